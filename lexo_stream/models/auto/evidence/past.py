"""The move beside the series' own past: how far it usually moves, has ever gone, and stood at first."""

import math

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.memory import Floats, record, view
from lexo_stream.models.auto.evidence.scales import versus
from lexo_stream.models.auto.evidence.sides import Contrast, Sides, smallest_unit
from lexo_stream.models.auto.history import MEMORY, NEAR, block_of, gather, header_of, stretch_in
from lexo_stream.models.auto.memory import history_of, noise_scale_of, past_candidates_of
from lexo_stream.models.auto.noise_scale import usual_moves
from lexo_stream.models.auto.stretch import Stretch, residual_of, slope_of, std_of, white_of

# The *usual move* is that between successive averages, by default as long as the new regime.
PAST_EVIDENCE = record(
    series_length=float,  # values that are remembered from before the start
    regime_length=float,  # those since the last reported change
    usual_step=float,  # the step, in usual moves
    usual_gap=float,  # the gap between the sides' lines, in usual changes of move
    usual_kink=float,  # what the change of slope has added up to, in the same
    usual_close=float,  # the step next to the start, in usual moves of 16 values
    usual_size=float,  # the change in the distance between neighbours, in its usual moves
    noise_now=float,  # that distance before the start against the usual one
    wander_4=float,  # the usual move of 4 values against that of 1
    wander_16=float,
    wander_64=float,
    wander_256=float,
    steady_4=float,  # the usual move of 4 values against the usual change of that move
    steady_16=float,
    steady_64=float,
    spikes=float,  # how much is cut off outliers
    past_step=float,  # the step, in standard deviations of the past
    past_kink=float,  # what the change of slope has added up to, in the same
    past_after=float,  # the new level's distance from the past's mean, in the same
    past_before=float,  # the same for the level just before the start
    past_spread=float,  # that standard deviation against that of independent noise
    past_trend=float,  # how far the past's line rises, in standard deviations about it
    past_size=float,  # the new distance between neighbours against the past's
    beyond=float,  # how far the new level lies beyond all that the past reached, in its standard deviations
    drift=float,  # from where the last reported regime opened, in standard deviations of that and now
    drift_z=float,  # the same in standard errors of independent noise
    usual_drift=float,  # and in usual moves of 64 values
    drift_share=float,  # the step, as a share of that drift
    regime_trend=float,  # how far that regime's line rises, in standard deviations about it
    regime_spread=float,  # its standard deviation against that of independent noise
    last_move=float,  # the last reported change, as a multiple of the step
    returned=float,  # how far the new level is from the one that it left, as a multiple of the step
    proposals=float,  # how many there have been
    interval=float,  # the usual number of points between them
    quiet=float,  # the points from the one before to this one, or negative if another has come since
    passed=float,  # the share of them that passed
    over_usual=float,  # the step next to the start against their usual one, of those that did not pass
    over_largest=float,  # and against their largest
)


@inlined
def opening_of(history: Floats, regime: Stretch, start: float) -> Stretch:
    """The first third of the last reported regime, as far as it is remembered."""
    later = gather(history, header_of(history).since, start, regime.points - max(regime.points / 3.0, NEAR))
    if later.points < 2.0:
        return regime
    opening = gather(history, header_of(history).since, 2.0 * later.centre - start + 1.0, math.inf)
    return opening if opening.points >= 0.5 * NEAR else regime


@inlined
def _farthest(history: Floats, start: float, way: float, past: Stretch) -> float:
    """The level, times `way`, that the blocks before the start reached: their means and a deviation more."""
    farthest = way * past.mean + std_of(past)
    for number in range(header_of(history).blocks - 1):
        if block_of(history, number + 1)[0] <= start - NEAR:
            block = stretch_in(history, number)
            farthest = max(farthest, way * block.mean + std_of(block))
    return farthest


@inlined
def past_evidence(
    memory: Floats, sides: Sides, regime: Stretch, opening: Stretch, wide: Contrast, way: float, row: Floats
) -> None:
    history, noise_scale, past_candidates = (
        history_of(memory),
        noise_scale_of(memory),
        past_candidates_of(memory),
    )
    before, near, soon, after, late, start, _ = sides
    header, past = header_of(history), gather(history, -math.inf, start, 0.5 * MEMORY)
    floor = smallest_unit(sides)
    usual, usual_bend, usual_size = usual_moves(noise_scale, after.points)
    by_1, by_4, by_16 = (
        usual_moves(noise_scale, 1.0),
        usual_moves(noise_scale, 4.0),
        usual_moves(noise_scale, 16.0),
    )
    by_64, by_256 = usual_moves(noise_scale, 64.0), usual_moves(noise_scale, 256.0)
    single = by_1[0] + floor if by_1[0] > 0.0 or header.count > 2.0 * NEAR else math.nan
    unknown = 0.0 * single
    step, close, added = way * wide.step, way * (soon.mean - near.mean), way * wide.kink * after.points
    spread, drift = std_of(past) + floor, way * (late.mean - opening.mean)
    noise = white_of(opening) + white_of(after) + floor
    earlier = header.mark if header.mark < start else header.earlier_mark
    unpassed = 1.0 if past_candidates.usual > 0.0 else math.nan
    e = view(PAST_EVIDENCE, row)
    e.series_length = past.points
    e.regime_length = regime.points
    e.usual_step = step / (usual + floor) + unknown
    e.usual_gap = way * wide.gap / (usual_bend + floor) + unknown
    e.usual_kink = added / (usual_bend + floor) + unknown
    e.usual_close = close / (by_16[0] + floor) + unknown
    e.usual_size = (after.size - before.size) / (usual_size + floor) + unknown
    e.noise_now = versus(before.size + floor, single)
    e.wander_4 = versus(by_4[0] + floor, single)
    e.wander_16 = versus(by_16[0] + floor, single)
    e.wander_64 = versus(by_64[0] + floor, single)
    e.wander_256 = versus(by_256[0] + floor, single)
    e.steady_4 = versus(by_4[0] + floor, by_4[1] + floor)
    e.steady_16 = versus(by_16[0] + floor, by_16[1] + floor)
    e.steady_64 = versus(by_64[0] + floor, by_64[1] + floor)
    e.spikes = 50.0 * header.spikes
    e.past_step = 4.0 * step / spread
    e.past_kink = added / spread
    e.past_after = 2.0 * way * (after.mean - past.mean) / spread
    e.past_before = 2.0 * way * (near.mean - past.mean) / spread
    e.past_spread = versus(spread, white_of(past) + floor)
    e.past_trend = way * slope_of(past) * past.points / (residual_of(past) + floor)
    e.past_size = versus(after.size + floor, past.size + floor)
    e.beyond = 2.0 * (way * after.mean - _farthest(history, start, way, past)) / spread
    e.drift = 4.0 * drift / (std_of(opening) + residual_of(after) + floor)
    e.drift_z = (
        2.0
        * way
        * (after.mean - opening.mean)
        / (noise * math.sqrt(1.0 / opening.points + 1.0 / after.points))
    )
    e.usual_drift = drift / (by_64[0] + floor) + unknown
    e.drift_share = 4.0 * step / (abs(drift) + floor)
    e.regime_trend = way * slope_of(regime) * regime.points / (residual_of(regime) + floor)
    e.regime_spread = versus(std_of(regime) + floor, white_of(regime) + floor)
    e.last_move = 2.0 * way * past_candidates.moved / (abs(step) + floor)
    e.returned = 2.0 * way * (after.mean - past_candidates.left) / (abs(step) + floor)
    e.proposals = min(past_candidates.count, 64.0)
    e.interval = min(past_candidates.interval, 2000.0)
    e.quiet = min(start - earlier, 2000.0)
    e.passed = 4.0 * past_candidates.passed
    e.over_usual = unpassed * versus(abs(close) + floor, past_candidates.usual + floor)
    e.over_largest = unpassed * versus(abs(close) + floor, past_candidates.largest + floor)
