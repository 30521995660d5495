"""What a bucket keeps of one field's values. The structs are a stored format."""

import math
import struct
from bisect import bisect_right
from itertools import accumulate
from typing import Literal

import msgspec

Aggregate = Literal["mean", "median", "p95", "max", "sum", "count"]

EXACT_VALUES = 1024
"""A median or p95 of fewer values than this is exact."""

_QUANTILES = {"median": 0.5, "p95": 0.95}
_FLOAT = struct.Struct("<d")
_pack = _FLOAT.pack
_LEVEL_BYTES = EXACT_VALUES * _FLOAT.size
_SIGNIFICANT = ".12g"


class Summary(msgspec.Struct, array_like=True, gc=False):
    count: int = 0
    sum: float = 0.0
    max: float = -math.inf
    levels: list[bytearray] | None = None
    """For quantiles: packed floats. Each one at level n stands for 2**n values."""

    def add(self, value: float) -> None:
        self.count += 1
        self.sum += value
        if value > self.max:
            self.max = value
        if (levels := self.levels) is not None:
            levels[0] += _pack(value)
            if len(levels[0]) >= _LEVEL_BYTES:
                self._thin(levels)

    def result(self, aggregate: Aggregate) -> float:
        if aggregate == "count":
            return float(self.count)
        if aggregate == "sum":
            return self.sum
        if not self.count:
            return math.nan
        if aggregate == "mean":
            # The mean of equal values must not vary with their number.
            return float(format(self.sum / self.count, _SIGNIFICANT))
        return self.max if aggregate == "max" else self._quantile(_QUANTILES[aggregate])

    def _thin(self, levels: list[bytearray]) -> None:
        """Move every second value of each full level up one, so memory grows with the count's logarithm."""
        for height, level in enumerate(levels):
            if len(level) < _LEVEL_BYTES:
                return
            if height + 1 == len(levels):
                levels.append(bytearray())
            # Odd and even places take turns, so that their errors cancel.
            first = self.count // (EXACT_VALUES << height) % 2
            levels[height + 1] += b"".join(map(_pack, sorted(_unpack(level))[first::2]))
            level.clear()

    def _quantile(self, share: float) -> float:
        """Between the two nearest values, as numpy and pandas have it."""
        levels = enumerate(self.levels or ())
        weighted = sorted((value, 1 << height) for height, level in levels for value in _unpack(level))
        ends = list(accumulate(weight for _, weight in weighted))
        rank, part = divmod(share * (self.count - 1), 1)
        low, high = (weighted[bisect_right(ends, min(at, self.count - 1))][0] for at in (rank, rank + 1))
        return low + part * (high - low) if part else low


def new_summary(aggregate: Aggregate) -> Summary:
    return Summary(levels=[bytearray()] if aggregate in _QUANTILES else None)


def _unpack(level: bytearray) -> tuple[float, ...]:
    return struct.unpack(f"<{len(level) // _FLOAT.size}d", level)
