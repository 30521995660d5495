"""Scoring alarms against known changes, and against people's marks on real series."""

import csv
import json
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

WINDOW = 250
MARGIN = 5

# Steps that are plain to see in a plot (model-labelled), by the end of the file's name and by row.
PLAIN_STEPS = {"ac20cd": [421, 593, 3575], "825cc2": [1768, 1897], "cc0c53": [3080]}


class Alarm(NamedTuple):
    raised: int
    located: int
    interval: tuple[int, int] | None = None


class Score(NamedTuple):
    f1: float
    delay: float
    error: float
    coverage: float
    """The share of hits whose interval holds the change."""
    genuine: float
    """The share of alarms that are the first since a change, however late."""


def score(alarms, stream):
    """A change's first alarm is a hit if it comes within WINDOW points, and before the next change."""
    raised, hits = [alarm.raised for alarm in alarms], []
    for change in stream.changes:
        first = bisect_left(raised, change)
        if first < len(alarms) and raised[first] < change + min(WINDOW, stream.regime):
            hits.append((change, alarms[first]))
    if not hits:
        return Score(0.0, np.nan, np.nan, np.nan, 0.0)
    held = [alarm.interval[0] <= change <= alarm.interval[1] for change, alarm in hits if alarm.interval]
    return Score(
        f1=2 * len(hits) / (len(alarms) + len(stream.changes)),
        delay=np.median([alarm.raised - change for change, alarm in hits]),
        error=np.median([abs(alarm.located - change) for change, alarm in hits]),
        coverage=np.mean(held) if held else np.nan,
        genuine=len({index // stream.regime for index in raised} - {0}) / len(alarms),
    )


def matches(marks, found):
    """How many marks have an event of their own within MARGIN."""
    unused = sorted(found)
    for mark in sorted(marks):
        nearest = min(unused, key=lambda index: abs(index - mark), default=np.inf)
        if abs(nearest - mark) <= MARGIN:
            unused.remove(nearest)
    return len(found) - len(unused)


def marked_f1(marks, found):
    """F1 against several annotators (van den Burg and Williams, 2020). Everyone is given a change at 0."""
    found = sorted({0, *found})

    def matched(truth):
        return matches({0, *truth}, found)

    precision = matched(set().union(*marks)) / len(found)
    recall = np.mean([matched(truth) / len({0, *truth}) for truth in marks])
    return 2 * precision * recall / (precision + recall)


def marked_cover(marks, found, length):
    """How well one found segment overlaps each marked one, weighted by length (the same paper)."""

    def segments(changes):
        return np.array(list(pairwise(sorted({0, *changes, length}))))

    starts, ends = segments(found).T

    def covered(start, end):
        shared = (np.minimum(ends, end) - np.maximum(starts, start)).clip(0)
        return (end - start) * np.max(shared / (np.maximum(ends, end) - np.minimum(starts, start)))

    return np.mean([sum(covered(*segment) for segment in segments(truth)) / length for truth in marks])


def plain_steps_found(located):
    """A step counts if exactly one event lies within 20 rows of it, and that one within MARGIN."""
    distances = [
        [abs(index - step) for index in located[name] if abs(index - step) <= 20]
        for name, steps in PLAIN_STEPS.items()
        for step in steps
    ]
    return sum(len(near) == 1 and near[0] <= MARGIN for near in distances)


def read_marked_series(data):
    """The one-column series of the Turing Change Point Dataset, as (values, each annotator's marks)."""
    documents = [json.loads(path.read_text()) for path in sorted(data.glob("tcpd/*.json"))]
    series = [(np.array(one["values"], float), list(one["annotations"].values())) for one in documents]
    return [(values, marks) for values, marks in series if values.ndim == 1]


def read_cloudwatch(data):
    return {
        path.stem[-6:]: np.array(
            [float(row["value"]) for row in csv.DictReader(path.read_text().splitlines())]
        )
        for path in sorted(data.glob("cloudwatch/*.csv"))
    }
