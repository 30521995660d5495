"""Exports whose columns are documented, so that nothing about them needs to be guessed."""

from collections.abc import Sequence
from typing import NamedTuple


class Export(NamedTuple):
    """Columns by their plain names."""

    value: str
    keys: tuple[str, ...]
    time: str
    marks: tuple[str, ...] = ()
    """Other columns that it always has."""


_JMETER = Export("elapsed", ("label",), "timestamp")
_K6_JSON = Export("data_value", ("metric",), "data_time", ("type",))
_K6_CSV = Export("metric_value", ("metric_name",), "timestamp")
_INFLUX = Export("value", ("field",), "time", ("table",))
_INFLUX_OWN_COLUMNS = ("", "result", "table", "start", "stop", "time", "value", "measurement", "field")


def known_export(names: Sequence[str]) -> Export | None:
    for export in (_JMETER, _K6_JSON, _K6_CSV, _INFLUX):
        if {export.value, export.time, *export.keys, *export.marks} <= set(names):
            if export is not _INFLUX:
                return export
            tags = [name for name in names if name not in _INFLUX_OWN_COLUMNS]
            return export._replace(
                keys=(*(["measurement"] if "measurement" in names else []), *tags, "field")
            )
    return None
