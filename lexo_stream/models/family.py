"""The public way to add a conjugate family."""

import abc
import functools
import math
from collections import namedtuple
from typing import Any, ClassVar

import numpy as np

from lexo_stream.engine.kernels import (
    Blueprint,
    Frame,
    Kernels,
    Parameter,
    Point,
    Regime,
    begin_regime,
    learn_nothing,
    read_belief,
    write_all,
)
from lexo_stream.engine.native.fields import load_numbers, store_fields
from lexo_stream.engine.native.memory import Floats, shift, stack
from lexo_stream.engine.native.user_code import compile_method
from lexo_stream.models.base import Model
from lexo_stream.models.effects import mean_effect


class Family(Model):
    """The base class of a conjugate family of your own.

    A *belief* is a tuple of floats: the hyperparameters of a prior or a posterior. Name the `parameters`,
    give the `support` if values are restricted, store each argument of `__init__` under its own name, and
    write the four methods below. The three static ones are compiled with numba, so they keep to floats and
    `math`.
    """

    parameters: ClassVar[tuple[str, ...]]

    @abc.abstractmethod
    def prior(self) -> tuple[float, ...]:
        """The belief before any point. If it is a NamedTuple, the other methods get one too."""

    @staticmethod
    @abc.abstractmethod
    def log_predictive(belief: Any, x: float) -> float:
        """The log density of the next value. A term that does not depend on the belief may be left out."""

    @staticmethod
    @abc.abstractmethod
    def update(belief: Any, x: float) -> tuple[float, ...]:
        """The belief after one more value."""

    @staticmethod
    @abc.abstractmethod
    def moments(belief: Any) -> tuple[float, ...]:
        """Each parameter's mean and variance in turn, as one flat tuple."""

    def blueprint(self, columns: int) -> Blueprint:
        name, prior = type(self).__name__, self.prior()
        if isinstance(names := getattr(self, "parameters", None), str) or not names:
            raise TypeError(f"{name}.parameters must be a tuple of names")
        if not isinstance(prior, tuple) or not prior or not np.isfinite(prior).all():
            raise ValueError(f"{name}.prior() must give a tuple of finite numbers, not {prior!r}")
        kind: Any = type(self)
        kernels = _kernels(kind, getattr(prior, "_fields", tuple(f"field_{n}" for n in range(len(prior)))))
        parameters = tuple(map(Parameter, names))
        return Blueprint(kernels, len(prior), parameters, np.array(prior, float), cacheable=False)


@functools.cache
def _kernels(family: type[Family], fields: tuple[str, ...]) -> Kernels:
    belief_kind: Any = namedtuple("Belief", fields)  # type: ignore[misc]
    example = belief_kind(*[0.0] * len(fields))
    count = len(family.parameters)
    log_predictive = compile_method(family, "log_predictive", (example, 0.0), None)
    update = compile_method(family, "update", (example, 0.0), len(fields))
    moments_of = compile_method(family, "moments", (example,), 2 * count)
    moments_size = 2 * count

    def observe(frame: Frame, point: Point) -> None:
        begin_regime(frame, load_numbers(belief_kind, frame.settings, 1))
        x = point.values[0]
        if not math.isnan(x):
            for hypothesis in range(frame.size):
                column = shift(frame.beliefs, hypothesis)
                belief = load_numbers(belief_kind, column, frame.stride)
                frame.log_weights[hypothesis] += log_predictive(belief, x)
                store_fields(column, frame.stride, update(belief, x))

    def describe(frame: Frame, regime: Regime, moments: Floats) -> None:
        write_all(moments, moments_of(read_belief(belief_kind, regime)))

    def compare(frame: Frame, before: Regime, after: Regime, effects: Floats) -> None:
        old, new = stack(moments_size), stack(moments_size)
        write_all(old, moments_of(read_belief(belief_kind, before)))
        write_all(new, moments_of(read_belief(belief_kind, after)))
        old_points, new_points = before.end - before.start + 1, after.end - after.start + 1
        for parameter in range(count):
            mean, variance = 2 * parameter, 2 * parameter + 1
            # A posterior variance times its points is what one point would leave: the family's own unit.
            effects[parameter] = mean_effect(
                new[mean] - old[mean], old[variance] * old_points, new[variance] * new_points
            )

    return Kernels(observe, describe, compare, learn_nothing)
