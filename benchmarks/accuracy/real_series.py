"""The public sets of real series, each series with the fold that it is held out in."""

import csv
import gzip
import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
FOLDS = 3
_LASTING = 12  # points
_A_MONDAY = 1_767_571_200.0


class Series(NamedTuple):
    name: str
    values: np.ndarray
    marks: list
    """Each labeller's changes."""
    seconds: np.ndarray | None = None
    anomalous: np.ndarray | None = None
    """For each point, whether its labellers marked it."""
    fold: int = 0

    @property
    def spacing(self):
        return float(np.median(np.diff(self.seconds)))


def _read_table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        columns = {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}
    flags = {name: np.array(columns[name], float) > 0 for name in ("change", "anomaly") if name in columns}
    return Series(
        path.name.split(".")[0],
        np.array([float(cell or "nan") for cell in columns["value"]]),
        [np.flatnonzero(flags["change"]).tolist()] if "change" in flags else [],
        np.array(columns["timestamp"], "datetime64[s]").astype(float) if "timestamp" in columns else None,
        flags.get("anomaly"),
    )


def _read_json(path):
    document = json.loads(path.read_text())
    return Series(path.stem, np.array(document["values"], float), list(document["annotations"].values()))


def _read_system(path):
    """Its metrics share its marks. They have no clock, so they are given one that begins on a Monday."""
    with np.load(path) as stored:
        values, step, faults = stored["values"].astype(float).round(6), stored["step"], stored["faults"]
    seconds, anomalous = _A_MONDAY + step * np.arange(values.shape[1]), np.zeros(values.shape[1], bool)
    for first, last in faults:
        anomalous[first : last + 1] = True
    return [
        Series(f"{path.parent.name}/{path.stem}/{number}", row, [], seconds, anomalous)
        for number, row in enumerate(values)
        if np.ptp(row) > 0
    ]


def _in_folds(series, source_of):
    """Series from one source, such as a service's metrics, share a fold."""
    sources = sorted({source_of(one.name) for one in series})
    return [one._replace(fold=sources.index(source_of(one.name)) % FOLDS) for one in series]


def read_present(data):
    """Each set's series. A set that the folder lacks has none."""

    def read(reader, *patterns):
        return [reader(path) for pattern in patterns for path in sorted(data.glob(pattern))]

    def first_word(name):
        return re.split("[-_]", name)[0]

    systems = read(
        _read_system, *(f"fleets/{kind}/*.npz" for kind in ("applications", "machines", "services"))
    )
    return {
        "latency": _in_folds(read(_read_table, "latency/*.gz"), str),
        "TCPD": _in_folds(
            [one for one in read(_read_json, "tcpd*/*.json") if one.values.ndim == 1], first_word
        ),
        "metrics": _in_folds(read(_read_table, "cloudwatch/*.csv", "metrics/*.gz"), first_word),
        "production": _in_folds(read(_read_table, "production/*.gz"), first_word),
        "fleets": _in_folds(
            [one for system in systems for one in system], lambda name: name.rsplit("/", 1)[0]
        ),
    }


def read_all(data):
    everything = read_present(data)
    if absent := [name for name, series in everything.items() if not series]:
        raise SystemExit(f"{data} lacks these sets of real series: {', '.join(absent)}")
    return everything


def averaged(series, spacing):
    """A production metric with a point for each so many seconds."""
    buckets, bucket_of, counts = np.unique(series.seconds // spacing, return_inverse=True, return_counts=True)
    values, marked = (np.bincount(bucket_of, column) for column in (series.values, series.anomalous))
    return series._replace(values=values / counts, seconds=buckets * spacing, anomalous=marked > 0)


def marked_spans(flags):
    """(first, after the last) for each run of true flags."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def lasting_episodes(series):
    """The marked spans that are a change and not a spike: long, and mostly beyond the unmarked values."""
    low, high = np.nanquantile(series.values[~series.anomalous], [0.02, 0.98])
    return [
        (first, end)
        for first, end in marked_spans(series.anomalous)
        if end - first >= _LASTING
        and first >= 2 * _LASTING
        and not low <= np.nanmedian(series.values[first:end]) <= high
    ]
