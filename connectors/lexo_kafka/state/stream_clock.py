"""How much time has passed in a partition, judged from records whose clocks may be wrong."""

import math

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

_TIMES_TO_BELIEVE = 3
_SHARE_TO_BELIEVE = 0.1
_MOMENT = 0.5  # Less than any two records' times differ by.


class _Run(Struct, array_like=True):
    """Rising times, all far from the front, that came while the front stood still."""

    first: float
    latest: float
    count: int = 1


class StreamClock(Struct, array_like=True):
    """Follows the records' times, and believes a leap only once time has gone on there and not here.

    A leap is a step of more than half the `horizon`. Times are in microseconds.
    The fields are a stored format.
    """

    front: float = -math.inf
    """The latest time that is believed."""
    since: float = -math.inf
    """Where the front last leapt to."""
    now: float = -math.inf
    """Stream time. It moves with the front, but never leaps and never goes back."""
    ahead: _Run | None = None
    behind: _Run | None = None

    def see(self, time: float, horizon: float) -> float:
        """Returns the length of a leap forwards that is now believed, or else 0."""
        step = time - self.front
        if 0 < step <= horizon / 2:
            self.front, self.now = time, self.now + step - (_MOMENT if self.ahead else 0)
            self.ahead = self.behind = None
        elif self.front == -math.inf:
            self.front = self.since = self.now = time
        elif step > 0:
            if self.ahead is None:
                self.now += _MOMENT  # Sets apart the keys that are heard from during the run.
            self.ahead = _extended(self.ahead, time, horizon)
            if _lasts(self.ahead, _SHARE_TO_BELIEVE * horizon):
                self._leap_to(time)
                return step
        elif step < -horizon / 2:
            self.behind = _extended(self.behind, time, horizon)
            # Old data that is loaded late looks the same, so a front with a long record is hard to displace.
            if _lasts(self.behind, min(horizon, max(_SHARE_TO_BELIEVE * horizon, self.front - self.since))):
                self._leap_to(time)
        return 0.0

    def foresee(self, times: NDArray[np.float64], horizon: float) -> NDArray[np.float64] | None:
        """The stream time that `see` would reach at each of these, or None if any is a leap or missing."""
        fronts = np.maximum.accumulate(np.append(self.front, times))
        if self.ahead or self.behind or not (np.abs(times - fronts[:-1]) <= horizon / 2).all():
            return None
        return np.cumsum(np.append(self.now, np.diff(fronts)))[1:]

    def _leap_to(self, time: float) -> None:
        self.front = self.since = time
        self.ahead = self.behind = None


def _extended(run: _Run | None, time: float, horizon: float) -> _Run:
    if run is None or time < run.latest - horizon / 2:
        return _Run(time, time)
    return _Run(run.first, time, run.count + 1) if time > run.latest else run


def _lasts(run: _Run, span: float) -> bool:
    return run.count >= _TIMES_TO_BELIEVE and run.latest - run.first >= span
