"""What a sample of readings shows about its series: which are counters, and which labels keep changing."""

import math
import statistics
from collections import Counter, defaultdict
from typing import NamedTuple

from lexo_kafka.inputs.readings import Readings
from lexo_stream.readings.series import pattern_names, split_key, split_series

_INTERVALS_TO_MISS = 2
_USUAL_INTERVAL = 150e6  # In microseconds, for a sample in which no series comes twice.


class Churn(NamedTuple):
    label: str
    new_series: int
    old_value: str
    new_value: str


class _Life(NamedTuple):
    last: float
    is_new: bool
    has_ended: bool


def counters_in(readings: Readings, fields: tuple[str, ...] | None) -> set[tuple[str, bytes | None]]:
    """Each counter's name and field, and its key. Without `fields`, a key is a metric's series."""
    found = set()
    for place, totals in enumerate(readings.totals or ()):
        pairs = zip(readings.keys, totals, strict=True)
        for key in {key for key, total in pairs if total and total.count is None and not total.quantile}:
            if fields is None:
                field, name, _ = pattern_names(key or b"")
                found.add((f"{name} {field}", key))
            else:
                found.add((fields[place], key))
    return found


def churning_labels(partitions: list[Readings]) -> list[Churn]:
    """The labels of which one value stops and a new one appears under the same name, worst first."""
    by_label: defaultdict[tuple[str, str], defaultdict[str, list[_Life]]]
    by_label = defaultdict(lambda: defaultdict(list))
    for readings in partitions:
        for series, life in _lives(readings).items():
            name, labels = split_key(split_series(series)[0])
            for label, value in labels.items():
                by_label[label, name][value].append(life)

    counts: Counter[str] = Counter()
    examples: dict[str, tuple[str, str]] = {}
    for (label, _), values in by_label.items():
        ended = [value for value, lives in values.items() if all(life.has_ended for life in lives)]
        if not ended:
            continue
        _, old = min((max(values[value]).last, value) for value in ended)
        for value, lives in values.items():
            if value != old and all(life.is_new for life in lives):
                counts[label] += len(lives)
                examples.setdefault(label, (old, value))
    return [Churn(label, count, *examples[label]) for label, count in counts.most_common()]


def _lives(readings: Readings) -> dict[bytes, _Life]:
    """Each partition's sample spans a time of its own, so a series is judged within it."""
    times: defaultdict[bytes, set[float]] = defaultdict(set)
    for key, time in zip(readings.keys, readings.times, strict=True):
        if key is not None and not math.isnan(time):
            times[key].add(time)
    if not times:
        return {}
    intervals = [(max(own) - min(own)) / (len(own) - 1) for own in times.values() if len(own) > 1]
    margin = _INTERVALS_TO_MISS * statistics.median(intervals or [_USUAL_INTERVAL])
    start, end = min(map(min, times.values())), max(map(max, times.values()))
    return {
        key: _Life(max(own), min(own) > start + margin, max(own) < end - margin) for key, own in times.items()
    }
