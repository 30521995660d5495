"""What a user can tell the tracker."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from lexo_stream.readings.series import Patterns
from lexo_stream.reports.incidents.moves import NAMING_LABELS, SILENCE, Move, Source

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

_DAY, _SETTLING_POINTS = 86400.0, 100


@dataclass(frozen=True)
class IncidentRules:
    min_series: int = 1
    min_severity: Severity = "info"
    group_by: Sequence[str] = ()
    critical: Sequence[str] = ()
    direction: Literal["up", "down", "both"] = "both"
    notify_within: float = 60.0
    settle: float | None = None
    """None is a day or 100 points, whichever is longer."""

    def __post_init__(self) -> None:
        if (
            isinstance(self.min_series, bool)
            or not hasattr(self.min_series, "__index__")
            or self.min_series < 1
        ):
            raise ValueError(f"min_series must be a whole number, 1 or more, not {self.min_series!r}")
        for name, choices in (("min_severity", SEVERITIES), ("direction", ("up", "down", "both"))):
            if (given := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
        for name in ("group_by", "critical"):
            given = getattr(self, name)
            texts = (given,) if isinstance(given, str) else tuple(given or ())
            if not all(isinstance(text, str) for text in texts):
                raise ValueError(f"{name} must be a text or a list of texts, not {given!r}")
            object.__setattr__(self, name, texts)

    @functools.cached_property
    def _critical(self) -> Patterns:
        return Patterns(self.critical)

    def is_critical(self, move: Move[Source]) -> bool:
        name = move.key.partition(",")[0]
        return bool(self.critical) and self._critical.match(move.field, move.what, name, move.key)

    def is_wanted(self, move: Move[Source]) -> bool:
        return self.direction in ("both", "up" if move.up else "down") or move.parameter == SILENCE

    def group_of(self, move: Move[Source]) -> tuple[str, ...]:
        """Its values of `group_by`."""
        return tuple(move.labels.get(name, move.what * (name in NAMING_LABELS)) for name in self.group_by)

    def settling_time(self, step: float) -> float:
        return max(_DAY, _SETTLING_POINTS * step) if self.settle is None else self.settle
