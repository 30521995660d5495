"""The evidence in a case: the values on its two sides, and the stream that they are part of."""

import math
from typing import NamedTuple

from lexo_stream.engine.kernels import Case
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats
from lexo_stream.models.auto.contrast import Contrast, carried_on, contrast
from lexo_stream.models.auto.history import (
    NEAR,
    gather,
    header_of,
    positions_of,
    without_bursts,
    yardstick_of,
)
from lexo_stream.models.auto.moves import ROUNDING, SMALLEST_MOVE
from lexo_stream.models.auto.stretch import Stretch, joined, variance_of, white_variance
from lexo_stream.models.auto.tuning import (
    AFTER_SHARE,
    EXPERIENCE,
    FEW,
    JUMP_WEIGHT,
    LATELY,
    NAMED,
    PATIENCE,
    QUIET,
    RARE,
    SMOOTH,
    SMOOTHNESS,
    SPIKES,
    TRUST,
    YOUNG_RESTLESS,
    YOUNG_STREAM,
)
from lexo_stream.models.auto.yardstick import doubt, moves_measured

FEWEST = 3
"""Values that show a level and its noise."""
GRADUAL = 3 * NEAR // 2
"""Values that show a change of spread or of slope."""


class Sides(NamedTuple):
    before: Stretch
    after: Stretch
    contrast: Contrast


class Setting(NamedTuple):
    least: float
    """A variance that is only rounding."""
    calm: float
    """The noise of late over the yardstick's, up to 1: a stream is not held to its wilder days."""
    belief: float
    """The strength of one squared standard error."""
    scenery: float
    """The variance of the levels so far, and some of the outliers'."""
    about_trend: float
    """What a steady trend leaves of it."""


@inlined
def old_regime(memory: Floats, start: float) -> Stretch:
    """Its last values. The very last may be on its way to the new one: it is left out if it can be."""
    near = gather(memory, header_of(memory).since, start - 1.0, float(NEAR))
    return near if near.points >= NEAR // 2 else gather(memory, header_of(memory).since, start, float(NEAR))


@inlined
def new_regime(memory: Floats, case: Case) -> tuple[Stretch, Stretch]:
    """All of it, and its late part. If it ended too soon, enough of what came next is that part."""
    settled, end = float(case.settled), float(case.end)
    after = gather(memory, settled, end, math.inf)
    if after.points >= case.min_size:
        return after, gather(memory, settled, end, 0.4 * after.points)
    late = gather(memory, end, max(settled + max(NEAR, case.min_size), end + 2 * FEWEST), math.inf)
    if late.points < 2 * FEWEST or after.points + late.points < case.min_size:
        late = gather(memory, end, math.inf, math.inf)
    return joined(late, after), late if late.points >= 2 * FEWEST else gather(memory, end, end, 0.0)


@inlined
def setting_of(memory: Floats, case: Case, near: Stretch, after: Stretch) -> Setting:
    history, start, length = header_of(memory), float(case.start), after.points / NEAR
    least = max(ROUNDING * max(abs(near.mean), abs(after.mean)), SMALLEST_MOVE)
    least *= least
    lately = white_variance(joined(gather(memory, -math.inf, start, LATELY), after)) + least
    calm = min(1.0, lately / (doubt(yardstick_of(memory), 1.0, False) + least))

    past = gather(memory, -math.inf, start, math.inf)
    trust, seen = 1.0, past.points + after.points
    if history.mark == case.settled and history.earlier_mark < 0.0:  # the stream's only proposal so far
        trust = min(1.0 + seen / LATELY, TRUST)
    elif history.mark == case.settled and start - history.earlier_mark > QUIET:
        trust = TRUST
    # Brief excursions are far commoner than normal noise would have them. A short lag asks for haste anyway.
    brevity = min(after.points / min(case.lag + 1, NEAR), 1.0)
    belief = trust * brevity * brevity * math.pow(max(length, 1.0), PATIENCE)
    belief /= RARE * RARE * (1.0 + (YOUNG_STREAM if history.earlier_mark < 0.0 else YOUNG_RESTLESS) / seen)

    white, clutter = white_variance(past), SPIKES * history.spikes * lately + least
    scenery = max(past.squares / past.points - white, 0.0) + clutter
    return Setting(least, calm, belief, scenery, max(variance_of(past) - white, 0.0) + clutter)


@inlined
def compare_wide(
    memory: Floats, start: float, near: Stretch, after: Stretch, setting: Setting
) -> tuple[Sides, float]:
    """Against as much of the old regime as makes its mean surer. Also the variance of one value."""
    yardstick, n, least = yardstick_of(memory), after.points, setting.least
    reach = length = max(n, float(NEAR))
    surest = math.inf
    for _ in range(3):
        unsure = doubt(yardstick, length, False)
        if unsure <= surest:
            reach, surest = length, unsure
        length *= 3.0
    before = gather(memory, header_of(memory).since, start, reach)
    apart, old_variance = near.mean - before.mean, variance_of(before)
    if apart * apart * near.points > NAMED * NAMED * old_variance > NAMED * NAMED * FEW * variance_of(near):
        before = near  # an episode that was not reported lies further back

    # The sides' own noise is a second yardstick, for a stream that is young or has just turned wild.
    m, old_variance, new_variance = before.points, variance_of(before), variance_of(after)
    variance = old_variance + AFTER_SHARE * (new_variance - old_variance) + least
    white = m * white_variance(before) + n * white_variance(after) + least
    by_chance = 1.0 + SMOOTH / math.sqrt(m + n)
    smoothness = max((m * old_variance + n * new_variance + least) / (by_chance * white), 1.0)
    caution = math.pow(smoothness, SMOOTHNESS / (1.0 + moves_measured(yardstick) / EXPERIENCE))
    caution *= 1.0 + FEW / (m + n)
    old_doubt = max(setting.calm * doubt(yardstick, m, False), caution * variance / m)
    new_doubt = max(setting.calm * doubt(yardstick, n, False), caution * variance / n)
    return Sides(before, after, contrast(before, after, old_doubt, new_doubt, start)), variance


@inlined
def compare_close(
    memory: Floats, case: Case, near: Stretch, wide: Sides, least: float
) -> tuple[Sides, float]:
    """The first values of the new regime against the last of the old. Also the variance of the noisier."""
    soon = after = wide.after
    if after.points > GRADUAL:
        first = gather(memory, float(case.settled), float(case.settled + max(NEAR, case.min_size)), math.inf)
        soon = first if first.points >= max(case.min_size, FEWEST) else after
    near = without_bursts(memory, header_of(memory).since, case.start - 1.0, near)
    if soon.points <= GRADUAL:
        soon = without_bursts(memory, float(case.settled), float(min(case.end, case.settled + NEAR)), soon)
    noise = max(variance_of(near), variance_of(soon)) + least
    found = contrast(near, soon, noise / near.points, noise / soon.points, float(case.start))
    if wide.contrast.slope != 0.0 and (found.slope == 0.0 or soon.centre - near.centre > GRADUAL):
        # So few values would miss a trend, and across a gap that would make a step.
        found = carried_on(wide.contrast, soon.mean - near.mean, soon.centre - near.centre)
        noise += wide.contrast.step_doubt * (soon.centre - near.centre > GRADUAL)
    elif found.slope == 0.0:
        noise = max(near.squares / (near.points - 1.0), soon.squares / (soon.points - 1.0)) + least
    return Sides(near, soon, found), noise


@inlined
def jump_of(memory: Floats, case: Case, wide: Sides, close: Sides, setting: Setting) -> tuple[float, float]:
    """The move from the last two values to two of the first, and its doubt; NaN once they are in blocks.

    A step may take a few points, so this is the clearest of the moves that leave out up to six.
    """
    start, yardstick = float(case.start), yardstick_of(memory)
    jump, jump_doubt, clearest = math.nan, math.inf, -math.inf
    if positions_of(memory)[1] >= start:
        return jump, jump_doubt
    left = gather(memory, header_of(memory).since, start - (wide.before.points > NEAR // 2), 2.0)
    white = 0.5 * (white_variance(wide.before) + white_variance(wide.after))
    usual = max(2.0 * setting.calm * doubt(yardstick, 2.0, False), white)
    for first in range(case.settled, min(case.settled + 7, case.end), 2):
        right = gather(memory, float(first), first + 2.0, 2.0)
        apart = right.centre - left.centre
        move = right.mean - left.mean - close.contrast.likely_slope * apart
        # In a random walk, two values differ by three times the variance of the move between averages.
        unsure = max(usual, 3.0 * (1.0 - 2.0 / apart) * setting.calm * doubt(yardstick, apart, False))
        unsure = unsure / JUMP_WEIGHT + setting.least
        clearness = min(move / wide.contrast.step, 1.0) / math.sqrt(unsure)
        if right.points > 0.0 and clearness > clearest:
            jump, jump_doubt, clearest = move, unsure, clearness
    return jump, jump_doubt
