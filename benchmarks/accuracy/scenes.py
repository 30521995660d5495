"""Short ways to draw a stream and to read off its events."""

import numpy as np

from lexo_stream import LEXO

MONDAY = 1_767_571_200  # in epoch seconds
DAY, POINTS_A_DAY = 86400, 144
DAYS = np.arange(16 * POINTS_A_DAY) / POINTS_A_DAY
TIMES, SETTLED, DROP = MONDAY + DAY * DAYS, 3 * POINTS_A_DAY, int(11.6 * POINTS_A_DAY)


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


def levels(*pieces):
    """From (length, level) pairs."""
    return np.concatenate([np.full(length, float(level)) for length, level in pieces])


def noisy(*pieces, seed=0):
    values = levels(*pieces)
    return values + noise(len(values), seed)


def changes(values, model=None, times=None, **arguments):
    detector = LEXO(model, **arguments)
    return detector.update_many(np.asarray(values, float), times) + detector.flush()


def events(values, model=None, **arguments):
    return [(change.index, change.direction) for change in changes(values, model, **arguments)]


def finds(values, *wanted, within=0, **arguments):
    """Whether the events are these (index, direction) pairs, and no others."""
    found = events(values, **arguments)
    return len(found) == len(wanted) and all(
        abs(index - truth) <= within and direction == way
        for (index, direction), (truth, way) in zip(found, wanted, strict=True)
    )


def sine(period, cycles, seed=0):
    return 10 * np.sin(2 * np.pi * np.arange(period * cycles) / period) + noise(period * cycles, seed)


def office(seed, days=DAYS):
    """Busy from nine to five, and halved for good at DROP."""
    is_open = (days % 1 > 9 / 24) & (days % 1 < 17 / 24)
    halving = np.repeat([1, 0.5], [DROP, len(days) - DROP])
    return (40 + 60 * is_open) * np.exp(0.03 * noise(len(days), seed)) * halving


def settled(values, times=TIMES, model=None):
    """The events after the first days."""
    return [event for event in events(values, model, times=times) if event[0] >= SETTLED]
