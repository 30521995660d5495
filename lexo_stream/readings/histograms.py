"""OTLP's two kinds of histogram, and the quantiles of what they gained. The structs are a stored format."""

import math
from bisect import bisect_left
from itertools import accumulate, pairwise

import msgspec

from lexo_stream.readings.payloads import BadRecord

_WIDEST_SCALE = 64
_LARGEST_EXPONENT = 1023

Bucket = tuple[float, float, int]
"""Its lower and upper edge, and its count."""


class Explicit(msgspec.Struct, array_like=True, tag=0, gc=False):
    """A bucket up to each bound, and one above the last."""

    bounds: list[float]
    counts: list[int]

    def __post_init__(self) -> None:
        if len(self.counts) != len(self.bounds) + 1:
            raise BadRecord("unparsable", f"{len(self.counts)} buckets do not fit {len(self.bounds)} bounds")
        if not all(lower < upper for lower, upper in pairwise([-math.inf, *self.bounds])):
            raise BadRecord("unparsable", "the buckets' bounds do not rise")

    def buckets(self) -> list[Bucket]:
        # As in Prometheus, a histogram whose bounds are all positive is taken to start at zero.
        edges = [0.0 if self.bounds[0] > 0 else -math.inf, *self.bounds, math.inf]
        return [(*pair, count) for pair, count in zip(pairwise(edges), self.counts, strict=True) if count]


class Exponential(msgspec.Struct, array_like=True, tag=1, gc=False):
    """Bucket i of a side starts at 2 ** (i / 2 ** scale). A side's counts start at its offset."""

    scale: int
    zero_threshold: float
    zero_count: int
    positive_offset: int
    positive: list[int]
    negative_offset: int
    negative: list[int]

    def __post_init__(self) -> None:
        if abs(self.scale) > _WIDEST_SCALE or not 0 <= self.zero_threshold < math.inf:
            raise BadRecord("unparsable", "the histogram's scale or zero threshold is out of range")

    def buckets(self) -> list[Bucket]:
        below = self._side(self.negative_offset, self.negative)
        floor = -self.zero_threshold if below else 0.0
        return [
            *[(-upper, -lower, count) for lower, upper, count in reversed(below)],
            *[(floor, self.zero_threshold, self.zero_count)] * bool(self.zero_count),
            *self._side(self.positive_offset, self.positive),
        ]

    def _side(self, offset: int, counts: list[int]) -> list[Bucket]:
        # Scaling by a power of two is exact, so an edge is the same float at every scale that has it.
        step = 2.0**-self.scale
        return [
            (2 ** min(i * step, _LARGEST_EXPONENT), 2 ** min((i + 1) * step, _LARGEST_EXPONENT), count)
            for i, count in enumerate(counts, offset)
            if count
        ]


Histogram = Explicit | Exponential


def quantile(share: float, now: Histogram, before: Histogram | None = None) -> float:
    """Of what `now` has and `before` had not. NaN if that is nothing, or if the two do not fit together."""
    buckets = now.buckets()
    uppers, counts = [upper for _, upper, _ in buckets], [count for *_, count in buckets]
    # An exponential histogram joins its buckets as its range grows, so an old one lies within a new one.
    for lower, upper, count in before.buckets() if before else ():
        place = bisect_left(uppers, upper)
        if place == len(buckets) or lower < buckets[place][0] or count > counts[place]:
            return math.nan
        counts[place] -= count
    ends = list(accumulate(counts))
    if not any(counts):
        return math.nan
    place = bisect_left(ends, rank := min(share * ends[-1], ends[-1]))
    lower, upper, _ = buckets[place]
    if math.isinf(upper - lower):
        return upper if math.isinf(lower) else lower
    return upper - (upper - lower) * (ends[place] - rank) / counts[place]


def quantile_field(share: float) -> str:
    """Such as p99 or p99.9."""
    return f"p{100 * share:.10g}"


def check_quantile(share: float) -> float:
    if not 0 < share < 1:
        raise ValueError(f"{share:g} is not between 0 and 1: the 99th percentile is 0.99")
    return share
