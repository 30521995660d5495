"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.raw import blank_missing, is_missing, parse_each
from lexo_stream.readings.files.options import DecimalMark
from lexo_stream.readings.files.problems import quoted

_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_SHAPE = str.maketrans("23456789", "1" * 8)
_LONGEST_NUMBER = 400
_CURRENCY = r"[$\u00a3\u00a5\u20ac\u20b9]"
_SPELLING = re.compile(
    rf"(?P<sign>[+-]?)(?P<currency>{_CURRENCY}?) ?(?P<late_sign>-?)"
    r"(?P<digits>\d(?:[\d.,' ]*\d)?\.?|[.,]\d+)(?P<exponent>[eE][+-]?\d+)?"
    rf"(?P<last_sign>-?)(?: ?(?P<unit>{_CURRENCY}|%|\u00b0?[A-Za-z\u03bc]{{1,4}}(?:/[a-z]{{1,3}})?))?",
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
    cell = re.escape(unit) + number if re.match(_CURRENCY, unit) else f"{number} ?{re.escape(unit)}"
    return re.compile(rf"(?: *+(?:{cell} *)?\n)*+", re.ASCII)


class _Spelling(NamedTuple):
    negative: bool
    digits: str
    exponent: str
    unit: str
    marks: list[DecimalMark]
    """The decimal marks under which the digits make a number."""


def _spelling(cell: str) -> _Spelling | None:
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES).strip().removeprefix("'")
    bracketed = text.startswith("(") and text.endswith(")")  # An accountant's minus.
    match = _SPELLING.fullmatch(text[1:-1] if bracketed else text)
    if match is None:
        return None
    minuses = bracketed + (match["sign"] + match["late_sign"] + match["last_sign"]).count("-")
    marks = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"])]
    if minuses > 1 or not marks:
        return None
    unit = match["currency"] + (match["unit"] or "")
    return _Spelling(minuses == 1, match["digits"], match["exponent"] or "", unit, marks)


def _mark_shown_by(spelling: _Spelling) -> DecimalMark | None:
    if len(spelling.marks) == 1:
        return spelling.marks[0]
    if spelling.exponent and ("." in spelling.digits or "," in spelling.digits):
        return "point" if "." in spelling.digits else "comma"
    return None


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return _spelling(cell) is not None or cell.strip().lower() in _WORDS
    return isinstance(cell, int | float)


def has_unit(cell: str) -> bool:
    spelling = _spelling(cell)
    return spelling is not None and bool(spelling.unit)


class NumberColumn:
    """Reads one column, holding it to one decimal mark and one unit."""

    def __init__(self, name: str, mark: DecimalMark | None, delimiter: str | None) -> None:
        self._name = name
        self._mark = mark
        self._settled = mark is not None
        self._between_semicolons = delimiter == ";"
        self._unit: str | None = None
        self._doubtful: tuple[int, str] | None = None
        self._marks_seen: set[str] = set()  # With "" for a whole number.
        self.doubt: str | None = None
        self.assumptions: list[str] = []

    def learn(self, cells: Sequence[Any], lines: Sequence[int]) -> None:
        """Look for a cell that shows the decimal mark. Until one does, `doubt` may say why it matters."""
        if self._settled:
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
                return
            marks = "".join(filter(spelling.digits.__contains__, ".,"))
            if marks or spelling.digits != "0":
                self._marks_seen.add(marks)
            if marks and self._doubtful is None:
                row = shapes.index(shape)
                self._doubtful = lines[row], texts[row].strip()
        if self._doubtful is not None:
            self._weigh_doubt(*self._doubtful)

    def convert(self, cells: Sequence[Any]) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The values, NaN where missing, and the reason for each row that is no number."""
        values = self._convert_alike(cells)
        if values is not None:
            return values, {}
        parsed, failures = parse_each(self._parse, cells, math.nan)
        return np.array(parsed, dtype=np.float64), failures

    def _weigh_doubt(self, line: int, cell: str) -> None:
        # A column that is all like 1.234 has three decimals. With 987 in it too, they may be thousands.
        mark: DecimalMark = "point" if "." in self._marks_seen else "comma"
        if len(self._marks_seen) == 1 and (mark == "point" or self._between_semicolons):
            if self._mark is None and self._between_semicolons:
                self.assumptions.append(
                    f"{quoted(cell)} is read with a decimal {mark}. If not, give --decimal"
                )
            self._mark = mark
        else:
            self.doubt = (
                f"line {line}: {quoted(cell)} in {self._name} may have decimals or thousands. "
                "Give the decimal mark: --decimal point or --decimal comma"
            )

    def _convert_alike(self, cells: Sequence[Any]) -> NDArray[np.float64] | None:
        """All the cells at once, if they are spelt like those before. None if any needs a closer look."""
        mark = self._mark or "point"
        try:
            if set(map(type, cells)) <= {float, int, bool, type(None)}:
                return np.array(cells, dtype=np.float64)
            text = "\n".join(cells) + "\n"
            if self._unit or not _PLAIN[mark].fullmatch(text):
                text = blank_missing(text)
                if self._unit is None or not _lines_pattern(mark, self._unit).fullmatch(text):
                    return None
                text = text.replace(self._unit, "")
            plain = text.translate(_TO_PYTHON[mark]).split("\n")[:-1]
            values = np.array([float(cell) if cell else math.nan for cell in plain])
        except (TypeError, ValueError, OverflowError):
            return None
        if len(values) != len(cells):  # A cell held a line break.
            return None
        if self._unit is None and text.strip():
            self._unit = ""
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
            raise ValueError(f"{quoted(cell)} in {self._name} is not a number")
        mark = self._mark or "point"
        if mark not in spelling.marks:
            raise ValueError(
                f"{quoted(cell)} in {self._name} is not a number with a decimal {mark} (see --decimal)"
            )
        if self._unit is None:
            self._unit = spelling.unit
            if spelling.unit:
                self.assumptions.append(f"{self._name} is read without its unit, {spelling.unit}")
        if spelling.unit != self._unit:
            earlier = f"are in {self._unit}" if self._unit else "are plain numbers"
            raise ValueError(
                f"{quoted(cell)} in {self._name} differs from the values before, which {earlier}"
            )
        value = float(spelling.digits.translate(_TO_PYTHON[mark]) + spelling.exponent)
        return -value if spelling.negative else value
