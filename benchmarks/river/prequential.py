"""Test-then-train accuracy on drifting streams: rewinding against River's ways to retrain.

It exits with 1 if rewinding has not the best mean accuracy, or loses on a stream without drift, or on the
real Electricity stream trails no wrapper with prompt labels, or by over a point with late ones.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from river import drift, evaluate, forest, linear_model, metrics, naive_bayes, preprocessing, tree

from benchmarks.river.real_rows import electricity
from benchmarks.river.streams import DRIFTING, REGRESSION, STEADY
from lexo_stream import LEXO, RewindClassifier, RewindRegressor, models

# In points of accuracy: a mean over five seeds varies by several times as much.
LEAST_LOSS = 0.1
MOST_LOSS_WHEN_LATE = 1.0
DELAYS = {"prompt labels": None, "labels 200 rows late": 200}


class NaiveBayes(naive_bayes.GaussianNB):
    """Halves the run time: each wrapper repeats the prediction that has just been scored."""

    _asked = None

    def learn_one(self, x, y):
        self._asked = None
        super().learn_one(x, y)

    def predict_proba_one(self, x):
        if x is not self._asked:
            self._asked, self._answer = x, super().predict_proba_one(x)
        return self._answer


CLASSIFIERS = {"tree": tree.HoeffdingTreeClassifier, "bayes": NaiveBayes}
REGRESSORS = {
    "tree": tree.HoeffdingTreeRegressor,
    "linear": lambda: preprocessing.StandardScaler() | linear_model.LinearRegression(),
}
METHODS = {
    "No detector": lambda model: model,
    "DDM": lambda model: drift.DriftRetrainingClassifier(model, drift.binary.DDM()),
    "HDDMA": lambda model: drift.DriftRetrainingClassifier(model, drift.binary.HDDMA()),
    # It has no warning to start a background model.
    "ADWIN": lambda model: drift.DriftRetrainingClassifier(model, drift.ADWIN(), train_in_background=False),
    "LEXO": lambda model: drift.DriftRetrainingClassifier(model, LEXO(direction="up")),
    "Rewind": RewindClassifier,
}


def test_then_train(model, rows):
    for x, y in rows:
        yield model.predict_one(x), y
        model.learn_one(x, y)


def accuracies(learner, stream, seed):
    rows = (DRIFTING | STEADY)[stream](seed)
    models = [wrap(CLASSIFIERS[learner]()) for wrap in METHODS.values()]
    return [100 * np.mean([guess == y for guess, y in test_then_train(model, rows)]) for model in models]


def absolute_errors(learner, stream, seed):
    rows, models = REGRESSION[stream](seed), (REGRESSORS[learner](), RewindRegressor(REGRESSORS[learner]()))
    return [np.mean([abs(guess - y) for guess, y in test_then_train(model, rows)]) for model in models]


def mean_scores(pool, score, learner, streams, seeds):
    pending = {stream: pool.map(partial(score, learner, stream), seeds) for stream in streams}
    return {stream: np.mean(list(scores), axis=0) for stream, scores in pending.items()}


def print_table(title, columns, rows):
    print(f"\n| {title} | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for name, scores in rows.items():
        print(f"| {name} | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)


def compare_classifiers(pool, learner, seeds):
    """Whether both targets are met."""
    drifting, steady = (mean_scores(pool, accuracies, learner, part, seeds) for part in (DRIFTING, STEADY))
    means = np.mean(list(drifting.values()), axis=0)
    print_table(f"Accuracy, {learner}", METHODS, drifting | {"Mean with drift": means} | steady)
    lead, loss = means[-1] - means[:-1].max(), max(scores[0] - scores[-1] for scores in steady.values())
    print(f"\nRewind leads the next best by {lead:+.2f}; its worst result without drift is {-loss:+.2f}.")
    return lead > 0 and loss < LEAST_LOSS


def on_electricity(model, delay):
    return 100 * evaluate.progressive_val_score(electricity(), model, metrics.Accuracy(), delay=delay).get()


def forests():
    """With River's own detectors, and with the manual's."""
    settings = {"direction": "up", "min_size": 1, "min_effect": 0}
    detectors = {
        "drift_detector": LEXO(models.Bernoulli(1, 1), lag=3, **settings),
        "warning_detector": LEXO(models.Bernoulli(1, 1), lag=0, threshold=0.5, **settings),
    }
    return [forest.ARFClassifier(n_models=3, seed=1, **chosen) for chosen in ({}, detectors)]


def compare_on_electricity(pool, learners):
    """Whether rewinding leads with prompt labels, and keeps up with late ones."""
    rows, met = {}, True
    for learner in learners:
        for labels, delay in DELAYS.items():
            wrapped = [wrap(CLASSIFIERS[learner]()) for wrap in METHODS.values()]
            rows[f"{learner}, {labels}"] = scores = list(
                pool.map(partial(on_electricity, delay=delay), wrapped)
            )
            met &= scores[-1] - scores[0] > (-MOST_LOSS_WHEN_LATE if delay else 0)
    print_table("Accuracy on Electricity", METHODS, rows)
    rows = {name: list(pool.map(partial(on_electricity, delay=DELAYS[name]), forests())) for name in DELAYS}
    print_table("ARFClassifier on Electricity", ("ADWIN", "LEXO"), rows)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--classifiers", nargs="*", choices=CLASSIFIERS, default=list(CLASSIFIERS))
    parser.add_argument("--regressors", nargs="*", choices=REGRESSORS, default=list(REGRESSORS))
    parser.add_argument("--only-real", action="store_true", help="leave out the synthetic streams")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        met = [compare_on_electricity(pool, arguments.classifiers)]
        for learner in () if arguments.only_real else arguments.classifiers:
            met.append(compare_classifiers(pool, learner, arguments.seeds))
        for learner in () if arguments.only_real else arguments.regressors:
            errors = mean_scores(pool, absolute_errors, learner, REGRESSION, arguments.seeds)
            print_table(f"Mean absolute error, {learner}", ("No detector", "Rewind"), errors)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
