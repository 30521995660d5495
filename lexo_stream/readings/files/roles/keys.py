"""Which columns tell several series apart. The times decide, then the values, and a name only if neither."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lexo_stream.readings.files.cells.kinds import CALENDAR_NAME
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.splits import ALIKE, Floats, Split
from lexo_stream.readings.files.roles.unit_columns import called_unit, holds_units

Columns = Sequence[Candidate]

_MOST_KEY_COLUMNS, _MOST_PAIRED = 4, 6
_ROWS_TO_TRUST = 500  # Fewer from a slow pipe say little about what a column will hold.
_REGULAR = 0.45  # In irregularity. Weekdays without their weekends have 0.4.
_SMOOTHER, _FAR_SMOOTHER, _ROUGHER = 0.7, 0.5, 1.2
_GAPS_KEPT = 0.6  # Pieces that are short enough are regular by chance.
_DAY = 86_400e6
_CALENDAR_DAYS, _CALENDAR_COUNTS = (1, 7, 365), (7, 12, 24)
_MAY_NAME_ROWS = re.compile(r"id|name|(?!(.*_)?(host|node|device|sensor|machine|station|series)_id).*_id")


class Key(NamedTuple):
    columns: list[Candidate]
    doubtful: Columns = ()
    """Those about which the user must be asked."""
    passed_over: Columns = ()
    """Those that a user may have expected in the key."""


def may_be_key(column: Candidate) -> bool:
    if CALENDAR_NAME.fullmatch(column.name) or (column.is_remark and not called_unit(column)):
        return False
    is_name = (
        column.is_whole if column.kind == "number" else column.kind in ("text", "empty")
    )  # NA is a name.
    return column.name == "key" or (is_name and column.is_filled)


def needs_more_rows(columns: Sequence[Candidate]) -> bool:
    """Whether the first rows hardly show what a likely key does: it has not changed, or seldom come again."""
    timed = any(column.kind in ("date", "clock") or column.holds_epochs for column in columns)
    likely = (c for c in columns if (c.called_key or (c.kind == "text" and not timed)) and may_be_key(c))
    return any(c.distinct == 1 or (c.called_key and 8 * c.distinct > len(c.cells)) for c in likely)


def find_key(
    spare: Columns, values: Columns, known: Columns, clocks: Sequence[Floats], sample_is_whole: bool
) -> Key:
    """`clocks` are the rows' times and their steps, as far as they have them. A value may also be spare."""
    spare = sorted(
        spare, key=lambda c: (not c.called_key, not c.holds_words, c in values, c.is_remark, c.distinct)
    )
    named = [c for c in spare if c.name == "key" and (c.distinct < 20 or _names_series(c, sample_is_whole))]
    varied = [c for c in spare if not c.is_constant]
    split = Split.in_time(
        clocks[0] if clocks else np.arange(len(spare[0].cells), dtype=float), [*known, *named]
    )
    while more := _sorting_out(split, varied, values):
        if _may_count_periods(split, more, values):
            return Key(split.by + more[:-1], more[-1:])
        split = split.further(*more)
    for steps in clocks[1:]:  # Runs share their steps, but not their times.
        words = [c for c in varied if c.kind == "text"]
        split = split.further(*_sorting_out(Split.in_time(steps, split.by), words, values))
    verdicts = {
        c: _verdict(split, c, values, bool(clocks), sample_is_whole) for c in varied if c not in split.by
    }
    found = [c for c, is_key in verdicts.items() if is_key]
    if key := split.by + ([c for c in found if c.called_key] or found[:1]):
        return Key(key)
    # A column that never changes splits nothing, but may name the one series.
    key = [c for c in spare if c.called_key and c.is_constant][:1]
    passed_over = [c for c in varied if c.called_key and c.repeats and c not in values]
    return Key(key, [c for c, is_key in verdicts.items() if is_key is None], passed_over)


def _names_series(column: Candidate, sample_is_whole: bool) -> bool:
    """And not rows. Where there are more to come, a host that has come once may well come again."""
    may_recur = not (sample_is_whole or _MAY_NAME_ROWS.fullmatch(column.name) or column.holds_epochs)
    return 2 * column.distinct <= max(len(column.cells), 2) or (may_recur and column.called_key)


def _sorting_out(split: Split, columns: Columns, values: Columns) -> list[Candidate]:
    """The fewest columns without which a series has several rows at one time, or is less regular by far."""
    columns, enough = [c for c in columns if c not in split.by], min(10, len(split.rows) / 10)
    is_better = _parts_ties if split.ties > enough else _evens_gaps
    if not columns or (split.ties <= enough and len(split.gaps) * split.irregularity <= enough):
        return []
    for more in _combinations(split, columns):
        finer = split.further(*more)
        if not (values and {*values} <= {*finer.by}) and is_better(split, finer):
            if more[0].called_key and not more[1:]:
                others = (c for c in columns if c.called_key and c is not more[0])
                return [*more, *(c for c in others if is_better(split, split.further(c)))]
            if any(column.holds_words for column in more):
                return list(more)
            names = (c for c in columns if c.kind == "text" and finer.changes(c) <= finer.series / 10)
            return [*more, *[name for name in names if split.changes(name)][:1]]  # As a PID has a command.
    return []


def _combinations(split: Split, columns: Columns) -> Iterator[Columns]:
    """Names before numbers, and one column before several, such as host and metric."""
    names = [c for c in columns if c.called_key or c.holds_words]
    numbers = [c for c in columns if c not in names and c.repeats]
    yield from zip(names)
    parts = [c for c in names if c.repeats and not c.is_remark]
    together = list(itertools.islice(split.parting(parts), _MOST_KEY_COLUMNS))
    yield from (together[:count] for count in range(2, len(together) + 1))
    yield from zip(numbers)
    yield from itertools.combinations([*parts, *numbers][:_MOST_PAIRED], 2)
    yield from ([*together, number] for number in numbers if together)


def _parts_ties(split: Split, finer: Split) -> bool:
    """In a log of events, enough cells part the rows by chance, but then their series skip most times."""
    *others, column = finer.by[len(split.by) :]
    is_snapshot = len(split.gaps) - split.ties < 3 * split.series
    if is_snapshot or (2 * finer.series <= len(finer.rows) and finer.period <= ALIKE * split.period):
        return finer.ties <= split.ties / 4
    is_name = (column.kind == "text" or column.called_key) and column.repeats
    return is_name and not others and finer.ties <= split.ties / 100


def _evens_gaps(split: Split, finer: Split) -> bool:
    is_regular = finer.irregularity < min(_REGULAR, split.irregularity / 2)
    return is_regular and len(finer.gaps) > _GAPS_KEPT * len(split.gaps) and not _is_calendar(split, finer)


def _may_count_periods(split: Split, more: Columns, values: Columns) -> bool:
    """Whether numbers that part the rows of one time may be its half hours, say, and the rows one series."""
    if any(c.called_key or c.holds_words for c in more) or 3 * split.ties <= len(split.rows):
        return False
    return not min(split.roughness(more, values)) < (_SMOOTHER if split.period >= _DAY else _ROUGHER)


def _is_calendar(split: Split, finer: Split) -> bool:
    """Weekdays or shifts fill their cycle. Series that a nightly job measures come close together."""
    fills = 4 * split.period * finer.series > finer.period * split.series
    is_cycle = any(abs(finer.period / _DAY / days - 1) < 0.01 for days in _CALENDAR_DAYS)
    return fills and is_cycle and not finer.by[-1].called_key


def _comes_round(column: Candidate) -> bool:
    """Whether each of its first numbers comes again after the same number of rows. Readings do not."""
    rows = np.arange(len(column.floats), dtype=float)
    return (
        column.kind == "number"
        and Split.in_time(rows, [Candidate(0, "", "", column.floats)]).irregularity < _REGULAR
    )


def _verdict(split: Split, column: Candidate, values: Columns, timed: bool, is_whole: bool) -> bool | None:
    """Whether it is a key although the times do not need it, or None if only the user can say."""
    is_name = (column.called_key or column.kind == "text") and column not in values
    are_few = not is_whole and len(split.rows) < _ROWS_TO_TRUST
    if (column.kind == "text" and holds_units(column)) or not (is_name or _comes_round(column)):
        return False
    if not _names_series(column, is_whole):
        return None if are_few and is_name and not (column.direction or split.by) else False
    finer, changes = split.further(column), split.changes(column)
    mingles = changes > 2 * (finer.series - split.series + 1)  # Its cells come back.
    if mingles and column not in values and np.count_nonzero(np.diff(column.codes)) < finer.series:
        return True  # Series that cover the same time, one below the other.
    is_regular = (
        finer.irregularity < min(_REGULAR, split.irregularity + 0.2) or finer.irregularity_in_rows < 0.2
    )
    takes_turns = is_regular and mingles and 5 * changes > len(split.gaps)
    roughness = split.roughness([column], values)
    is_cycle = _is_calendar(split, finer) if timed else column.distinct in _CALENDAR_COUNTS
    if takes_turns and ((is_name and column.called_key) or (min(roughness) < _SMOOTHER and not is_cycle)):
        return True
    if split.by or not is_name:
        return False
    differ = mingles and not takes_turns and sorted(roughness)[len(roughness) // 2] < _FAR_SMOOTHER
    if timed and split.irregularity < _REGULAR and not are_few:  # One series, which it would cut to pieces.
        return column.called_key and (differ or (not is_whole and 4 * finer.series > len(split.rows)))
    is_open = are_few or (not timed and (takes_turns or not mingles))
    return column.called_key or differ or (None if is_open else False)
