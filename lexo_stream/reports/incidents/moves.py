"""What grouping needs to know of a change."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from lexo_stream.readings.series import split_key

Source = TypeVar("Source")

# How many points a change may lie from an incident's start: at least, and at most if its own place is vague.
_NEAR, _FAR = 3, 15
# In long data, a label of one of these names tells what was measured, and not where.
_NAMING_LABELS = ("metric", "__name__")
_METRIC_KEY = re.compile(r"{0}(?:,{0}={0})+".format(r"(?:[^\\,= ]|\\.)++"))


@dataclass(slots=True, eq=False)
class Move(Generic[Source]):
    source: Source
    """Whatever the caller made this from."""
    series: Hashable
    key: str
    what: str
    """What is measured, such as cpu. Empty if only the key tells."""
    labels: Mapping[str, str]
    start: float
    """On an axis that all series share."""
    reach: float
    """How far from `start` an incident may have begun, and still be this move's."""
    parameter: str
    up: bool
    before: float
    after: float
    effect: float
    weight: float
    undone_by: "Move[Source] | None" = None

    @property
    def ratio(self) -> float:
        """NaN unless the series was above 0 and has not gone below."""
        return self.after / self.before if self.before > 0 <= self.after else math.nan


def reach_of(index: int, interval: Iterable[int], step: float) -> float:
    """For a change at `index`, with this credible interval, among points that are `step` apart."""
    return step * min(_NEAR + max(abs(end - index) for end in interval), _FAR)


def labels_in(key: str) -> dict[str, str]:
    """Those of a key such as `cpu,host=a`. Any other key has none."""
    return split_key(key)[1] if _METRIC_KEY.fullmatch(key) else {}


def what_and_where(key: str, field: str, labels: Mapping[str, str]) -> tuple[str, Mapping[str, str]]:
    """The `what` and the `labels` of a series."""
    if field not in ("value", ""):
        return field, labels
    for naming in _NAMING_LABELS:
        if naming in labels:
            return labels[naming], {name: value for name, value in labels.items() if name != naming}
    name, _, rest = key.partition(",")
    is_metric = rest.partition("=")[0] in labels
    return name if is_metric else "", labels


def count_series(moves: Iterable[Move[Source]]) -> int:
    return len({move.series for move in moves})
