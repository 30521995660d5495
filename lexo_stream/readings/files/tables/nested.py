"""Rows that each hold a list of named readings, as a commit holds its benchmarks: a row for each of those."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.files.cells.kinds import column_kind
from lexo_stream.readings.files.cells.raw import Cells, Table
from lexo_stream.readings.files.tables.json_paths import cells_at, paths_in
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

_LISTS_JUDGED = 20


def name_field(lists: Sequence[Any]) -> str | None:
    """The field whose text tells apart the objects of each list, and comes again in other lists."""
    lists = [one for one in lists[:_LISTS_JUDGED] if one]
    if not lists or not all(isinstance(one, list) and {*map(type, one)} == {dict} for one in lists):
        return None
    for field in dict.fromkeys(field for one in lists for field in one[0]):
        names = [[item[field] for item in one if item.get(field) is not None] for one in lists]
        every = list(itertools.chain(*names))
        are_names = {*map(type, every)} == {str} and column_kind(every) == "text"
        if are_names and all(len({*one}) == len(one) for one in names) and len({*every}) < len(every):
            return str(field)
    return None


class UnnestedTable(Table):
    """The other columns, and then the fields of the lists' objects."""

    def __init__(self, table: Table, nested: int, name: str) -> None:
        self._table, self._nested = table, nested
        lists = [one if isinstance(one, list) else [] for one in table.sample[nested]]
        items = [item for one in lists for item in one if isinstance(item, dict)]
        self._paths = list(paths_in(items[:SAMPLE_LINES]).values())
        inner = [".".join(path) for path in self._paths]
        self._outer = [
            column
            for column, outer in enumerate(table.names)
            if column != nested and (outer not in inner or any(table.sample[column]))
        ]
        outer = [table.names[column] for column in self._outer]
        self.names = self.headings = outer + [
            f"{table.names[nested]}.{n}" if n in outer else n for n in inner
        ]
        self.first_inner = len(outer)
        outer_names = table.name_columns if isinstance(table, UnnestedTable) else []
        self.name_columns: list[int] = [*map(self._outer.index, outer_names), len(outer) + inner.index(name)]
        rows = sum(count < SAMPLE_LINES for count in itertools.accumulate(map(len, lists))) + 1
        first = [table.sample[column][:rows] for column in (*self._outer, nested)]
        self.sample = self._unnested(Cells(range(len(first[0])), first, []), range(len(self.names))).columns
        self.sample_is_whole = table.sample_is_whole and rows >= len(lists)

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        outer = [self._outer[column] for column in columns if column < len(self._outer)]
        for cells in self._table.read([*outer, self._nested]):
            yield self._unnested(cells, columns)

    def _unnested(self, cells: Cells, columns: Sequence[int]) -> Cells:
        lists = [one if isinstance(one, list) else [one] if one else [] for one in cells.columns[-1]]
        items, outer = list(itertools.chain(*lists)), iter(cells.columns)

        def repeated(column: Sequence[Any]) -> list[Any]:
            return [cell for cell, one in zip(column, lists, strict=True) for _ in one]

        count = len(self._outer)
        picked: list[Sequence[Any]] = [
            repeated(next(outer)) if c < count else cells_at(items, self._paths[c - count]) for c in columns
        ]
        return Cells(repeated(cells.lines), picked, cells.bad_rows)
