"""Parquet, through pyarrow. Only the columns in use are read, a block of rows at a time."""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import pyarrow as pa
from pyarrow import parquet

from lexo_stream.readings.files.cells.raw import Cells, Table
from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.files.tables.in_memory import ROWS_A_BLOCK
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

_TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


class ParquetTable(Table):
    def __init__(self, file: BinaryIO) -> None:
        try:
            self._file = parquet.ParquetFile(file)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from error
        first = next(self._blocks(SAMPLE_LINES, None), None)
        if first is None:
            raise InputError("the input has no rows of data")
        self.names = self.headings = list(first.column_names)
        self.sample = [_cells(column) for column in first.columns]
        self.sample_is_whole = first.num_rows == self._file.metadata.num_rows

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        names, row = [self.names[column] for column in columns], 1
        for block in self._blocks(ROWS_A_BLOCK, list(dict.fromkeys(names))):
            yield Cells(range(row, row + block.num_rows), [_cells(block[name]) for name in names], [])
            row += block.num_rows

    def _blocks(self, rows: int, names: list[str] | None) -> Iterator[Any]:
        """A nested field is the column `a.b`."""
        try:
            for batch in self._file.iter_batches(rows, columns=names):
                block = pa.Table.from_batches([batch])
                while any(map(pa.types.is_struct, block.schema.types)):
                    block = block.flatten()
                yield block
        except (pa.ArrowException, OSError) as error:
            raise _damaged(error) from error


def _cells(column: Any) -> list[Any]:
    """As JSON would hold them: times are text, and a duration is seconds."""
    kind = column.type
    if pa.types.is_duration(kind):
        return [
            None if n is None else n / _TICKS_A_SECOND[kind.unit] for n in column.cast("int64").to_pylist()
        ]
    if pa.types.is_decimal(kind):
        column = column.cast("float64")
    elif pa.types.is_temporal(kind):
        column = column.cast("string")
    cells: list[Any] = column.to_pylist()
    return cells


def _damaged(error: Exception) -> InputError:
    return InputError(f"cannot read the Parquet file: {error}")
