"""A value whose unit stands in a column of its own."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.readings.files.cells.raw import is_missing
from lexo_stream.readings.files.cells.units import Units
from lexo_stream.readings.files.problems import quoted


class UnitColumn:
    """Brings each key's values to the first unit that the key has.

    A unit that is `shared` by several columns may not be this one's, as it is not a count's beside a mean.
    It then holds only if it brings the value nearer to the key's first. One that measures something else is
    refused, unless the user has `named` the values.
    """

    def __init__(self, field: str, units: Units, shared: bool, remedy: str, named: bool) -> None:
        self._named = named
        self._field, self._units, self._shared, self._remedy = field, units, shared, remedy
        self._sizes: dict[tuple[Hashable, Any], float] = {}
        self._first_values: dict[Hashable, float] = {}
        self._told: set[str] = set()
        self.assumptions: list[str] = []

    def scale(
        self, values: NDArray[np.float64], keys: Sequence[Hashable], cells: Sequence[Any]
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The values, and the reason for each row whose unit measures something else."""
        rows = np.flatnonzero(np.nan_to_num(values))  # Neither 0 nor a gap needs a unit.
        pairs = list(zip(keys, map(str, cells), strict=True))
        pairs = pairs if len(rows) == len(pairs) else [pairs[row] for row in rows.tolist()]
        if not self._sizes.keys() >= set(pairs):
            for pair, value in zip(pairs, values[rows].tolist(), strict=True):
                if pair not in self._sizes:
                    self._sizes[pair] = self._size(pair[0], pair[1].strip(), abs(value))
        sizes = np.ones(len(values))
        sizes[rows] = np.fromiter(map(self._sizes.__getitem__, pairs), float, len(pairs))
        failures = {
            row: f"{self._field} is in {quoted(cells[row])} here, and was in "
            f"{quoted(self._units.by_key[keys[row]].first)}. For a series in each unit: {self._remedy}"
            for row in np.flatnonzero(np.isnan(sizes)).tolist()
        }
        return values * sizes, failures

    def _size(self, key: Hashable, unit: str, value: float) -> float:
        if is_missing(unit):
            return 1.0
        units, first_value = (
            self._units.by_key.setdefault(key, Units()),
            self._first_values.setdefault(key, value),
        )
        if (size := units.size_of(unit)) is None:
            if self._named:
                self._assume(
                    f"{self._field} is taken as it is, although its unit changes to one that measures "
                    f"something else. For a series in each unit: {self._remedy}"
                )
            return 1.0 if self._named else math.nan
        distance = math.log(value) - math.log(first_value)
        if self._shared and abs(distance + math.log(size)) > abs(distance):
            del units.sizes[unit]
            return 1.0
        if size != 1:
            self._assume(f"in {self._field}, 1 {unit} is read as {size:,.12g} {units.first}")
        return size

    def _assume(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            self.assumptions.append(note)
