"""A summary of consecutive values, which can be joined to another."""

import math
from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined

_EXACT = 1e-12  # what a line leaves of a sum of squares is rounding, below this share of it


class Stretch(NamedTuple):
    """Sums of squares and products are about the means."""

    points: float
    centre: float
    """The mean position."""
    leverage: float
    """The sum of squares of the positions."""
    mean: float
    product: float
    """Of position and value."""
    squares: float
    size: float
    """The mean distance of a value from its neighbour."""
    size_squares: float


@inlined
def nothing() -> Stretch:
    return Stretch(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@compiled
def joined(a: Stretch, b: Stretch) -> Stretch:
    if a.points == 0.0:
        return b
    points = a.points + b.points
    share = b.points / points
    weight, later, higher, larger = a.points * share, b.centre - a.centre, b.mean - a.mean, b.size - a.size
    return Stretch(
        points,
        a.centre + share * later,
        a.leverage + b.leverage + weight * later * later,
        a.mean + share * higher,
        a.product + b.product + weight * later * higher,
        a.squares + b.squares + weight * higher * higher,
        a.size + share * larger,
        a.size_squares + b.size_squares + weight * larger * larger,
    )


@inlined
def part_of(whole: Stretch, first: float, last: float) -> Stretch:
    """The values between two shares of the way through it, as if they lay evenly about its line."""
    share, slope = last - first, slope_of(whole)
    later = 0.5 * (first + last - 1.0) * math.sqrt(12.0 * whole.leverage / whole.points + 1.0)
    along, cube = slope * whole.product, share * share * share
    return Stretch(
        share * whole.points,
        whole.centre + later,
        cube * whole.leverage,
        whole.mean + slope * later,
        cube * whole.product,
        share * (whole.squares - along) + cube * along,
        whole.size,
        share * whole.size_squares,
    )


@inlined
def slope_of(stretch: Stretch) -> float:
    return stretch.product / (stretch.leverage + 1e-12)


@inlined
def line_at(stretch: Stretch, position: float) -> float:
    return stretch.mean + slope_of(stretch) * (position - stretch.centre)


@inlined
def std_of(stretch: Stretch) -> float:
    """About the mean."""
    return math.sqrt(abs(stretch.squares) / max(stretch.points - 1.0, 1.0))


@inlined
def residual_of(stretch: Stretch) -> float:
    """The standard deviation about the stretch's line."""
    left = stretch.squares - slope_of(stretch) * stretch.product
    return math.sqrt(left / max(stretch.points - 2.0, 1.0)) if left > _EXACT * stretch.squares else 0.0


@inlined
def white_of(stretch: Stretch) -> float:
    """The standard deviation of independent noise whose successive values would differ as much."""
    return math.sqrt(0.5 * (stretch.size * stretch.size + stretch.size_squares / max(stretch.points, 1.0)))
