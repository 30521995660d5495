"""What happens to some series, as Influx lines. Each is quiet until minute 0, and ends about now."""

import random
import time
from collections.abc import Callable
from typing import NamedTuple

QUIET_MINUTES = 120


class Series(NamedTuple):
    field: str
    host: str
    level: Callable[[float], float]
    """Of the minute."""
    noise: float = 0.02
    step_seconds: int = 60
    clock_ahead: int = 0


def steps(first, *changes):
    """`changes` are pairs of a minute and the level from then on."""
    return lambda minute: next((level for start, level in reversed(changes) if minute >= start), first)


def hosts(field, numbers, level, **how):
    return [Series(field, f"h{number}", level, **how) for number in numbers]


def flapping(phase):
    return lambda minute: 100 if minute < phase else (200, 100)[int(minute - phase) // 20 % 2]


# name: (its minutes, its series)
TIMELINES = {
    "blip_then_outage": (
        40,
        [
            Series("queue", "h0", steps(100, (0, 130), (3, 100)), step_seconds=10),
            *hosts("latency", range(100), steps(10, (1, 500))),
        ],
    ),
    "memory_then_death": (
        40,
        [
            Series("memory", "h0", steps(4e8, (0, 4.008e8)), noise=1e-4),
            Series("up", "h1", steps(1, (1.4, 0)), noise=0),
        ],
    ),
    "three_then_all": (
        40,
        hosts("latency", range(3), steps(10, (0, 13))) + hosts("latency", range(3, 100), steps(10, (3, 500))),
    ),
    "errors_outlast_cpu": (
        80,
        hosts("cpu", range(60), steps(20, (0, 40), (40, 20))) + hosts("errors", range(50), steps(1, (3, 50))),
    ),
    "wrong_clock": (
        80,
        [
            *hosts("latency", range(5), steps(10, (0, 30))),
            Series("disk", "far", steps(10, (40, 30)), clock_ahead=2 * 86400),
        ],
    ),
    "not_quite_back": (160, hosts("latency", [0], steps(100, (0, 130), (40, 5000), (80, 400)))),
    "flapping": (1200, [Series("latency", f"h{n}", flapping(n % 40)) for n in range(100)]),
    "falls_that_were_not_told": (
        1060,
        [Series("requests", f"h{n}", steps(100, (20 * n, 50), (1020, 100))) for n in range(50)],
    ),
}


def records(name):
    """A record for each series, with all of its lines. The label `rack` is the timeline's name."""
    (minutes, all_series), rng = TIMELINES[name], random.Random(name)
    zero = int(time.time()) // 60 * 60 - 60 * minutes
    for each in all_series:
        lines = [
            f"node,rack={name},host={each.host} "
            f"{each.field}={each.level(second / 60) * rng.gauss(1, each.noise):.9g} "
            f"{zero + second + each.clock_ahead}"
            for second in range(-60 * QUIET_MINUTES, 60 * minutes, each.step_seconds)
        ]
        yield f"{name} {each.host}".encode(), "\n".join(lines).encode()
