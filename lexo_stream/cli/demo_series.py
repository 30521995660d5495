"""The keyed series that both demos send through the pipeline."""

import random
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

_START = datetime(2025, 3, 3, 9, tzinfo=UTC)


class DemoSeries(NamedTuple):
    key: str
    story: str
    """What really happened, to compare with the events."""
    times: list[datetime]
    values: list[float]


def demo_series() -> list[DemoSeries]:
    """Four seeded series and a real one that ships with River. The same on every call."""
    rng = random.Random(7)
    latency = [rng.gauss(120 if minute < 300 else 150, 8) for minute in range(600)]
    vibration = [rng.gauss(0, 0.5 if minute < 400 else 2) for minute in range(600)]
    queue = [rng.gauss(40, 3) + (60 if minute % 97 == 50 else 0) for minute in range(600)]
    orders = [rng.gauss(200, 10) * (not 500 <= minute < 504) for minute in range(600)]
    return [
        _by_minute("checkout-latency", "steps from 120 to 150 ms at index 300", latency),
        _by_minute("pump-vibration", "keeps its level, but its spread goes from 0.5 to 2 at 400", vibration),
        _by_minute("queue-depth", "has six lone spikes and no change", queue),
        _by_minute("orders", "stops for four minutes at 500, which is too brief to be a change", orders),
        _runner_pace(),
    ]


def demo_records() -> list[tuple[str, datetime, float]]:
    """The demo series as one stream of (key, time, value), in order of time."""
    records = [
        (series.key, time, value)
        for series in demo_series()
        for time, value in zip(series.times, series.values, strict=True)
    ]
    return sorted(records, key=lambda record: record[1])


def _by_minute(key: str, story: str, values: list[float]) -> DemoSeries:
    times = [_START + timedelta(minutes=minute) for minute in range(len(values))]
    return DemoSeries(key, story, times, [round(value, 3) for value in values])


def _runner_pace() -> DemoSeries:
    from river.drift.datasets import RunLog

    log = RunLog()
    rows: list[tuple[dict[str, datetime], dict[str, float]]] = list(log)  # type: ignore[arg-type]
    switches = ", ".join(map(str, log.annotations["6"]))
    return DemoSeries(
        "runner-pace",
        f"is real (River's RunLog): a runner switches between walking and running near {switches}",
        [features["time"].replace(tzinfo=UTC) for features, _ in rows],
        [measures["Pace"] for _, measures in rows],
    )
