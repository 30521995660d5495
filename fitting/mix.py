"""How many streams of each kind a round draws, and what a miss and a false event cost in each."""

from collections.abc import Callable
from typing import NamedTuple

from fitting.streams import counts, levels, real, rhythms, trends


class Kind(NamedTuple):
    draw: Callable
    streams: int
    miss: float = 1.0
    false_event: float = 1.0
    source: str | None = None
    """The set of real series that `draw` is given one of."""


KINDS = [
    Kind(levels.quiet, 400, false_event=4),
    Kind(levels.eventful, 800, miss=2, false_event=1.5),
    Kind(levels.faint, 500, miss=2.5),
    Kind(levels.short, 4000, miss=3),
    Kind(levels.leaking, 500, miss=2, false_event=2),
    Kind(levels.scaling, 400, miss=1.5, false_event=4),
    Kind(counts.steady, 1500, false_event=5),
    Kind(counts.shifting, 500, miss=3),
    Kind(trends.trending, 2000, miss=2),
    Kind(rhythms.metric, 1300, miss=2, false_event=4),
    Kind(rhythms.new_metric, 700, miss=2, false_event=3),
    Kind(rhythms.declared, 700, miss=2, false_event=3),
    Kind(rhythms.calendar, 1000, miss=2, false_event=2),
    Kind(real.latency, 200, miss=1.5, false_event=2.2, source="latency"),
    Kind(real.annotated, 200, miss=1.5, source="TCPD"),
    Kind(real.unlabelled, 300, miss=5, false_event=0.7, source="metrics"),
    Kind(real.by_minutes, 400, miss=9, false_event=0.5, source="minutes"),
    Kind(real.by_hours, 700, miss=2.5, false_event=1.5, source="production"),
]
