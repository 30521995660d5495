"""Which columns say when a row was, or else how far along it comes."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.calendar_parts import PARTS, joined_times
from lexo_stream.readings.files.cells.kinds import TIME_NAME, column_kind
from lexo_stream.readings.files.cells.times import TimeColumn
from lexo_stream.readings.files.roles.candidates import (
    Candidate,
    combined,
    direction_of,
    floats_of,
    is_recent,
)
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES
from lexo_stream.readings.timestamps import epoch_units

_TIME_WORD = re.compile(
    r"(?<!up)time|date|stamp|epoch|unix|clock|^\d+$|(^|_)(start|begin|end|stop|from|to|when|created|ts|ms)(_|$)"
)
_END_WORD = re.compile(r"(^|_)(end|stop|to|until|finish)")
_STEP_NAME = re.compile(r"(global_|trainer_global_)?step|epoch|iter|iteration|episode|build(_number)?")
_DURATION_NAME = re.compile(r"elapsed(_time|_s|_seconds)?|runtime|relative")
_ALIKE_ORDER = 0.9


class Time(NamedTuple):
    columns: list[Candidate]
    """One, or the parts of a time. If not `certain`, the rivals."""
    certain: bool = True


def find_time(free: Sequence[Candidate], time_format: str | None) -> Time:
    by_name = {candidate.name: candidate for candidate in reversed(free)}
    parts = [by_name[name] for name in itertools.takewhile(by_name.__contains__, PARTS)]
    if len(parts) == 1:
        parts += [by_name[name] for name in ("quarter", "week") if name in by_name][:1]
    dates = [candidate for candidate in free if candidate.kind == "date"]
    if len(parts) > 1 and not (dates or time_format):
        cells = [np.array(part.cells[:SAMPLE_LINES], object).tolist() for part in parts]
        if column_kind(joined_times([part.name for part in parts], cells, as_written=False)) == "date":
            return Time(parts)
    called = [c for c in free if called_time(c) and c.kind != "date" and (time_format or number_format(c))]
    hinted = [candidate for candidate in free if _is_hinted_epoch(candidate)]
    # The day of an export is a date too, but times nothing.
    varied = [candidate for candidate in dates if candidate.distinct > 1]
    clocks = find_clock(free)
    if not clocks and (hour := by_name.get("hour")) and hour.is_whole and hour.numbers.max() <= 24:
        clocks = [hour] if any(candidate.repeats for candidate in dates) else []
    rivals = varied or (dates if clocks else []) or called or hinted or dates
    if len(rivals) > 1:
        return _best_time(rivals, clocks)
    return Time(rivals + clocks if rivals and _lacks_a_clock(rivals[0]) else rivals)


def _best_time(rivals: Sequence[Candidate], clocks: list[Candidate]) -> Time:
    """It hardly matters which of a start and an end is taken, since both put the rows in the same order."""
    stamps = {candidate: stamps_of([candidate], None)[:SAMPLE_LINES] for candidate in rivals}

    def standing(candidate: Candidate) -> tuple[bool, ...]:
        in_order = direction_of(stamps[candidate]) is not None
        is_start = not _END_WORD.search(candidate.name)
        return candidate.name in ("time", "timestamp"), in_order, called_time(candidate), is_start

    best = max(rivals, key=standing)
    equals = [candidate for candidate in rivals if standing(candidate)[:3] == standing(best)[:3]]
    if not all(_order_alike(stamps[best], stamps[candidate]) for candidate in equals):
        return Time(equals, certain=False)
    return Time([best, *clocks] if _lacks_a_clock(best) else [best])


def stamps_of(parts: Sequence[Candidate], time_format: str | None) -> NDArray[np.float64]:
    """Microseconds for a time or a time of day, and a step as it is. NaN where there is none."""
    first = parts[0]
    if len(parts) == 1 and (first.kind == "number" or isinstance(first.cells, np.ndarray)):
        stamps = floats_of(first.cells)
        return stamps * (epoch_units(stamps) if first.holds_epochs else 1)
    codes = combined(*(part.codes for part in parts))
    _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)  # Each time is read once.
    columns = [np.fromiter(part.cells, object)[firsts].tolist() for part in parts]
    cells = joined_times([p.name for p in parts], columns, bool(time_format)) if parts[1:] else columns[0]
    cells = [f"2000-01-01 {cell}" for cell in cells] if first.kind == "clock" else cells
    reader = TimeColumn("", None, time_format)
    reader.learn(cells, range(len(cells)))
    stamps = reader.convert(cells)[0]
    if 2 * np.isnan(stamps).sum() > len(stamps):  # An unknown form still shows which rows share a time.
        stamps = firsts.argsort().argsort().astype(float)
    return stamps[codes]


def _order_alike(ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> bool:
    half = len(ours) // 2
    agreement = (ours[:half] - ours[half : 2 * half]) * (theirs[:half] - theirs[half : 2 * half])
    return bool((agreement < 0).sum() <= (1 - _ALIKE_ORDER) * half)


def _lacks_a_clock(date: Candidate) -> bool:
    if isinstance(date.cells, np.ndarray) and date.kind == "date":
        days = date.cells[:SAMPLE_LINES]
        return not (days > days.astype("datetime64[D]")).any()
    is_epoch = date.kind == "number" and (date.numbers >= 1e8).any()
    return not is_epoch and not any(":" in str(cell) for cell in date.cells[:SAMPLE_LINES])


def find_clock(free: Sequence[Candidate]) -> list[Candidate]:
    """The only column of times of day, with the AM or PM that a space has split from it."""
    clocks = [c for c in free if c.kind == "clock"]
    clocks = [c for c in clocks if not _END_WORD.search(c.name)] or clocks
    if len(clocks) != 1:
        return []
    following = [c for c in free if c.column == clocks[0].column + 1 and c.kind == "text"]
    return clocks + [c for c in following if {str(x).upper() for x in c.cells[:SAMPLE_LINES]} <= {"AM", "PM"}]


def called_time(candidate: Candidate) -> bool:
    return TIME_NAME.fullmatch(candidate.hint) is not None


def number_format(candidate: Candidate, given: bool = False) -> str | None:
    """What kind of time some numbers are. Unless `given` as the time, they must not look like readings."""
    numbers = candidate.numbers
    if candidate.kind != "number" or not len(numbers):
        return None
    low, median, high = np.quantile(numbers, [0, 0.5, 1])
    may_be_readings = candidate.direction is None and not given
    if 1900_01_01 <= median <= 2100_01_01 or median >= 1e8:
        return None if may_be_readings and candidate.name != "date" and not is_recent(median) else "epoch"
    if candidate.name in ("t", "ts", "time", "epoch") or (may_be_readings and candidate.name != "year"):
        return None
    return "year" if 1000 <= low <= high <= 2999 else "excel" if are_serial_days(candidate) else None


def are_serial_days(candidate: Candidate) -> bool:
    """Whether they may be a spreadsheet's dates."""
    return bool(((candidate.numbers >= 20_000) & (candidate.numbers <= 80_000)).all())


def _is_hinted_epoch(candidate: Candidate) -> bool:
    return bool(_TIME_WORD.search(candidate.hint) or candidate.name == "key") and candidate.holds_epochs


def is_a_time(candidate: Candidate) -> bool:
    """Whether numbers are a time, or at least run as one does under a name that says so."""
    if called_time(candidate) and (number_format(candidate) or candidate.direction is not None):
        return True
    runs_on = _DURATION_NAME.fullmatch(candidate.name) and candidate.direction == 1
    return bool(runs_on) or is_a_step(candidate) or _is_hinted_epoch(candidate)


def is_a_step(candidate: Candidate) -> bool:
    """Whether it counts the steps of a run, such as a training's or a pipeline's builds."""
    called = _STEP_NAME.fullmatch(candidate.name) and candidate.kind == "number"
    return bool(called and candidate.is_whole and candidate.direction)
