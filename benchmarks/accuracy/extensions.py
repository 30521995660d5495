"""How the models for cycles and for several columns do: `python -m benchmarks.accuracy.extensions`."""

import csv
import json
from pathlib import Path

import numpy as np

from benchmarks.accuracy.scores import marked_cover, marked_f1
from lexo_stream import LEXO, models

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
SEEDS = range(100)
LATE = np.arange(1000) >= 500


def events(model, xs):
    detector = LEXO(model)
    return detector.update_many(xs) + detector.flush()


def once_near(found, index, within):
    return len(found) == 1 and abs(found[0].index - index) <= within


def cycles():
    for name, period in (("art_daily_small_noise", 288), ("art_daily_jumpsup", 288), ("nyc_taxi", 336)):
        rows = list(csv.DictReader((DATA / "seasonal" / f"{name}.csv").read_text().splitlines()))
        found = events(models.Auto(period), [float(row["value"]) for row in rows])
        print(f"{name}: {len(found)} events", [(c.index, rows[c.index]["timestamp"][:10]) for c in found])
    for period in (24, 288):
        positions, change = np.arange(14 * period), 5 * period + period // 3
        clean = 10 * np.sin(2 * np.pi * positions / period) + 2 * (positions >= change)
        streams = (clean + np.random.default_rng(seed).normal(size=len(clean)) for seed in SEEDS)
        share = np.mean([once_near(events(models.Auto(period), xs), change, 5) for xs in streams])
        print(f"2 sd under a sine of period {period}: one event within 5 points in {share:.0%}")


def delay(model, xs):
    return min((c.detected_index - 500 for c in events(model, xs) if c.detected_index >= 500), default=500)


def several_columns():
    flips, delays = [], []
    for seed in SEEDS:
        noise = np.random.default_rng(seed).normal(size=(1000, 8))
        pair = np.column_stack([noise[:, 0], np.where(LATE, -0.8, 0.8) * noise[:, 0] + 0.6 * noise[:, 1]])
        flips.append(once_near(events(models.MultivariateNormal(), pair), 500, 10))
        shifted = noise + 0.5 * LATE[:, None]
        delays.append([delay(models.Independent(), shifted), *(delay(None, column) for column in shifted.T)])
    print(f"correlation 0.8 to -0.8: one event within 10 points in {np.mean(flips):.0%}")
    together, alone = np.array(delays)[:, 0], np.array(delays)[:, 1:]
    print(
        f"0.5 sd in 8 columns, median delay: {np.median(together):g} together, {np.median(alone):g} alone, "
        f"{np.median(alone.min(axis=1)):g} for the first of the 8; sooner than it in "
        f"{np.mean(together < alone.min(axis=1)):.0%}"
    )

    run_log = json.loads((DATA / "tcpd" / "run_log.json").read_text())
    rows, marks = np.array(run_log["values"]), list(run_log["annotations"].values())
    for model in (models.Independent(), models.MultivariateNormal()):
        found = [change.index for change in events(model, rows)]
        f1, cover = marked_f1(marks, found), marked_cover(marks, found, len(rows))
        print(f"run_log, {model}: F1 {f1:.3f}, cover {cover:.3f}")


if __name__ == "__main__":
    cycles()
    several_columns()
