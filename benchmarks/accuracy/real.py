"""`LEXO()` on real series that its judge was not fitted on, beside offline methods.

    for fold in 0 1 2; do python -m fitting --teachers 1 --without-fold $fold --output judges/$fold.json; done
    python -m benchmarks.accuracy.real --judges judges [--plots FOLDER]

Without `--judges` it scores the shipped judge, which has seen them all. PELT needs the `bench` extra; Otava
runs if `--otava` names a Python that has it, since it pins other versions of numpy.
"""

import argparse
import json
import subprocess
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.accuracy import production
from benchmarks.accuracy.real_series import DATA, FOLDS, read_all
from benchmarks.accuracy.scores import MARGIN, marked_cover, marked_f1, matches
from lexo_stream import LEXO, models
from lexo_stream.models.auto.network import Fitted

ADDED_STEPS_A_SERIES = 12
OTAVA = """
import json, sys
from otava.series import Metric, Series
values = json.load(sys.stdin)
found = Series("", None, range(len(values)), {"x": Metric(1, 1.0)}, {"x": values}, {}).analyze().change_points
print(json.dumps([int(change.index) for change in found["x"]]))
"""


def model_of(path):
    weights = msgspec.json.decode(path.read_bytes(), type=Fitted).weights()
    return type("HeldOut", (models.Auto,), {"_weights": lambda _: weights})()


def detecting(fold_models=None, min_score=None):
    """Gives `changes(series)`. Only production metrics are given their times."""

    def changes(series):
        detector = LEXO(fold_models and fold_models[series.fold], min_score=min_score)
        times = None if series.anomalous is None else series.seconds
        return detector.update_many(series.values, times) + detector.flush()

    return changes


def located(changes, series):
    return [change.index for change in changes(series)]


def offline(method, series):
    """These take no missing values."""
    present = np.flatnonzero(~np.isnan(series.values))
    return present[method(series.values[present])].tolist()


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


def added_steps_found(changes, series, multiple, rng):
    """A lasting step is added, in multiples of the range that holds 90% of the values nearby."""
    found = []
    for one in series * ADDED_STEPS_A_SERIES:
        at = int(rng.integers(500, len(one.values) - 200))
        if step := multiple * np.ptp(np.quantile(one.values[at - 300 : at + 100], [0.05, 0.95])):
            before = one.values[max(at - 3000, 0) : at]
            events = changes(one._replace(values=np.append(before, one.values[at : at + 200] + step)))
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
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--judges", type=Path, help="a folder with a judge that was fitted without each fold")
    parser.add_argument("--min-scores", type=float, nargs="+", default=[0.2, 0.5, 0.9])
    parser.add_argument("--plots", type=Path, help="a folder for pictures: our events below, the marks above")
    parser.add_argument("--otava", metavar="PYTHON")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    fold_models = options.judges and [model_of(options.judges / f"{fold}.json") for fold in range(FOLDS)]
    ours = {f"min_score {score}": detecting(fold_models, score) for score in options.min_scores}
    methods = {name: partial(located, changes) for name, changes in ours.items()} | {"nothing": lambda _: []}
    if not options.no_peers:
        methods["PELT"] = partial(offline, pelt)
    if options.otava:
        methods["Otava"] = partial(offline, partial(otava, options.otava))

    everything = read_all(options.data)
    for kind, score in SCORES.items():
        for method, detect in methods.items():
            for measure, figure in score(everything[kind], list(map(detect, everything[kind]))).items():
                print(f"{kind}, {measure}, {method}: {figure:.3f}", flush=True)
    for method, changes in ours.items():
        for multiple in (1, 2):
            share = added_steps_found(changes, everything["metrics"], multiple, np.random.default_rng(0))
            print(f"metrics, added step of {multiple} found, {method}: {share:.3f}")
        for measure, figure in production.scores(changes, everything["production"], np.random.default_rng(0)):
            print(f"production, {measure}, {method}: {figure:.3f}", flush=True)
        for fleet in ("applications", "machines", "services"):
            metrics = [one for one in everything["fleets"] if one.name.startswith(fleet)]
            figure = production.unmarked_a_day(changes, metrics)
            print(f"{fleet}, unmarked events a day, {method}: {figure:.3f}", flush=True)
    del everything["fleets"]  # too many to draw
    for kind, series in everything.items() if options.plots else ():
        draw(series, [located(detecting(fold_models), one) for one in series], options.plots / f"{kind}.png")


if __name__ == "__main__":
    main()
