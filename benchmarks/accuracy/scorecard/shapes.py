"""Steps, ramps and changes of spread in short streams with no rhythm."""

from functools import partial

import numpy as np

from benchmarks.accuracy.scenes import changes, events, finds, levels, noise, noisy
from benchmarks.accuracy.scorecard.line import Line, over_seeds

STAIRS = {
    "a flat line with six steps": ([3, 5, 8, 5, 3, 10, 3], 100, 0),
    "0 and 1, 2,000 points each": ([0, 1] * 3, 2000, 0),
    "three flat levels of 10 points": ([10, 20, 15], 10, 0),
    "100 sd every 20 points": ([0, 100] * 20, 20, 1),
    "4 sd every 40 points": ([0, 4] * 5, 40, 1),
    "stairs of 5 sd every 30 points": (5 * np.arange(12), 30, 1),
    "100 sd for 9 points": ([0, 100, 0], 9, 1),
}


def _way(step):
    return "up" if step > 0 else "down"


def _every_step(heights, length, spread, seed):
    wanted = [(length * number, _way(step)) for number, step in enumerate(np.diff(heights), 1)]
    clean = np.repeat(heights, length)
    return finds(clean + spread * noise(len(clean), seed), *wanted, within=3)


def _levels_are_true(slope, step, seed):
    found = changes(100 + slope * np.arange(600) + noisy((400, 0), (200, step), seed=seed))
    near, level = [change for change in found if abs(change.index - 400) <= 2], 100 + slope * 400
    if [(change.parameter, change.direction) for change in near] != [("mean", _way(step))]:
        return False
    errors = near[0].before["mean"].mean - level, near[0].after["mean"].mean - level - step
    return max(map(abs, errors)) < 0.15 * abs(step)


def _steps():
    for name, stairs in STAIRS.items():
        yield over_seeds(name, partial(_every_step, *stairs), 28, 30)
    for slope in (0, 0.02, -0.2):
        for step in (6, -8, 300):
            is_right = partial(_levels_are_true, slope, step)
            yield over_seeds(f"before and after, step {step} on slope {slope}", is_right, 28, 30)
    yield over_seeds("8 sd at point 15", lambda s: finds(noisy((15, 0), (85, 8), seed=s), (15, "up")), 39, 40)
    yield over_seeds(
        "10 sd in 20 points", lambda s: finds(noisy((10, 0), (10, -10), seed=s), (10, "down")), 39, 40
    )
    for step in (4, -4):
        path = 0.5 * np.arange(1000) + levels((600, 0), (400, step))
        found = sum(finds(path + noise(1000, seed), (600, _way(step)), within=5) for seed in range(40))
        yield Line(f"step {step} on a slope of 0.5 sd, of 40", found, 36)
    for spread, level, later in [(0, 5, 1), (0, 50, 1), (1, 30, 4), (1, 200, 20)]:
        found = [changes(np.r_[spread * noise(400, 99), level + later * noise(200, s)]) for s in range(40)]
        name = f"step {level}, with noise from {spread} to {later}"
        yield Line(f"{name}: one `mean`, of 40", sum([c.parameter for c in f] == ["mean"] for f in found), 38)
        yield Line(f"{name}: exact, of 40", sum([c.index for c in f[:1]] == [400] for f in found), 30)


def _ramps():
    for slope in (0.005, 0.02, -0.1):
        ramp, name = slope * np.maximum(np.arange(3000) - 1000, 0), f"a ramp of {slope} sd"
        found = [events(ramp + noise(3000, seed)) for seed in range(40)]
        firsts = [one[0] for one in found if one]
        right = sum(abs(index - 1000) <= 2.5 / abs(slope) and way == _way(slope) for index, way in firsts)
        yield Line(f"{name}: located, of 40", right, 37)
        yield Line(
            f"{name}: one event, of 40", sum(len(f) == 1 for f in found), 37 if abs(slope) > 0.01 else 30
        )
        yield Line(f"{name}: one to three, of 40", sum(1 <= len(one) <= 3 for one in found), 40)


def _has(values, at, within, parameter=None):
    return any(abs(c.index - at) <= within and parameter in (None, c.parameter) for c in changes(values))


def _spread_after_steps(step, ratio, seed):
    values = noise(600, seed) * np.repeat([1, 1, 1, ratio], 150) + np.repeat(
        [0, step, step / 2, step / 2], 150
    )
    return _has(values, 450, 15, "std")


def _stuck_after_steps(step, seed):
    values = noise(600, seed) + np.repeat([0, step, step / 2, step / 2], 150)
    values[450:] = values[449]
    return _has(values, 450, 5)


def _named(values, *wanted):
    return wanted in [(change.parameter, change.direction) for change in changes(values)]


def _spreads():
    for factor in (10, 0.1, 1e6, 1e-3):
        spreads = levels((500, 1), (1000, factor))
        found = sum(finds(spreads * noise(1500, s), (500, _way(factor - 1)), within=10) for s in range(40))
        yield Line(f"spread times {factor:g}, of 40", found, 34)
    for step, ratio in [(4, 3), (10, 3), (30, 10)]:
        is_right = partial(_spread_after_steps, step, ratio)
        yield over_seeds(f"spread times {ratio} after steps of {step}", is_right, 17, 20)
    for step in (10, 30):
        yield over_seeds(f"stuck after steps of {step}", partial(_stuck_after_steps, step), 16, 20)
    doubling, held = levels((400, 1), (400, 2)), np.arange(500).clip(0, 299)
    yield over_seeds(
        "doubled latency is `mean`",
        lambda s: _named(np.exp(3 + noise(800, s) / 2) * doubling, "mean", "up"),
        29,
        30,
    )
    yield over_seeds(
        "a stuck sensor is `std`", lambda s: _named(20 + noise(300, s)[held], "std", "down"), 29, 30
    )


def _two_modes_rise(seed):
    modes = np.where(np.random.default_rng([seed, 1]).random(400) < 0.35, 130, 100)
    return finds(
        modes * (1 + 0.01 * noise(400, seed)) * levels((250, 1), (150, 1.12)), (250, "up"), within=20
    )


def _rise_between_zeros(seed):
    is_busy = np.random.default_rng([seed, 1]).random(600) < 0.57
    return finds(
        is_busy * (1 + 0.005 * noise(600, seed)) * levels((350, 6), (250, 9)), (350, "up"), within=20
    )


def _few_values():
    streams = [np.random.default_rng(seed).poisson(0.1, 1000) for seed in range(40)]
    distances = [abs(index - np.argmax(counts > 1)) for counts in streams for index, _ in events(counts)]
    yield Line("rare counts: false events in 40 streams", len(distances), most=5)
    yield Line("rare counts: those at the first count above 1", sum(d <= 20 for d in distances), most=1)
    yield over_seeds("two modes both rise by 12%", _two_modes_rise, 28, 40)
    yield over_seeds("the readings between zeros rise by half", _rise_between_zeros, 32, 40)


def lines():
    for part in (_steps, _ramps, _spreads, _few_values):
        yield from part()
