"""Series and data frames of any library, through narwhals, and what pandas adds to them."""

import importlib.util
from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pandas
from numpy.typing import NDArray

_NEVER_FRAMES = (list, tuple, range, np.ndarray)


def is_pandas(thing: Any, *classes: str) -> bool:
    """Whether it is of one of these classes, without importing pandas."""
    pandas = get_pandas()
    return pandas is not None and isinstance(thing, tuple(getattr(pandas, name) for name in classes))


def is_missing(x: Any) -> bool:
    """None, NaN, and pandas' NA and NaT."""
    if x is None or isinstance(x, float | np.floating | np.datetime64):
        return x is None or bool(x != x)
    pandas = get_pandas()
    return pandas is not None and (x is pandas.NA or x is pandas.NaT)


def as_frame(data: Any) -> nw.DataFrame[Any] | None:
    if isinstance(data, _NEVER_FRAMES):
        return None
    found = nw.from_native(data, pass_through=True)
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    return found if isinstance(found, nw.DataFrame) else None


def as_series(data: Any) -> nw.Series[Any] | None:
    if isinstance(data, _NEVER_FRAMES):
        return None
    if is_pandas(data, "Index") or is_pandas(getattr(data, "dtype", None), "DatetimeTZDtype", "PeriodDtype"):
        data = get_pandas().Series(data)
    found = nw.from_native(data, pass_through=True, allow_series=True)
    return found if isinstance(found, nw.Series) else None


def holds_numbers(series: nw.Series[Any]) -> bool:
    return series.dtype.is_numeric() or series.dtype == nw.Boolean


def is_text(series: nw.Series[Any]) -> bool:
    return series.dtype in (nw.String, nw.Categorical, nw.Enum)


def to_array(series: nw.Series[Any], labels: bool = False) -> NDArray[Any]:
    """Floats with NaN for what is missing. Labels, and whatever is no number, stay as they are."""
    if holds_numbers(series) and not labels:
        return np.asarray(series.cast(nw.Float64).to_numpy(), float)
    return np.fromiter(series.to_list(), object, len(series))


def one_column(xs: Any, labels: bool = False) -> Any:
    """A Series, or a frame of one column, as an array. Anything else comes back as it is."""
    if (frame := as_frame(xs)) is not None:
        if len(frame.columns) != 1:
            raise ValueError(
                f"the frame has {len(frame.columns)} columns, and this model takes one: pass that column, "
                "or use lexo_stream.detect(frame) to watch each"
            )
        return to_array(frame.get_column(frame.columns[0]), labels)
    series = as_series(xs)
    return xs if series is None else to_array(series, labels)


def index_times(xs: Any) -> Any:
    """The index of a pandas Series or frame, if it holds times."""
    index: Any = getattr(xs, "index", None)
    kinds = ("datetime64", "datetime", "date", "period", "timedelta64")
    return index if is_pandas(index, "Index") and index.inferred_type in kinds else None


class Column(Sequence[Any]):
    """A Series read by position, with None for what is missing. Only what is asked for becomes an object."""

    def __init__(self, series: nw.Series[Any]) -> None:
        self.series = series
        native = series.to_native()
        self._item = native.array.__getitem__ if is_pandas(native, "Series") else series.item

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, position: Any) -> Any:
        item = self._item(int(position))
        item = item.item() if isinstance(item, np.number) else item
        return None if is_missing(item) else item

    def __iter__(self) -> Any:
        return (None if is_missing(item) else item for item in self.series.to_list())

    def microseconds(self) -> NDArray[np.float64] | None:
        """Since the epoch, if the Series has a type for dates."""
        series = self.series
        if is_pandas(getattr(series.to_native(), "dtype", None), "PeriodDtype"):
            series = nw.from_native(series.to_native().dt.start_time, series_only=True)
        if series.dtype not in (nw.Datetime, nw.Date):
            return None
        if getattr(series.dtype, "time_zone", None):
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return microseconds_of(series.cast(nw.Datetime("us")).to_numpy())


def microseconds_of(moments: NDArray[Any]) -> NDArray[np.float64]:
    """Of an array of datetime64, with NaN for NaT."""
    moments = moments.astype("datetime64[us]", copy=False)
    return np.where(np.isnat(moments), np.nan, moments.astype(np.int64))


def installed_library() -> Any:
    """The library for a frame that is made from data which came in none."""
    for name in ("pandas", "polars", "pyarrow"):
        if importlib.util.find_spec(name):
            return name
    raise ImportError("to_frame needs a data frame library: pip install pandas")
