"""The prior on regime lengths: a constant hazard, or one derived from a distribution of gaps."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.native.memory import Array

MAX_AGES = 2**20
"""Older regimes keep the hazard of this age."""
_AMPLE_AGES = 2**15  # beyond this a heavy tail is not worth its seconds: its hazard hardly moves
_LOG_ZERO = -1e300


class HazardTable(NamedTuple):
    """Stands in, after loading, for a distribution that scipy cannot rebuild from a name."""

    packed: bytes


def check_hazard(hazard: Any) -> None:
    if type(hazard) is float or isinstance(hazard, numbers.Real):
        validation.real("hazard", hazard, 0, 1, "()")
    elif not isinstance(hazard, HazardTable):
        if not all(hasattr(hazard, method) for method in ("logpmf", "logsf", "support")):
            raise TypeError(
                f"hazard must be a number or a frozen discrete scipy distribution, not {hazard!r}"
            )
        try:
            longest = hazard.support()[1]
        except TypeError:
            raise TypeError("hazard must be a frozen distribution: call it with its parameters") from None
        if np.ndim(longest) or not longest >= 1:
            raise ValueError("hazard must be one valid distribution that allows regime lengths of 1 or more")


def log_hazards(distribution: Any) -> Array:
    """For each length from 1 on, the log probabilities that a regime ends at that length and that it goes on.

    Mass on lengths below 1 is conditioned away.
    """
    if isinstance(distribution, HazardTable):
        return np.frombuffer(distribution.packed, "<f8").reshape(-1, 2).copy()
    ages = 1024
    while ages < MAX_AGES and distribution.sf(ages // 2) > (1e-12 if ages < _AMPLE_AGES else 1e-3):
        ages *= 2
    with np.errstate(all="ignore"):
        exactly = distribution.logpmf(np.arange(1, 2 * ages + 1))
        # Summed from the far end, since 1 - cdf has no digits left in the tail.
        beyond = np.nan_to_num(distribution.logsf(2 * ages), nan=-np.inf, neginf=-np.inf)
        at_least = np.logaddexp.accumulate(np.append(exactly, beyond)[::-1])[::-1]
        table = np.column_stack([exactly - at_least[:-1], at_least[1:] - at_least[:-1]])[:ages]
    table[np.isneginf(at_least[:ages])] = 0.0, _LOG_ZERO
    bounded: Array = np.maximum(table, _LOG_ZERO)
    return bounded


def pack_hazard(hazard: Any) -> Any:
    """As plain data: a number, scipy's name and arguments, or the table itself."""
    if isinstance(hazard, numbers.Real):
        return float(hazard)
    from scipy import stats

    name = getattr(getattr(hazard, "dist", None), "name", "")
    if hasattr(stats, name) and type(getattr(stats, name)) is type(hazard.dist):
        named = {keyword: np.asarray(value).tolist() for keyword, value in hazard.kwds.items()}
        return [name, [np.asarray(value).tolist() for value in hazard.args], named]
    return log_hazards(hazard).astype("<f8").tobytes()


def unpack_hazard(packed: Any) -> Any:
    if isinstance(packed, float):
        return packed
    if isinstance(packed, bytes):
        return HazardTable(packed)
    from scipy import stats

    name, positional, named = packed
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_discrete):
        raise ValueError(f"scipy has no discrete distribution {name!r}")
    return family(*positional, **named)
