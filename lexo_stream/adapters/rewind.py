"""Retraining from where the errors began to rise."""

import abc
import copy
import math
from collections import deque
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import Any, ClassVar, Self, TypeVar

from river import base

from lexo_stream import models, validation
from lexo_stream.adapters.common import (
    check_detector,
    check_version,
    mean_of,
    predicting_without_learning,
    versioned,
)
from lexo_stream.adapters.rewind_served import Served, Waiting
from lexo_stream.adapters.rewind_trial import Trial
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.models.base import LARGEST_VALUE

Learner = TypeVar("Learner", base.Classifier, base.Regressor)
Row = dict[Hashable, Any]

# A trial makes a false alarm cheap, so the default detectors speak sooner than LEXO() does.
_EAGER: dict[str, Any] = {"hazard": 1e-3, "threshold": 0.8, "direction": "up", "min_effect": 0.0}
_DELAY_FADE = 0.99
_PUBLIC_STATE = ("model", "detector", "buffer_size", "trial_size", "n_rewinds")


class _Rewind(base.Wrapper[Learner], base.Estimator):
    _kind: ClassVar[type]

    def __init__(
        self, model: Learner, detector: LEXO | None = None, buffer_size: int = 1000, trial_size: int = 5000
    ) -> None:
        if not isinstance(model, self._kind):
            raise TypeError(f"model must be a River {self._kind.__name__.lower()}, not {model!r}")
        validation.whole("buffer_size", buffer_size, 1, 10**9)
        validation.whole("trial_size", trial_size, 0)
        self.model: Learner = model
        self.detector = self._default_detector() if detector is None else detector
        self._check_detector(self.detector)
        self.buffer_size, self.trial_size = buffer_size, trial_size
        self.n_rewinds = 0
        self._buffer: deque[tuple[Row, Any, dict[str, Any]]] = deque(maxlen=int(buffer_size))
        self._trial: Trial | None = None
        self._waiting = Waiting()
        self._learnt = 0
        self._delay = 0.0
        """The most labels that have lately come between a prediction and its own."""

    @abc.abstractmethod
    def _default_detector(self) -> LEXO: ...

    @abc.abstractmethod
    def _error(self, predicted: Any, y: Any) -> float:
        """NaN when there is no prediction to judge."""

    def _check_detector(self, detector: LEXO) -> None:
        check_detector(detector)

    def _check_target(self, y: Any) -> None:
        """A classifier takes any."""

    @property
    def _wrapped_model(self) -> Learner:
        return self.model

    def predict_one(self, x: Row, **kwargs: Any) -> Any:
        answer = self.model.predict_one(x, **kwargs)
        self._serve(x, answer, kwargs)
        return answer

    def _serve(self, x: Row, answer: Any, kwargs: dict[str, Any]) -> None:
        rivals = None
        if trial := self._trial:
            old, fresh = (
                answer if one is self.model else one.predict_one(x, **kwargs)
                for one in (trial.old, trial.fresh)
            )
            rivals = old, fresh
        self._waiting.put(x, Served(answer, rivals, self.n_rewinds, self._learnt))

    def learn_one(self, x: Row, y: Any, **kwargs: Any) -> None:
        """Keyword arguments, such as a weight, go to the model, and are replayed with the sample."""
        self._check_target(y)
        trial, served = self._trial, self._waiting.pop(x) or self._predict_now(x)
        for learner in [self.model] if trial is None else [trial.old, trial.fresh]:
            learner.learn_one(x, y, **kwargs)
        self._buffer.append((copy.copy(x), y, kwargs))
        self._delay = max(self._learnt - served.learnt, _DELAY_FADE * self._delay)
        self._learnt += 1
        self.detector.update(self._error(served.answer, y))

        if trial is not None and served.rivals and served.rewinds == self.n_rewinds:
            self._judge(trial, self._error(served.rivals[0], y) - self._error(served.rivals[1], y))
        change = self.detector.changepoint
        rose = self.detector.drift_detected and change and _is_rise(self.detector.model, change)
        # Were each rise to end a trial whose labels are still to come, no fresh model would ever win.
        untried = self._trial and self._labels_are_late and self._trial.samples < self._delay
        if change and rose and not untried:
            self._rewind(change.detected_index - change.index + 1)

    @property
    def _labels_are_late(self) -> bool:
        return self._delay >= 1

    def _predict_now(self, x: Row) -> Served:
        """For a row whose prediction was not asked for, or is no longer known."""
        with predicting_without_learning():
            if (trial := self._trial) is None:
                return Served(self.model.predict_one(x), None, self.n_rewinds, self._learnt)
            rivals = trial.old.predict_one(x), trial.fresh.predict_one(x)
        return Served(rivals[self.model is trial.fresh], rivals, self.n_rewinds, self._learnt)

    def _judge(self, trial: Trial, gain: float) -> None:
        trial.record(0.0 if math.isnan(gain) else gain)
        if trial.decided or trial.samples >= self.trial_size:
            self.model, self._trial = trial.winner, None
        else:
            self._choose_model(trial)

    def _choose_model(self, trial: Trial) -> None:
        # A short lead on late labels says little about the rows that are being served by now.
        self.model = trial.winner if self._labels_are_late else trial.leader

    def _rewind(self, samples: int) -> None:
        fresh = self.model.clone()
        with predicting_without_learning():  # So that learn_one trains every step of a pipeline.
            for x, y, kwargs in islice(self._buffer, max(len(self._buffer) - samples, 0), None):
                fresh.learn_one(x, y, **kwargs)
        old = self.model if self._trial is None else self._trial.winner
        self.model, self._trial = fresh, Trial(old, fresh) if self.trial_size else None
        self.n_rewinds += 1
        if self._trial:
            self._choose_model(self._trial)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"model", "detector"}

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        """Changes to the model's settings reach both models of a trial. Another model ends the trial."""
        if not isinstance(new_attrs.get("detector", {}), dict):
            self._check_detector(new_attrs["detector"])
        rest = {name: value for name, value in new_attrs.items() if name != "model"}
        if isinstance(settings := new_attrs.get("model", {}), dict):
            for learner in (self._trial.old, self._trial.fresh) if self._trial else (self.model,):
                learner.mutate(settings)
        else:
            self.model, self._trial = settings, None
        super().mutate(rest)

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A fresh wrapper with the same arguments, or with `include_attributes` one with the state too."""
        if not include_attributes:
            return super().clone(new_params)
        # River's way would pair a fresh model and detector with the old buffer and trial.
        twin = copy.deepcopy(self)
        twin.mutate(new_params or {})
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _PUBLIC_STATE}
        state |= {"buffer": list(self._buffer), "trial": self._trial and vars(self._trial)}
        state |= {"waiting": self._waiting.stored(), "learnt": self._learnt, "delay": self._delay}
        return versioned(state, self, (*_PUBLIC_STATE, "_buffer", "_trial", "_waiting", "_learnt", "_delay"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state)
        vars(self).update(state.get("added", {}))
        for name in _PUBLIC_STATE:
            setattr(self, name, state[name])
        self._buffer = deque(state["buffer"], int(self.buffer_size))
        self._trial = state["trial"] and Trial(**state["trial"])
        # Version 1 kept no predictions.
        self._waiting = Waiting(state.get("waiting", ()))
        self._learnt, self._delay = state.get("learnt", 0), state.get("delay", 0.0)


def _is_rise(model: models.Model, change: Changepoint) -> bool:
    """A change's direction is that of the parameter that moved most, which need not be the errors' level."""
    before, after = mean_of(model, change.before), mean_of(model, change.after)
    if before is None or after is None:
        return (change.direction == "up") != (change.parameter == "precision")
    return after > before


class RewindClassifier(_Rewind[base.Classifier], base.Classifier):
    """On a confirmed rise in mistakes, trains a fresh classifier on the samples since the rise began.

    The old one goes on learning beside it during a trial, and whichever has erred less of late answers, so a
    false alarm costs little. `model` is the one that answers, and `n_rewinds` counts the fresh ones.

    Labels may come late. It judges the prediction that it served for the row, and the fresh model then
    answers only while it is clearly ahead.

    Parameters
    ----------
    model
        A River classifier, or a pipeline that ends in one.
    detector
        It is fed 1 for a mistake and 0 otherwise. None is an eager `LEXO` with a Bernoulli model.
    buffer_size
        The most samples that are kept to train on.
    trial_size
        The most samples that a trial lasts. With 0 the old model is dropped at once.

    Examples
    --------
    >>> from river import tree
    >>> from river.datasets import synth
    >>> from lexo_stream import RewindClassifier
    >>> model = RewindClassifier(tree.HoeffdingTreeClassifier())
    >>> for concept in (0, 1):
    ...     for x, y in synth.Sine(concept, seed=concept).take(500):
    ...         model.learn_one(x, y)
    >>> model.n_rewinds, model.detector.changepoint.index
    (1, 500)
    """

    _kind = base.Classifier

    def _default_detector(self) -> LEXO:
        return LEXO(models.Bernoulli(1, 1), lag=3, min_size=1, **_EAGER)

    def _error(self, predicted: Any, y: Any) -> float:
        return math.nan if predicted is None else float(predicted != y)

    def predict_proba_one(self, x: Row, **kwargs: Any) -> dict[Any, float]:
        shares = self.model.predict_proba_one(x, **kwargs)
        self._serve(x, max(shares, key=shares.__getitem__, default=None), kwargs)
        return shares

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import tree

        yield {"model": tree.HoeffdingTreeClassifier()}


class RewindRegressor(_Rewind[base.Regressor], base.Regressor):
    """On a confirmed rise in absolute error, trains a fresh regressor on the samples since the rise began.

    It works as `RewindClassifier` does.

    Parameters
    ----------
    model
        A River regressor, or a pipeline that ends in one.
    detector
        It is fed absolute errors. None is an eager `LEXO` with the default model.
    buffer_size
        The most samples that are kept to train on.
    trial_size
        The most samples that a trial lasts. With 0 the old model is dropped at once.
    """

    _kind = base.Regressor

    def _default_detector(self) -> LEXO:
        return LEXO(lag=5, **_EAGER)

    def _check_detector(self, detector: LEXO) -> None:
        check_detector(detector)
        if (support := detector.model.support).whole:
            raise ValueError(f"detector is fed absolute errors, and {detector.model} takes only {support}")

    def _check_target(self, y: Any) -> None:
        if y is None or not math.isfinite(y):
            raise ValueError(f"the target must be a finite number, not {y!r}")

    def _error(self, predicted: Any, y: Any) -> float:
        if predicted is None:
            return math.nan
        # A model that has diverged to NaN or infinity is as wrong as can be.
        error, largest = abs(float(predicted) - float(y)), LARGEST_VALUE
        return error if error < largest else largest

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        from river import tree

        yield {"model": tree.HoeffdingTreeRegressor()}
