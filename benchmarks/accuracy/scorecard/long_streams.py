"""Streams of 100,000 points, on other seeds than the synthetic benchmark's; their starts; error rates."""

import numpy as np

from benchmarks.accuracy.scenes import changes, events, levels
from benchmarks.accuracy.scorecard.line import Line, over_seeds
from benchmarks.accuracy.scores import Alarm, score
from benchmarks.accuracy.streams import Changing, changing_streams, quiet_streams

LENGTH = 100_000


def _scored(values, stream):
    return score([Alarm(c.detected_index, c.index, c.interval) for c in changes(values)], stream)


def _with_gaps(values):
    return np.where(np.random.default_rng(3).random(len(values)) < 0.1, np.nan, values)


def _quiet():
    for name, stream in quiet_streams(np.random.default_rng(1), LENGTH).items():
        yield Line(f"{name}: false events", len(changes(stream.values)), most=stream.most_alarms)
        yield Line(f"{name}, with gaps", len(changes(_with_gaps(stream.values))), most=stream.most_alarms)
    rng = np.random.default_rng(4)
    yield Line("Poisson(0.6): false events", len(changes(rng.poisson(0.6, LENGTH))), most=5)
    yield Line("two modes: false events", len(changes(rng.normal(6 * (rng.random(LENGTH) < 0.3)))), most=5)


def _changing():
    for name, stream in changing_streams(np.random.default_rng(2), LENGTH).items():
        whole, gappy = _scored(stream.values, stream), _scored(_with_gaps(stream.values), stream)
        yield Line(f"{name}: F1", whole.f1, stream.least_f1)
        yield Line(f"{name}: delay", whole.delay, most=stream.most_delay)
        yield Line(f"{name}: location error", whole.error, most=stream.most_error)
        yield Line(f"{name}: the interval holds", whole.coverage, 0.85)
        yield Line(f"{name}: genuine", whole.genuine, 0.97)
        yield Line(f"{name}, with gaps: F1", gappy.f1, stream.least_f1 - 0.05)
        yield Line(f"{name}, with gaps: delay", gappy.delay, most=1.3 * whole.delay)
        yield Line(f"{name}, with gaps: location error", gappy.error, most=1.5 * whole.error + 1)


def _faint():
    for every, least in [(100, 0.85), (200, 0.93)]:
        high = np.arange(30 * every) // every % 2
        streams = [Changing(np.random.default_rng(seed).normal(high), every) for seed in range(20)]
        f1 = np.mean([_scored(stream.values, stream).f1 for stream in streams])
        yield Line(f"1 sd every {every} points: mean F1 of 20 streams", f1, least)


def _errors(rates, seed):
    return events(np.random.default_rng(seed).random(len(rates)) < rates)


def _error_rates():
    worse = levels((5000, 0.1), (10_000, 0.15))
    yield over_seeds(
        "an error rate from 10% to 15%",
        lambda s: any(i > 4000 and w == "up" for i, w in _errors(worse, s)),
        38,
        40,
    )
    climbing = np.repeat([0.1, 0.2, 0.3, 0.4, 0.5], 1000)
    steps = [{round(i / 1000) for i, way in _errors(climbing, s) if way == "up"} - {0, 5} for s in range(40)]
    yield Line(
        "an error rate that climbs by tenths: share of steps found",
        np.mean([len(s) for s in steps]) / 4,
        0.81,
    )


def _young():
    """A new series has little past to go by, and one long stream has only one start."""
    rng = np.random.default_rng(5)
    for name, draw, most in [
        ("400 normal points", lambda: rng.normal(20, 0.5, 400), 3),
        ("2,000 lognormal points", lambda: rng.lognormal(4.5, 0.4, 2000), 55),
        ("400 points of a steep ramp", lambda: rng.normal(100 - 0.2 * np.arange(400)), 35),
    ]:
        false = sum(bool(changes(draw())) for _ in range(1000))
        yield Line(f"{name}: streams with a false event, of 1,000", false, most=most)


def lines():
    for part in (_quiet, _young, _changing, _faint, _error_rates):
        yield from part()
