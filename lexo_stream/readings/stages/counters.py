"""From a running total to a rate a second, or to the mean of what was added."""

import math

import msgspec

from lexo_stream.readings.parsed import Total

_SECOND = 1e6
_OLDER_SAMPLES_TO_BELIEVE = 3
_ROUNDING = 1e-12  # Of a total: what some thousands of additions to a float can lose.


class Counter(msgspec.Struct, array_like=True, gc=False):
    """One counter's last sample. Its fields are a stored format: add new ones at the end, with defaults."""

    time: float = -math.inf
    value: float = math.nan
    start: float = 0.0
    count: float = 0.0
    result: float = math.nan
    interval: float = 0.0
    usual_interval: float = 0.0
    """The last interval that came twice running."""
    older: int = 0
    """How many samples in a row were older than this one."""

    def take(self, time: float, value: float, total: Total) -> float:
        """The rate or mean since the last sample, or NaN where there is none to give."""
        delta, start, count = total
        if not math.isfinite(value + time) or time == self.time:
            return math.nan
        if time < self.time:
            # A few older samples are late. More mean that the clock of the newest was wrong.
            self.older += 1
            if self.older < _OLDER_SAMPLES_TO_BELIEVE:
                return math.nan
            self.time, self.value = -math.inf, math.nan

        if delta or (start != self.start and start >= self.time > -math.inf):
            began = start if 0 < start < time else self.time if delta else -math.inf
            added, over = value, count if count is not None else (time - began) / _SECOND
        elif count is not None:
            added, over = value - self.value, count - self.count
        elif value >= self.value:
            added = value - self.value
            over = self._elapsed(time, added) / _SECOND
        else:
            added = over = math.nan  # It began again at some unknown moment, so any rate would be too low.
        self.time, self.value, self.start, self.count, self.older = time, value, start, count or 0.0, 0
        if not 0 < over < math.inf:
            return math.nan

        result = added / over
        # Rounding grows with the total, and a detector would report that as a change of spread.
        exact = abs(value) < 2**53 and value.is_integer() and added.is_integer()
        if not abs(result - self.result) <= abs(added if exact else value) * _ROUNDING / over:
            self.result = result
        return self.result

    def _elapsed(self, time: float, added: float) -> float:
        interval, usual = time - self.time, self.usual_interval
        if interval == self.interval:
            self.usual_interval = interval
            return interval
        self.interval = interval
        # Cut to whole seconds, a steady 15 s now and then reads as 14 or 16. What was added tells which.
        if usual and abs(interval - usual) == _SECOND and time % _SECOND == 0:
            expected = self.result / _SECOND
            if abs(added / usual - expected) < abs(added / interval - expected):
                return usual
        return interval
