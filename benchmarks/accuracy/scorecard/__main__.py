"""Prints the scorecard, and exits with 1 if a figure is beyond its bound."""

import argparse
import sys
from functools import partial
from pathlib import Path

import msgspec

from benchmarks.accuracy.real_series import DATA
from benchmarks.accuracy.scorecard import columns, long_streams, real_sets, rhythms, shapes
from lexo_stream import models
from lexo_stream.models.auto.network import Fitted

MADE_UP = {"shapes": shapes, "rhythms": rhythms, "columns": columns, "long": long_streams}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.scorecard", description=__doc__)
    parser.add_argument("--judge", type=Path, help="weights to score in place of the shipped ones")
    parser.add_argument(
        "--data", type=Path, default=DATA, help="the folder of real series, for the part `real`"
    )
    parser.add_argument("--only", nargs="+", choices=[*MADE_UP, "real"])
    options = parser.parse_args()
    if options.judge:
        weights = msgspec.json.decode(options.judge.read_bytes(), type=Fitted).weights()
        models.Auto._weights = lambda _: weights
    parts = {name: part.lines for name, part in MADE_UP.items()}
    parts["real"] = partial(real_sets.lines, options.data)
    held = []
    for name in options.only or parts:
        print(f"\n{name}")
        for line in parts[name]():
            print(line, flush=True)
            held.append(line.holds)
    print(f"\n{sum(held)} of {len(held)} figures are within their bounds")
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
