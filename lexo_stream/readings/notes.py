"""What both commands say, once, about series that may not be watched as the user means."""

import glob
import shlex
from collections.abc import Callable

from lexo_stream.readings.series import pattern_names

_MOST_NOTES = 10


class Notes:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._told: set[str] = set()

    def shared(self, series: bytes) -> None:
        self._tell(
            f"with --drop-label, several sources report side by side as the series {series.decode()!r}, so "
            "their readings take turns. To combine them, add --every 1m --aggregate mean (or sum or max)"
        )

    def series_falls(self, series: bytes, metric_format: str) -> None:
        """Said of one series for each name and field, since every host has the same."""
        field, name, _ = pattern_names(series)
        if metric_format == "otlp" and field != "value":  # --gauge does nothing for a histogram.
            remedy = "Do several senders report it under the same labels?"
        else:
            remedy = _gauge_advice(name if field == "value" else f"{name} {field}")
        self._falls(f"{name} {field}", series.decode(), remedy)

    def field_falls(self, key: bytes | str | None, field: str) -> None:
        """For plain records and tables. Said of one key for each field."""
        text = key.decode(errors="replace") if isinstance(key, bytes) else key
        name = field if text is None else f"{text} {field}"
        self._falls(field, name, _gauge_advice(name))

    def _falls(self, kind: str, series: str, remedy: str) -> None:
        if kind not in self._told and len(self._told) < _MOST_NOTES:
            self._told.add(kind)
            self._tell(f"the series {series!r} is taken for a counter, but it often falls. {remedy}")


def _gauge_advice(name: str) -> str:
    return f"To watch its values and not its rate: --gauge {shlex.quote(glob.escape(name))}"
