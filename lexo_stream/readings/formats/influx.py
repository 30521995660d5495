"""InfluxDB's line protocol: `name,tag=value field=1.5,other=2i 1700000000000000000`."""

import math
import re
from collections.abc import Mapping
from typing import Any

from lexo_stream.readings.formats.base import Parser
from lexo_stream.readings.parsed import Parsed, Reading
from lexo_stream.readings.payloads import BadRecord, shown
from lexo_stream.readings.timestamps import parse_time

MAX_LINE_BYTES = 1 << 20

# Encoders do not double a backslash outside strings, so a separator is escaped if one comes just before it.
_HEAD = rb"(?:[^ \n\\]++|\\ ?+)++"
_NAME = rb"(?:[^ ,=\n\\]++|\\[ ,=]?+)++"
_VALUE = rb'"(?:[^"\\]++|\\.)*+"|[^ ,"\r\n]++'
_FIELD = re.compile(rb"(%b)=(%b)" % (_NAME, _VALUE), re.DOTALL)
_PAIR = rb"%b=(?:%b)" % (_NAME, _VALUE)
_LINE = re.compile(
    rb"[ \t]*+(%b) ++(%b(?:,%b)*+)(?: ++([^ \r\n]++))?[ \t\r]*+(?=\n|\Z)" % (_HEAD, _PAIR, _PAIR), re.DOTALL
)
_split_at_commas = re.compile(r"(?<!\\),").split
_split_at_equals = re.compile(r"(?<!\\)=").split
_NAME_ESCAPE = re.compile(r"\\([ ,])")
_ESCAPE = re.compile(r"\\([ ,=])")
_BOOLEANS = dict.fromkeys(b"t T true True TRUE".split(), 1.0) | dict.fromkeys(
    b"f F false False FALSE".split(), 0.0
)
_INTEGER_RANGES = {ord("i"): range(-(2**63), 2**63), ord("u"): range(2**64)}
_QUOTE, _BACKSLASH, _UNDERSCORE, _NINE = b'"\\_9'
_NOT_PLAIN_STARTS = b"# \t"


class InfluxParser(Parser):
    def _read(self, data: bytes, time: float, parsed: Parsed[Reading]) -> None:
        readings, names = parsed.readings, self._names
        last_stamp, moment = None, time
        start = end = 0
        stamp: bytes | None
        fields: list[Any]
        for number, line in enumerate(data.split(b"\n"), 1):
            here, start = start, start + len(line) + 1
            if here < end or not line:  # A string may go on over several lines.
                continue
            before, texts = len(readings), 0
            try:
                parts = line.split(b" ")
                # The usual line needs no more than splitting.
                if (
                    len(parts) == 3
                    and parts[2].isdigit()
                    and line[0] not in _NOT_PLAIN_STARTS
                    and _QUOTE not in line
                    and _BACKSLASH not in line
                    and len(line) <= MAX_LINE_BYTES
                ):
                    head, body, stamp = parts
                    fields = body.split(b",")
                elif line.lstrip()[:1] in (b"", b"#"):
                    continue
                else:
                    head, fields, stamp, end = _split_line(data, here, len(line))
                if stamp != last_stamp:
                    moment, last_stamp = time if stamp is None else _time(stamp), stamp
                for field in fields:
                    name, _, text = field if type(field) is tuple else field.partition(b"=")
                    if text is None:
                        texts += 1
                        continue
                    value = _number(name, text)
                    if named := names[head, name]:
                        readings.append((named[0], moment, value, named[1]))
                parsed.texts += texts
            except BadRecord as bad:
                del readings[before:]
                self._refuse(parsed, bad, f"line {number}")

    def _describe(self, identity: bytes) -> tuple[str, Mapping[str, str]]:
        head = identity.decode(errors="backslashreplace")
        if _BACKSLASH in identity:
            name, *tags = _split_at_commas(head)
            name = _NAME_ESCAPE.sub(r"\1", name)
            pairs = [[_ESCAPE.sub(r"\1", word) for word in _split_at_equals(tag)] for tag in tags]
        else:
            name, *tags = head.split(",")
            pairs = [tag.split("=") for tag in tags]
        try:
            labels = dict(pairs)
        except ValueError:
            labels = {}
        if len(labels) != len(pairs) or "" in labels or "" in labels.values():
            raise BadRecord("unparsable", f"each tag must be name=value, and come once: {shown(head)}")
        return name, labels

    def _field_name(self, field: bytes) -> str:
        if not field:
            raise BadRecord("unparsable", "a field has no name")
        name = field.decode(errors="backslashreplace")
        return _ESCAPE.sub(r"\1", name) if _BACKSLASH in field else name


def _split_line(data: bytes, start: int, length: int) -> tuple[bytes, list[Any], bytes | None, int]:
    """The name with its tags, the fields, the timestamp, and where the line ends. A string is None."""
    limit = start + MAX_LINE_BYTES + 1
    match = _LINE.match(data, start, limit)
    if length > MAX_LINE_BYTES or (match and match.end() == limit):
        raise BadRecord("too-large", f"the line is longer than {MAX_LINE_BYTES:,} bytes")
    if match is None:
        line = data[start : start + min(length, 200)].decode(errors="replace")
        raise BadRecord("unparsable", f"{shown(line)} is not 'name,tag=value field=value timestamp'")
    fields = [(name, b"=", None if text[0] == _QUOTE else text) for name, text in _FIELD.findall(match[2])]
    return match[1], fields, match[3], match.end()


def _number(name: bytes, text: bytes) -> float:
    try:
        # Python would also take nan, inf and 1_000.
        if _UNDERSCORE not in text:
            if (last := text[-1]) <= _NINE:
                if math.isfinite(value := float(text)):
                    return value
            elif text in _BOOLEANS:
                return _BOOLEANS[text]
            elif (whole := int(text[:-1])) in _INTEGER_RANGES[last]:
                return float(whole)
    except (ValueError, LookupError):
        pass
    field, found = (shown(part.decode(errors="replace")) for part in (name, text))
    raise BadRecord("unparsable", f"the field {field} is {found}: not a number, a boolean or quoted text")


def _time(stamp: bytes) -> float:
    try:
        if stamp.removeprefix(b"-").isdigit():
            return parse_time(int(stamp))
    except ValueError:
        pass
    raise BadRecord("time", f"{shown(stamp.decode(errors='replace'))} is not a timestamp")
