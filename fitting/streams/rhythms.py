"""Series with a rhythm: metrics by the day and week, daily rows by the week, monthly ones by the year."""

from datetime import timedelta

import numpy as np

from fitting.streams.noise import draw_noise, independent, remembering, spikes
from fitting.streams.stream import (
    DAY,
    MINUTE,
    MONTH,
    Change,
    Stream,
    between,
    chance,
    doubtful,
    either_way,
)
from fitting.streams.upsets import upset

_A_MONDAY = 1_704_067_200
_SPACINGS = {1: 0.08, 2: 0.04, 5: 0.33, 10: 0.08, 15: 0.1, 30: 0.07, 60: 0.27, 120: 0.03}  # minutes


def _shape(rng, cycles, quiet_at):
    """From 0 to 1, and whether it has sharp edges. `quiet_at` is the phase of its low."""
    phase, kind = cycles - quiet_at, rng.random()
    wave = -np.cos(2 * np.pi * phase)
    if kind < 0.38:
        rough = between(rng, 0.03, 0.8)
        for harmonic in range(2, rng.integers(3, 9)):
            wave = wave + rough * rng.normal() / harmonic**1.2 * np.sin(
                2 * np.pi * (harmonic * phase + rng.random())
            )
    elif kind < 0.62:
        wave = np.maximum(wave, rng.uniform(-0.7, 0.4)) + 1
        wave = wave ** rng.uniform(1, 2)
    elif kind < 0.72:
        wave = sum(
            rng.uniform(0.3, 1)
            * np.exp(between(rng, 2, 25) * (np.cos(2 * np.pi * (phase - rng.uniform(0.25, 0.8))) - 1))
            for _ in range(rng.integers(1, 4))
        )
    elif kind < 0.83:
        steepness = between(rng, 1.5, 200)
        return (1 + np.tanh(steepness * (wave - rng.uniform(-0.3, 0.5)))) / 2, steepness > 5
    elif kind < 0.9:
        return either_way(rng) * (phase * rng.choice([1, 1, 1, 2, 4]) % 1 - 0.5) + 0.5, True
    else:
        return np.zeros(len(cycles)), False
    return (wave - wave.min()) / (np.ptp(wave) + 1e-12), False


def _jobs(rng, cycles, has_weeks):
    """Loads that run at set times, and some of them late."""
    loads, weekly = np.zeros(len(cycles)), np.zeros(len(cycles), bool)
    for _ in range(rng.integers(1, 4)):
        times = rng.choice([1, 1, 1, 1, 2, 4, 24, 1 / 7 if has_weeks else 1])
        runs = (cycles + rng.random() / times) * times
        number = (runs - runs.min() // 1).astype(int)
        late = rng.uniform(0, between(rng, 0.001, 0.03), number.max() + 1)[number] * min(times, 3)
        lasts = (
            between(rng, 0.006, 0.2)
            * min(times, 2.5)
            * rng.lognormal(0, between(rng, 0.005, 0.15), number.max() + 1)[number]
        )
        running = (runs % 1 > late) & (runs % 1 < late + lasts)
        loads += (
            running
            * between(rng, 0.15, 4)
            * rng.lognormal(0, between(rng, 0.005, 0.15), number.max() + 1)[number]
        )
        weekly |= running & (times < 1)
    return loads, weekly


def _noisy(rng, usual, points_a_cycle):
    """The values, and the least change of their logarithm that stands out."""
    length, slow = len(usual), between(rng, 0.003, 0.13) * chance(rng, 0.75)
    wobble = np.exp(slow * remembering(rng, length, points_a_cycle * between(rng, 0.02, 0.8)))
    noise, share = draw_noise(rng, length, wanders=0.25), between(rng, 0.003, 0.2)
    scale = usual ** rng.choice([0, 0.5, 1, 1]) * share
    values = usual * wobble + scale * (noise.sample[:length] + spikes(rng, length, 0.3))
    if chance(rng, 0.08):
        values = rng.poisson(usual * wobble / share**2) * share**2
    if chance(rng, 0.15):
        values = values * np.exp(np.linspace(0, rng.normal(0, 0.015) * length / points_a_cycle, length))
    seen = share * max(7 * noise.error(max(min(points_a_cycle / 4, 60), 12)), 3 * noise.wander)
    return np.abs(values), max(seen, 4.5 * slow, 0.06)


def _cyclic(rng, cycles, points_a_cycle, weekday=None, clocks_change=np.inf):
    number = (cycles - cycles[0] // 1).astype(int)
    by_cycle = number.max() + 2
    local = cycles + between(rng, 0.0005, 0.015) * np.interp(
        cycles - cycles[0] // 1, np.arange(by_cycle), rng.normal(size=by_cycle)
    )
    local = local + either_way(rng) / 24 * (number >= clocks_change)
    quiet_at = rng.uniform(-0.05, 0.25) if weekday is not None and chance(rng, 0.7) else rng.random()
    shape, is_sharp = _shape(rng, local, quiet_at)
    own_cycle = (local - quiet_at - cycles[0] // 1 + 1).astype(int).clip(0, by_cycle - 1)
    heights, unsure = rng.lognormal(0, between(rng, 0.003, 0.12), by_cycle), []
    if weekday is not None and chance(rng, 0.6):
        days = (np.arange(by_cycle) - 1 + weekday + (quiet_at > 0.5)) % 7
        week = np.where(np.arange(7) >= 5, rng.uniform(0.1, 0.9), 1) * rng.lognormal(
            0, between(rng, 0.005, 0.1), 7
        )
        heights = heights * week[days]
        if is_sharp:
            unsure += [
                doubtful(*np.searchsorted(own_cycle, [day, day + 1])) for day in np.flatnonzero(days[:9] >= 5)
            ]
    usual = 1 + between(rng, 0.1, 12) * shape * heights[own_cycle]
    if not shape.any() or chance(rng, 0.25):
        loads, weekly = _jobs(rng, local, weekday is not None)
        usual, is_sharp = usual + loads * np.median(usual), True
        unsure += [
            doubtful(at, at + 1) for at in np.flatnonzero(np.diff(weekly[: int(7.2 * points_a_cycle)]))
        ]
    if is_sharp:  # Nobody can know the first time that it will come again.
        edges = np.flatnonzero(
            np.abs(np.diff(usual[: int(1.05 * points_a_cycle) + 3])) > 3 * np.ptp(usual) / points_a_cycle * 4
        )
        unsure += [doubtful(at, at + 1) for at in edges]
    values, least = _noisy(rng, usual, points_a_cycle)
    if chance(rng, 0.25):
        return values, unsure
    first = points_a_cycle * (between(rng, 1.2, 9) if chance(rng, 0.9) else rng.uniform(0.2, 1.2)) + 15
    # A move must also stand out from the rhythm, as far as that is not exactly the same each time.
    values, changes = upset(
        rng, values, points_a_cycle, first, least + 0.05 * np.log(usual.max() / usual.min())
    )
    early = 1.5 * points_a_cycle
    return values, unsure + [
        c._replace(is_sure=c.is_sure and (c.first > early or c.last - c.first < 4)) for c in changes
    ]


def metric(rng, days=None, clocks_change=None):
    spacing = MINUTE * rng.choice(list(_SPACINGS), p=list(_SPACINGS.values()))
    days = days or min(between(rng, 9, 45), max(6000 * spacing / DAY, rng.uniform(5, 12)))
    first, clocks_change = rng.uniform(0, 7), clocks_change or rng.uniform(2, 2 * days)
    cycles = first + np.arange(int(days * DAY / spacing)) * spacing / DAY
    is_added = chance(rng, 0.15) and spacing >= 15 * MINUTE
    values, changes = (
        _added(rng, cycles, DAY / spacing)
        if is_added
        else _cyclic(rng, cycles, DAY / spacing, int(first), clocks_change)
    )
    jitter = spacing * rng.uniform(-0.3, 0.3, len(cycles)) * chance(rng, 0.15)
    return Stream(values, changes, _A_MONDAY + DAY * cycles + jitter)


def new_metric(rng):
    """Most series of a fleet are young, as each deploy renames them."""
    return metric(rng, days=rng.uniform(1.5, 4))


def first_weekend(rng):
    """A whole fleet meets its first weekend at once, so events there come in a crowd."""
    return metric(rng, days=rng.uniform(5, 8))


def new_clocks(rng):
    """The clocks change for a whole fleet at once, too. The days before that teach nothing new."""
    day = rng.integers(3, 11)
    stream = metric(rng, days=day + rng.choice([1, 1, 3]), clocks_change=day)
    at = np.searchsorted(stream.seconds // DAY - stream.seconds[0] // DAY, day)
    stream.changes = [doubtful(0, at)] + [
        c._replace(is_sure=c.is_sure and c.first > at) for c in stream.changes
    ]
    return stream


def declared(rng):
    period = int(between(rng, 6, 600) if chance(rng, 0.95) else between(rng, 600, 5000))
    cycles = rng.random() + np.arange(int(min(period * between(rng, 8, 40), max(6000, 4 * period)))) / period
    values, changes = _cyclic(rng, cycles, period) if chance(rng, 0.35) else _added(rng, cycles, period)
    if chance(rng, 0.75):
        return Stream(values, changes, period=period)
    return Stream(values, changes, 1.7e9 + 37.0 * np.arange(len(values)), timedelta(seconds=37 * period))


def short_cycle(rng):
    """With few points to a cycle, the cycle moves further from one to the next than a step need."""
    period = int(between(rng, 8, 60)) if chance(rng, 0.5) else rng.choice([12, 24, 24, 48])
    cycles = rng.random() + np.arange(int(period * between(rng, 8, 40))) / period
    values, changes = _added(rng, cycles, period)
    if chance(rng, 0.6):
        return Stream(values, changes, period=int(period))
    return Stream(values, changes, _A_MONDAY + DAY * (cycles + rng.integers(7)))


def odd_day(rng):
    """One busy spell is far higher or lower than on other days, as on a holiday."""
    points_a_day = 24 * 60 // rng.choice([5, 5, 10, 15, 30, 60])
    odd = rng.integers(3, 12)
    cycles = np.arange((odd + rng.integers(2, 5)) * points_a_day) / points_a_day
    shape, is_sharp = _shape(rng, cycles, 0.0)
    usual = 1 + between(rng, 1, 12) * shape
    values, least = _noisy(rng, usual, points_a_day)
    way, today = either_way(rng), cycles // 1 == odd
    factors = np.exp(way * (least + rng.uniform(0.6, 1.6)) * shape * today)
    changes = [doubtful(0, 1.05 * points_a_day)] * is_sharp
    if shape.any():
        first, last = np.flatnonzero(today & (shape > 0.05))[[0, -1]]
        risen, falling = np.flatnonzero(today & (shape > 0.8 * shape[today].max()))[[0, -1]]
        is_sure = odd not in (5, 6) and last - first >= 8  # The first weekend is just as odd.
        changes += [Change(first, risen, way, 5, is_sure), Change(falling + 1, last + 1, -way, 5, is_sure)]
    if chance(rng, 0.3):
        return Stream(values * factors, changes, period=int(points_a_day))
    period = rng.choice([None, None, timedelta(days=1), timedelta(weeks=1)])
    return Stream(values * factors, changes, _A_MONDAY + DAY * (cycles + rng.uniform(0, 0.25)), period)


def _added(rng, cycles, period, shape=None):
    """A level that steps under a cycle which stays as it is."""
    length, changes = len(cycles), []
    if shape is None:
        shape, is_sharp = _shape(rng, cycles, rng.random())
        changes += [doubtful(0, 1.05 * period)] * is_sharp
    noise, quiet = draw_noise(rng, length, wanders=0.3), 1.0 if chance(rng, 0.85) else between(rng, 1e-4, 0.3)
    values = between(rng, 2, 60) * shape + quiet * (noise.sample[:length] + spikes(rng, length, 0.2))
    values += between(rng, 0.001, 0.1) * rng.choice([0, 0, 1]) * np.arange(length)
    if chance(rng, 0.08):
        values[rng.integers(0, length, 4) // rng.choice([1, 8], 4)] = between(rng, 1e3, 1e15)
    at, cycle = int(max(period, 12) * between(rng, 0.1, 8)), max(period, 12)
    while at < length - 12:
        way, width = (
            either_way(rng),
            int(between(rng, 8, cycle)) * chance(rng, 0.35 if at > 1.5 * cycle else 0.8),
        )
        least = max(1.5, 8 / np.sqrt(max(period, 24)), 4 * noise.wander) * max(quiet, 0.3)
        height = least * between(rng, 1, 5) if at > 1.5 * cycle and not width else between(rng, 10, 100)
        values[at : at + width if width else length] += way * height
        is_sure = at > 1.5 * cycle or height > 0.5 * np.ptp(np.quantile(values[: at + 9], [0.1, 0.9]))
        changes += [Change(edge, edge, w, is_sure=is_sure) for edge, w in ((at, way), (at + width, -way))][
            : 1 + (width > 0)
        ]
        at += width + int(cycle * between(rng, 1.5, 12))
    return values + rng.choice([0, -np.median(values[: int(cycle)]), 100, 1000]), changes


def calendar(rng):
    """Daily rows with a week, and monthly ones with a year."""
    period, spacing = (7, DAY) if chance(rng, 0.65) else (12, MONTH)
    length = int(between(rng, 50, 500))
    rows = rng.integers(period) + np.arange(length)
    logs = between(rng, 0.02, 0.2) * rng.normal(size=period)
    if period == 7:
        logs[5:] += rng.choice([-1, -1, -1, 0.5, 0]) * between(rng, 0.1, 1.5)
    else:
        logs += between(rng, 0.02, 0.4) * np.sin(2 * np.pi * (np.arange(12) / 12 + rng.random()))
    if chance(rng, 0.3):
        values, changes = _added(rng, rows / period, period, (logs / np.ptp(logs))[rows % period])
    else:
        values, least = _noisy(rng, np.exp(logs[rows % period] - logs.min()), 3 * period)
        values, changes = upset(rng, values, 2 * period, between(rng, 25, 300), least)
    kept = rows % 7 < (5 if period == 7 and chance(rng, 0.12) else 7)
    places = np.cumsum(np.append(0, kept))
    changes = [
        c._replace(first=places[min(c.first, length)], last=places[min(c.last, length)]) for c in changes
    ]
    return Stream(values[kept], changes, (_A_MONDAY + spacing * rows)[kept].astype(float))


def _working_hours(rng, points_a_day, days):
    """Days since a Monday, and whether each point lies in the busy part of its day."""
    cycles = rng.uniform(0, 7) * chance(rng, 0.6) + np.arange(int(days * points_a_day)) / points_a_day
    opens, lasts = rng.uniform(0.2, 0.45), rng.uniform(0.25, 0.7)
    return cycles, (cycles - opens) % 1 < lasts


def office(rng):
    """Busy in working hours, and as idle all weekend as at night."""
    points_a_day = 24 * 60 // rng.choice([5, 10, 15, 15, 30, 60])
    cycles, is_busy = _working_hours(rng, points_a_day, between(rng, 14, 30))
    is_busy &= cycles % 7 < 5
    noise = between(rng, 0.02, 0.2) * rng.normal(size=len(cycles))
    values = (1 + between(rng, 1, 30) * is_busy) * np.exp(noise)
    changes = [doubtful(edge, edge + 1) for edge in np.flatnonzero(np.diff(is_busy))[:2]]
    if chance(rng, 0.4):
        values, added = upset(rng, values, points_a_day, points_a_day * between(rng, 3, 14), 0.7)
        changes += added
    return Stream(values, changes, _A_MONDAY + DAY * cycles)


def flat_nights(rng):
    """Ragged by day and all but flat by night, with edges that keep no exact hour."""
    points_a_day = 24 * 60 // rng.choice([2, 5, 5, 5, 10, 15])
    cycles, _ = _working_hours(rng, points_a_day, between(rng, 8, 6000 / points_a_day + 8))
    length = len(cycles)
    late = between(rng, 0.003, 0.04) * remembering(rng, length, points_a_day / 2)
    wave = np.sin(2 * np.pi * (cycles + late + rng.random())) + rng.uniform(0, 0.8)
    busy = np.clip(wave * between(rng, 0.6, 20), 0, 1)
    ragged = np.exp(between(rng, 0.2, 1) * remembering(rng, length, between(rng, 0.3, 6)))
    floor = between(rng, 0.001, 0.08) * chance(rng, 0.7) * rng.normal(size=length)
    values = np.abs(between(rng, 0.1, 20) * chance(rng, 0.8) + busy * ragged + floor)
    changes = [doubtful(0, 1.5 * points_a_day)]
    if chance(rng, 0.4):
        values, added = upset(rng, values, points_a_day, points_a_day * between(rng, 3, 9), 1.0)
        # In the flat hours a factor may change nothing that can be seen.
        changes += [c._replace(is_sure=c.is_sure and values.min() > 0.5) for c in added]
    return Stream(values.round(rng.choice([2, 6])), changes, _A_MONDAY + DAY * cycles)


def long_record(rng):
    """Years of monthly rows or months of daily ones, with a step that is small beside the seasons."""
    period, spacing = (12, MONTH) if chance(rng, 0.65) else (7, DAY)
    rows = np.arange(int(between(rng, 150, 700)))
    values = between(rng, 2, 20) * np.sin(2 * np.pi * (rows / period + rng.random()))
    values, changes = values + independent(rng, len(rows)), []
    if chance(rng, 0.65):
        at, way = int(len(rows) * rng.uniform(0.3, 0.8)), either_way(rng)
        values[at:] += way * between(rng, 1.5, 4)
        changes.append(Change(at, at, way, margin=8))
    return Stream(values + between(rng, 3, 100), changes, 3.2e8 + spacing * rows)
