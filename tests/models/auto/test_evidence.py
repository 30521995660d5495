"""The judge's memory, evidence and network, against plain numpy."""

import numpy as np
import pytest

from benchmarks.accuracy.scenes import MONDAY, noise
from lexo_stream.models.auto import history, memory, network, noise_scale, past_candidates, rhythm
from lexo_stream.models.auto.evidence.row import NAMES
from tests.models.auto import twin
from tests.models.auto.bench import Bench


def scales_of(bench):
    scales = bench.memory[memory.NOISE_SCALE_AT + noise_scale.SCALES_AT : memory.HISTORY_AT].view(
        noise_scale.SCALE
    )
    return np.column_stack([scales[name] for name in ("moves", "usual", "usual_bend", "usual_size")])


def staged(seed):
    """Whole numbers, which the rhythm keeps exactly: a day's wave, and a new regime that ends before them."""
    rng = np.random.default_rng(seed)
    start = 24 * rng.integers(10, 17) + 4  # Cycles begin at the fourth point, and nine are kept.
    since, end, hours = start - rng.integers(17, 90), start + rng.integers(17, 20), np.arange(start + 22)
    zigzag = (-1) ** hours * rng.uniform(10, 30, len(hours))  # so that no value is an outlier
    x = 300 + 60 * np.sin(2 * np.pi * hours / 24) + zigzag
    x = np.round(x + rng.choice([-30, 30]) * (hours >= start))
    bench = Bench(lag=len(x))
    bench.take(x, MONDAY + 3600 * hours)
    # What the noise scale and the outliers' tally learn has tests of its own.
    scales = bench.memory[memory.NOISE_SCALE_AT + noise_scale.SCALES_AT : memory.HISTORY_AT].view(
        noise_scale.SCALE
    )
    for name in ("moves", "usual", "usual_bend", "usual_size"):
        scales[name] = rng.uniform(1, 20, len(scales))
    bench.record(history.HISTORY, memory.HISTORY_AT)["spikes"] = rng.random()
    for mark, passed in ((60, False), (since, False), (since, True), (start, False), (start + 9, False)):
        bench.mark(mark, mark + 16, passed)
    return bench, twin.Sides(x, since, start, end)


@pytest.mark.parametrize("seed", range(12))
def test_each_piece_of_evidence_is_what_numpy_makes_it(seed):
    bench, sides = staged(seed)
    _, effects, row = bench.evaluate(sides.start, sides.end)
    hours, rhythms_at = twin.Hours(sides), bench.record(memory.MEMORY, 0)["rhythms_at"]
    spikes = bench.record(history.HISTORY, memory.HISTORY_AT)["spikes"]
    skill = bench.record(rhythm.RHYTHM, rhythms_at + rhythm.RHYTHM_AT)["skill"]
    earlier = bench.record(past_candidates.PAST_CANDIDATES, memory.PAST_CANDIDATES_AT)
    expected = {
        "names_std": 2 * (effects[1] != 0),
        "names_slope": 2 * (effects[2] != 0),
        "names_against": 2 * ((effects[0] + effects[2]) * hours.way < 0),
        **twin.side_evidence(sides, hours.way, sides.start + 9),
        **twin.past_evidence(sides, hours.way, scales_of(bench), spikes, earlier, sides.start),
        **twin.when_evidence(sides, hours.way, MONDAY, skill),
        **hours.evidence(),
        **hours.timing_evidence(),
    }
    squashed = {name: np.clip(np.arcsinh(value / 2), -7, 7) for name, value in expected.items()}
    assert dict(zip(NAMES, row, strict=False)) == pytest.approx(squashed, abs=1e-4)


def row_for(x, seconds, start, end):
    bench = Bench(lag=len(x))
    bench.take(x, MONDAY + seconds)
    return dict(zip(NAMES, 2 * np.sinh(bench.evaluate(start, end)[2]), strict=False))


@pytest.mark.parametrize("start", range(1000, 1008))
def test_a_regime_shorter_than_two_bins_is_laid_beside_its_own_minutes(start):
    """A bin has eight of these points, from the fourth on. They rise by 1 each."""
    points = np.arange(start + 7)
    row = row_for(points + 0.2 * noise(len(points)), 300 * points, start, len(points))
    bins_end = 3 + (start - 1) // 8 * 8
    usual_move = points[start:].mean() - points[bins_end - 16 : bins_end].mean()
    misfit = row["misfit_share"] * start / 40
    assert abs(row["usual_move"]) * misfit == pytest.approx(usual_move, abs=1)


@pytest.mark.parametrize(("level", "has_ratios"), [(12, True), (8, False)])
def test_ratios_count_only_where_no_usual_level_is_negative(level, has_ratios):
    hours = np.arange(250)
    x = level + 10 * np.sin(2 * np.pi * hours / 24) + 0.2 * noise(250) + 3 * (hours >= 244)
    row = row_for(x, 3600 * hours, 244, 250)
    assert (row["near_ratio"] > 0, row["far_ratio"] > 0) == (has_ratios, has_ratios)


@pytest.mark.parametrize("seed", range(3))
def test_the_network_is_its_matrices(seed):
    bench, sides = staged(seed)
    log_odds, _, row = bench.evaluate(sides.start, sides.end)
    signal = row[: len(NAMES)]
    for layer in network.shipped().layers:
        total = np.append(signal, 1) @ np.array(layer)
        signal = total.clip(0)
    assert log_odds == pytest.approx(total[0])


def test_the_noise_scale_has_the_mean_move_at_each_length():
    values, bench = np.random.default_rng(0).uniform(-1, 1, 1050), Bench()
    bench.take(values)
    # It runs 21 values behind. Its bound on a move seldom bites in such noise.
    assert scales_of(bench) == pytest.approx(twin.usual_moves(values[:-21]), rel=0.05)


def test_past_candidates_are_the_means_of_the_proposals_that_did_not_pass():
    steps, bench = np.array([2.0, -3.0, 50.0, 4.0, -1.0]), Bench()
    bench.take(np.zeros(100))
    for number, level in enumerate(steps.cumsum(), 1):
        bench.take(np.full(16, level))
        bench.mark(100 * number)
        if number == 3:
            bench.mark(100 * number, passed=True)
        bench.take(np.full(84, level))
    found = bench.record(past_candidates.PAST_CANDIDATES, memory.PAST_CANDIDATES_AT)
    assert (found["count"], found["interval"], found["passed"]) == pytest.approx((5, 100.2, 1 / 5))
    assert (found["largest"], found["left"], found["moved"]) == pytest.approx((4, -1, 50))
    assert 2 < found["usual"] < 4


def test_a_stretch_from_a_proposed_start_is_exact_however_long_ago_that_was():
    values, bench = np.random.default_rng(1).uniform(-1, 1, 1500) + 0.002 * np.arange(1500), Bench()
    bench.take(values[:1016])
    bench.mark(1000)
    bench.take(values[1016:])
    for first, end in ((0, 1000), (1000, 1500), (0, 1500), (1480, 1490)):
        part, found = twin.Part(values, first, end), bench.gather(first, end)
        ours = found.points, found.mean, found.product / found.leverage, found.squares, found.size
        assert ours == pytest.approx(
            (part.n, part.mean, part.slope, part.std**2 * (part.n - 1), part.size), rel=0.01
        )


def test_spikes_are_cut_out_and_tallied():
    values, bench = np.random.default_rng(2).uniform(-1, 1, 1000), Bench()
    values[100::100] = 1e9
    bench.take(values)
    assert abs(bench.gather(0, 1000).mean) < 0.1
    assert bench.record(history.HISTORY, memory.HISTORY_AT)["spikes"] == pytest.approx(
        9 * 15 / 1000, rel=0.05
    )
