"""A summary of consecutive values, which can be joined to another."""

from typing import NamedTuple

from lexo_stream.engine.native.jit import compiled, inlined

EXACT = 1e-12
"""What a line leaves of a sum of squares is rounding, below this share of it."""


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
def single(position: float, value: float, size: float) -> Stretch:
    return Stretch(1.0, position, 0.0, value, 0.0, 0.0, size, 0.0)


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
def part_of(whole: Stretch, share: float, later: float) -> Stretch:
    """A share of it whose centre is `later`, as if the values lay evenly about their line."""
    slope, cube = slope_of(whole), share * share * share
    along = slope * whole.product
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
    return stretch.product / stretch.leverage if stretch.leverage > 0.0 else 0.0


@inlined
def variance_of(stretch: Stretch) -> float:
    """About the stretch's line."""
    left = stretch.squares - slope_of(stretch) * stretch.product
    return max(left, EXACT * stretch.squares) / max(stretch.points - 2.0, 1.0)


@inlined
def white_variance(stretch: Stretch) -> float:
    """That of noise with no memory which would differ as much from one value to the next."""
    slope, square = slope_of(stretch), stretch.size * stretch.size
    # Where a steep trend makes nearly all of the size, the difference of the two is only their error.
    beyond_trend = square - slope * slope if 0.9 * square > slope * slope else 0.0
    return max(
        0.5 * (beyond_trend + stretch.size_squares / stretch.points), EXACT * stretch.squares / stretch.points
    )
