"""What all models share."""

import abc
import functools
import inspect
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple

from river import base

from lexo_stream import validation
from lexo_stream.engine.kernels import Blueprint

LARGEST_VALUE = 1e100
"""Sums of squares of larger values could overflow."""


class Support(NamedTuple):
    """The values that a model takes, both ends included."""

    low: float = -LARGEST_VALUE
    high: float = LARGEST_VALUE
    whole: bool = False

    def rules_out(self, x: Any) -> Any:
        """For a float or an array of them. NaN is a missing value, which every model takes."""
        outside = (x < self.low) | (x > self.high)
        if not self.whole:
            return outside
        return (outside or x % 1 > 0) if isinstance(x, float) else outside | (x.round() < x) | (x.round() > x)

    def __str__(self) -> str:
        return f"{'whole numbers' if self.whole else 'numbers'} from {self.low:g} to {self.high:g}"


class Model(base.Base, abc.ABC):
    """How values are distributed within a regime. A model has no state, so detectors may share one."""

    support = Support()
    takes_labels: ClassVar[bool] = False
    takes_columns: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _KNOWN[_name_of(cls)] = cls

    @abc.abstractmethod
    def blueprint(self, columns: int) -> Blueprint:
        """For the engine's use only; a family of your own subclasses `Family`."""

    @property
    def needs_clock(self) -> bool:
        return False

    @property
    def reads_clock(self) -> bool:
        """Whether times can change its results."""
        return False

    @property
    def judge_name(self) -> str | None:
        """That of the weights which say what it reports, if it has a judge."""
        return None

    @property
    def has_judge(self) -> bool:
        """Whether a fitted judge says which of its changes are reported."""
        return self.judge_name is not None

    @property
    def least_columns(self) -> int:
        return 1

    @property
    def label_limit(self) -> int:
        return 0

    def classes(self) -> tuple[type, ...]:
        """This model's class, and those of the models inside it."""
        inner = [value.classes() for value in arguments_of(self).values() if isinstance(value, Model)]
        return sum(inner, (type(self),))

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in _given_arguments(self).items()]
        return f"{type(self).__name__}({', '.join(given)})"

    __str__ = __repr__  # River prints a detector's model with str

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and type(self) is type(other)
            and arguments_of(self) == arguments_of(other)
        )

    def __hash__(self) -> int:
        return hash(type(self))


_KNOWN: dict[str, type[Model]] = {}


def _name_of(kind: type) -> str:
    built_in = kind.__module__.startswith("lexo_stream.models.")
    return kind.__name__ if built_in else f"{kind.__module__}:{kind.__qualname__}"


@functools.cache
def _parameters(kind: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(kind).parameters


def arguments_of(model: Model) -> dict[str, Any]:
    kind: Any = type(model)
    return {name: getattr(model, name) for name in _parameters(kind)}


def _given_arguments(model: Model) -> dict[str, Any]:
    """Without a switch that is at its default, so that adding one changes no stored form."""
    kind: Any = type(model)
    return {
        name: value
        for name, value in arguments_of(model).items()
        if value is not None and not (value is True and _parameters(kind)[name].default is True)
    }


def pack_model(model: Model) -> dict[str, Any]:
    """As plain data. Arguments that were left out stay out."""
    given = {name: _pack_argument(value) for name, value in _given_arguments(model).items()}
    return {_name_of(type(model)): given}


def _pack_argument(value: Any) -> Any:
    if isinstance(value, Model):
        return pack_model(value)
    if isinstance(value, timedelta):
        return {"seconds": value.total_seconds()}
    return value.tolist() if hasattr(value, "tolist") else value


def unpack_model(packed: dict[str, Any]) -> Model:
    """Stored bytes never cause an import: the class must be loaded already."""
    ((name, arguments),) = packed.items()
    if name not in _KNOWN:
        raise ValueError(f"the stored detector uses the model {name!r}: import it first")
    return _KNOWN[name](**{argument: _unpack_argument(value) for argument, value in arguments.items()})


def _unpack_argument(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return timedelta(**value) if "seconds" in value else unpack_model(value)


def check_location(name: str, value: float | None) -> None:
    if value is not None:
        validation.real(name, value, -LARGEST_VALUE, LARGEST_VALUE)


def check_positive(**priors: float | None) -> None:
    for name, value in priors.items():
        if value is not None:
            validation.real(name, value, 1 / LARGEST_VALUE, LARGEST_VALUE)
