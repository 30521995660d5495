"""River's synthetic streams, each 10,000 rows long and made from a seed."""

from functools import partial

from river.datasets import synth

ROWS = 10_000


def switching(make, concepts, seed):
    """Equal stretches of each concept in turn."""
    parts = [make(concept, seed=100 * seed + turn) for turn, concept in enumerate(concepts)]
    return [row for part in parts for row in part.take(ROWS // len(parts))]


def gradual_sine(seed, concept=2, width=1000):
    old, new = synth.Sine(0, seed=100 * seed), synth.Sine(concept, seed=100 * seed + 1)
    return list(synth.ConceptDriftStream(old, new, position=ROWS // 2, width=width, seed=seed).take(ROWS))


def hyperplane(seed):
    return list(synth.Hyperplane(seed, n_features=5, n_drift_features=5, mag_change=0.001).take(ROWS))


def moving_rbf(seed):
    stream = synth.RandomRBFDrift(
        seed, seed, n_classes=4, n_features=4, n_centroids=12, change_speed=0.0005, n_drift_centroids=12
    )
    return list(stream.take(ROWS))


def friedman(kind, positions, seed):
    return list(synth.FriedmanDrift(kind, positions, transition_window=500, seed=seed).take(ROWS))


noisy_sea = partial(synth.SEA, noise=0.1)

DRIFTING = {
    "Agrawal": partial(switching, synth.Agrawal, (0, 1, 2, 3)),
    "SEA": partial(switching, noisy_sea, (0, 1, 2, 3)),
    "Sine": partial(switching, synth.Sine, (0, 1, 2, 3)),
    "STAGGER": partial(switching, synth.STAGGER, (0, 1, 2, 0)),
    "Mixed": partial(switching, synth.Mixed, (0, 1, 0, 1)),
    "Sine, gradual": gradual_sine,
    "Hyperplane": hyperplane,
    "RandomRBFDrift": moving_rbf,
}
STEADY = {
    "Agrawal, no drift": partial(switching, synth.Agrawal, (2,)),
    "SEA, no drift": partial(switching, noisy_sea, (0,)),
    "Mixed, no drift": partial(switching, synth.Mixed, (0,)),
}
REGRESSION = {
    "Friedman, abrupt": partial(friedman, "gra", (3500, 7000)),
    "Friedman, gradual": partial(friedman, "gsg", (3500, 7000)),
    "Friedman, local": partial(friedman, "lea", (2500, 5000, 7500)),
    "Friedman, no drift": lambda seed: list(synth.Friedman(seed).take(ROWS)),
}
