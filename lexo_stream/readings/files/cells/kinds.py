"""What a column holds and what its name suggests."""

import random
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from lexo_stream.readings.files.cells.dates import is_clock, is_date
from lexo_stream.readings.files.cells.numbers import is_number
from lexo_stream.readings.files.cells.raw import is_missing

Kind = Literal["number", "date", "clock", "text", "empty"]
_CELLS_JUDGED = 60
_CELLS_SEARCHED = 2000

TIME_NAME = re.compile(
    r"t|ts|time|date|day|year|datetime|date_time|event_time|(.*_)?(timestamp|unix)(_.*)?|.*_(at|ts|date)"
    r"|time_(s|ms|us|ns|utc)|epoch(_(s|ms|us|ns))?"
)
KEY_NAME = re.compile(
    r"(.*_)?(key|id|host|hostname|server|instance|node|pod|service|device|sensor|machine|station|series"
    r"|metric|symbol|ticker)(_name)?|name"
)
REMARK_NAME = re.compile(r"(.*_)?(note|comment|remark|description|message|unit)s?|thread(_?name|_?id)?|vu")
"""Remarks, and what ran a request of a load test: neither makes a series of its own."""
ROW_NUMBER_NAME = re.compile(r"|index|unnamed_0|index_level_0")
PROCESS_NAME = re.compile(r"p?pid|uid|tg?id|last_processor")
CALENDAR_NAME = re.compile(r"quarter|month|week|weekday|day|hour|minute")


def plain_name(name: str) -> str:
    """A column's name without its case, spacing and punctuation: `Adj Close` is `adj_close`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def cell_kind(cell: Any) -> Kind:
    if is_missing(cell):
        return "empty"
    if is_date(cell):
        return "date"
    if is_number(cell):
        return "number"
    return "clock" if is_clock(cell) else "text"


def is_word(cell: Any) -> bool:
    """Whether it could be a column's name: 5xx and p99 can, and 1.2.3 cannot."""
    return isinstance(cell, str) and cell_kind(cell) == "text" and any(map(str.isalpha, cell))


def column_kind(cells: Sequence[Any] | np.ndarray) -> Kind:
    """The kind of most cells, so that one bad cell is reported as such and does not hide its column."""
    if isinstance(cells, np.ndarray):  # A frame's typed column.
        if len(cells) and np.isnan(cells).all():
            return "empty"
        return "date" if cells.dtype.kind == "M" else "number"
    filled = [cell for cell in _some(cells, _CELLS_SEARCHED) if not is_missing(cell)]
    filled = filled or [cell for cell in cells if not is_missing(cell)]
    kinds = Counter(map(cell_kind, _some(filled, _CELLS_JUDGED)))
    return max(kinds, key=lambda kind: (kinds[kind], kind != "text"), default="empty")


def _some(cells: Sequence[Any], count: int) -> Sequence[Any]:
    """Not evenly spaced, since rows often take turns."""
    return cells if len(cells) <= count else random.Random(0).sample(cells, count)
