"""Changes that are laid over a series with a rhythm, made up or real."""

import numpy as np

from fitting.streams.stream import Change, between, chance, doubtful, either_way, rising


def _go_flat(rng, values, at, points_a_cycle):
    """The rhythm stops, at a level that it often had. That may show only when the next rise fails to come."""
    low, middle, high = np.nanquantile(values[max(at - int(points_a_cycle), 0) : at + 1], [0.05, 0.6, 0.95])
    noise = (high - low) * between(rng, 0.002, 0.06) * rng.normal(size=len(values) - at)
    values[at:] = np.abs(low + (middle - low) * rng.random() ** 2 + noise)
    last = at + int(0.6 * points_a_cycle)
    return Change(at, last, is_sure=high > low and last + 12 < len(values))


def upset(rng, values, points_a_cycle, first, least, margin=5):
    """The values with a change every few cycles from `first` on, by a factor of at least exp(`least`)."""
    length, changes, at, drifted = len(values), [], int(first), 0.0
    values = values.copy()
    while at < length - 12:
        if chance(rng, 0.1) and at > 2 * points_a_cycle and np.isfinite(values[at]):
            return values, [*changes, _go_flat(rng, values, at, points_a_cycle)]
        way = -int(np.sign(drifted)) if abs(drifted) > 1.2 else either_way(rng)
        size, kind, width = least + between(rng, 0.03, 1.0), rng.random(), 0
        if kind < 0.3:
            width = max(int(points_a_cycle * between(rng, 0.04, 0.6)), 2)
            size += 0.3 * least + 0.35
            values *= np.exp(way * size * rising(length, at, width, rng))
            changes.append(Change(at, at + width, way, margin, is_sure=at + width < length))
        elif kind < 0.6:
            width = max(int(points_a_cycle * between(rng, 0.02, 0.6)), int(between(rng, 8, 20)))
            size, during = size + 0.3 + rng.exponential(0.4), slice(at, at + width)
            edge = int(rng.choice([0, 0, 0, 1, 3])) * (width > 11)
            shape = (rising(length, at, edge) - rising(length, at + width, edge))[:length]
            if way > 0 and chance(rng, 0.5):  # a load on top of the usual one
                values += shape * np.expm1(size) * np.nanmax([np.nanmedian(values[during]), 0])
            else:
                values *= np.exp(way * size * shape)
            changes += [
                Change(at, at + edge, way, margin),
                Change(at + width, at + width + edge, -way, margin),
            ]
            size = 0.0
        else:
            values[at:] *= np.exp(way * size)
            changes.append(Change(at, at, way, margin))
        # Where it was flat, a factor changes nothing.
        if not np.nanmax(np.abs(values[at : at + width + 12]), initial=0) > 0:
            changes = [c if c.first < at else doubtful(c.first, c.last + points_a_cycle) for c in changes]
        drifted += way * size
        at += width + int(max(points_a_cycle, 20) * between(rng, 1.5, 7))
    return values, changes
