"""A data frame in long form, with its columns chosen as the command chooses a file's."""

import itertools
from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors import frames
from lexo_stream.detectors.many.frame_cells import Unreadable, candidate_of, read_numbers, read_times
from lexo_stream.detectors.many.long_form import Groups, LongForm, checked_values, groups_of, in_order
from lexo_stream.detectors.point_times import check_times
from lexo_stream.models import Model
from lexo_stream.readings.files.batch import Shape
from lexo_stream.readings.files.cells.kinds import KEY_NAME, TIME_NAME, plain_name
from lexo_stream.readings.files.cells.totals import LEFT_OUT, Totals, is_summary_word
from lexo_stream.readings.files.cells.unit_column import UnitColumn
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.files.roles.across import TurnedTable, find_across
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.choosing import Asked, Columns, choose_columns, unused_text
from lexo_stream.readings.files.roles.time_columns import called_time
from lexo_stream.readings.files.tables.in_memory import ColumnTable


def with_index_as_columns(frame: Any, key: Any, time: Any) -> Any:
    """A pandas index may hold the key or the time, or name the rows, as a file's first column does."""
    index, asked = frame.index, [*_names(key), *_names(time)]
    names = [name for name in index.names if name not in frame.columns]
    wanted = any(name in asked or KEY_NAME.fullmatch(plain_name(str(name))) for name in names)
    if frames.index_times(frame) is None:
        wanted |= any(TIME_NAME.fullmatch(plain_name(str(name))) for name in names)
        if index.inferred_type == "string":
            wanted |= index.is_unique or candidate_of(0, "", index).kind == "date"
    return frame.reset_index() if names and (index.nlevels > 1 or wanted) else frame


def _names(given: Any) -> list[Any]:
    if frames.is_pandas(given, "Index"):
        return list(given)
    if given is None or not isinstance(given, Hashable | list):
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def from_frame(
    frame: nw.DataFrame[Any], index: Any, model: Model, value: Any, key: Any, time: Any, counts_rows: bool
) -> LongForm:
    """`index` is a pandas index of times, or None."""
    try:
        return _FrameReader(frame, model).read(index, value, key, time, counts_rows and value is None)
    except InputError as error:
        raise ValueError(str(error)) from None


def _more_labels(columns: Columns, groups: Groups) -> dict[Hashable, dict[str, str]]:
    """From the columns of text that never change within a key."""
    labels: dict[Hashable, dict[str, str]] = {}
    for column in columns.unused if columns.keys else ():
        if column.kind == "text" and not column.is_remark and column.distinct <= len(groups.keys):
            rows = np.zeros(len(groups.keys), int)
            rows[groups.codes] = np.arange(len(groups.codes))
            if (column.codes[rows][groups.codes] == column.codes).all():
                for key, row in zip(groups.keys, rows.tolist(), strict=True):
                    if isinstance(cell := column.cells[row], str):
                        labels.setdefault(key, {})[str(column.title)] = cell
    return labels


class _FrameReader:
    def __init__(self, frame: nw.DataFrame[Any], model: Model) -> None:
        self._model, self._library = model, frame.implementation
        self._notes: list[str] = []
        self._units: dict[str, Units] = {}
        self._given: list[Any] = []
        """Each column as the caller has it, so that keys and times come back in their own types."""
        self._candidates: list[Candidate] = []
        for name in frame.columns:
            self._add(name, frame.get_column(name))

    def _add(self, title: Hashable, given: Any) -> int:
        self._candidates.append(candidate_of(len(self._given), title, given))
        self._given.append(given)
        return len(self._given) - 1

    def read(self, index: Any, value: Any, key: Any, time: Any, counts_rows: bool) -> LongForm:
        turned = self._turn() if value is None and time is None and index is None else None
        values, keys, clocks = (
            self._places("value", value),
            self._places("key", key),
            self._places("time", time),
        )
        asked = Asked(
            [] if counts_rows else values, keys, clocks, categories=self._model.takes_labels, of_a_frame=True
        )
        if turned:
            asked = turned.completed(asked)
        elif index is not None and time is None:
            asked = asked._replace(times=[self._add(index.name or "the index", frames.as_series(index))])
        columns = choose_columns(self._candidates, asked, sample_is_whole=True)
        counts_time = [step for step in columns.steps if step.kind == "number" and called_time(step)]
        if asked.times is None and not columns.times and counts_time:
            columns = columns._replace(times=counts_time, steps=[])
        if counter := columns.counting_down:
            self._notes.append(f"{counter.title} runs down. If the newest row comes first, pass frame[::-1]")
        rows = len(self._given[0])
        stamps = read_times(columns.times, self._notes) if columns.times else None
        if stamps is not None and (turned or len(columns.times) > 1):
            times: Any = stamps.microseconds.astype("datetime64[us]").tolist()
        else:
            times = check_times(self._given[columns.times[0].column], rows) if columns.times else None
        groups = self._groups(columns.keys, rows)
        fields = self._fields(columns, groups, inferred=asked.values is None)
        fields = {"rows": np.ones(rows)} if counts_rows else fields
        timed = stamps is not None and stamps.are_dates
        totals = self._totals(fields, columns, stamps.microseconds if stamps and timed else None)
        order = in_order(groups.codes, stamps, self._notes, totals, columns.run_backwards)
        label = columns.steps if asked.label is None else [self._candidates[asked.label]]
        key_names, time_names = ([str(one.title) for one in role] for role in (columns.keys, columns.times))
        shape = Shape(list(fields), key_names, time_names, unused_text(columns.unused))
        notes = [shape.summary(), *self._notes]
        return LongForm(
            fields,
            groups,
            order,
            times,
            stamps,
            self._library,
            notes,
            key_names,
            label,
            self._units,
            _more_labels(columns, groups),
        )

    def _turn(self) -> TurnedTable | None:
        titles = [candidate.title for candidate in self._candidates]
        if not titles or not (across := find_across(self._candidates, list(map(str, titles)))):
            return None
        cells = [c.cells.tolist() if isinstance(c.cells, np.ndarray) else c.cells for c in self._candidates]
        table = ColumnTable({str(column): one for column, one in enumerate(cells)})
        table.names = table.headings = list(map(str, titles))
        turned = TurnedTable(table, across)
        blocks = [block.columns for block in turned.read(range(len(turned.names)))]
        self._given, self._candidates = [], []
        for name, parts in zip(turned.names, zip(*blocks, strict=True), strict=True):
            self._add(next((one for one in titles if str(one) == name), name), list(itertools.chain(*parts)))
        self._notes.append(f"{turned.note}. To read down the columns: time=[]")
        return turned

    def _places(self, argument: str, given: Any) -> list[int] | None:
        if given is None:
            return None
        if not (names := _names(given)) and not isinstance(given, list | tuple):
            raise TypeError(f"{argument} takes a column's name, not a {type(given).__name__}")
        places = {candidate.title: candidate.column for candidate in self._candidates}
        for name in names:
            if name not in places:
                raise ValueError(f"{argument}: the column {name!r} is not among {list(places)[:20]}")
        return [places[name] for name in names] or (None if argument == "value" else [])

    def _groups(self, keys: Sequence[Candidate], rows: int) -> Groups:
        if len(keys) == 1 and getattr(self._given[keys[0].column], "dtype", None) == nw.String:
            return Groups(list(keys[0].places), keys[0].codes)  # Choosing it has done the work.
        return groups_of(list(map(self._as_given, keys)), rows)

    def _as_given(self, column: Candidate) -> list[Any]:
        given = self._given[column.column]
        return given.to_list() if isinstance(given, nw.Series) else list(given)

    def _fields(self, columns: Columns, groups: Groups, inferred: bool) -> dict[str, NDArray[Any]]:
        """A column that was not asked for and cannot be read is left, unless no other remains."""
        fields = {}
        for value in columns.values:
            name = str(value.title)
            try:
                cells = (
                    self._as_given(value)
                    if self._model.takes_labels
                    else self._numbers(value, columns, groups, named=not inferred)
                )
                fields[name] = checked_values(cells, name, self._model)
            except Unreadable as error:
                if not inferred or (value is columns.values[-1] and not fields):
                    raise
                columns.unused[value] = str(error)
        return fields

    def _numbers(self, value: Candidate, columns: Columns, groups: Groups, named: bool) -> NDArray[Any]:
        units = self._units[str(value.title)] = Units()
        numbers = read_numbers(value, units, self._notes)
        if unit := columns.units.get(value):
            remedy = Asked(of_a_frame=True).spelt("key", [*columns.keys, unit])
            reader = UnitColumn(str(value.title), units, columns.shares_unit(value), remedy, named)
            keys = list(map(groups.keys.__getitem__, groups.codes.tolist()))
            numbers, failures = reader.scale(numbers.astype(float), keys, unit.cells)
            for row, reason in failures.items():
                raise ValueError(f"at position {row}: {reason}")
            self._notes += reader.assumptions
        return numbers

    def _totals(self, fields: dict[str, NDArray[Any]], columns: Columns, stamps: Any) -> Sequence[int]:
        if self._model.takes_labels:
            return []
        totals = Totals(len(fields)).among(list(fields.values()), stamps)
        for words in (column.cells for column in (*columns.times, *columns.steps)[:1]):
            suspects = range(len(totals)) if stamps is None else np.flatnonzero(np.isnan(stamps)).tolist()
            if not isinstance(words, np.ndarray) and (stamps is not None or not columns.times):
                totals[[row for row in suspects if is_summary_word(words[row])]] = True
        if rows := np.flatnonzero(totals).tolist():
            self._notes.append(f"{LEFT_OUT}: {len(rows):,} (first at position {rows[0]})")
        return rows
