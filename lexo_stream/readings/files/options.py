"""What the user has said about a file. Whatever is left out is inferred."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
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
