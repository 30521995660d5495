"""Continuous series with no rhythm: quiet, or with steps, episodes, ramps and changes of spread."""

import numpy as np
from scipy.signal import lfilter

from fitting.streams.noise import draw_noise, independent, remembering, spikes
from fitting.streams.stream import (
    Change,
    Stream,
    any_times,
    between,
    chance,
    doubtful,
    either_way,
    in_any_units,
    rising,
)

_SEEN = 6.5  # the standard errors at which a person sees a step


def least_step(noise, length):
    return max(_SEEN * noise.error(length), 2.8 * noise.wander, 0.45)


def least_ramp(noise, width):
    return max(2.5 * _SEEN * noise.error(width), 7.5 * noise.wander, 1.2)


def margin_for(height):
    """How far off the posterior may well be, for a step of so many standard deviations."""
    return int(np.clip(25 / height**2, 4, 80))


def _ramp(first, width, way, is_sure=True):
    """A long one may be reported again near its end."""
    last = first + width
    return [Change(first, last, way, 5 + width // 60, is_sure)] + [doubtful(last - width / 5, last)] * (
        width > 60
    )


def _inserted(values, changes, at, more):
    def moved(position):
        return position + len(more) * (position >= at)

    return np.insert(values, at, more), [
        c._replace(first=moved(c.first), last=moved(c.last)) for c in changes
    ]


def _finished(rng, values, changes):
    length = len(values)
    if chance(rng, 0.15):  # a gauge that follows its load with a lag
        keep = np.exp(-1 / between(rng, 0.5, 3))
        values = lfilter([1 - keep], [1, -keep], values, zi=[keep * values[0]])[0]
    values = values + spikes(rng, length)
    slope = either_way(rng) * between(rng, 0.002, 1) * chance(rng, 0.1)
    if chance(
        rng, 0.4 if slope else 0.08
    ):  # The sender was away for a while, and may have come back changed.
        at = rng.choice([change.first for change in changes] + [rng.integers(length)]).clip(0, length)
        away = int(between(rng, 10, length if slope else 8000))
        values, changes = _inserted(values, changes, at, np.full(away, np.nan))
    values = values + slope * np.arange(len(values))
    if chance(rng, 0.1):
        values = np.round(values / between(rng, 0.3, 2.5) + rng.random())
    values = in_any_units(rng, values)
    if chance(rng, 0.04):  # A reading that was once absurd must not deafen it.
        at, width = int(between(rng, 1, length)), int(between(rng, 6, 60))
        absurd = either_way(rng) * between(rng, 1e2, 1e12) * np.nanstd(values)
        values, changes = _inserted(values, changes, at, np.full(width, absurd))
        changes.append(doubtful(at, at + width + 10))
    return Stream(values, changes, any_times(rng, len(values)))


def quiet(rng):
    length = int(between(rng, 1200, 10000))
    return _finished(rng, draw_noise(rng, length, wanders=0.35).sample[:length], [])


def eventful(rng, length=None, spacing=None, boldness=None):
    """Each stream has habits: how often it changes, how, how much, and how regularly."""
    spacing = spacing or between(rng, 20, 2000)
    length = length or int(min(spacing * between(rng, 3, 30), 9000))
    noise = draw_noise(rng, length)
    kinds = ["step", "episode", "ramp", "spread", "both"]
    habits = rng.dirichlet([0.9, 0.25, 0.25, 0.35, 0.35])
    boldness = boldness or (between(rng, 1, 3) if chance(rng, 0.6) else between(rng, 2, 30))
    variety, unevenness, turning = (
        rng.choice([0, 0.5, 1.2]),
        rng.choice([0, 0.3, 0.8]),
        rng.choice([1, 0.9, 0.5, 0.1], p=[0.4, 0.2, 0.3, 0.1]),
    )
    level, scale, changes, way = np.zeros(length), np.ones(length), [], either_way(rng)
    # Some calm down, and what they did before must not make their noise news.
    tallest, calm_from = 0.0, length * (1 if chance(rng, 0.85) else rng.uniform(0.15, 0.6))
    at = before = max(int(spacing * rng.lognormal(0, max(unevenness, 0.3))), 8)
    while at < min(length - 7, calm_from):
        after = min(max(int(spacing * rng.lognormal(0, unevenness)), 8), length - at)
        shorter, unit, kind = min(before, after, 500), scale[at], rng.choice(kinds, p=habits)
        bold = boldness * np.exp(variety * rng.exponential())
        way = -way if chance(rng, turning) else way
        height, width = least_step(noise, shorter) * bold, 0
        if kind == "ramp" and shorter > 25:
            width = int(between(rng, 5, min(2 * spacing, 1500)))
            level += way * unit * least_ramp(noise, width) * np.sqrt(bold) * rising(length, at, width, rng)
            changes += _ramp(at, width, way, is_sure=at + width // 2 < length)
        elif kind == "episode" and after > 30:
            width = int(between(rng, 7, min(after / 2, 150)))
            height, ragged = (
                least_step(noise, width) * max(bold, 1.5) * between(rng, 1, 3),
                rng.choice([0, 0, 0.15, 0.35]),
            )
            level[at : at + width] += (
                way * unit * height * (1 + ragged * remembering(rng, width, between(rng, 0.5, 8)))
            )
            changes += [
                Change(at, at, way, margin_for(height)),
                Change(at + width, at + width, -way, margin_for(height)),
            ]
            after -= width
        elif kind == "spread" and shorter > 25:
            least = np.exp(max(0.33, 7 / np.sqrt(shorter)) * (1 + noise.wander) + 2.5 * noise.swing)
            factor = least * min(bold, 12) ** 0.7
            scale[at:] *= factor ** (-np.sign(np.log(unit)) or either_way(rng))
            changes.append(Change(at, at, margin=int(5 + 12 / np.log(factor) ** 2)))
        else:
            if kind == "both":
                scale[at:] *= between(rng, 1.3, 3.5) ** (-np.sign(np.log(unit)) or way)
            slow = int(rng.integers(1, 4)) if chance(rng, 0.12) else 0
            level += way * height * np.sqrt(unit * scale[at]) * rising(length, at, slow)
            # Beside far larger steps a faint one is easily passed over.
            tallest, is_faint = max(tallest, height * unit), height < 3 and height * unit < 0.3 * tallest
            changes.append(Change(at, at + slow, way * (kind != "both"), margin_for(height), not is_faint))
        at, before = at + width + after, after
    is_flat = chance(rng, 0.02)
    return _finished(rng, level + scale * noise.sample[:length] * (not is_flat), changes)


def faint(rng):
    """Changes that can only just be seen, and keep coming."""
    spacing = between(rng, 35, 900)
    return eventful(rng, int(min(spacing * between(rng, 10, 60), 12000)), spacing, between(rng, 0.9, 1.6))


def recurring(rng):
    """Faint steps to and fro, so close together that the noise scale takes them in if they are missed."""
    memory = between(rng, 1, 8) * chance(rng, 0.35)
    spacing, unevenness = between(rng, 35, 300) * (1 + memory / 3), rng.choice([0, 0.3])
    lengths = (spacing * rng.lognormal(0, unevenness, rng.integers(6, 30))).astype(int)
    noise = remembering(rng, lengths.sum(), memory) if memory else independent(rng, lengths.sum())
    height = max(9 / np.sqrt(spacing), 0.85) * np.sqrt(1 + 1.5 * memory) * between(rng, 1, 1.5)
    ways = either_way(rng) * (-1) ** np.arange(len(lengths))
    values = noise + np.repeat(height * ways / 2, lengths)
    changes = [
        Change(at, at, way, margin_for(height)) for at, way in zip(lengths.cumsum(), ways[1:], strict=False)
    ]
    return Stream(in_any_units(rng, values), changes, any_times(rng, len(values)))


def wandering(rng):
    """A level with a long memory under white noise. It looks much like `recurring`, and has no change."""
    length = int(between(rng, 200, 5000))
    values = independent(rng, length) + between(rng, 0.6, 3) * remembering(rng, length, between(rng, 15, 150))
    return Stream(in_any_units(rng, values), [], any_times(rng, length))


def short(rng):
    """A young stream has little past to go by, and most have no change."""
    length = int(between(rng, 18, 500))
    if chance(rng, 0.4):
        return _finished(rng, draw_noise(rng, length, wanders=0.3).sample[:length], [])
    return eventful(
        rng, length, length * rng.uniform(0.25, 0.6), between(rng, 0.75, 2.5) if chance(rng, 0.6) else None
    )


def leaking(rng):
    """One slow move after a long calm."""
    first, width = int(between(rng, 200, 3000)), int(between(rng, 15, 2500))
    length = first + int(width * rng.uniform(0.8, 1.3)) + int(between(rng, 30, 800))
    noise, way = draw_noise(rng, length, wanders=0.65), either_way(rng)
    values = noise.sample[:length] + way * least_ramp(noise, width) * between(rng, 1, 4) * rising(
        length, first, width, rng
    )
    return _finished(rng, values, _ramp(first, width, way))


def sticking(rng):
    """A sensor repeats its last reading, and may come back to life."""
    first, width = int(between(rng, 30, 3000)), int(between(rng, 20, 800))
    length = first + width + int(between(rng, 30, 500)) * chance(rng, 0.3)
    values = draw_noise(rng, length).sample[:length] + spikes(rng, length)
    values[first : first + width] = values[first - 1]
    changes = [Change(edge, edge) for edge in (first, first + width) if edge < length]
    return Stream(in_any_units(rng, values), changes, any_times(rng, length))


def scaling(rng):
    """Positive values whose noise grows with their level, such as latencies and a model's errors."""
    spacing = between(rng, 60, 1500)
    length = int(min(spacing * between(rng, 3, 16), 8000))
    noise, width = draw_noise(rng, length, wanders=0.25), between(rng, 0.05, 0.8)
    logs, changes, at = width * noise.sample[:length].clip(-4, 4), [], int(spacing)
    if chance(rng, 0.3):
        logs, width = np.log(rng.gamma(between(rng, 1, 3), size=length)), 1.0
        noise = noise._replace(sample=rng.normal(size=3000), wander=0.0)
    way = either_way(rng)
    while at < length - 20:
        height, way = max(least_step(noise, min(spacing / 2, 500)), 0.7) * between(rng, 1, 4), -way
        logs[at:] += way * min(width * height, 3)
        changes.append(Change(at, at, way, margin_for(height)))
        at += int(spacing * rng.uniform(0.6, 1.5))
    return Stream(np.exp(logs), changes, any_times(rng, length))


def bursty(rng):
    """Idle, but for ragged spells of work. Once they are a habit they are no news; a lasting load is."""
    length, gap, width = int(between(rng, 1000, 5000)), between(rng, 15, 200), between(rng, 3, 30)
    values = 1 + between(rng, 0.001, 0.5) * chance(rng, 0.7) * draw_noise(rng, length).sample[:length]
    height, busy, starts, at = between(rng, 5, 2000), rng.uniform(0.4, 1), [], int(rng.exponential(gap))
    while at < length:
        size = len(values[at : at + 1 + int(width * rng.lognormal(0, 0.6))])
        work = np.minimum(rng.lognormal(-1, 0.5) * np.exp(remembering(rng, size, between(rng, 0.3, 3))), 1)
        values[at : at + size] += height * work * (rng.random(size) < busy)
        starts.append(at)
        at += size + 1 + int(gap * rng.lognormal(0, 1))
    changes = [doubtful(0, starts[5] if len(starts) > 5 else length)]
    if chance(rng, 0.4):
        at = int(length * rng.uniform(0.5, 0.95))
        values[at:] += height * between(rng, 0.3, 2)
        changes.append(Change(at, at, 1))
    return Stream(values, changes, any_times(rng, length))


def two_modes(rng):
    """Each value comes from one of two levels, as under a cache or a job that is often idle."""
    is_quiet = chance(rng, 0.4)
    length = int(between(rng, 1000, 12000) if is_quiet else between(rng, 300, 1500))
    is_high = rng.random(length) < rng.uniform(0.15, 0.8)
    blur = rng.normal(0, between(rng, 0.003, 0.3), length)
    rests_at_zero = chance(rng, 0.4)
    values, changes = is_high * (1 + blur) if rests_at_zero else is_high + blur, []
    if not is_quiet:
        at, way = int(length * rng.uniform(0.3, 0.7)), either_way(rng)
        if rests_at_zero:
            values[at:] *= between(rng, 1.4, 3) ** way
        else:
            values[at:] += way * between(rng, 0.33, 1.5)
        changes.append(Change(at, at, way, margin=20))
    return Stream(values if rests_at_zero else in_any_units(rng, values), changes, any_times(rng, length))
