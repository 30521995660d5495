"""From a running total to a rate a second, or to the mean or a quantile of what was added."""

import math

import msgspec

from lexo_stream.readings.histograms import Histogram, quantile
from lexo_stream.readings.parsed import Total

_SECOND = 1e6
_OLDER_SAMPLES_TO_BELIEVE = 3
_ROUNDING = 1e-12  # Of a total: what some thousands of additions to a float can lose.
_A_FALL = 10  # So a counter is doubted once it falls at more than about one sample in ten.
_ROUNDS_KEPT = 100
_MOST_ORIGINS = 100_000

DOUBTFUL = 5 * _A_FALL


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
    doubt: int = 0
    """Grows with each fall, and shrinks by one at any other sample. At DOUBTFUL it is likely a gauge."""
    histogram: Histogram | None = None
    origins: "dict[int, Counter] | None" = None
    """The counters that share this one's series, since labels were dropped."""
    round: int = 0
    """A round ends when an origin is heard in it twice. An origin has the one in which it was last heard."""

    def of(self, origin: int) -> "Counter":
        """The origin's own counter, for its next sample. Those of pods that are long gone are forgotten."""
        origins = self.origins = self.origins or {}
        if (counter := origins.get(origin)) is None:
            counter = origins[origin] = Counter(round=-1)
        ends_round = counter.round == self.round
        counter.round = self.round = self.round + ends_round
        if (ends_round and self.round % _ROUNDS_KEPT == 0) or len(origins) > _MOST_ORIGINS:
            live = [pair for pair in origins.items() if pair[1].round >= self.round - _ROUNDS_KEPT]
            self.origins = dict(live[-_MOST_ORIGINS // 2 :] if len(live) > _MOST_ORIGINS else live)
        return counter

    def take(self, time: float, value: float, total: Total) -> float:
        """The rate, mean or quantile since the last sample, or NaN where there is none to give."""
        delta, start, count = total.delta, total.start, total.count
        if not math.isfinite(value + time) or time == self.time:
            return math.nan
        if time < self.time:
            # A few older samples are late. More mean that the clock of the newest was wrong.
            self.older += 1
            if self.older < _OLDER_SAMPLES_TO_BELIEVE:
                return math.nan
            self.time, self.value = -math.inf, math.nan

        anew = delta or (start != self.start and start >= self.time > -math.inf)
        if start == time and not delta:  # OTLP's reset at an unknown start: the total covers no interval.
            anew, self.value, self.histogram = False, math.nan, None
        if total.quantile:
            return self._quantile(time, value, total, anew, *total.quantile)
        if anew:
            began = start if 0 < start < time else self.time if delta else -math.inf
            added, over = value, count if count is not None else (time - began) / _SECOND
        elif count is not None:
            added, over = value - self.value, count - self.count
        elif value >= self.value:
            added = value - self.value
            over = self._elapsed(time, added) / _SECOND
            if self.doubt:
                self.doubt -= 1
        else:
            added = over = math.nan  # It began again at some unknown moment, so any rate would be too low.
            if value < self.value:
                self.doubt = min(self.doubt + _A_FALL, DOUBTFUL)
        self.time, self.value, self.start, self.count, self.older = time, value, start, count or 0.0, 0
        if not 0.0 < over < math.inf:
            return math.nan

        result = added / over
        # Rounding grows with the total, and a detector would report that as a change of spread.
        exact = abs(value) < 2.0**53 and value.is_integer() and added.is_integer()
        if not abs(result - self.result) <= abs(added if exact else value) * _ROUNDING / over:
            self.result = result
        return self.result

    def _quantile(
        self, time: float, count: float, total: Total, anew: bool, share: float, histogram: Histogram
    ) -> float:
        before = self.histogram if count >= self.value else None
        self.time, self.value, self.start, self.older = time, count, total.start, 0
        self.histogram = None if total.delta else histogram
        if anew:
            return quantile(share, histogram)
        return quantile(share, histogram, before) if before else math.nan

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
