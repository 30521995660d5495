"""A detector's arguments: checked, comparable, and storable as plain data."""

import functools
import math
from typing import Any, NamedTuple

import msgspec
import numpy as np

from lexo_stream import validation
from lexo_stream.detectors.hazard import check_hazard, log_hazards, pack_hazard, unpack_hazard
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.plan import DIRECTIONS
from lexo_stream.models import Auto
from lexo_stream.models.base import Model, pack_model, unpack_model

MAX_LAG = 10_000
FIXED = ("model", "lag", "max_hypotheses")
"""The arguments that shape the state, so that they cannot change once it exists."""


class Defaults(NamedTuple):
    lag: int = 15
    hazard: float = 1e-3
    threshold: float = 0.99
    warning_threshold: float = 0.5
    min_size: int = 6
    min_effect: float = 0.1
    max_hypotheses: int = 40


DEFAULT = Defaults()


class Arguments(NamedTuple):
    model: Model
    lag: int
    hazard: Any
    threshold: float
    warning_threshold: float
    direction: str
    min_size: int
    min_effect: float
    max_hypotheses: int | None
    prune: float
    min_change: float = 0.0
    min_score: float | None = None
    early: bool = False

    def checked(self) -> "Arguments":
        if not isinstance(self.model, Model):
            raise TypeError(f"model must be a model such as models.Poisson(), not {self.model!r}")
        validation.whole("lag", self.lag, 0, MAX_LAG)
        check_hazard(self.hazard)
        validation.real("threshold", self.threshold, 0, 1, "()")
        # Lowering only the threshold must not trip over a default: a warning then comes at the threshold.
        validation.real("warning_threshold", self.warning_threshold, 0, 1, "()")
        if self.warning_threshold > self.threshold and self.warning_threshold != DEFAULT.warning_threshold:
            raise ValueError(
                f"warning_threshold ({self.warning_threshold}) is above threshold ({self.threshold})"
            )
        if not isinstance(self.direction, str) or self.direction not in DIRECTIONS:
            raise ValueError(f"direction must be 'both', 'up' or 'down', not {self.direction!r}")
        validation.whole("min_size", self.min_size, 1, 10**9)
        validation.real("min_effect", self.min_effect, 0, math.inf, "[)")
        if self.max_hypotheses is not None:
            validation.whole("max_hypotheses", self.max_hypotheses, 2, 10**6)
        validation.real("prune", self.prune, 0, 1, "[)")
        validation.real("min_change", self.min_change, 0, math.inf, "[)")
        if self.min_score is not None:
            validation.real("min_score", self.min_score, 0, 1, "()")
        if not isinstance(self.early, bool | np.bool_):
            raise TypeError(f"early must be True or False, not {self.early!r}")
        if self.early and not isinstance(self.model, Auto):
            raise ValueError(
                f"early needs the default model, Auto, on one series at a time, not {self.model}"
            )
        return self

    def pack(self) -> dict[str, Any]:
        packed = self._asdict() | {"model": pack_model(self.model), "hazard": pack_hazard(self.hazard)}
        if not self.early:  # So that a detector without it stores nothing of it.
            del packed["early"]
        return {name: value.item() if hasattr(value, "item") else value for name, value in packed.items()}

    @classmethod
    def unpack(cls, packed: dict[str, Any]) -> "Arguments":
        model, hazard = unpack_model(packed["model"]), unpack_hazard(packed["hazard"])
        return cls(**packed)._replace(model=model, hazard=hazard).checked()


class Setup:
    """Arguments that hash by value, so that equal detectors share their plans."""

    def __init__(self, arguments: Arguments) -> None:
        self.arguments = arguments

    @functools.cached_property
    def packed(self) -> dict[str, Any]:
        return self.arguments.pack()

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        # The classes too: a family that is redefined keeps its name.
        return *self.arguments.model.classes(), msgspec.msgpack.encode(self.packed)

    @functools.cached_property
    def is_built_in(self) -> bool:
        """A family of the user's own may be redefined under its name, so what names one cannot be cached."""
        return all(kind.__module__.startswith("lexo_stream.") for kind in self.arguments.model.classes())

    def log_hazards(self) -> Array:
        return log_hazards(self.arguments.hazard)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Setup) and self._identity == other._identity


def stored_setup(packed: dict[str, Any]) -> Setup:
    """A stream processor opens the same arguments for every key and batch, so they are checked only once."""
    setup = _setup_from(msgspec.msgpack.encode(packed))
    return setup if setup.is_built_in else Setup(Arguments.unpack(packed))


@functools.lru_cache(maxsize=32)
def _setup_from(packed: bytes) -> Setup:
    return Setup(Arguments.unpack(msgspec.msgpack.decode(packed)))
