"""Would a person care? A confirmed start is judged on the values themselves.

A change of level, spread or slope has a *strength*, and passes at 1. It must be rare for this stream, or a
plain step; it must last; and it must not vanish beside all that the stream has done.
"""

import math

from lexo_stream.engine.kernels import PLAIN_SCORE, VERDICT_SIZE, Case
from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats
from lexo_stream.models.auto.history import NEAR, gather, header_of, last_measured, positions_of, yardstick_of
from lexo_stream.models.auto.sides import (
    FEWEST,
    GRADUAL,
    Setting,
    Sides,
    compare_close,
    compare_wide,
    jump_of,
    new_regime,
    old_regime,
    setting_of,
)
from lexo_stream.models.auto.stretch import Stretch, slope_of, variance_of
from lexo_stream.models.auto.tuning import CLEAR, FEW, NAMED, PLAIN, QUIET, RARE, TAIL, TALLEST, VISIBLE
from lexo_stream.models.auto.verdict import parameter_of, write_verdict
from lexo_stream.models.auto.yardstick import close_trial, doubt, restart

_NOTHING = 1e-9  # a strength of 0 would ask for another hearing at once
_SIZE_OVERLAP = 1.25  # successive differences share a value, which makes their mean this much more doubtful


def mark(memory: Floats, case: Case, passed: bool) -> None:
    """A change that passed, or that came after a long quiet, is no part of the stream's usual moves."""
    history, yardstick = header_of(memory), yardstick_of(memory)
    excused = passed or case.start - max(history.mark, 0.0) > QUIET
    measured = last_measured(history) > 0 and positions_of(memory)[last_measured(history)] >= case.start
    step = size_step = 0.0
    if excused and measured:
        before = gather(memory, history.since, float(case.start), 4.0 * NEAR)
        after = gather(memory, float(case.settled), float(case.end), math.inf)
        step, size_step = after.mean - before.mean, after.size - before.size
    close_trial(yardstick, step, size_step)
    if passed:
        history.since = case.settled
    else:
        history.earlier_mark, history.mark = history.mark, case.settled
    if excused:
        history.excused_from, history.excused = case.start, case.settled
        if measured:
            restart(yardstick)


def weigh(memory: Floats, case: Case, verdict: Floats) -> float:
    for cell in range(VERDICT_SIZE):
        verdict[cell] = 0.0
    history, start = header_of(memory), float(case.start)
    near = old_regime(memory, start)
    if near.points < max(min(case.min_size, 2 * FEWEST), FEWEST):
        return _NOTHING
    after, late = new_regime(memory, case)
    if after.points < max(case.min_size, FEWEST) or late.points == 0.0:
        return 0.0

    setting = setting_of(memory, case, near, after)
    wide, variance = compare_wide(memory, start, near, after, setting)
    close, noise = compare_close(memory, case, near, wide, setting.least)
    jump, jump_doubt = jump_of(memory, case, wide, close, setting)
    level = _rare_step(wide, close, min(variance, noise), variance, jump, jump_doubt, setting)
    plainness = close.contrast.step * close.contrast.step / noise
    if (
        jump / close.contrast.step <= 0.5 and plainness < 4.0 * PLAIN * PLAIN
    ):  # not abrupt, nor twice as plain
        plainness = 0.0
    plain = plainness / (PLAIN * PLAIN * (1.0 + FEW / min(near.points, close.after.points)))
    level = max(level, plain)

    spread = bend = 0.0
    if after.points >= GRADUAL:
        spread, bend = _spread_change(memory, wide, setting), _bend(wide, late, start, setting)

    # Where the levels wander, a clear step is between the values next to it.
    difference = abs(wide.contrast.step - close.contrast.step)
    differs = difference > max(0.1 * abs(close.contrast.step), 3.0 * math.sqrt(noise / near.points))
    seen = close if differs and plainness > NEAR else wide
    # The change must hold at the end, and from the start: it gets no credit for a later one.
    following = history.earlier_mark if history.earlier_mark > case.settled else history.mark
    early = late
    if case.settled < following < case.end:
        early = gather(memory, float(case.settled), following, math.inf)
    for part in (late, early):
        level *= _held(seen.before, part, seen.contrast.slope) / seen.contrast.step > 0.5
        spread *= (part.size - wide.before.size) / (after.size - wide.before.size) > 0.5

    # The tail of a step passes with no effect: a regime begins there, and no event.
    if near.points >= NEAR - 1 or plain >= 0.5 or not _is_tail(memory, near, seen.contrast.step):
        write_verdict(verdict, seen, start, parameter_of(seen, level, spread, bend), setting.least)
    verdict[PLAIN_SCORE] = min(plain, level)
    return max(level, spread, bend, _NOTHING)


@inlined
def _rare_step(
    wide: Sides,
    close: Sides,
    least_variance: float,
    variance: float,
    jump: float,
    jump_doubt: float,
    setting: Setting,
) -> float:
    found = wide.contrast
    if found.slope != 0.0 and found.kink_score > found.gap_score:  # a trend that curves
        return 0.0
    # In noise with a memory, the jump says much that the averages do not. It counts as far as it lasts.
    share = 0.0 if math.isnan(jump / found.step) else min(jump / found.step, 1.0)
    weighed = found.step * max(1.0 / found.step_doubt + share / jump_doubt, 0.0)
    score = weighed * weighed / (1.0 / found.step_doubt + 1.0 / jump_doubt)
    score = min(score, max(score - found.line_score, 0.0) * (RARE * RARE) / (2.0 * NAMED * NAMED))

    # A step shows the more, the clearer it is of its noise and the longer it has lasted.
    square, abrupt = found.step * found.step, share > 0.5
    clearness = square / (CLEAR * CLEAR * (least_variance if abrupt else variance))
    shows = 1.0 / VISIBLE + clearness * math.sqrt(wide.after.points / (NEAR * setting.calm))
    strength = setting.belief * score
    shorter = min(wide.before.points, wide.after.points)
    if close.contrast.step / found.step > 0.9 and found.slope == 0.0 and shorter >= 4 * NEAR:
        # It was all there at once, and has lasted. However a stream wanders, NEAR values then say
        # as much as one.
        widest = max(wide.before.squares / wide.before.points, wide.after.squares / wide.after.points)
        strength = max(strength, square / (widest + setting.least) * shorter / (NEAR * RARE * RARE))
    scenery = setting.about_trend if abrupt else setting.scenery
    return min(strength, shows * square / min(scenery, TALLEST * TALLEST * variance))


@inlined
def _is_tail(memory: Floats, brief: Stretch, step: float) -> bool:
    earlier = gather(memory, -math.inf, header_of(memory).since, float(NEAR))
    return earlier.points > 0.0 and abs(step) < TAIL * abs(brief.mean - earlier.mean)


@inlined
def _spread_change(memory: Floats, sides: Sides, setting: Setting) -> float:
    before, after, yardstick = sides.before, sides.after, yardstick_of(memory)
    m, n, louder = before.points, after.points, after.size - before.size
    usual = max(after.size, before.size) < header_of(memory).usual_swing * min(after.size, before.size)
    if usual or louder * (variance_of(after) - variance_of(before)) <= 0.0:
        return 0.0
    variance = _SIZE_OVERLAP * 0.5 * (before.size_squares / m + after.size_squares / n) + setting.least
    unsure = max(setting.calm * doubt(yardstick, m, True), variance / m)
    unsure += max(setting.calm * doubt(yardstick, n, True), variance / n)
    # Like a step, it shows the more, the clearer it is and the longer it has lasted.
    quieter = min(before.size, after.size)
    clearness = min(louder * louder / (CLEAR * CLEAR * quieter * quieter + setting.least), 1.0)
    shows = 1.0 / VISIBLE + clearness * min(m, n) / NEAR
    if quieter * quieter <= setting.least:  # a sensor that sticks, or comes back, never vanishes
        shows = math.inf
    return louder * louder * min(setting.belief / unsure, shows / setting.scenery)


@inlined
def _bend(sides: Sides, late: Stretch, start: float, setting: Setting) -> float:
    before, kink = sides.before, sides.contrast.kink
    if not _held(before, late, slope_of(before)) / (kink * (late.centre - start)) > 0.5:
        return 0.0
    added_up = kink * sides.after.points
    return min(setting.belief * sides.contrast.kink_score, added_up * added_up / (VISIBLE * setting.scenery))


@inlined
def _held(before: Stretch, part: Stretch, slope: float) -> float:
    """How far a part of the new regime lies from the old one, carried on at this slope."""
    return part.mean - before.mean - slope * (part.centre - before.centre)
