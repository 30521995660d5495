"""Draws changes.png, beside this file, from a seeded synthetic series."""

from pathlib import Path

import numpy as np
from PIL import Image

from lexo_stream import plot

# (points, mean, standard deviation): a clear step, a faint one, and a change in spread alone.
REGIMES = [(150, 120, 6), (150, 145, 6), (150, 134, 6), (150, 134, 18)]

rng = np.random.default_rng(4)
latency = np.concatenate([rng.normal(mean, spread, points) for points, mean, spread in REGIMES])
latency[[70, 240]] += 45
times = np.datetime64("2025-03-03T08:00") + np.arange(len(latency))

path = Path(__file__).with_suffix(".png")
plot({"latency in ms, with two spikes": latency}, times=times, path=path)
Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
