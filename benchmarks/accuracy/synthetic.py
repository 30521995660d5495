"""False alarms, missed changes, delay and location: `LEXO()` beside other detectors, as Markdown tables.

It exits with 1 if `LEXO()` misses a target.
"""

import argparse
import sys
from functools import partial

import numpy as np
from river import drift

from benchmarks.accuracy.scores import (
    Alarm,
    score,
)
from benchmarks.accuracy.streams import (
    changing_streams,
    further_changing_streams,
    further_quiet_streams,
    quiet_streams,
)
from lexo_stream import LEXO, models

LENGTH = 100_000
SLOW_PEERS = {"KSWIN": 5_000, "fast-bocpd": 20_000}
"""How much of each synthetic stream they get."""
LEAST_COVERAGE = 0.85


def lexo(values, **arguments):
    detector = LEXO(**arguments)
    changes = detector.update_many(values) + detector.flush()
    return [Alarm(c.detected_index, c.index, c.interval) for c in changes]


def river_detector(build, values):
    detector, alarms = build(), []
    for index, value in enumerate(values.tolist()):
        detector.update(value)
        if detector.drift_detected:
            alarms.append(Alarm(index, index))
    return alarms


def fast_bocpd_detector(values):
    """As in its README. That prior is for unit noise about 0, so the values are scaled by their first 100."""
    import fast_bocpd as peer

    detector = peer.OnlineChangeDetector(
        peer.BOCPD(peer.GaussianNIG(0.0, 1.0, 1.0, 1.0), peer.ConstantHazard(100))
    )
    scaled = (values - values[:100].mean()) / (values[:100].std() or 1.0)
    changes = filter(None, map(detector.update, scaled.tolist()))
    return [Alarm(change.index, change.index - change.map_run_length) for change in changes]


PEERS = {
    "Normal()": partial(lexo, model=models.Normal()),
    "ADWIN": partial(river_detector, drift.ADWIN),
    "PageHinkley": partial(river_detector, drift.PageHinkley),
    "KSWIN": partial(river_detector, partial(drift.KSWIN, seed=0)),
    "fast-bocpd": fast_bocpd_detector,
}


class Report:
    def __init__(self, detectors):
        self.detectors, self.met, self.missed = detectors, 0, []

    def heading(self, title, columns):
        print(f"\n## {title}\n")
        self.row("", columns)
        self.row("---", ["--:"] * len(columns))

    def row(self, name, cells):
        print("| " + " | ".join([name, *cells]) + " |", flush=True)

    def check(self, name, holds):
        self.met += bool(holds)
        self.missed += [] if holds else [name]

    def run(self, stream):
        """Each detector's alarms, with as much of the stream as it saw."""
        for name, detector in self.detectors.items():
            seen = stream._replace(values=stream.values[: SLOW_PEERS.get(name)].astype(float))
            yield detector(seen.values), seen

    def false_alarms(self, title, streams, targets):
        self.heading(f"{title}: false alarms per 100,000 points", ["target"] * targets + [*self.detectors])
        for name, stream in streams.items():
            counts = [len(alarms) * LENGTH // len(seen.values) for alarms, seen in self.run(stream)]
            self.row(name, [f"{count:,}" for count in [stream.most_alarms] * targets + counts])
            if targets:
                self.check(name, counts[0] <= stream.most_alarms)

    def changes(self, title, streams, targets):
        columns = ["target"] * targets + [*self.detectors, "interval holds", "genuine"]
        self.heading(f"{title}: F1 / median delay / median location error", columns)
        for name, stream in streams.items():
            scores = [score(*run) for run in self.run(stream)]
            ours, target = scores[0], (stream.least_f1, stream.most_delay, stream.most_error)
            self.row(
                name,
                [*map(triple, [target] * targets + scores), f"{ours.coverage:.0%}", f"{ours.genuine:.1%}"],
            )
            if targets:
                self.check(f"{name}: F1", ours.f1 >= stream.least_f1)
                self.check(f"{name}: delay", ours.delay <= stream.most_delay)
                self.check(f"{name}: location", ours.error <= stream.most_error)
                self.check(f"{name}: coverage", ours.coverage >= LEAST_COVERAGE)

    def lags(self, quiet, changing):
        lags = (0, 5, 15, 30)
        self.heading(
            "What the lag buys: F1 / median delay / median location error", [f"lag {n}" for n in lags]
        )
        scores = []
        for name, stream in changing.items():
            runs = [lexo(stream.values.astype(float), lag=lag) for lag in lags]
            scores.append([score(alarms, stream).coverage for alarms in runs])
            self.row(name, [triple(score(alarms, stream)) for alarms in runs])
        self.row("interval holds, mean", [f"{coverage:.0%}" for coverage in np.mean(scores, axis=0)])
        alarms = [sum(len(lexo(one.values.astype(float), lag=lag)) for one in quiet.values()) for lag in lags]
        self.row(f"false alarms, all {len(quiet)} quiet streams", list(map(str, alarms)))


def triple(figures):
    f1, delay, error, *_ = figures
    return f"{f1:.2f} / {delay:.0f} / {error:.0f}" if f1 else "0"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--targets-only", action="store_true", help="no peers, further streams or lags")
    args = parser.parse_args()

    rng = np.random.default_rng(args.seed)
    quiet, changing = quiet_streams(rng, LENGTH), changing_streams(rng, LENGTH)
    report = Report({"LEXO()": lexo} | ({} if args.targets_only else PEERS))
    report.false_alarms("No change", quiet, targets=True)
    report.changes("A change every 500 points", changing, targets=True)
    if not args.targets_only:
        further = Report({"LEXO()": lexo, "ADWIN": PEERS["ADWIN"], "PageHinkley": PEERS["PageHinkley"]})
        further.false_alarms("Further noise", further_quiet_streams(rng, LENGTH), targets=False)
        further.changes("Further changes", further_changing_streams(rng, LENGTH), targets=False)
        report.lags(quiet, changing)
    print(f"\n{report.met} of {report.met + len(report.missed)} targets met")
    for name in report.missed:
        print(f"Missed: {name}")
    return 1 if report.missed else 0


if __name__ == "__main__":
    sys.exit(main())
