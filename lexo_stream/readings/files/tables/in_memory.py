"""Tables that are held in memory, whole or in part."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.files.cells.raw import AlsoMissing, Cells, Table
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

ROWS_A_BLOCK = 20_000
_LONGER_SAMPLE_ROWS, _LONGER_SAMPLE_CELLS = 50_000, 500_000


class ColumnTable(Table):
    """A row's number stands in for its line."""

    def __init__(self, columns: dict[str, Sequence[Any]], counters: Sequence[str] = ()) -> None:
        self.names = self.headings = list(columns)
        self.counters = counters
        self._columns = list(columns.values())
        self._rows = len(self._columns[0]) if columns else 0
        self.sample = [column[:SAMPLE_LINES] for column in self._columns]
        self.sample_is_whole = self._rows <= SAMPLE_LINES

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        for start in range(0, self._rows, ROWS_A_BLOCK):
            end = min(start + ROWS_A_BLOCK, self._rows)
            yield Cells(range(start + 1, end + 1), [self._columns[c][start:end] for c in columns], [])


class LongerSample(Table):
    """The same table, with more of it read ahead."""

    def __init__(self, table: Table, missing: AlsoMissing) -> None:
        self.names, self.headings = table.names, table.headings
        self.counters, self.delimiter = table.counters, table.delimiter
        blocks, held = table.read(range(len(self.names))), []
        rows = min(_LONGER_SAMPLE_ROWS, _LONGER_SAMPLE_CELLS // len(self.names))
        while rows > 0 and (block := next(blocks, None)):
            held.append(block)
            rows -= len(block.lines) + len(block.bad_rows)
        self._blocks, self.sample_is_whole = itertools.chain(held, blocks), rows > 0
        parts = zip(*(block.columns for block in held), strict=True)
        self.sample = [missing.blanked(list(itertools.chain(*column))) for column in parts]

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        return (block._replace(columns=[block.columns[c] for c in columns]) for block in self._blocks)
