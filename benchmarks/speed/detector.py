"""Speed beside Python peers, in one run: `python -m benchmarks.speed.detector`. Needs the `bench` extra.

The contenders of each comparison take turns, and the figure is the median of the rounds. Streams change every
1,000 points, and the lag and the events are on. Exits 1 if a target is missed.
"""

import argparse
import importlib.util
import itertools
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import fast_bocpd
import numpy as np
from river import drift
from scipy import stats

from benchmarks.accuracy.real_series import DATA, read_all
from lexo_stream import LEXO, models
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.pipeline import Pipeline

POINTS, PEER_POINTS, KEYS = 200_000, 8000, 100_000
RNG = np.random.default_rng(0)
HIGH = np.arange(POINTS) // 1000 % 2
VALUES = RNG.normal(size=POINTS) + 2.0 * HIGH
SECONDS = 1.7e9 + 60.0 * np.arange(POINTS)
WAVE = 5 * np.sin(2 * np.pi * SECONDS / 86400)

Job = Callable[[], int]
"""Does some work, and says how many points that was."""


class Result(NamedTuple):
    measure: str
    figure: float
    target: float
    at_least: bool

    @property
    def met(self) -> bool:
        return self.figure >= self.target if self.at_least else self.figure <= self.target


def race(jobs: dict[str, Job], rounds: int) -> dict[str, float]:
    return race_prepared({name: itertools.repeat(job).__next__ for name, job in jobs.items()}, rounds)


def race_prepared(
    jobs: dict[str, Callable[[], Job]], rounds: int, clock: Callable[[], float] = time.process_time
) -> dict[str, float]:
    """Microseconds a point. Making a job does not count, nor does the first round, which may compile."""
    timings: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, prepare in jobs.items():
            job = prepare()
            start = clock()
            points = job()
            timings[name].append((clock() - start) / points * 1e6)
    medians = {name: statistics.median(times[1:]) for name, times in timings.items()}
    for name, median in medians.items():
        print(f"  {name:52}{median:9.3f} µs", flush=True)
    return medians


def one_by_one(make: Callable[[], Any], count: int = POINTS, method: str = "update") -> Job:
    values = VALUES[:count].tolist()

    def job() -> int:
        update = getattr(make(), method)
        for value in values:
            update(value)
        return count

    return job


def with_times(*streams: tuple[Any, Any]) -> Job:
    listed = [(values.tolist(), times.tolist()) for values, times in streams]

    def job() -> int:
        for values, times in listed:
            update = LEXO().update
            for value, moment in zip(values, times, strict=True):
                update(value, moment)
        return sum(len(values) for values, _ in listed)

    return job


def in_batch(make: Callable[[], Any], values: Any = VALUES, method: str = "update_many") -> Job:
    def job() -> int:
        getattr(make(), method)(values)
        return len(values)

    return job


def peer() -> Any:
    model = fast_bocpd.GaussianNIG(mu0=0, kappa0=1, alpha0=1, beta0=1)
    return fast_bocpd.BOCPD(model, fast_bocpd.ConstantHazard(1000), max_run_length=200)


def against_peers(rounds: int) -> Iterator[Result]:
    normal = models.Normal()
    jobs = {
        "fast-bocpd, update": one_by_one(peer, PEER_POINTS),
        "fast-bocpd, batch_update": in_batch(peer, VALUES[:PEER_POINTS], "batch_update"),
        "ADWIN": one_by_one(drift.ADWIN),
        "PageHinkley": one_by_one(drift.PageHinkley),
        "Normal, update": one_by_one(lambda: LEXO(normal)),
        "Normal, update_many": in_batch(lambda: LEXO(normal)),
        "Normal, 200 hypotheses": in_batch(lambda: LEXO(normal, max_hypotheses=200)),
        "LEXO(), update": one_by_one(LEXO),
        "LEXO(), update_many": in_batch(LEXO),
        "LEXO(), update with epoch seconds": with_times((VALUES, SECONDS)),
        "LEXO(), update with times and a daily wave": with_times((VALUES + WAVE, SECONDS)),
        "LEXO(), update with datetimes": with_times((VALUES, SECONDS.astype("datetime64[s]"))),
        "LEXO(), update_many with times": lambda: (LEXO().update_many(VALUES, SECONDS), POINTS)[1],
        "LEXO(lag=100), update_many": in_batch(lambda: LEXO(lag=100)),
    }
    if DATA.exists():
        metrics = [(one.values, one.seconds) for one in read_all(DATA)["production"] if one.spacing == 60]
        jobs["LEXO(), update on production metrics"] = with_times(*metrics)
        jobs["LEXO(), update_many on production metrics"] = lambda: sum(
            (LEXO().update_many(*metric), len(metric[0]))[1] for metric in metrics
        )
    if importlib.util.find_spec("changepoint"):
        rust = importlib.import_module("changepoint")
        jobs["changepoint, first 2,000 points"] = one_by_one(
            lambda: rust.Bocpd(rust.NormalGamma(), 1000), 2000, "step"
        )
    cost = race(jobs, rounds)
    single, batch = cost["fast-bocpd, update"], cost["fast-bocpd, batch_update"]
    yield Result("Normal update, times fast-bocpd", single / cost["Normal, update"], 35, True)
    yield Result("Normal update_many, times fast-bocpd", batch / cost["Normal, update_many"], 40, True)
    yield Result("200 hypotheses each, times fast-bocpd", batch / cost["Normal, 200 hypotheses"], 10, True)
    for way in ("update", "update with epoch seconds", "update with times and a daily wave"):
        yield Result(f"LEXO() {way}, times fast-bocpd", single / cost[f"LEXO(), {way}"], 20, True)
    yield Result("LEXO() update_many, times fast-bocpd", batch / cost["LEXO(), update_many"], 20, True)
    if on_metrics := cost.get("LEXO(), update_many on production metrics"):
        yield Result("the same on production metrics", batch / on_metrics, 10, True)
    yield Result(
        "lag 100 over lag 15", cost["LEXO(lag=100), update_many"] / cost["LEXO(), update_many"], 4, False
    )


class Fleet:
    """100,000 keys in a pipeline, each of which changes every 1,000 points at a phase of its own."""

    def __init__(self, threads: int) -> None:
        template, self.rng = LEXO(), np.random.default_rng(1)
        self.pipeline, self.events = Pipeline(lambda _: template, threads=threads), list[Detection]()
        self.phases, self.steps = self.rng.integers(1, 1000, KEYS), 0
        # Of different ages, so that the keys do not all thin their tables in the same batch.
        names, ages = (
            [b"key-%d" % n for n in range(KEYS)],
            np.repeat(np.arange(KEYS), 34 + np.arange(KEYS) % 16),
        )
        self.pipeline.process([names[number] for number in ages], [self.rng.normal(size=len(ages))])

    def batch(self, points_a_key: int) -> Callable[[], Job]:
        """Every key takes a point, in a new order, and so on. Keys are new objects, as from a topic."""

        def prepare() -> Job:
            numbers = np.concatenate([self.rng.permutation(KEYS) for _ in range(points_a_key)])
            steps = self.steps + np.arange(len(numbers)) // KEYS
            values = self.rng.normal(size=len(numbers)) + 2.0 * ((self.phases[numbers] + steps) // 1000 % 2)
            self.steps += points_a_key
            return through(self.pipeline, numbers, values, self.events)

        return prepare


def through(pipeline: Pipeline, numbers: Any, values: Any, events: list[Detection]) -> Job:
    keys = [b"key-%d" % number for number in numbers.tolist()]

    def job() -> int:
        events.extend(pipeline.process(keys, [values]).detections)
        return len(keys)

    return job


def many_keys(rounds: int) -> Iterator[Result]:
    template, single, double = LEXO(), Fleet(1), Fleet(2)
    alone = Pipeline(lambda _: template)
    cost = race_prepared(
        {
            "one key": lambda: through(alone, np.zeros(POINTS, int), VALUES, []),
            "1 point a key a batch": single.batch(1),
            "1 point a key a batch, two threads": double.batch(1),
            "10 points a key a batch": single.batch(10),
            "10 points a key a batch, two threads": double.batch(10),
        },
        rounds,
        time.perf_counter,  # Two threads save no processor time.
    )
    if not single.events or single.events != double.events:
        sys.exit("two threads must find the same events as one, and some")
    yield Result("100,000 keys over one key", cost["1 point a key a batch"] / cost["one key"], 2.5, False)
    gain = cost["10 points a key a batch"] / cost["10 points a key a batch, two threads"]
    yield Result("a million rows on two threads, times one", gain, 1.6, True)


def long_stream(rounds: int) -> Iterator[Result]:
    young, old = LEXO(), LEXO()
    young.update_many(VALUES[:100_000])
    for _ in range(10_000_000 // POINTS):
        old.update_many(VALUES)
    stored = young.to_bytes()
    jobs = {
        "after 100,000 points": in_batch(lambda: LEXO.from_bytes(stored)),
        "after 10 million": in_batch(lambda: old),
    }
    cost = race(jobs, rounds)
    yield Result(
        "time at 10 million over 100,000", cost["after 10 million"] / cost["after 100,000 points"], 1.1, False
    )

    code = (
        "import numpy, lexo_stream; d = lexo_stream.LEXO()\n"
        "xs = numpy.random.default_rng(0).normal(size=100_000) + 2.0 * (numpy.arange(100_000) // 1000 % 2)\n"
        "for _ in range(100): d.update_many(xs); print(open('/proc/self/statm').read().split()[1])"
    )
    pages = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout.split()
    yield Result("memory at 10 million over 100,000", int(pages[-1]) / int(pages[0]), 1.1, False)


def starting(rounds: int) -> Iterator[Result]:
    detector = LEXO()
    jobs: dict[str, Job] = {
        "LEXO()": lambda: len([LEXO() for _ in range(1000)]),
        "clone()": lambda: len([detector.clone() for _ in range(1000)]),
    }
    yield Result("LEXO() or clone(), µs", max(race(jobs, rounds).values()), 100, False)

    with tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in range(4):
            start, code = time.perf_counter(), "from lexo_stream import LEXO; LEXO().update(1.0)"
            subprocess.run(
                [sys.executable, "-c", code], check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache}
            )
            seconds.append(time.perf_counter() - start)
    yield Result("new process to first update, warm, s", statistics.median(seconds[1:]), 2, False)


class Waits(models.Family):
    """`Exponential` again, written as a user would."""

    parameters = ("rate",)

    def prior(self) -> tuple[float, ...]:
        return 1.0, 1.0

    @staticmethod
    def log_predictive(belief: Any, x: float) -> float:
        alpha, beta = belief
        return math.log(alpha / (beta + x)) - alpha * math.log1p(x / beta)

    @staticmethod
    def update(belief: Any, x: float) -> tuple[float, ...]:
        return belief[0] + 1, belief[1] + x

    @staticmethod
    def moments(belief: Any) -> tuple[float, ...]:
        return belief[0] / belief[1], belief[0] / belief[1] ** 2


def every_model(rounds: int) -> Iterator[Result]:
    high, values = HIGH[:20_000], VALUES[:20_000]
    waits, columns = RNG.exponential(1 + 3 * high), RNG.normal(size=(len(high), 16)) + high[:, None]
    cases = [
        (models.NormalMean(), values),
        (models.NormalPrecision(), RNG.normal(0, 1 + high)),
        (models.Poisson(), RNG.poisson(3 + 3 * high)),
        (models.Bernoulli(), RNG.random(len(high)) < 0.1 + 0.4 * high),
        (models.Exponential(), waits),
        (Waits(), waits),
        (
            models.Categorical(),
            RNG.choice(["200", "404"], len(high)).astype(object) + np.where(high, "!", ""),
        ),
        (models.Auto(period=288), values + 10 * np.sin(2 * np.pi * np.arange(len(high)) / 288)),
        (models.Independent(), columns[:, :8]),
        (models.MultivariateNormal(), columns[:, :2]),
        (models.MultivariateNormal(), columns),
    ]
    jobs = {f"{model}, {np.size(xs[0])} a point": in_batch(LEXO(model).clone, xs) for model, xs in cases}
    jobs["Normal(), gap prior"] = in_batch(LEXO(models.Normal(), hazard=stats.nbinom(5, 0.005)).clone, values)
    race(jobs, rounds)
    return iter(())


def main() -> int:
    parts = {part.__name__: part for part in (against_peers, many_keys, long_stream, starting, every_model)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--only", choices=parts)
    options, results = parser.parse_args(), []
    for name in [options.only] if options.only else parts:
        print(name.replace("_", " "))
        results += parts[name](options.rounds)
    print()
    for result in results:
        target = f"{'>=' if result.at_least else '<='} {result.target:g}"
        print(f"{result.measure:56}{result.figure:8.2f}  {target:8}{'' if result.met else 'MISSED'}")
    return 0 if all(result.met for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
