"""Every piece of evidence again, in plain numpy on the whole series.

It leaves out what saves room: it is for series with no outliers, a point a bin, and a lag that keeps
every value.
"""

import numpy as np


def versus(a, b):
    return a / b - b / a


def ratio(a, b):
    return 4 * versus(a, b) if min(a, b) > 0 else np.nan


def upper_deviation(values):
    """The median distance from the median; of an even number, the larger of the middle two."""
    known = values[~np.isnan(values)]
    return np.sort(np.abs(known - np.median(known)))[len(known) // 2]


class Part:
    def __init__(self, series, first, end):
        self.at, self.values = np.arange(first, end), series[first:end]
        self.n, self.mean, self.std = len(self.at), self.values.mean(), self.values.std(ddof=1)
        self.slope, intercept = np.polyfit(self.at, self.values, 1)
        self.residual = np.std(self.values - self.slope * self.at - intercept, ddof=2)
        self.sizes = np.abs(np.diff(self.values))
        self.size, self.white = self.sizes.mean(), np.sqrt(np.mean(self.sizes**2) / 2)


class Contrast:
    """By linear regressions on both parts at once."""

    def __init__(self, old, new, start):
        self.noise = np.sqrt((old.residual**2 + new.residual**2) / 2)
        at, values = np.r_[old.at, new.at] - start + 0.5, np.r_[old.values, new.values]
        is_new = np.repeat([0.0, 1.0], [old.n, new.n])

        def fitted(*columns):
            design = np.column_stack([np.ones(len(at)), *columns])
            errors = self.noise * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
            return list(zip(np.linalg.lstsq(design, values)[0], errors, strict=True))[1:]

        ((self.step, step_error),) = fitted(is_new)
        sloped, slope = fitted(is_new, at)
        (self.gap, gap_error), _, (self.kink, kink_error) = fitted(is_new, at, at * is_new)
        self.step_z, self.gap_z, self.kink_z = (
            self.step / step_error,
            self.gap / gap_error,
            self.kink / kink_error,
        )
        self.sloped_z, self.slope_z = sloped[0] / sloped[1], slope[0] / slope[1]


class Sides:
    def __init__(self, series, since, start, end):
        self.series, self.since, self.start, self.end = series, since, start, end
        count = end - start
        self.before = Part(series, max(since, start - 4 * max(count, 16)), start)
        self.near, self.soon = Part(series, start - 16, start), Part(series, start, start + 16)
        self.after, self.late = Part(series, start, end), Part(series, end - int(0.4 * count), end)
        self.wide, self.close = (
            Contrast(self.before, self.after, start),
            Contrast(self.near, self.soon, start),
        )
        self.floor = 1e-3 * (abs(self.wide.step) + self.before.std + self.after.std)


def side_evidence(sides, way, next_start):
    x, start, floor, wide, close = sides.series, sides.start, sides.floor, sides.wide, sides.close
    before, near, soon, after, late = sides.before, sides.near, sides.soon, sides.after, sides.late

    def share(move):
        return 4 * way * move / (abs(wide.step) + floor)

    def against(a, b):
        return versus(a + floor, b + floor)

    def jump(count):
        return x[start : start + count].mean() - x[start - count : start].mean()

    median_step = np.median(soon.values) - np.median(near.values)
    size_error = np.sqrt((before.sizes.var() + after.sizes.var()) / 2 * (1 / before.n + 1 / after.n))
    return {
        "after_length": after.n,
        "before_length": before.n,
        "following": len(x) - sides.end,
        "settling": 0,
        "missing": 0,
        "step": way * wide.step / np.sqrt(((before.std + floor) ** 2 + (after.std + floor) ** 2) / 2),
        "step_z": way * wide.step_z,
        "white_z": way
        * wide.step
        / np.sqrt(sum((one.white + floor) ** 2 / one.n for one in (before, after))),
        "sloped_z": way * wide.sloped_z,
        "slope_z": way * wide.slope_z,
        "kink_z": way * wide.kink_z,
        "gap_z": way * wide.gap_z,
        "gap_share": share(wide.gap),
        "trend_before": way * before.slope * before.n / (before.residual + floor),
        "trend_after": way * after.slope * after.n / (after.residual + floor),
        "close_step": way * close.step / ((near.std + soon.std) / 2 + floor),
        "close_gap_z": way * close.gap_z,
        "median_step": way
        * median_step
        / ((upper_deviation(near.values) + upper_deviation(soon.values)) / 2 + floor),
        "median_share": share(median_step),
        "jump": way * jump(1) / ((before.size + after.size) / 2 + floor),
        "jump_share": share(jump(2)),
        "wide_jump_share": share(jump(4)),
        "early_share": share(x[start:next_start].mean() - before.mean),
        "late_share": share(late.mean - before.mean),
        "following_share": share(x[sides.end :].mean() - after.mean),
        "spread": against(after.std, before.std),
        "size": against(after.size, before.size),
        "size_z": (after.size - before.size) / size_error,
        "close_size": against(soon.size, near.size),
        "late_size": against(late.size, before.size),
        "smooth_before": against(before.residual, before.white),
        "smooth_after": against(after.residual, after.white),
        "uneven_before": against(before.white, before.size),
        "uneven_after": against(after.white, after.size),
        "near_spread": against(near.std, before.std),
        "finest": versus(abs(wide.step) + floor, np.abs(np.diff(x))[np.diff(x) != 0].min()),
    }


def usual_moves(values):
    """For lengths 1, 4 ... 256: the number of moves, and the mean move, bend and move of the sizes."""
    levels, sizes, scales = values[1:], np.abs(np.diff(values)), []
    for length in 4 ** np.arange(5):
        moves, size_moves = (
            np.diff(one[: len(one) // length * length].reshape(-1, length).mean(axis=1))
            for one in (levels, sizes)
        )
        bends = np.r_[1.5 * moves[:1], np.diff(moves)]
        scales.append(
            [len(moves), *(np.abs(one).mean() if len(moves) else 0 for one in (moves, bends, size_moves))]
        )
    return np.array(scales)


def past_evidence(sides, way, scales, spikes, past_candidates, earlier_start):
    """`scales` are as from `usual_moves`, and `past_candidates` is the record."""
    x, start, floor, wide = sides.series, sides.start, sides.floor, sides.wide
    before, near, after = sides.before, sides.near, sides.after
    leaning = [scales[0, 1:]]
    for count, *own in scales[1:]:
        leaning.append((count * np.array(own) + leaning[-1]) / (count + 2))
    (single, _, _), by_4, by_16, by_64, by_256 = np.array(leaning) + floor
    usual, bend, usual_size = (
        np.interp(np.log2(after.n) / 2, range(5), one) + floor for one in np.array(leaning).T
    )

    past, regime = Part(x, 0, start), Part(x, sides.since, start)
    opening = Part(x, sides.since, start - int(regime.n - max(regime.n / 3, 16)))
    step, close, added = way * wide.step, way * sides.close.step, way * wide.kink * after.n
    spread, drift = past.std + floor, way * (sides.late.mean - opening.mean)
    error = (opening.white + after.white + floor) / 2 * np.sqrt(1 / opening.n + 1 / after.n)
    return {
        "series_length": past.n,
        "regime_length": regime.n,
        "usual_step": step / usual,
        "usual_gap": way * wide.gap / bend,
        "usual_kink": added / bend,
        "usual_close": close / by_16[0],
        "usual_size": (after.size - before.size) / usual_size,
        "noise_now": versus(before.size + floor, single),
        **{
            f"wander_{n}": versus(by[0], single)
            for n, by in ((4, by_4), (16, by_16), (64, by_64), (256, by_256))
        },
        **{f"steady_{n}": versus(by[0], by[1]) for n, by in ((4, by_4), (16, by_16), (64, by_64))},
        "spikes": 50 * spikes,
        "past_step": 4 * step / spread,
        "past_kink": added / spread,
        "past_after": 2 * way * (after.mean - past.mean) / spread,
        "past_before": 2 * way * (near.mean - past.mean) / spread,
        "past_spread": versus(spread, past.white + floor),
        "past_trend": way * past.slope * past.n / (past.residual + floor),
        "past_size": versus(after.size + floor, past.size + floor),
        "beyond": 2 * (way * (after.mean - past.mean) - past.std) / spread,
        "drift": 4 * drift / (opening.std + after.residual + floor),
        "drift_z": way * (after.mean - opening.mean) / error,
        "usual_drift": drift / by_64[0],
        "drift_share": 4 * step / (abs(drift) + floor),
        "regime_trend": way * regime.slope * regime.n / (regime.residual + floor),
        "regime_spread": versus(regime.std + floor, regime.white + floor),
        "last_move": 2 * way * past_candidates["moved"] / (abs(step) + floor),
        "returned": 2 * way * (after.mean - past_candidates["left"]) / (abs(step) + floor),
        "proposals": past_candidates["count"],
        "interval": past_candidates["interval"],
        "quiet": start - earlier_start,
        "passed": 4 * past_candidates["passed"],
        "over_usual": versus(abs(close) + floor, past_candidates["usual"] + floor),
        "over_largest": versus(abs(close) + floor, past_candidates["largest"] + floor),
    }


def when_evidence(sides, way, first_second, skill):
    """For a point an hour."""
    middle = np.datetime64(int(first_second + 1800 * (sides.start + sides.end)), "s")
    days = (middle - np.datetime64("2024-01-07")) / np.timedelta64(1, "D")  # since a weekend's middle
    return {
        "has_clock": 2,
        "cycle_length": 24,
        "after_cycles": sides.after.n,
        "regime_cycles": min(sides.start - sides.since, 9 * 24),
        "age": 2 * min((len(sides.series) - 3.5) / 24, 9),
        "weekend": 2 * max(2 - abs((days + 3.5) % 7 - 3.5), 0),
        "monday": 4 * max(1 - abs(days % 7 - 1.5), 0),
        "relative": way * ratio(sides.after.mean, sides.before.mean),
        "close_relative": way * ratio(sides.soon.mean, sides.near.mean),
        "relative_spread": 20 * sides.before.std / sides.before.mean,
        "skill": 10 * skill,
    }


class Hours:
    """For a point an hour, and a new regime of less than a day. A row is the series, shifted by days."""

    def __init__(self, sides):
        self.sides, self.x, start = sides, sides.series, sides.start
        self.after, self.far = np.arange(start, sides.end), np.arange(start - 24, start)
        self.regime, self.near = self.far[self.far >= sides.since], np.arange(start - 8, start)
        self.days = np.array([np.roll(self.x, 24 * back) for back in range(1, 8)])
        offsets = (self.days - self.x)[:, self.far].mean(axis=1)
        self.usual = np.median(self.days - (offsets - np.median(offsets))[:, None], axis=0)
        self.came = self.x[self.after].mean()
        self.from_near, self.from_far = (
            self.forecast(self.usual, self.near),
            self.forecast(self.usual, self.regime),
        )
        self.misfit = upper_deviation((self.x - self.usual)[self.far])
        self.misfit += 0.01 * (abs(self.came - self.from_near) + abs(self.from_near - self.from_far))
        self.way = np.sign(self.came - self.from_near)

    def forecast(self, row, before, after=None):
        after = self.after if after is None else after
        own, other, later = self.x[before].mean(), row[before].mean(), row[after].mean()
        return min(
            own + later - other, own * later / other, key=lambda guess: abs(self.x[after].mean() - guess)
        )

    def surprise(self, row, before=None, after=None):
        after = self.after if after is None else after
        guess = row[after].mean() if before is None else self.forecast(row, before, after)
        return self.way * (self.x[after].mean() - guess) / self.misfit

    def evidence(self):
        x, sides, usual, misfit, way, start = (
            self.x,
            self.sides,
            self.usual,
            self.misfit,
            self.way,
            self.sides.start,
        )
        found = {}
        for name, row in (("usual", usual), ("last", self.days[0]), ("week", self.days[6])):
            apart = (x - row)[self.regime]
            found[f"{name}_level"], found[f"{name}_misfit"] = (
                self.surprise(row),
                np.abs(apart - apart.mean()).mean() / misfit,
            )
            found[f"{name}_near"] = self.surprise(row, self.near)

        # A swing keeps one bit after its leading one.
        swings = np.abs(np.diff(x, prepend=x[0]))
        half = 2.0 ** (np.floor(np.log2(swings.clip(1e-300))) - 1)
        swings = np.floor(swings / half + 0.5) * half
        earlier, step = np.array([np.roll(swings, 24 * back) for back in range(1, 8)]), abs(sides.close.step)
        edges = versus(step, earlier[:, start - 2 : start + 3].max(axis=1) + 0.01 * step)

        louder, louder_before = (
            (swings[bins].mean() + misfit / 10) / (earlier[:, bins].mean(axis=1) + misfit / 10)
            for bins in (self.after, self.near)
        )
        nears = np.array([self.surprise(day, self.near) for day in self.days])
        surprises = way * ((x - usual)[self.after] - (x - usual)[self.near].mean()) / misfit
        return found | {
            "known": 7,
            "usual_far": self.surprise(usual, self.regime),
            "edge_most": np.median(edges),
            "edge_any": edges.min(),
            "edge_last": edges[0],
            "edge_week": edges[6],
            "has_week": 2,
            "amplitude": np.ptp(usual[self.far]) / misfit,
            "noise": versus(misfit, sides.soon.std + 0.01 * misfit),
            "first_bins": self.surprise(usual, self.near[-2:], self.after[:2]),
            "late_bins": self.surprise(usual, self.near, self.after[-len(self.after) // 3 :]),
            "steadiness": np.median(surprises) / (upper_deviation(surprises) + 0.3),
            "near_ratio": way * ratio(self.came, self.from_near),
            "far_ratio": way * ratio(self.came, self.from_far),
            "misfit_share": 40 * misfit / self.from_far,
            "agreement": np.median(nears) / (upper_deviation(nears) + 0.3),
            "swing": versus(np.median(louder), 1),
            "swing_change": versus(np.median(louder / louder_before), 1),
        }

    def squares(self, row, bins):
        own, other = self.x[bins], row[bins]
        return min(len(bins) * np.var(own - other), np.sum((own - other * own.mean() / other.mean()) ** 2))

    def timing_evidence(self):
        usual, misfit, near, after = self.usual, self.misfit, self.near, self.after[:16]
        both = np.r_[near, after]
        stepped = self.squares(usual, near) + self.squares(usual, after)
        shifted = min(self.squares(np.roll(usual, late), both) for late in (-1, 1))
        step_error, shift_error = np.sqrt(np.array([stepped, shifted]) / (len(both) - 1))
        return {
            "usual_move": self.way * (usual[after].mean() - usual[near].mean()) / misfit,
            "stepped_z": np.sqrt(max(self.squares(usual, both) - stepped, 0)) / (step_error + 0.3 * misfit),
            "shifted_error": shift_error / misfit,
            "shifted_share": 2 * versus(shift_error + 0.3 * misfit, step_error + 0.3 * misfit),
            "shifted_z": np.sign(shifted - stepped) * np.sqrt(abs(shifted - stepped)) / misfit,
        }
