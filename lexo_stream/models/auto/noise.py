"""What `Auto` learns of a stream's noise, from differences alone.

Differences barely feel a change of level, and nothing here depends on which changes were found. So a missed
change cannot pass for noise and hide the next one.
"""

import math

from lexo_stream.engine.native.jit import compiled, inlined
from lexo_stream.engine.native.lanes import WIDTH, load, minimum, positions, total, where
from lexo_stream.engine.native.memory import Floats, Record, cells, copy, record, shift, view

NOISE = record(
    # A move is a difference between successive values that is not zero.
    move=float,  # the typical size of one
    recent_move=float,
    moves=float,
    moving=float,  # the share of differences that are moves
    differences=float,
    # A jump is a move far beyond the typical one.
    jump=float,
    jumps=float,
    jumping=float,
    restless=int,  # whether jumps are so common that they are the noise
    # Mean squared differences at lag 1, lags 3 to 5 and lags 6 to 8, in typical moves.
    near=float,
    middle=float,
    far=float,
    spans=float,
    unbroken=int,  # values since the last jump
    phi=float,
    wander=float,  # how much more the far differences outgrow the middle ones than phi explains
    # Whether large moves follow large moves.
    earlier_move=float,
    clustering=float,
)
NOISE_SIZE = cells(NOISE) + WIDTH  # then the last values, newest first

SMALLEST_SCALE = 1e-50
_ROUNDING = 1e-14  # no move counts as less than this share of the value,
_DRIFT_SHARE = 0.01  # and a value this near a trend, beside its rise, has not moved

# A rate is one over the number of points that an average remembers; a prior is a number of points.
_FIRST_MOVES = 5
_MOVE_RATE = 0.03
_RECENT_RATE = 0.2
_MOVE_CLIP = 3.0
_RECENT_RANGE = 4.0  # the typical move keeps within this factor of the recent one
_LEAST_MOVING = 0.002
_FLOOR = 0.45
_SLOW_RATE = 0.0005

_JUMP = 7.0  # typical moves
_JUMP_RATE = 0.002
_JUMP_PRIOR = 30.0
_RETURNED = 0.5  # of a spike's count is taken back when it returns
_RESTLESS_FROM = 0.04  # jumps a point
_RESTLESS_UNTIL = 0.035
_RESTLESS_SHARE = 1.5

_BREAK = 3.2  # typical moves; a difference across a larger one may span a change
_SQUARE_CLIP = 6.0
_SPAN_PRIOR = 20.0
_PHI_CAUTION = 1.6  # over the root of the count: too low a phi raises false alarms
_PHI_BOOST = 0.2  # makes up for the clipping
_REVERSION_ALLOWED = 0.05  # noise that reverts sooner than AR(1) gets a lower phi
_REVERSION_GAIN = 0.5
_LEAST_PHI = -0.5
_MOST_PHI = 0.995

# Beyond what chance allows, wander and clustering lower a point's worth.
_WANDER_ALLOWED = 0.07
_WANDER_DOUBT = 2.0
_WANDER_COST = 30.0
_CLUSTERING_ALLOWED = 0.04
_CLUSTERING_COST = 30.0
_MOST_CLUSTERING = 1.25  # frequent changes of spread look the same, and the large ones must still show
_CLUSTERING_PRIOR = 100.0


@inlined
def clamp(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


@inlined
def last_values(context: Floats) -> Floats:
    return shift(context, NOISE_SIZE - WIDTH)


@inlined
def ordinary_moves(noise: Record) -> tuple[float, float]:
    """The size of the moves that make up the noise, and the share of points that make one."""
    if noise.restless and noise.jump > _JUMP * noise.move:
        return noise.jump, min(noise.moving, _RESTLESS_SHARE * noise.jumping)
    return noise.move, noise.moving


@inlined
def least_variance(noise: Record) -> float:
    """Where values often repeat, a run of equal ones is no proof that the noise has gone."""
    size, share = ordinary_moves(noise)
    return max(_FLOOR * share * (1.0 - share) * size * size, SMALLEST_SCALE * SMALLEST_SCALE)


@inlined
def redundancy(noise: Record) -> float:
    """How many points say as much as one would, were the noise AR(1) with a steady spread."""
    wander = _WANDER_COST * (noise.wander - _WANDER_ALLOWED - _WANDER_DOUBT / math.sqrt(noise.spans + 1.0))
    clustering = min(_CLUSTERING_COST * (noise.clustering - _CLUSTERING_ALLOWED), _MOST_CLUSTERING)
    excess: float = max(0.0, wander, clustering)
    return 1.0 + excess


@compiled
def track_noise(context: Floats, x: float, drift: float) -> None:
    """Take in a value, of a stream that rises by `drift` a point."""
    noise, last = view(NOISE, context), last_values(context)
    moved = x != last[0] and abs(x - last[0] - drift) > _DRIFT_SHARE * abs(drift)
    move = max(abs(x - last[0] - drift), _ROUNDING * abs(x), SMALLEST_SCALE)
    noise.differences += 1.0
    rate = max(0.01 * max(noise.moving, 0.1), 1.0 / (noise.differences + 1.0))
    noise.moving = max(noise.moving + rate * (moved - noise.moving), _LEAST_MOVING)

    size, share = ordinary_moves(noise)
    if move > _BREAK * size * (1.5 - 0.5 * share):
        noise.unbroken = 0
    if noise.unbroken >= WIDTH and noise.moves > 0.0:
        _track_memory(noise, (x - load(last, 0) - drift * (positions() + 1.0)) * (1.0 / size))
    _track_jumps(noise, move, (last[0] - last[1]) * math.copysign(1.0, x - last[0]))
    if moved:
        _track_size(noise, move)
    noise.unbroken += 1
    copy(shift(last, 1), last, WIDTH - 1)
    last[0] = x


@inlined
def _track_size(noise: Record, move: float) -> None:
    noise.moves += 1.0
    if noise.moves < _FIRST_MOVES:
        # Any of so few may be a spike or a step.
        noise.move = noise.recent_move = noise.earlier_move = (
            move if noise.moves == 1.0 else min(noise.move, move)
        )
        return
    inverse = 1.0 / noise.move
    excess, earlier = (
        min(move * inverse, _MOVE_CLIP) - 1.0,
        min(noise.earlier_move * inverse, _MOVE_CLIP) - 1.0,
    )
    # Successive moves share a value, so the one just before is left out.
    noise.clustering += max(_SLOW_RATE, 1.0 / (noise.moves + _CLUSTERING_PRIOR)) * (
        excess * earlier - noise.clustering
    )
    noise.earlier_move = noise.recent_move
    noise.recent_move += _RECENT_RATE * (
        min(move, 3.0 * max(noise.recent_move, noise.move)) - noise.recent_move
    )
    typical = noise.move * (1.0 + max(_MOVE_RATE, 1.0 / noise.moves) * excess)
    noise.move = clamp(typical, noise.recent_move / _RECENT_RANGE, noise.recent_move * _RECENT_RANGE)


@inlined
def _track_jumps(noise: Record, move: float, before: float) -> None:
    """`before` is the previous move, positive if it went the same way."""
    count = 0.0
    if move > _JUMP * noise.move and noise.moves >= _FIRST_MOVES:
        # A jump that takes several points counts once, and a lone spike, out and back, for little.
        count = -_RETURNED if abs(move + before) < 0.3 * move else 1.0 * (before <= _JUMP * noise.move)
        noise.jumps += 1.0
        if noise.jumps == 1.0 or (noise.jumping < _RESTLESS_UNTIL and not 0.1 < move / noise.jump < 10.0):
            noise.jump, noise.jumps = move, 1.0
        noise.jump += max(_MOVE_RATE, 1.0 / noise.jumps) * (min(move, 4.0 * noise.jump) - noise.jump)
    rate = max(_JUMP_RATE, 1.0 / (noise.differences + _JUMP_PRIOR))
    noise.jumping = max(noise.jumping + rate * (count - noise.jumping), 0.0)
    restless = noise.jumping > (_RESTLESS_UNTIL if noise.restless else _RESTLESS_FROM)
    if restless != noise.restless:
        noise.restless, noise.spans = restless, 0.0


@inlined
def _track_memory(noise: Record, differences: float) -> None:
    """AR(1) differences at lag k have a mean square in proportion to 1 - phi**k."""
    lags = positions() + 1.0
    clip = _SQUARE_CLIP * max(1.0, 0.5 * (noise.middle + noise.far) / noise.near)
    squares = minimum(differences * differences, where(lags > 1.0, clip, _SQUARE_CLIP)) + 1e-4
    noise.spans += 1.0
    rate = max(_SLOW_RATE, 1.0 / (noise.spans + _SPAN_PRIOR))
    noise.near += rate * (total(where(lags == 1.0, squares, 0.0)) - noise.near)
    noise.middle += rate * (total(where((lags > 2.0) & (lags < 6.0), squares, 0.0)) / 3.0 - noise.middle)
    noise.far += rate * (total(where(lags > 5.0, squares, 0.0)) / 3.0 - noise.far)

    flatness = (
        2.0 * noise.near / ((noise.middle + noise.far) * (1.0 + _PHI_CAUTION / math.sqrt(noise.spans + 10.0)))
    )
    flatness *= 1.0 - _PHI_BOOST * max(0.0, 1.0 - flatness)
    flatness *= 1.0 + _REVERSION_GAIN * max(0.0, -noise.wander - _REVERSION_ALLOWED)
    # Steps towards the phi whose 1 - phi, over the mean of 1 - phi**k for k from 3 to 8, is the flatness.
    phi = noise.phi
    for _ in range(1 if noise.spans > 50.0 else 6):
        cube = phi * phi * phi
        phi = clamp(
            1.0 - flatness * (1.0 - cube * (1.0 + phi + phi * phi) * (1.0 + cube) / 6.0),
            _LEAST_PHI,
            _MOST_PHI,
        )
    cube = phi * phi * phi
    kept = cube * (1.0 + phi + phi * phi) / 3.0
    noise.phi, noise.wander = phi, noise.far * (1.0 - kept) / (noise.middle * (1.0 - kept * cube)) - 1.0
