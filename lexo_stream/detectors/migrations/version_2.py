"""Format version 2: the same filters and candidates, but another judge, which never saw a declared cycle."""

import math
from datetime import timedelta

import numpy as np

from lexo_stream.detectors.migrations import judge_memory
from lexo_stream.engine.compression import UNFIT, compressed, decompressed
from lexo_stream.engine.layout import POINT_SIZE, STREAM_SIZE
from lexo_stream.engine.native.memory import Array, cells, fields_of, record
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.seeding import tell_memory
from lexo_stream.engine.series import Saved
from lexo_stream.errors import CorruptState

_HISTORY = record(
    room=int, recent=int, blocks=int, since=float, mark=float, earlier_mark=float,
    excused_from=float, excused=float, spikes=float, usual_swing=float,
)  # fmt: skip
_SCALE = record(
    level=float, size=float, drift=float, moves=float, levels=float, sizes=float,
    trial_moves=float, trial_levels=float, trial_sizes=float,
)  # fmt: skip
_CYCLE = record(
    length=float, by_clock=int, bins=int, spacings=int, zero=float, turns=int, visit=float,
    visit_points=float, expected=float, baseline=float, shape_mean=float, centre=float, last=float,
    uneven=int, swing=float, usual_swing=float,
)  # fmt: skip
_MOVES_SIZE, _SCALES, _BLOCKS, _BLOCK_SIZE, _CYCLES, _CLOCK_BINS = 4, 7, 9, 9, 5, 360


def upgraded(plan: Plan, saved: Saved) -> Saved:
    model = plan.setup.arguments.model
    period, room = (model.model if model.takes_columns else model).period, max(plan.lag + 1, 16) + 16
    bins = _CLOCK_BINS if isinstance(period, timedelta) else period and judge_memory.bins_for(period)
    parts = [cells(_HISTORY), _MOVES_SIZE, 1, _SCALES * cells(_SCALE), _BLOCKS * _BLOCK_SIZE, room, room]
    size = sum(parts) + (cells(_CYCLE) + bins * _CYCLES if period else 0)

    floats, rule_size = decompressed(saved.floats), plan.columns_at - STREAM_SIZE
    rule, columns, rest = np.split(floats, [rule_size, rule_size + plan.columns * size])
    if len(rest) != len(plan.stored_cells(saved.hypotheses, saved.recent)) - (plan.now_at - STREAM_SIZE):
        raise CorruptState(UNFIT)
    points = rest[len(rest) - saved.recent * plan.point_size :].reshape(-1, plan.point_size)
    memories = plan.fresh_state[plan.columns_at : plan.now_at].reshape(plan.columns, -1).copy()
    for column, (old, memory) in enumerate(zip(columns.reshape(plan.columns, -1), memories, strict=True)):
        header, moves, _, scales, blocks, values, positions, cycle = np.split(old, np.cumsum(parts))
        history = fields_of(header, _HISTORY)
        values, positions = values[: history["recent"]], positions[: history["recent"]]
        if period:
            recent = _recent_points(
                points[:, [*range(POINT_SIZE), POINT_SIZE + column]], saved, values, positions
            )
            _restore_cycle(plan, memory, cycle, recent, saved.checkpointed + saved.recent - len(recent))
        else:
            blocks = blocks.reshape(_BLOCKS, -1)[: history["blocks"]]
            judge_memory.write_history(memory, moves, blocks, values, positions)
            _write_noise_scale(memory, scales)
        judge_memory.write_marks(memory, history["since"], history["mark"], history["earlier_mark"])
    return saved._replace(floats=compressed(np.concatenate([rule, memories.ravel(), rest])))


def _write_noise_scale(memory: Array, old: Array) -> None:
    """Its lengths doubled, and moves since the last confirmed start were kept apart, on trial."""
    scales = old.view(_SCALE)[::2]
    moves, levels, sizes = (scales[name] + scales[f"trial_{name}"] for name in ("moves", "levels", "sizes"))
    judge_memory.write_noise_scale(memory, moves, levels / moves.clip(1), sizes / moves.clip(1))


def _recent_points(points: Array, saved: Saved, values: Array, positions: Array) -> Array:
    """The filters' points, after those earlier values that the judge had. These have no times."""
    ago = (saved.checkpointed - positions).astype(int)
    is_earlier = (ago > 0) & (ago <= 4 * len(values))
    earlier = np.full((ago[is_earlier].max(initial=0), points.shape[1]), math.nan)
    earlier[len(earlier) - ago[is_earlier], -1] = values[is_earlier]
    return np.vstack([earlier, points])


def _restore_cycle(plan: Plan, memory: Array, old: Array, points: Array, first: int) -> None:
    """The recent points had the cycle's shape taken out. It is put back, for the judge to see them afresh."""
    header, times = fields_of(old, _CYCLE), points[:, 0]
    if header["bins"] and not math.isnan(header["visit"]):
        cycles = old[cells(_CYCLE) :].reshape(-1, _CYCLES)[: header["bins"]]
        level_of = judge_memory.in_cycles(cycles + header["baseline"])
        cycle = judge_memory.Cycle(
            header["length"], header["zero"], header["visit"], level_of, header["bins"]
        )
        spacing, clock = 1.0, first + np.arange(len(points), dtype=float)
        if header["by_clock"]:
            spacing, unknown = judge_memory.spacing_of(times, cycle), int(np.isnan(times).sum())
            times[:unknown] = times[unknown] - spacing * np.arange(unknown, 0, -1)
            clock = times
        judge_memory.rehearse(
            plan, memory, cycle, first, times[0] if header["by_clock"] else math.nan, spacing
        )
        back, bins = cycle.places(clock)
        shape = np.ma.median(np.ma.masked_invalid(cycles[bins, 1:]), axis=1).filled(header["centre"])
        points[:, -1] += np.where(back < header["turns"], shape - header["centre"], 0.0)
    tell_memory(plan, memory, points, first=first)
