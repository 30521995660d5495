"""Exports whose columns are documented, so that nothing about them needs to be guessed."""

from collections.abc import Sequence
from typing import NamedTuple


class Export(NamedTuple):
    """Columns by their plain names."""

    values: tuple[str, ...]
    keys: tuple[str, ...]
    time: str | None
    marks: tuple[str, ...] = ()
    """Other columns that it always has."""


_JMETER = Export(("elapsed",), ("label",), "timestamp")
_K6_JSON = Export(("data_value",), ("metric",), "data_time", ("type",))
_K6_CSV = Export(("metric_value",), ("metric_name",), "timestamp")
_INFLUX = Export(("value",), ("field",), "time", ("table",))
_INFLUX_OWN_COLUMNS = ("", "result", "table", "start", "stop", "time", "value", "measurement", "field")
_VMSTAT = Export(("us", "sy", "id"), (), None, ("wa", "cs"))  # Its id is the idle time.
_VMSTAT_COUNTS = "r b swpd free buff cache inact active si so bi bo in cs us sy id wa st gu"


def known_export(names: Sequence[str]) -> Export | None:
    for export in (_JMETER, _K6_JSON, _K6_CSV, _INFLUX, _VMSTAT):
        if {*export.values, export.time, *export.keys, *export.marks} <= {*names, None}:
            if export is _VMSTAT:
                return export._replace(values=tuple(_VMSTAT_COUNTS.split()))
            if export is not _INFLUX:
                return export
            tags = [name for name in names if name not in _INFLUX_OWN_COLUMNS]
            return export._replace(
                keys=(*(["measurement"] if "measurement" in names else []), *tags, "field")
            )
    return None
