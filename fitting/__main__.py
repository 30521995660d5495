"""Remakes the default judge's weights from a seed."""

import argparse
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.accuracy.real_series import DATA, FOLDS, read_all
from fitting.rounds import fit
from lexo_stream.models.auto import network


def main():
    parser = argparse.ArgumentParser(prog="python -m fitting", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of real series")
    parser.add_argument("--output", type=Path, default=Path(network.__file__).with_name("judge.json"))
    parser.add_argument("--without-fold", type=int, choices=range(FOLDS), help="leave these real series out")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of streams")
    options = parser.parse_args()
    real = {
        name: [one for one in series if one.fold != options.without_fold]
        for name, series in read_all(options.data).items()
    }
    unmarked = [one._replace(anomalous=np.zeros(len(one.values), bool)) for one in real["metrics"]]
    real["metrics"] = real["production"] + unmarked
    options.output.write_bytes(msgspec.json.encode(fit(real, options.seed, options.scale)) + b"\n")


if __name__ == "__main__":
    main()
