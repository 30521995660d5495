"""`--fail-on` and `--since`: which changes make the command exit with 3."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Hashable
from datetime import timedelta
from typing import TYPE_CHECKING, Literal

from lexo_stream.readings.files.problems import InputError
from lexo_stream.readings.timestamps import parse_duration, parse_time, to_microseconds

if TYPE_CHECKING:
    from lexo_stream.cli.findings import Findings
    from lexo_stream.detectors.changepoint import Changepoint
    from lexo_stream.readings.files.batch import Batch

FailOn = Literal["up", "down", "any"]
EXIT_STATUS = 3
_HAS_ZONE = re.compile(r"[zZ]$|:.*[+-]|^\d{9}")
_MOST_ROW_DIGITS = 7
"""A longer number is a date or an epoch time."""


class Failing:
    def __init__(self, direction: FailOn | None, since: str | None) -> None:
        if since is not None and direction is None:
            raise InputError("--since limits which changes fail the run: give --fail-on too")
        self._direction = direction
        self._since = None if since is None else _parse_since(since.strip())
        self._since_text = since or ""
        self._rows: Counter[Hashable] = Counter()
        self._latest = -math.inf

    @property
    def needs_times(self) -> bool:
        return isinstance(self._since, timedelta | float)

    @property
    def rows(self) -> int | None:
        return self._since if isinstance(self._since, int) else None

    def see(self, batch: "Batch") -> None:
        if self.rows is not None:
            self._rows.update(batch.keys.tolist())
        elif self.needs_times and batch.times is not None:
            self._latest = batch.times[batch.times == batch.times].max(initial=self._latest)

    def count(self, findings: "Findings") -> int:
        """How many changes fail the run."""
        return sum(
            self._direction in ("any", change.direction) and self._is_recent(key, change)
            for (key, _), found in findings.by_series.items()
            for change, *_ in found
        )

    def _is_recent(self, key: Hashable, change: "Changepoint") -> bool:
        since = self._since
        if isinstance(since, int):
            return change.index >= self._rows[key] - since
        if since is None or change.time is None:
            return True
        if isinstance(since, timedelta):
            return to_microseconds(change.time) >= self._latest - since / timedelta(microseconds=1)
        # A time given without a zone is on the input's own clock.
        zoned = _HAS_ZONE.search(self._since_text)
        return to_microseconds(change.time if zoned else change.time.replace(tzinfo=None)) >= since


def _parse_since(text: str) -> int | timedelta | float:
    if text.isdecimal() and len(text) <= _MOST_ROW_DIGITS:
        return int(text)
    with contextlib.suppress(ValueError):
        return parse_duration(text)
    if not re.fullmatch(r"[-+]?\d{0,7}(\.\d*)?", text):
        with contextlib.suppress(ValueError):
            return parse_time(text)
    raise InputError(f"--since {text}: give a number of rows (30), a duration (7d) or a time (2025-03-14)")
