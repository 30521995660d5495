"""Streams that each release stored at awkward moments, with the events that it had published.

A version's fixture is written by running this file with that release installed, and is never remade.
"""

import gzip
from datetime import timedelta
from pathlib import Path

import msgspec
import numpy as np

from lexo_stream import LEXO, models
from lexo_stream.detectors.storage import FORMAT_VERSION

CHANGES, LENGTH = [200, 350, 500], 700
# Before any checkpoint, in the warm-up, with a step undecided, at its event, and just after.
CUTS = [0, 3, 28, 60, 203, 214, 216, 219, 240]


def fixture_of(version):
    return Path(__file__).parents[1] / "stored" / f"v{version}" / "upgrades.msgpack.gz"


def streams():
    """By name: the detector's arguments, the values, the changes and the cuts."""
    positions = np.arange(LENGTH)
    steps, noise = np.repeat([0, 9, 1, 10], np.diff([0, *CHANGES, LENGTH])), positions * 37 % 11 / 3
    noisy, cycle = steps + noise, 10 * np.sin(2 * np.pi * positions / 24)
    minutes = np.arange(8 * 1440)
    by_minute = 10 * np.sin(2 * np.pi * minutes / 1440) + minutes * 37 % 11 / 3 + 9 * (minutes >= 7300)
    return {
        "plain": ({}, noisy, CHANGES, CUTS),
        "noiseless": ({}, 1e9 + steps, CHANGES, CUTS),
        "on a ramp": ({}, noisy + 0.2 * positions, CHANGES, CUTS),
        "flags": ({}, 1.0 * (steps > 5), CHANGES, CUTS),
        "gaps": ({}, np.where(positions % 9 == 0, np.nan, noisy), CHANGES, CUTS),
        "no lag": ({"lag": 0}, noisy, CHANGES, [203, 207]),
        "long lag": ({"lag": 40}, noisy, CHANGES, [60, 230, 245]),
        "exact": ({"max_hypotheses": None}, noisy, CHANGES, [28, 203]),
        "columns": ({"model": models.Independent()}, np.column_stack([noisy, noise]), CHANGES, [3, 203, 219]),
        "cycle": ({"model": models.Auto(24)}, noisy + cycle, CHANGES, [3, 40, 60, 203, 219]),
        "daily": ({"model": models.Auto(timedelta(days=1))}, by_minute, [7300], [5, 2000, 7305]),
    }


if __name__ == "__main__":
    states = {}
    for name, (arguments, values, _, cuts) in streams().items():
        for cut in cuts:
            detector = LEXO(**arguments)
            found = detector.update_many(values[:cut], 60.0 * np.arange(cut))
            states[f"{name} {cut}"] = detector.to_bytes(), [change.index for change in found]
    with fixture_of(FORMAT_VERSION).open("xb") as file:
        file.write(gzip.compress(msgspec.msgpack.encode(states)))
