"""Remakes the default judge's weights."""

import argparse
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.accuracy.real_series import DATA, FOLDS, read_present
from fitting.mix import KINDS
from fitting.rounds import rows_of_rounds
from fitting.training import trained
from lexo_stream.models.auto import network


def _options():
    parser = argparse.ArgumentParser(prog="python -m fitting", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=DATA, help="the folder of real series")
    add("--output", type=Path, default=Path(network.__file__).with_name("judge.json"))
    add(
        "--rows",
        type=Path,
        default=Path("build/fitting"),
        help="where training rows are kept for the next run",
    )
    add("--rounds", type=int, default=3, help="use 5 after a change to the evidence")
    add("--scale", type=float, default=1.0, help="multiplies the number of streams, for rows not yet kept")
    add("--teachers", type=int, default=4, help="the networks whose mean the shipped one is fitted to")
    add("--seed", type=int, default=0, help="of the networks")
    add("--without-fold", type=int, choices=range(FOLDS), help="leave these real series out")
    options = parser.parse_args()
    if min(options.rounds, options.scale, options.teachers) <= 0:
        parser.error("--rounds, --scale and --teachers must be above 0")
    return options


def main():
    options = _options()
    real = read_present(options.data)
    if absent := [name for name, series in real.items() if not series]:
        print(
            f"{options.data} lacks these sets of real series: {', '.join(absent)}. The fit goes on without "
            "them, so expect its judge to do worse on real metrics. See docs/refitting.md."
        )
    unmarked = [one._replace(anomalous=np.zeros(len(one.values), bool)) for one in real["metrics"]]
    real["metrics"] = real["production"] + unmarked if real["production"] else []
    kinds = [kind for kind in KINDS if not kind.source or real[kind.source]]
    rows = rows_of_rounds(kinds, real, options.rounds, options.scale, options.rows)
    if options.without_fold is not None:
        rows = rows.where(rows.folds != options.without_fold)
    judge = trained(rows, options.seed, options.teachers)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    options.output.write_bytes(msgspec.json.encode(judge) + b"\n")
    print(f"Wrote the judge {judge.name} to {options.output}")


if __name__ == "__main__":
    main()
