"""Early notices on real systems: how soon they come, how many there are, and how they end.

    python -m benchmarks.notices.real [DATA]

A marked fault is noticed in time if one of its system's series opens a notice from 5 points before it to its
last point, or to its sixth if that is later.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.accuracy.real_series import DATA, read_all
from lexo_stream import LEXO

MINUTE, DAY = 60, 86400
FLEETS = ("applications", "machines", "services", "containers")
FACTORS, TRIALS = (0, 0.5, 2, 10), 100


def run(values, seconds):
    """The changes, and each notice's last state."""
    detector = LEXO(early=True)
    changes, notices = detector.update_many(values, seconds), detector.notices
    return changes + detector.flush(), [one for one in notices + detector.notices if one.status != "open"]


def in_time(faults, told):
    detected = np.array([one.detected_index for one in told])
    return [np.any((first - 5 <= detected) & (detected <= max(last, first + 5))) for first, last in faults]


def fleet_row(paths):
    notices, by_notice, by_event, series_days = [], [], [], 0
    for path in paths:
        with np.load(path) as system:
            values, step, faults = (
                system["values"].astype(float).round(6),
                int(system["step"]),
                system["faults"],
            )
        results = [run(series, step * np.arange(len(series))) for series in values]
        changes, own = ([one for result in results for one in result[part]] for part in range(2))
        notices += own
        by_notice += in_time(faults, own)
        by_event += in_time(faults, [change for change in changes if near(change, faults)])
        series_days += values.size * step / DAY
    endings = Counter((one.status, one.returned and one.status == "passed") for one in notices)
    confirmed = [one.closed_index - one.index + 1 for one in notices if one.status == "confirmed"]
    return {
        "notices a series a day": f"{len(notices) / series_days:.2f}",
        "open on point 2": f"{np.mean([one.detected_index - one.index == 1 for one in notices]):.0%}",
        "confirmed": f"{endings['confirmed', False] / len(notices):.0%}",
        "confirmed on point": f"{np.median(confirmed):.0f}",
        "came back": f"{endings['passed', True] / len(notices):.0%}",
        "passed otherwise": f"{endings['passed', False] / len(notices):.0%}",
        "faults with a notice in time": f"{np.mean(by_notice):.0%} of {len(by_notice)}",
        "with an event in time": f"{np.mean(by_event):.0%}",
    }


def near(change, faults):
    return any(first - 5 <= change.index <= last for first, last in faults)


def added_step(metrics, factor, rng):
    """For each trial, the point of the step that opened a notice, from 1 to 3, or 0 for none."""
    points = []
    while len(points) < TRIALS:
        metric = metrics[len(points) % len(metrics)]
        start = int(rng.integers(8 * DAY // MINUTE, len(metric.values) - 3))
        if np.median(metric.values[start - 30 : start]) > 0:
            values = metric.values[: start + 3] * np.where(np.arange(start + 3) >= start, factor, 1)
            _, notices = run(values, metric.seconds[: start + 3])
            points.append(
                next((n.detected_index - start + 1 for n in notices if n.detected_index >= start), 0)
            )
    return np.array(points)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    data = parser.parse_args().data
    metrics = [one for one in read_all(data)["production"] if one.spacing == MINUTE]
    for factor in FACTORS:
        points = added_step(metrics, factor, np.random.default_rng(0))
        by = ", ".join(
            f"{np.mean((points > 0) & (points <= point)):.0%} by point {point}" for point in (2, 3)
        )
        print(f"{len(metrics)} metrics, multiplied by {factor}: {by}", flush=True)
    for kind in FLEETS:
        if not (paths := sorted(data.glob(f"fleets/{kind}/*.npz"))):
            raise SystemExit(f"{data} lacks fleets/{kind}")
        print(f"{kind}: " + "; ".join(map(" ".join, fleet_row(paths).items())), flush=True)


if __name__ == "__main__":
    main()
