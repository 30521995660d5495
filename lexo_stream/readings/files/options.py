"""What the user has said about a file. Whatever is left out is inferred."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from lexo_stream.readings.stages.aggregates import Aggregate

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
InputFormat = Literal["auto", "influx", "telegraf", "prometheus", "otlp"]
RowOrder = Literal["auto", "file", "reverse"]


@dataclass(frozen=True)
class ReadOptions:
    values: Sequence[str] = ()
    keys: Sequence[str] = ()
    times: Sequence[str] = ()
    labels: bool = False
    """The values are categories, not numbers."""
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    time_format: str | None = None
    order: RowOrder = "auto"
    skip_bad_rows: bool = False
    label: str | None = None
    """The column that names a row, such as its commit."""
    missing: Sequence[str] = ()
    sheet: str | None = None
    input_format: InputFormat = "auto"
    include: Sequence[str] = ()
    exclude: Sequence[str] = ()
    counters: Sequence[str] = ()
    gauges: Sequence[str] = ()
    drop_labels: Sequence[str] = ()
    quantiles: Sequence[float] = ()
    every: timedelta | None = None
    aggregate: Aggregate = "mean"
