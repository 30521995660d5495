"""Demand follows a level that a noisy sensor only hints at. Its regime mean gives the model that level."""

import random

from river import compose, evaluate, linear_model, metrics

from lexo_stream import RegimeFeatures

rng = random.Random(1)
levels = [level for level in (0, 3, -2, 2, -3, 1, 4, 0) for _ in range(300)]
rows = [({"sensor": rng.gauss(level, 1)}, 10 + 2 * level) for level in levels]

plain = linear_model.LinearRegression()
aware = RegimeFeatures() | compose.Select("sensor", "sensor_regime_mean") | linear_model.LinearRegression()
print("sensor alone:   ", evaluate.progressive_val_score(rows, plain, metrics.MAE()))
print("with its regime:", evaluate.progressive_val_score(rows, aware, metrics.MAE()))

regimes = RegimeFeatures()
for x, _ in rows:
    regimes.learn_one(x)
    for name, change in regimes.changed.items():
        print(f"{name} went {change.direction} at row {change.index}, to {change.after['mean'].mean:.1f}")
