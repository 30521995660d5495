"""What a detector reports."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


class Estimate(NamedTuple):
    """A parameter's posterior mean and variance. One that does not exist is NaN or infinite."""

    mean: float
    variance: float


@dataclass(frozen=True)
class Changepoint:
    """A confirmed change of regime. It is frozen.

    Attributes
    ----------
    index, time
        The first point of the new regime, counted from 0, and the time given with it.
    detected_index, detected_time
        The same for the point that confirmed the change.
    probability
        The posterior probability that a new regime had begun.
    interval
        A 90% credible interval for `index`, both ends included.
    direction, parameter, effect
        Which way the parameter that moved most went, its name, and how far in standard deviations or the
        like. `effect` is never negative; the notes give its formulas.
    before, after
        Each parameter's estimate in the last reported regime and in the new one. Under a conjugate model, if
        a change is older than the last `lag + 1` points, `before` may include some points of the new regime.
    moved
        With several columns or labels, the names of those that changed, the largest change first.
    key, field
        Which series it is in, where there are many. None from a lone detector.
    score
        From 0 to 1: how like a change that a person would mark it is. None but under `models.Auto`.
    notice
        With `early`, the `id` of the `Notice` that this change confirms, if there is one.
    surprise
        With `early`, the move of the level over the series' usual largest move, as for a `Notice`.

    Notes
    -----
    `effect` is about the number of standard deviations by which a mean would have to move to be as plain.
    The default model's page has its own formulas, and these are the other models':

    | Parameter | Effect |
    |---|---|
    | `mean` | The shift over the pooled standard deviation |
    | `precision`, `variance` | √2 times the standard deviation's change, over the pooled one; at most 2 |
    | `rate` | `Poisson`: twice the change in its root. `Exponential`: the change in its logarithm. |
    | `p` | Cohen's h |
    | `correlation` | The change in Fisher's z, less 1.5 standard errors; at most 2 |
    """

    index: int
    time: Any
    detected_index: int
    detected_time: Any
    probability: float
    interval: tuple[int, int]
    direction: Literal["up", "down"]
    parameter: str
    effect: float
    before: Mapping[str, Estimate]
    after: Mapping[str, Estimate]
    moved: tuple[str, ...] = ()
    key: Hashable = None
    field: str | None = None
    score: float | None = None
    notice: str | None = None
    surprise: float | None = None

    @property
    def relative_change(self) -> float | None:
        """(after - before) / |before| for `parameter`, or None where before is 0 or either is not finite."""
        before, after = self.before[self.parameter].mean, self.after[self.parameter].mean
        ratio = (after - before) / abs(before) if before else math.nan
        return ratio if math.isfinite(ratio) else None

    def __hash__(self) -> int:
        return hash((self.index, self.detected_index, self.parameter))


class Detection(NamedTuple):
    """A changepoint in one of many series."""

    key: Hashable
    field: str
    changepoint: Changepoint
    offset: int | None
    """The offset given with the new regime's first point."""
    row: int | None
    """The row of the batch that confirmed it, or None from a flush."""
