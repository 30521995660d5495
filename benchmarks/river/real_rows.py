"""Real rows: the Electricity stream, and mixed features from tables that River and scikit-learn bundle."""

import functools
from pathlib import Path

import pandas as pd
from river import datasets
from sklearn.datasets import load_breast_cancer

ELECTRICITY = Path(__file__).resolve().parents[3] / "shared" / "data" / "electricity.csv.gz"


def electricity(path=ELECTRICITY):
    frame = pd.read_csv(path)
    return list(zip(frame.drop(columns="target").to_dict("records"), frame["target"].tolist(), strict=True))


def _table(dataset, target=None):
    return pd.DataFrame([x | {target: y} if target else x for x, y in dataset])


@functools.cache
def _tables():
    """30 features: smooth, skewed, heavy-tailed and discrete numbers, bools, and labels of 4 to 50 kinds."""
    segments = ["region-centroid-row", "short-line-density-5", "vedge-mean", "hedge-sd", "intensity-mean"]
    segments += ["exgreen-mean", "saturation-mean", "hue-mean", "surface"]
    flares = ["zurich-class", "largest-spot-size", "spot-distribution", "evolution"]
    return [
        _table(datasets.ImageSegments(), "surface")[segments],
        _table(datasets.SolarFlare())[flares],
        _table(datasets.Shuttle())[["f1", "f2", "f3", "f5", "f7", "f9"]],
        _table(datasets.Phishing(), "phishing")[["https", "is_popular", "age_of_domain", "phishing"]],
        _table(datasets.ChickWeights(), "weight")[["weight", "chick", "diet"]].astype(
            {"chick": str, "diet": str}
        ),
        load_breast_cancer(as_frame=True).data[["mean radius", "mean area", "mean concavity", "area error"]],
    ]


def mixed_rows(count, rng):
    """Each row joins one drawn at random from each table, so nothing changes along them."""
    drawn = [table.iloc[rng.integers(len(table), size=count)].reset_index(drop=True) for table in _tables()]
    return pd.concat(drawn, axis=1)
