"""`LEXO()` on real series, beside offline methods: `python -m benchmarks.accuracy.real [--plots FOLDER]`.

The files of each kind are sorted by name. The first, third and so on helped to choose the default model's
constants, and the others are held out. PELT needs the `bench` extra; Otava runs if `--otava` names a Python
that has it, since it pins other versions of numpy.
"""

import argparse
import csv
import gzip
import json
import subprocess
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.scores import MARGIN, marked_cover, marked_f1, matches
from lexo_stream import LEXO

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
HALVES = {"tuned on": slice(0, None, 2), "held out": slice(1, None, 2), "all": slice(None)}
ADDED_STEPS_A_SERIES = 12
OTAVA = """
import json, sys
from otava.series import Metric, Series
values = json.load(sys.stdin)
found = Series("", None, range(len(values)), {"x": Metric(1, 1.0)}, {"x": values}, {}).analyze().change_points
print(json.dumps([int(change.index) for change in found["x"]]))
"""


class Series(NamedTuple):
    name: str
    values: np.ndarray
    marks: list
    """Each labeller's changes."""


def read_table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = list(csv.DictReader(file))
    values = np.array([float(row["value"] or "nan") for row in rows])
    marks = (
        [[number for number, row in enumerate(rows) if float(row["change"])]] if "change" in rows[0] else []
    )
    return Series(path.name.split(".")[0], values, marks)


def read_json(path):
    document = json.loads(path.read_text())
    return Series(path.stem, np.array(document["values"], float), list(document["annotations"].values()))


def read_all(data):
    def by_name(*patterns):
        return sorted(
            (path for pattern in patterns for path in data.glob(pattern)), key=lambda path: path.name
        )

    return {
        "latency": list(map(read_table, by_name("latency/*.gz"))),
        "TCPD": [one for one in map(read_json, by_name("tcpd*/*.json")) if one.values.ndim == 1],
        "metrics": list(map(read_table, by_name("cloudwatch/*.csv", "metrics/*.gz"))),
    }


def changes(values):
    detector = LEXO()
    return detector.update_many(values) + detector.flush()


def lexo(values):
    return [change.index for change in changes(values)]


def offline(method, values):
    """These take no missing values."""
    present = np.flatnonzero(~np.isnan(values))
    return present[method(values[present])].tolist()


def pelt(values):
    import ruptures

    standard = (values - values.mean()) / values.std()
    return ruptures.KernelCPD("linear").fit_predict(standard, pen=3 * np.log(len(values)))[:-1]


def otava(python, values):
    return json.loads(
        subprocess.check_output([python, "-c", OTAVA], input=json.dumps(values.tolist()), text=True)
    )


def latency_scores(series, found):
    counts = [
        (matches(one.marks[0], ours), len(ours), len(one.marks[0]))
        for one, ours in zip(series, found, strict=True)
    ]
    hits, events, marks = np.array(counts).T
    return {
        "F1": np.mean(2 * hits / (events + marks)),
        "events that are marked": hits.sum() / max(events.sum(), 1),
    }


def tcpd_scores(series, found):
    pairs = list(zip(series, found, strict=True))
    return {
        "F1": np.mean([marked_f1(one.marks, ours) for one, ours in pairs]),
        "cover": np.mean([marked_cover(one.marks, ours, len(one.values)) for one, ours in pairs]),
    }


def metric_scores(series, found):
    return {"events per 1,000 points": 1000 * sum(map(len, found)) / sum(len(one.values) for one in series)}


SCORES = {"latency": latency_scores, "TCPD": tcpd_scores, "metrics": metric_scores}


def added_steps_found(series, multiple, rng):
    """A lasting step is added, in multiples of the range that holds 90% of the values nearby."""
    found = []
    for one in series * ADDED_STEPS_A_SERIES:
        at = int(rng.integers(500, len(one.values) - 200))
        if step := multiple * np.ptp(np.quantile(one.values[at - 300 : at + 100], [0.05, 0.95])):
            before = one.values[max(at - 3000, 0) : at]
            events = changes(np.append(before, one.values[at : at + 200] + step))
            near = [
                (event.parameter, event.direction)
                for event in events
                if abs(event.index - len(before)) <= MARGIN
            ]
            found.append(near == [("mean", "up")])
    return np.mean(found)


def draw(series, found, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(20, len(series)), layout="constrained")
    for axes, one, ours in zip(figure.subplots(-(-len(series) // 2), 2).flat, series, found, strict=False):
        axes.plot(one.values, ".", markersize=2, color="gray")
        axes.set(ylim=np.nanquantile(one.values, [0.001, 0.998]), title=one.name)
        for indices, span, colour in ((ours, (0, 0.5), "blue"), (set().union(*one.marks), (0.5, 1), "red")):
            for index in indices:
                axes.axvline(index, *span, color=colour, linewidth=1)
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--plots", type=Path, help="a folder for pictures: our events below, the marks above")
    parser.add_argument("--otava", metavar="PYTHON")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    methods = {"LEXO()": lexo, "nothing": lambda _: []}
    if not options.no_peers:
        methods["PELT"] = partial(offline, pelt)
    if options.otava:
        methods["Otava"] = partial(offline, partial(otava, options.otava))

    everything = read_all(options.data)
    for kind, series in everything.items():
        for method, detect in methods.items():
            found = [detect(one.values) for one in series]
            scores = {half: SCORES[kind](series[part], found[part]) for half, part in HALVES.items()}
            for measure in scores["all"]:
                figures = ", ".join(f"{half} {score[measure]:.3f}" for half, score in scores.items())
                print(f"{kind}, {measure}, {method}: {figures}", flush=True)
            if options.plots and detect is lexo:
                draw(series, found, options.plots / f"{kind}.png")
    for multiple in (1, 2):
        rng = np.random.default_rng(0)
        shares = {
            half: added_steps_found(everything["metrics"][part], multiple, rng)
            for half, part in HALVES.items()
        }
        print(
            f"metrics, added step of {multiple} found, LEXO():",
            ", ".join(f"{h} {s:.3f}" for h, s in shares.items()),
        )


if __name__ == "__main__":
    main()
