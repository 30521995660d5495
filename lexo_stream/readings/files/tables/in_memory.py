"""Tables that come as columns and not as lines. A row's number stands in for its line."""

from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.files.cells.raw import Cells
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

ROWS_A_BLOCK = 20_000


class ColumnTable:
    delimiter: str | None = None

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
            yield Cells(
                range(start + 1, end + 1), [self._columns[column][start:end] for column in columns], []
            )
