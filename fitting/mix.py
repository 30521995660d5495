"""How many streams of each kind a round draws, and what a miss and a false event cost in each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fitting.streams import counts, levels, real, rhythms, trends


class Kind(NamedTuple):
    draw: Callable
    streams: int
    miss: float = 1.0
    false_event: float = 1.0
    idling: float = 0.01
    """The share of streams that begin as zeros."""
    source: str | None = None
    """The set of real series that `draw` is given."""

    @property
    def name(self):
        return self.draw.__name__

    def costs_of(self, labels):
        return np.where(labels, self.miss, self.false_event).astype(np.float32)


KINDS = [
    Kind(levels.quiet, 900, false_event=3),
    Kind(levels.eventful, 1100, miss=2.7, false_event=2.4),
    Kind(levels.faint, 700, miss=4, false_event=2),
    Kind(levels.recurring, 400, miss=2.2, false_event=2),
    Kind(levels.wandering, 1000, false_event=1.5),
    Kind(levels.short, 5000, miss=11),
    Kind(levels.leaking, 1000, miss=1.8, false_event=1.2),
    Kind(levels.sticking, 300, miss=9),
    Kind(levels.scaling, 500, miss=1.5, false_event=8),
    Kind(levels.bursty, 200, miss=3),
    Kind(levels.two_modes, 1400, miss=19, false_event=2),
    Kind(counts.small_counts, 250, false_event=6),
    Kind(counts.climbing, 250, miss=5, false_event=2),
    Kind(counts.steady, 1500, false_event=5),
    Kind(counts.shifting, 600, miss=5, false_event=2),
    Kind(trends.trending, 2000, miss=2),
    Kind(trends.filling, 1200, miss=3, false_event=3.5),
    Kind(trends.turning, 150, miss=2),
    Kind(rhythms.metric, 1400, miss=2.6, false_event=4.5),
    Kind(rhythms.new_metric, 700, miss=3, false_event=3),
    Kind(rhythms.first_weekend, 350, miss=2.6, false_event=5),
    Kind(rhythms.new_clocks, 1800, miss=2.6, false_event=7),
    Kind(rhythms.odd_day, 600, miss=5, false_event=3),
    Kind(rhythms.declared, 900, miss=2.5, false_event=3.5),
    Kind(rhythms.short_cycle, 2000, miss=2.5, false_event=10),
    Kind(rhythms.calendar, 1000, miss=2, false_event=2),
    Kind(rhythms.office, 250, miss=2.6, false_event=5),
    Kind(rhythms.flat_nights, 250, miss=2.6, false_event=3),
    Kind(rhythms.long_record, 800, miss=5, false_event=3),
    Kind(real.latency, 400, miss=3.2, false_event=5.5, source="latency"),
    Kind(real.annotated, 600, miss=9, false_event=2, source="TCPD"),
    Kind(real.unlabelled, 1200, miss=12, false_event=0.5, source="metrics"),
    Kind(real.by_minutes, 1700, miss=27, false_event=0.2, idling=0.2, source="metrics"),
    Kind(real.by_hours, 1000, miss=3.5, false_event=1.5, source="production"),
    Kind(real.server, 600, miss=6, false_event=0.6, source="fleets"),
]
