"""What the changes leave unsaid: a move too near the end to confirm, and a cycle that was not declared.

Both are judged on the values alone, so they hold for any model.
"""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream import models
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.history import History
from lexo_stream.reports.levels import Floats, without_spikes
from lexo_stream.reports.text import counted, movement

_BASELINE_POINTS = 60
_FEWEST_BASELINE_POINTS = 10
_PLAIN_MOVE = 5.0
"""In standard deviations of the points before. A lone last point must go twice as far."""
_MOST_ENDINGS_TOLD = 5

CYCLE_POINTS = 20_000
"""How much of a series' end is searched for a cycle."""
_MOST_SERIES_SEARCHED = 300
_FEWEST_CYCLES = 3
_FEWEST_CYCLE_POINTS = 36
# Values a period apart must differ this much less, in mean square, than those out of phase.
_CLEAR_DIP = 0.35
_ROUND_PERIODS = {"1h": timedelta(hours=1), "1d": timedelta(days=1), "1w": timedelta(weeks=1)}
_LEARNT = {timedelta(1): (4, math.inf), timedelta(7): (5, math.inf), timedelta(365.25): (2, 243)}
"""The rhythms that Auto learns from the times, each if it takes from so many points to so many."""
_JOBS_RUN_LATE = np.timedelta64(1, "h")


class Ending(NamedTuple):
    start: int
    points: int
    before: float
    after: float
    effect: float


def ending_points(detector: LEXO) -> int:
    """How much of a series' end shows an unconfirmed move."""
    return _BASELINE_POINTS + _undecided_points(detector)


def _undecided_points(detector: LEXO) -> int:
    return int(min(max(detector.lag, detector.min_size), 200))


def hints(histories: Sequence[History], detector: LEXO, as_flags: bool) -> list[str]:
    """Sentences for a person. Their advice is in flags, or else in Python."""
    numeric = [
        history._replace(columns={name: values}, field=name)
        for history in histories
        if not history.holds_labels
        for name, values in history.columns.items()
    ]
    return _ending_notes(numeric, detector) + _cycle_notes(numeric, detector, as_flags)


def _ending_notes(histories: Sequence[History], detector: LEXO) -> list[str]:
    found = [(ending, history) for history in histories if (ending := unconfirmed_ending(history, detector))]
    notes = [
        f"{history.name}: an unconfirmed {'rise' if ending.after > ending.before else 'fall'} at index "
        f"{ending.start}, {movement(ending.before, ending.after, units=history.units)}. It has lasted "
        f"{counted(ending.points, 'point')}, too near the end to tell from a spike"
        for ending, history in sorted(found, key=lambda pair: -pair[0].effect)[:_MOST_ENDINGS_TOLD]
    ]
    if len(found) > len(notes):
        notes.append(f"{len(found) - len(notes):,} more series end in an unconfirmed move")
    return notes


def unconfirmed_ending(history: History, detector: LEXO) -> Ending | None:
    """The last few values, if all of them stand well to one side of those before."""
    (values,) = history.columns.values()
    regime = max((change.index - history.first_index for change in history.changes), default=0)
    indices = np.flatnonzero(values[max(regime, 0) :] == values[max(regime, 0) :])[-ending_points(detector) :]
    indices += max(regime, 0)
    y = values[indices]
    longest = min(_undecided_points(detector), len(y) - _FEWEST_BASELINE_POINTS)
    if longest < 1:
        return None
    settled = np.sort(y[:-longest])
    low, level, high = settled[[len(settled) // 20, len(settled) // 2, -1 - len(settled) // 20]]
    if low <= y[-1] <= high:
        return None
    side = math.copysign(1, y[-1] - level)
    # The middle 90% of normal values spans 3.3 standard deviations. Counts and 0/1 move by whole steps.
    spread = max((high - low) / 3.3, float(without_spikes(settled).std()), 1e-9 * abs(level), 1e-300)
    away = side * (y[-longest:] - level) >= _PLAIN_MOVE * spread
    points = longest if away.all() else int(np.argmin(away[::-1]))
    if not points:
        return None
    before, after = float(np.median(y[:-points])), float(np.median(y[-points:]))
    move = abs(after - before)
    # A series that has been as far before is spiky, and a point or two there say nothing.
    seen_before = (side * (y[:-points] - before) >= move / 2).sum()
    lone = points == 1 and (move < 2 * _PLAIN_MOVE * spread or (low == high and move <= 1))
    unwanted = detector.direction == ("down" if side > 0 else "up") or move < detector.min_change * abs(
        before
    )
    if lone or unwanted or seen_before >= points or move < detector.min_effect * spread:
        return None
    if _came_at_this_hour(history, indices[-points:], side * values >= side * before + move / 2):
        return None
    return Ending(history.first_index + int(indices[-points]), points, before, after, move / spread)


def _came_at_this_hour(history: History, rows: NDArray[np.int64], as_far: NDArray[np.bool_]) -> bool:
    """Whether the series was as far at about this time a day or a week earlier, as a nightly job takes it."""
    if history.times is None or history.times.dtype.kind != "M":
        return False
    earlier, (start, end) = history.times[: rows[0]][as_far[: rows[0]]], history.times[rows[[0, -1]]]
    return any(
        ((then >= start - _JOBS_RUN_LATE) & (then <= end + _JOBS_RUN_LATE)).any()
        for then in (earlier + np.timedelta64(days, "D") for days in (1, 7))
    )


def _cycle_notes(histories: Sequence[History], detector: LEXO, as_flags: bool) -> list[str]:
    model = getattr(detector.model, "model", detector.model)
    if not isinstance(model, models.Auto) or model.period is not None:
        return []
    by_period: dict[int | str, list[History]] = {}
    for history in sorted(histories, key=lambda one: -len(one.changes))[:_MOST_SERIES_SEARCHED]:
        (values,) = history.columns.values()
        if points := cycle_length(values[-CYCLE_POINTS:]):
            name = next((n for n, period in _ROUND_PERIODS.items() if _lasts(points, period, history)), None)
            learnt = [rhythm for rhythm, (fewest, most) in _LEARNT.items() if fewest <= points <= most]
            if not (model.rhythm and any(_lasts(points, rhythm, history) for rhythm in learnt)):
                # A period that is a duration needs a time for every point.
                is_timed = history.times is not None and not np.isnan(history.times).any()
                by_period.setdefault(name if name and is_timed else points, []).append(history)
    notes = []
    for period, (first, *others) in sorted(by_period.items(), key=lambda pair: -len(pair[1]))[:2]:
        who = f"{first.name} and {len(others):,} more seem" if others else f"{first.name} seems"
        length = f"{period} points" if isinstance(period, int) else period
        if as_flags:
            remedy = f"--period {period}"
        else:
            argument = period if isinstance(period, int) else repr(_ROUND_PERIODS[period])
            inner = f"models.Auto(period={argument})"
            remedy = f"LEXO({inner if model is detector.model else f'models.Independent({inner})'})"
        note = f"{who} to repeat every {length}, which can pass for changes or hide them."
        if model.rhythm and first.times is None:
            note += " If that is a day, a week or a year, a time for each row would do."
        notes.append(f"{note} Try {remedy}")
    return notes


def _lasts(points: int, period: timedelta, history: History) -> bool:
    """Whether so many points take about that long. Times that are numbers count seconds."""
    if history.times is None:
        return False
    times = history.times[-CYCLE_POINTS:]
    lengths = (times[points:] - times[:-points]) / (np.timedelta64(1, "s") if times.dtype.kind == "M" else 1)
    return bool((np.abs(lengths / period.total_seconds() - 1) < 0.03).mean() >= 0.5)


def cycle_length(values: Floats) -> int | None:
    """The shortest lag, in points, at which the series clearly repeats."""
    known = np.isfinite(values)
    if known.sum() < max(_FEWEST_CYCLE_POINTS, len(values) / 2):
        return None
    count, index = len(values), np.arange(len(values))
    y = np.interp(index, index[known], without_spikes(values[known]))
    if not (spread := y.std()):
        return None
    y = (y - y.mean()) / spread
    y -= np.polyval(np.polyfit(index, y, 1), index)
    y = np.clip(y, *np.quantile(y, [0.01, 0.99]))
    if y.std() < 1e-6:
        return None
    # The variance of y[t + lag] - y[t] at every lag, from one Fourier transform.
    lags = np.arange(1, 2 * count // _FEWEST_CYCLES + 2)
    products = np.fft.irfft(np.abs(np.fft.rfft(y, 2 * count)) ** 2)[lags]
    sums, squares = np.r_[0, y.cumsum()], np.r_[0, (y * y).cumsum()]
    pairs = count - lags
    drift = (sums[-1] - sums[lags] - sums[pairs]) / pairs
    apart = np.r_[0, (squares[-1] - squares[lags] + squares[pairs] - 2 * products) / pairs - drift**2]
    dips = apart / np.maximum(np.maximum.accumulate(apart), 1e-12)

    candidates = np.arange(2, count // _FEWEST_CYCLES + 1)
    clear = candidates[dips[candidates] <= _CLEAR_DIP]
    if not len(clear):
        return None
    about_the_least = apart[clear].min() + 0.1 * apart[: clear[apart[clear].argmin()]].max()
    first = int(clear[np.argmax(apart[clear] <= about_the_least)])
    period = float(first + np.argmin(dips[first : min(first * 5 // 4 + 1, candidates[-1] + 2)]))
    # A true cycle dips at twice its length too, and each further dip fixes the length more exactly.
    multiple, width = 2, 2 * int(period // 16) + 1
    dips = np.convolve(np.pad(dips, width // 2, "edge"), np.ones(width) / width, "valid")
    while (centre := round(period * multiple)) <= len(dips):
        start = centre - int(period // 8) - 1
        bottom = start + int(np.argmin(dips[start : centre + int(period // 8) + 2]))
        if dips[bottom] > 1.5 * _CLEAR_DIP:
            break
        period, multiple = bottom / multiple, 2 * multiple
    return round(period) if multiple > 2 else None
