"""Very many streams by number, with no Python object for each."""

from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.engine.blocks import Vacancies
from lexo_stream.engine.plan import Plan
from lexo_stream.engine.series import Series


class SeriesTable:
    """An item is a view, made on demand: after a change to its `names`, or `grow`, set it again."""

    def __init__(self) -> None:
        self.plans: set[Plan] = set()
        """All that it has held."""
        self.vacancies = Vacancies()
        self._addresses = array("q")
        self._plans: list[Any] = []
        self._blocks: list[Any] = []
        self._names: dict[int, tuple[str, ...]] = {}

    def addresses(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.frombuffer(self._addresses, np.int64)[numbers]

    def __getitem__(self, number: int) -> Series:
        names = self._names.get(number, ())
        return Series.at(self._plans[number], names, self._blocks[number], self._addresses[number])

    def __setitem__(self, number: int, series: Series) -> None:
        """The number is one that has been used, or the next."""
        if number == len(self._addresses):
            self._plans.append(series.plan)
            self._blocks.append(series.block)
            self._addresses.append(series.address)
        elif self._addresses[number] != series.address:
            del self[number]
            self._plans[number], self._blocks[number] = series.plan, series.block
            self._addresses[number] = series.address
        if series.names:
            self._names[number] = series.names
        self.plans.add(series.plan)

    def __delitem__(self, number: int) -> None:
        if (block := self._blocks[number]) is not None:
            self.vacancies.give_back(self._plans[number], block, self._addresses[number])
            self._blocks[number], self._addresses[number] = None, 0
            self._names.pop(number, None)
