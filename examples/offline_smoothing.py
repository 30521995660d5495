"""Counts whose rate rises from 3 to 6. Waiting for later points sharpens both the change and the rate."""

import numpy as np

from lexo_stream import models, smooth

rates = np.repeat([3.0, 6.0], 100)
counts = np.random.default_rng(1).poisson(rates)

for lag in (0, 5, 30):
    result = smooth(counts, models.Poisson(alpha=1, beta=0.1), lag=lag, hazard=1 / 250)
    index = 1 + result.change_probability[1:].argmax()  # the first point always starts a regime
    error = np.abs(result.parameters["rate"].mean - rates).mean()
    print(
        f"lag {lag:2}: likeliest change at {index} (probability {result.change_probability[index]:.2f}), "
        f"mean error of the rate {error:.2f}"
    )
