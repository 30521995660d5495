"""Bytes to numbered lines of text, whatever the encoding and the line ending."""

import codecs
import io
import itertools
import queue
import re
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

from lexo_stream.readings.files.problems import InputError, Report

LONGEST_LINE = 1_000_000
LONGEST_DOCUMENT = 500_000_000
SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 4_000_000
# A slow pipe is judged on its first few lines, so that its events are not held up.
_LIVE_SAMPLE_LINES = 8
_LIVE_SAMPLE_SECONDS = 0.5
_LIVE_BLOCKS_AHEAD = 8

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_FENCE = re.compile(r"```\w*\s*")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Windows-1252 leaves five bytes out. Keeping them as Latin-1 does keeps different keys different.
_UNDECODED_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}


class Block(NamedTuple):
    """Consecutive lines, without their endings."""

    first_line: int
    lines: list[str]


class Lines:
    """An input's lines: a `sample` of the first ones, and then all of them by iteration."""

    def __init__(self, chunks: Iterator[bytes], live: bool, encoding: str | None, report: Report) -> None:
        blocks = _split(chunks, encoding, report)
        self._blocks = _ReadAhead(blocks) if live else blocks
        self._head: list[str] = []
        self._failure: InputError | None = None
        ended = self._read_head()
        self.sample = self._head[:SAMPLE_LINES]
        self.sample_is_whole = ended and len(self._head) <= SAMPLE_LINES

    def __iter__(self) -> Iterator[Block]:
        yield Block(1, self._head)
        if self._failure is not None:
            raise self._failure
        yield from self._blocks

    def _read_head(self) -> bool:
        deadline = None
        characters = filled = 0
        while len(self._head) <= SAMPLE_LINES and (characters < _SAMPLE_CHARACTERS or filled < 2):
            if isinstance(self._blocks, _ReadAhead) and filled >= _LIVE_SAMPLE_LINES:
                deadline = deadline or time.monotonic() + _LIVE_SAMPLE_SECONDS
                if not self._blocks.arrives_before(deadline):
                    break
            try:
                lines = next(self._blocks).lines
            except StopIteration:
                return True
            except InputError as error:
                if filled < _LIVE_SAMPLE_LINES:
                    raise
                self._failure = error  # The lines before it still count.
                break
            self._head += lines
            characters += sum(map(len, lines))
            filled += sum(1 for line in lines if line.strip() and not line.startswith("#"))
        return False


class _ReadAhead(Iterator[Block]):
    """Reads a pipe on a thread, so that one can wait with a time limit and take all that has come at once."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._queue: queue.Queue[Block | Exception] = queue.Queue(_LIVE_BLOCKS_AHEAD)
        self._next: Block | Exception | None = None
        threading.Thread(target=self._fill, args=(blocks,), daemon=True).start()

    def arrives_before(self, deadline: float) -> bool:
        try:
            self._next = self._next or self._queue.get(timeout=max(deadline - time.monotonic(), 0))
        except queue.Empty:
            return False
        return True

    def __next__(self) -> Block:
        block = self._next = self._next or self._queue.get()
        if isinstance(block, Exception):
            raise block
        self._next = None
        for _ in range(_LIVE_BLOCKS_AHEAD):
            if not (self.arrives_before(0) and isinstance(self._next, Block)):
                break
            block.lines.extend(self._next.lines)
            self._next = None
        return block

    def _fill(self, blocks: Iterator[Block]) -> None:
        try:
            for block in blocks:
                self._queue.put(block)
            self._queue.put(StopIteration())
        except Exception as error:
            self._queue.put(error)


def _split(chunks: Iterator[bytes], stated_encoding: str | None, report: Report) -> Iterator[Block]:
    start = next(chunks, b"")
    encoding = _choose_encoding(start, stated_encoding)
    may_be_legacy = encoding == "utf-8" and stated_encoding is None
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("surrogateescape"), True)
    number, told, longest = 1, False, 0
    unfinished: list[str] = []
    for chunk in itertools.chain([start], chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            raise _wrong_encoding(f"after line {number - 1}", encoding) from error
        if not longest and (first := text.lstrip("\ufeff \t\n")[:1]):
            longest = LONGEST_DOCUMENT if first in "[{" else LONGEST_LINE  # A JSON document may be one line.
        unfinished.append(text)
        if chunk and "\n" not in text and "\0" not in text and sum(map(len, unfinished)) <= longest:
            continue
        text = "".join(unfinished)
        if not chunk:
            text = text.removesuffix("\x1a")  # DOS's end-of-file mark
            text += "\n" if text else ""
        # Files joined with cat have byte-order marks in the middle too.
        lines = text.replace("\ufeff", "").split("\n")
        unfinished = [lines.pop()]
        if not text.isascii() and _UNDECODED.search(text):
            for position, line in enumerate(lines):
                if _UNDECODED.search(line):
                    if not may_be_legacy:
                        raise _wrong_encoding(f"line {number + position}", encoding)
                    lines[position] = line.translate(_UNDECODED_AS_WINDOWS_1252)
                    if not told and "\0" not in text:
                        told = True
                        report.tell(
                            f"line {number + position} is not UTF-8, so it is read as Windows-1252. "
                            "If names look wrong, give the code page, such as --encoding cp1251"
                        )
        if "```" in text:  # The fence around a table that was copied from Markdown.
            lines = ["" if _FENCE.fullmatch(line) else line for line in lines]
        if "\0" in text or len(text) > LONGEST_LINE:
            for position, line in enumerate([*lines, *unfinished]):
                if reason := _why_not_a_line(line, longest or LONGEST_LINE):
                    yield Block(number, lines[:position])
                    raise InputError(f"line {number + position} {reason}")
        if lines:
            yield Block(number, lines)
            number += len(lines)


def _choose_encoding(start: bytes, stated: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated is not None:
        try:
            "".encode(stated)
        except (LookupError, ValueError) as error:
            raise InputError(f"--encoding {stated} is unknown; try utf-8, cp1252 or shift_jis") from error
        return stated
    # Digits and punctuation in UTF-16 have a zero in every second byte.
    even, odd = start[:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > len(start[:4096]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _wrong_encoding(where: str, encoding: str) -> InputError:
    return InputError(
        f"{where}: the text is not valid {encoding}. It is damaged, or needs another --encoding"
    )


def _why_not_a_line(line: str, longest: int) -> str | None:
    if "\0" in line:
        return "holds a zero byte: the input is binary or damaged, or needs --encoding"
    if len(line) > longest:
        return f"is longer than {longest:,} characters: each row needs a line of its own"
    return None
