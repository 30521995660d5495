"""The default model."""

from datetime import timedelta

import numpy as np

from lexo_stream import validation
from lexo_stream.engine.kernels import Blueprint, Judge, Kernels, Parameter
from lexo_stream.models.auto import history, judge, proposer
from lexo_stream.models.auto.cycle import cycle_adjustment
from lexo_stream.models.base import Model

_WARMUP = 24


class Auto(Model):
    """Regimes with a `mean`, a `std` and perhaps a `slope`, whose changes count if a person would see them.

    A sensitive model proposes where regimes begin, and a judge weighs each on the values themselves. It needs
    no prior, and copes with spikes, skew, autocorrelation, counts and 0/1 values. Unlike the conjugate models
    it is approximate within a regime, and its estimates cut outliers down.

    Parameters
    ----------
    period
        The length of a cycle, in points or as a `timedelta`, which needs a time with every value. Its shape
        is learnt over the first two cycles, and from then on changes are found against it.
    """

    def __init__(self, period: int | timedelta | None = None) -> None:
        if isinstance(period, timedelta):
            validation.real("period, in seconds,", period.total_seconds(), 1e-3, 1e10)
        elif period is not None:
            validation.whole("period", period, 2, 10**9)
        self.period = period

    @property
    def needs_clock(self) -> bool:
        return isinstance(self.period, timedelta)

    @property
    def has_judge(self) -> bool:
        return True

    def blueprint(self, columns: int) -> Blueprint:
        return Blueprint(
            Kernels(proposer.observe, proposer.describe, None, proposer.learn),
            len(proposer.Belief._fields),
            (Parameter("mean"), Parameter("std"), Parameter("slope")),
            context=np.concatenate(proposer.fresh_context()),
            warmup=_WARMUP,
            judge=Judge(history.take, judge.weigh, judge.mark, history.fresh_history),
            adjustment=None if self.period is None else cycle_adjustment(self.period),
            fine_every=len(proposer.Belief._fields),
        )
