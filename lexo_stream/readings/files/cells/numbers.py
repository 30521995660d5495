"""Numbers as people and spreadsheets spell them."""

import math
import re
import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.raw import blank_missing, is_missing, parse_each
from lexo_stream.readings.files.cells.units import CURRENCY, LONG_UNITS, Units, seconds_in
from lexo_stream.readings.files.options import DecimalMark
from lexo_stream.readings.files.problems import quoted

_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_SHAPE = str.maketrans("23456789", "1" * 8)
_LONGEST_NUMBER = 400
_UNIT = rf"{LONG_UNITS}|(?:[kKM] )?\u00b0?[A-Za-z\u03bc]{{1,4}}(?:/[a-z]{{1,3}})?"
_SPELLING = re.compile(
    rf"(?:(?P<bound>[<>]=?|[\u2264\u2265~]) ?)?(?P<sign>[+-]?)(?P<currency>{CURRENCY}?) ?(?P<late_sign>-?)"
    r"(?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?P<exponent>[eE][+-]?\d+)?"
    rf"(?P<last_sign>-?)(?: ?(?P<unit>{CURRENCY}|%|{_UNIT}))?",
    re.ASCII,
)


def _digits_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    threes = rf"[1-9]\d{{0,2}}(?:(?:{grouping}\d{{3}})+|(?:'\d{{3}})+|(?: \d{{3}})+)"
    indian = rf"[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}"  # 12,34,567
    return re.compile(rf"(?:\d*|{threes}|{indian})(?:{mark}\d*)?")


_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _digits_pattern(r"\.", ","),
    "comma": _digits_pattern(",", r"\."),
}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_PLAIN = {"point": re.compile(r"[-+\d.eE\n]*", re.ASCII), "comma": re.compile(r"[-+\d,eE\n]*", re.ASCII)}


def _lines_pattern(mark: DecimalMark, unit: str) -> re.Pattern[str]:
    number = rf"-?(?=\d){_DIGITS[mark].pattern}(?:[eE][+-]?\d+)?"
    cell = re.escape(unit) + number if re.match(CURRENCY, unit) else f"{number} ?{re.escape(unit)}"
    return re.compile(rf"(?: *+(?:{cell} *)?\n)*+", re.ASCII)


class _Spelling(NamedTuple):
    negative: bool
    digits: str
    exponent: str
    unit: str
    marks: list[DecimalMark]
    """The decimal marks under which the digits make a number."""
    bound: str = ""
    """The < of <1."""
    has_limit: bool = False


def _spelling(cell: str) -> _Spelling | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES).strip().removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")  # An accountant's minus.
    match = _SPELLING.fullmatch(text[1:-1] if bracketed else text)
    if match is None and text.count("/") == 1:  # 300MiB / 7.6GiB, though 2023/24 is no number.
        used, limit = map(_spelling, text.split("/"))
        return used._replace(has_limit=True) if used and limit and (limit.unit or " / " in text) else None
    if match is None:
        seconds = seconds_in(text)
        return (
            None if seconds is None else _Spelling(False, str(round(seconds * 1e6)), "e-6", "s", [*_DIGITS])
        )
    minuses = bracketed + (match["sign"] + match["late_sign"] + match["last_sign"]).count("-")
    marks = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"])]
    if minuses > 1 or not marks:
        return None
    unit = match["currency"] + (match["unit"] or "")
    return _Spelling(
        minuses == 1, match["digits"], match["exponent"] or "", unit, marks, match["bound"] or ""
    )


def _mark_shown_by(spelling: _Spelling) -> DecimalMark | None:
    if len(spelling.marks) == 1:
        return spelling.marks[0]
    if spelling.exponent and ("." in spelling.digits or "," in spelling.digits):
        return "point" if "." in spelling.digits else "comma"
    return None


def _mark_shown_by_sum(cell: str, cells: Sequence[str]) -> DecimalMark | None:
    """29,951 beneath whole numbers that add up to 29951 is their total."""
    if not re.fullmatch(r"\d+[.,]\d+", cell):
        return None
    total = sum(int(one) for one in cells if one.isdecimal() and len(one) < len(cell))
    return None if total != int(re.sub("[.,]", "", cell)) else "point" if "," in cell else "comma"


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return _spelling(cell) is not None or cell.strip().lower() in _WORDS
    return isinstance(cell, int | float)


def has_unit(cell: str) -> bool:
    spelling = _spelling(cell)
    return spelling is not None and bool(spelling.unit)


class NumberColumn:
    """Reads one column, holding it to one decimal mark, and to units that measure one thing."""

    def __init__(
        self, name: str, mark: DecimalMark | None, delimiter: str | None, units: Units, as_flags: bool = True
    ) -> None:
        self._as_flags = as_flags
        self._name = name
        self._mark = mark
        self._settled = mark is not None
        self._shown_by_a_cell = False
        self._between_semicolons = delimiter == ";"
        self._units = units
        self._told: set[str] = set()
        self._doubtful: tuple[int, str, str] | None = None
        self._marks_seen: defaultdict[str, set[str]] = defaultdict(set)  # By unit; "" for a whole number.
        self._longest_whole, self._shortest_marked = 0, _LONGEST_NUMBER  # In digits before any mark.
        self.doubt: str | None = None
        self.assumptions: list[str] = []

    def learn(self, cells: Sequence[Any], lines: Sequence[int]) -> None:
        """Look for a cell that shows the decimal mark. Until one does, `doubt` may say why it matters."""
        if self._settled or not any(cells):
            return
        texts = [cell if isinstance(cell, str) and "\0" not in cell else "" for cell in cells]
        # Cells of one shape, such as 1.101 for 7.402, tell the same.
        shapes = unicodedata.normalize("NFKC", "\0".join(texts)).translate(_SHAPE).split("\0")
        for shape in dict.fromkeys(shapes):
            spelling = _spelling(shape)
            if spelling is None:
                continue
            if shown := _mark_shown_by(spelling):
                # If rows have been read under the other mark, this one is then refused.
                self._mark, self._settled, self.doubt = self._mark or shown, True, None
                self._shown_by_a_cell = self._mark == shown
                return
            marks = "".join(filter(spelling.digits.__contains__, ".,"))
            if marks or spelling.digits != "0":
                self._marks_seen[spelling.unit].add(marks)
            if marks:
                self._shortest_marked = min(self._shortest_marked, spelling.digits.index(marks[0]))
            else:
                self._longest_whole = max(self._longest_whole, len(spelling.digits))
            if marks and self._doubtful is None:
                row = shapes.index(shape)
                self._doubtful = lines[row], texts[row].strip(), spelling.unit
        if self._doubtful is not None and (mark := _mark_shown_by_sum(self._doubtful[1], texts)):
            self._mark, self._settled, self.doubt = self._mark or mark, True, None
        elif self._doubtful is not None:
            self._weigh_doubt(*self._doubtful)

    def convert(self, cells: Sequence[Any]) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The values, NaN where missing, and the reason for each row that is no number."""
        if cells and cells[0] == "" and cells.count("") == len(cells):
            return np.full(len(cells), math.nan), {}
        values = self._convert_alike(cells)
        if values is not None:
            return values, {}
        parsed, failures = parse_each(self._parse, cells, math.nan)
        return np.array(parsed, dtype=np.float64), failures

    def _weigh_doubt(self, line: int, cell: str, unit: str) -> None:
        # A column that is all like 1.234 has three decimals. With 987 in it too, they may be thousands.
        # Beside 987 ms, though, 1.234 s is no thousand seconds, and beside 2 it is about as much.
        seen = self._marks_seen[unit].union(*(marks - {""} for marks in self._marks_seen.values()))
        mark: DecimalMark = "point" if "." in seen else "comma"
        beside_wholes = "" in seen and self._longest_whole <= self._shortest_marked + 1
        if len(seen) == 1 + beside_wholes and (mark == "point" or self._between_semicolons):
            if self._mark is None and (self._between_semicolons or beside_wholes):
                other = f". If not: --decimal {'comma' if mark == 'point' else 'point'}" * self._as_flags
                self.assumptions.append(f"{quoted(cell)} is read with a decimal {mark}{other}")
            self._mark = mark
        else:
            self.doubt = f"{quoted(cell)} in {self._name} may have decimals or thousands. "
            if self._as_flags:
                self.doubt = (
                    f"line {line}: {self.doubt}Give the decimal mark: --decimal point or --decimal comma"
                )
            else:
                self.doubt += "Convert the column to numbers first"

    def _convert_alike(self, cells: Sequence[Any]) -> NDArray[np.float64] | None:
        """All the cells at once, if they are spelt like those before. None if any needs a closer look."""
        mark, unit = self._mark or "point", self._units.first
        try:
            if set(map(type, cells)) <= {float, int, bool, type(None)}:
                return np.array(cells, dtype=np.float64)
            text = "\n".join(cells) + "\n"
            if unit or not _PLAIN[mark].fullmatch(text):
                text = blank_missing(text)
                if unit is None or not _lines_pattern(mark, unit).fullmatch(text):
                    return None
                text = text.replace(unit, "")
            plain = text.translate(_TO_PYTHON[mark]).split("\n")[:-1]
            values = np.array([float(cell) if cell else math.nan for cell in plain])
        except (TypeError, ValueError, OverflowError):
            return None
        if len(values) != len(cells):  # A cell held a line break.
            return None
        if unit is None and np.nan_to_num(values).any():
            self._units.size_of("")
        return values

    def _parse(self, cell: Any) -> float:
        if isinstance(cell, int | float):
            return float(cell) if isinstance(cell, float) or cell.bit_length() < 1024 else math.inf
        if is_missing(cell):
            return math.nan
        spelling = _spelling(cell) if isinstance(cell, str) else None
        if spelling is None:
            if (word := str(cell).strip().lower()) in _WORDS:
                return _WORDS[word]
            can_be_named = self._as_flags and isinstance(cell, str) and len(cell) < 40 and cell.isprintable()
            can_be_named = can_be_named and not any(map(str.isdigit, cell))  # That would drop a reading.
            advice = f". If it means no value: --missing={shlex.quote(cell.strip())}" if can_be_named else ""
            raise ValueError(f"{quoted(cell)} in {self._name} is not a number{advice}")
        mark = self._mark or "point"
        if mark not in spelling.marks:
            advice = "" if self._shown_by_a_cell or not self._as_flags else " (see --decimal)"
            raise ValueError(f"{quoted(cell)} in {self._name} is not a number with a decimal {mark}{advice}")
        value = float(spelling.digits.translate(_TO_PYTHON[mark]) + spelling.exponent)
        value = -value if spelling.negative else value
        if spelling.has_limit:
            self._assume("limit", f"of {quoted(cell)} in {self._name}, the part before the slash is read")
        if spelling.bound:
            # Below a positive bound, all that is known is that the value lies between it and 0.
            halved = spelling.bound[0] in "<\u2264" and value > 0
            value /= 1 + halved
            self._assume("bound", f"{quoted(cell)} in {self._name} is only a bound, and is read as {value:g}")
        return value * self._size_of(spelling.unit, cell) if value or spelling.unit else value

    def _size_of(self, unit: str, cell: str) -> float:
        size, first = self._units.size_of(unit), self._units.first
        if size is None:
            earlier = f"are in {first}" if first else "are plain numbers"
            raise ValueError(
                f"{quoted(cell)} in {self._name} differs from the values before, which {earlier}"
            )
        if size != 1 and unit not in self._told:
            self._assume(unit, f"in {self._name}, 1 {unit} is read as {size:,.12g} {first}".rstrip())
        return size

    def _assume(self, topic: str, note: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self.assumptions.append(note)
