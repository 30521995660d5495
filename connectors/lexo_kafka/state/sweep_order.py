"""The order in which a sweep takes the keys: first those that need the oldest part of the changelog."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from lexo_kafka.records import Key
from lexo_kafka.state.changelog import Mark


class Cohort(NamedTuple):
    """Keys that need nothing before the mark, where the changelog states its rules."""

    mark: Mark
    keys: list[Key]


class SweepOrder:
    def __init__(self) -> None:
        self._cohorts: deque[Cohort] = deque()

    def begin_cohort(self, mark: Mark) -> None:
        self._cohorts.append(Cohort(mark, []))

    def note_snapshots(self, keys: Iterable[Key]) -> None:
        if self._cohorts:
            self._cohorts[-1].keys.extend(keys)

    def line_up(self, alive: Iterable[Key], first: Mark) -> None:
        """Keep each live key in its latest cohort. One that is in none needs all from `first` on."""
        unplaced = dict.fromkeys(alive, True)
        for cohort in reversed(self._cohorts):
            cohort.keys[:] = [key for key in cohort.keys if unplaced.pop(key, False)]
        self._cohorts.appendleft(Cohort(first, list(unplaced)))

    def oldest(self, sweep: Mark) -> Cohort | None:
        """That which is due, or None if every key has had its turn since the sweep began."""
        cohorts = self._cohorts
        while cohorts and cohorts[0].mark.piece < sweep.piece:
            if cohorts[0].keys:
                return cohorts[0]
            cohorts.popleft()
        return None
