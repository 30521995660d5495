"""The default model."""

import functools
from datetime import timedelta

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import Blueprint, Judge, Kernels, Parameter
from lexo_stream.engine.native.jit import pointer_to
from lexo_stream.engine.native.memory import Array, address_of, filled
from lexo_stream.models.auto import judge, memory, network, proposer, rule
from lexo_stream.models.auto.candidate import EVALUATE, JUDGE, MARK
from lexo_stream.models.auto.rhythm import fresh_rhythm
from lexo_stream.models.base import Model

_WARMUP = 24
_LEARNT = (timedelta(days=1), timedelta(weeks=1))


class Auto(Model):
    """Regimes with a `mean`, a `std` and perhaps a `slope`, whose changes count if a person would mark them.

    A sensitive model proposes where regimes begin, and a fitted judge scores each by what is normal for the
    series. It needs no prior, and copes with spikes, skew, autocorrelation, counts and 0/1 values. Unlike the
    conjugate models it is approximate within a regime, and its estimates cut outliers down.

    Parameters
    ----------
    period
        The length of a cycle that the times do not show: in points, or as a `timedelta`, which needs a time
        with every value.
    rhythm
        Whether to learn the day, the week or the year from the times.
    """

    rhythm = True  # for one that was pickled before it had the argument

    def __init__(self, period: int | timedelta | None = None, rhythm: bool = True) -> None:
        if isinstance(period, timedelta):
            validation.real("period, in seconds,", period.total_seconds(), 1e-3, 1e10)
        elif period is not None:
            validation.whole("period", period, 2, 10**9)
        if not isinstance(rhythm, bool | np.bool_):
            raise TypeError(f"rhythm must be True or False, not {rhythm!r}")
        self.period, self.rhythm = period, bool(rhythm)

    @property
    def needs_clock(self) -> bool:
        return isinstance(self.period, timedelta)

    @property
    def reads_clock(self) -> bool:
        return self.rhythm or self.needs_clock

    @property
    def judge_name(self) -> str:
        return network.shipped().name

    def _rhythms(self) -> list[Array]:
        learnt = [fresh_rhythm()] if self.rhythm else []
        if self.period is None or (learnt and self.period in _LEARNT):
            return learnt
        if isinstance(self.period, timedelta):
            return [fresh_rhythm(self.period / timedelta(microseconds=1)), *learnt]
        return [fresh_rhythm(self.period, by_position=True), *learnt]

    def _weights(self) -> Array:
        """They must outlive every detector."""
        return _shipped_weights()

    def _judge_settings(self) -> Array:
        evaluate, mark = pointer_to(judge.evaluate, EVALUATE), pointer_to(memory.mark, MARK)
        return filled(
            JUDGE, evaluate=evaluate.address, mark=mark.address, weights=address_of(self._weights())
        )

    def blueprint(self, columns: int) -> Blueprint:
        fresh_memory = functools.partial(memory.fresh_memory, self._rhythms())
        return Blueprint(
            Kernels(proposer.observe, proposer.describe, None, proposer.learn),
            len(proposer.Belief._fields),
            (Parameter("mean"), Parameter("std"), Parameter("slope")),
            context=np.concatenate(proposer.fresh_context()),
            warmup=_WARMUP,
            judge=Judge(
                rule.decide,
                memory.take,
                rule.close_past,
                rule.pending_starts,
                rule.memory_size,
                fresh_memory,
                self._judge_settings(),
            ),
            fine_every=len(proposer.Belief._fields),
        )


@functools.cache
def _shipped_weights() -> Array:
    return network.shipped().weights()
