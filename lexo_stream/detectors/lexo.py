"""The River detectors."""

import copy
import math
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any, Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray
from river import base

from lexo_stream import models, validation
from lexo_stream.detectors.arguments import DEFAULT, FIXED, Arguments, Setup, stored_setup
from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.detectors.from_engine import estimates, parameter_names
from lexo_stream.detectors.jumps import states as jumps
from lexo_stream.detectors.notice import Notice
from lexo_stream.detectors.point_times import check_time, epoch_number
from lexo_stream.detectors.point_values import number
from lexo_stream.detectors.single_stream import Early, SingleStream
from lexo_stream.detectors.storage import (
    StoredDetector,
    load_series,
    pack_changepoint,
    seal,
    unpack_changepoint,
    unseal,
    version_of,
)
from lexo_stream.engine import posteriors
from lexo_stream.engine.layout import DRIFT, FULL, QUIET, WARNING
from lexo_stream.engine.native.jit import announcing
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.native.quick_call import bound_builtin
from lexo_stream.engine.plan import plan_for
from lexo_stream.engine.series import Series
from lexo_stream.engine.stepping import batch_entry, feed_one
from lexo_stream.errors import CorruptState
from lexo_stream.readings.timestamps import EPOCH

_WHOLE_TYPES = frozenset({int, bool, np.int64})
_REAL_TYPES = _WHOLE_TYPES | {float, np.float64}
_EPOCH_TYPES = frozenset({int, float, np.int64, np.float64})
_MOST_TIMES = 1024
_NOTICED = FULL + 1
"""Added to the signal of a point that opened or closed a notice."""
_NAIVE_EPOCH = EPOCH.replace(tzinfo=None)
_OWN_ATTRIBUTES = {
    "_stream",
    "_signal",
    "_changepoint",
    "_series",
    "_plain_types",
    "_timed_types",
    "_times",
    "_feed_one",
    "_support",
}


class _Argument:
    """An argument under its own name, as River expects. Setting it takes effect on a running detector."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, detector: "LEXO | None", owner: type) -> Any:
        return self if detector is None else getattr(detector._stream.setup.arguments, self.name)

    def __set__(self, detector: "LEXO", value: Any) -> None:
        if self.name in FIXED:
            raise AttributeError(
                f"{self.name} cannot change: use clone({{{self.name!r}: ...}}) to start afresh"
            )
        stream = detector._stream
        stream.change_setup(Setup(stream.setup.arguments._replace(**{self.name: value}).checked()))
        detector._close_shortcut()


class LEXO(base.DriftAndWarningDetector, base.Estimator):
    """Lagged Bayesian online changepoint detection.

    It waits `lag` points and smooths backwards, so it can say where a regime changed, how sure it is, and
    from what to what. `warning_detected` is true while a change is suspected, and `drift_detected` on the one
    step that confirms it; `changepoint` then has the details.

    A bad argument is refused at once, by name. All but `model`, `lag` and `max_hypotheses` can be changed on
    a running detector, by assignment or by `mutate`.

    Parameters
    ----------
    model
        How values are distributed within a regime. None is `models.Auto()`, which needs no tuning.
    lag
        How many later points have their say before a change is confirmed; at most 10,000.
    hazard
        The prior probability of a change at each step, or a frozen discrete scipy distribution of regime
        lengths.
    threshold
        The lagged probability of a change that confirms it.
    warning_threshold
        The probability, without waiting, that raises a warning. It counts as `threshold` if it is above that.
    direction
        Report only changes that go "up" or "down", or "both".
    min_size
        An excursion of fewer points is no change. An event waits for this many, also under `EXO`.
    min_effect
        Nor is a smaller one, in standard deviations or the like: see `Changepoint`'s `effect`.
    max_hypotheses
        How many possible starts of the present regime to keep, which bounds time and memory. It is raised to
        `lag + 1 + max_hypotheses // 2` if that is more, and `Auto` uses four fifths of it. None keeps all:
        exact, and slower with every point.
    prune
        Drop starts below this probability, as the paper does, but never the youngest `lag + 1`.
    min_change
        Report only moves of at least this share of the old value: 0.05 is 5%. Smaller moves that add up to
        it are reported then.
    min_score
        The one knob for more events or fewer: the least `score` that the default model reports. None is 0.5.
    early
        Also give a `Notice`, in `notices`, by the third point after a series leaves its usual range. The
        changes stay the same, and gain `notice` and `surprise`. It needs the default model.

    Examples
    --------
    >>> import random
    >>> from lexo_stream import LEXO
    >>> rng = random.Random(1)
    >>> detector = LEXO()
    >>> for x in [rng.gauss(0, 1) for _ in range(300)] + [rng.gauss(5, 1) for _ in range(100)]:
    ...     detector.update(x)
    ...     if detector.drift_detected:
    ...         print(detector.changepoint.index, detector.changepoint.direction)
    300 up

    References
    ----------
    Byrd, Nghiem and Cao. Lagged Exact Bayesian Online Changepoint Detection with Parameter Estimation.
    """

    model, lag, hazard, threshold, warning_threshold, min_score, early = (_Argument() for _ in range(7))
    direction, min_size, min_effect, max_hypotheses, prune, min_change = (_Argument() for _ in range(6))

    _series: Series | None
    _plain_types: frozenset[type]
    """Of the values that go straight to compiled code, without a time."""
    _timed_types: frozenset[type]
    """The same with one. One of the two is empty."""

    def __init__(
        self,
        model: models.Model | None = None,
        lag: int = DEFAULT.lag,
        hazard: Any = DEFAULT.hazard,
        threshold: float = DEFAULT.threshold,
        warning_threshold: float = DEFAULT.warning_threshold,
        direction: Literal["both", "up", "down"] = "both",
        min_size: int = DEFAULT.min_size,
        min_effect: float = DEFAULT.min_effect,
        max_hypotheses: int | None = DEFAULT.max_hypotheses,
        prune: float = 0.0,
        min_change: float = 0.0,
        min_score: float | None = None,
        early: bool = False,
    ) -> None:
        model = models.Auto() if model is None else model
        rule = threshold, warning_threshold, direction, min_size, min_effect
        later = max_hypotheses, prune, min_change, min_score, early
        self._start(Setup(Arguments(model, lag, hazard, *rule, *later).checked()))

    def _start(self, setup: Setup) -> None:
        self._stream = SingleStream(setup)
        self._times = self._stream.latest_times
        self._signal = QUIET
        self._changepoint: Changepoint | None = None
        self._close_shortcut()

    @property
    def drift_detected(self) -> bool:
        """Whether the last point confirmed a change."""
        return self._signal == DRIFT

    @property
    def warning_detected(self) -> bool:
        """Whether a change is suspected, and not yet confirmed."""
        return self._signal == WARNING

    @property
    def changepoint(self) -> Changepoint | None:
        """The latest change, or None."""
        return self._changepoint

    @property
    def notices(self) -> list[Notice]:
        """With `early`, the notices that the last `update`, `update_many` or `flush` opened or closed."""
        return self._stream.notices

    def update(self, x: Any, time: Any = None) -> None:
        """Take one value. `None`, NaN and `pd.NA` are missing ones: time passes and the index advances.

        Parameters
        ----------
        x
            A Python or numpy number or bool; for a model of labels or of several columns, what that takes.
        time
            A datetime, date, timedelta, `numpy.datetime64`, number or string. It comes back in events as it
            was given, and the default model learns the day and the week from it.

        Raises
        ------
        ValueError
            For infinity, or a value that the model rules out. The state stays as it was.
        TypeError
            For what is no number. The state stays as it was.
        """
        try:
            if time is None and type(x) in self._plain_types:
                signal = self._feed_one(x)
            elif (kind := type(time)) in _EPOCH_TYPES and type(x) in self._timed_types:
                signal = self._feed_one(x, time)
                self._times.append(time)
            elif kind is datetime and type(x) in self._timed_types:
                signal = self._feed_one(
                    x, (time - (_NAIVE_EPOCH if time.tzinfo is None else EPOCH)).total_seconds()
                )
                self._times.append(time)
            else:
                signal = self._feed_checked(x, time)
        except OverflowError:  # a whole number that no float holds
            self._take([x], None if time is None else [time])
            return
        if signal <= WARNING and len(self._times) < _MOST_TIMES:
            self._signal = signal
        else:
            self._conclude(signal, x, time)

    def _feed_checked(self, x: Any, time: Any) -> int:
        if self._series is None:
            return FULL
        value = number(x, self._support)
        check_time(time)
        if time is not None and not self._timed_types:
            # From here on every point adds to the list of times, so that it needs no indices.
            self._timed_types, self._plain_types = self._plain_types, frozenset()
        signal: int = self._feed_one(value) if time is None else self._feed_one(value, epoch_number(time))
        if self._timed_types:
            self._times.append(time)
        return signal

    def _conclude(self, signal: int, x: Any, time: Any) -> None:
        if signal == FULL or self._series is None:
            if self._timed_types:
                self._times.pop()
            self._take([x], None if time is None else [time])
            return
        self._signal = signal % _NOTICED
        for change in self._stream.report(self._series, [self._series.event] if self.drift_detected else []):
            self._changepoint = change

    def update_many(self, xs: Iterable[Any], times: Iterable[Any] | None = None) -> list[Changepoint]:
        """The same as a loop over `update`, only faster. If any value is refused, none is taken.

        It takes a Series or a data frame too, and uses a pandas index of times if it is given no `times`.
        """
        return self._take(xs, times)

    def _take(self, xs: Iterable[Any], times: Iterable[Any] | None) -> list[Changepoint]:
        # Closed first, so that an interrupt cannot leave it pointing at a table that has been outgrown.
        self._close_shortcut()
        before = self._stream.count
        found, signal = self._stream.take(xs, times)
        if self._stream.count > before:
            self._signal = signal
        self._changepoint = found[-1] if found else self._changepoint
        self._open_shortcut()
        return found

    def _open_shortcut(self) -> None:
        """Let `update` call compiled code directly: the general path costs twenty times a step."""
        model, series = self.model, self._stream.series
        if series is not None and not (model.takes_columns or model.takes_labels or model.needs_clock):
            self._feed_one = bound_builtin(feed_one, series.address)
            if self._stream.early:
                self._feed_one = _with_jumps(self._feed_one, self._stream.early)
            self._series, self._support = series, model.support
            self._plain_types = _WHOLE_TYPES if model.support.whole else _REAL_TYPES

    def _close_shortcut(self) -> None:
        self._series = None
        self._plain_types = self._timed_types = frozenset()
        self._stream.file_times()

    def flush(self) -> list[Changepoint]:
        """At the end of a stream, decide the last `lag` points, and close any notice that is open.

        Going on afterwards repeats no event.
        """
        series = self._stream.series
        self._stream.file_times()
        found = self._stream.report(series, series.flush(), ending=True) if series else []
        if found:
            self._signal, self._changepoint = DRIFT, found[-1]
        elif self._signal == DRIFT:
            self._signal = QUIET
        return found

    def run_length_posterior(self, lag: int | None = None) -> tuple[NDArray[np.int64], Array]:
        """Run lengths, ascending, and their probabilities for the point `lag` steps back.

        `lag` may be anything up to the detector's. Left out, it is that, or as far back as the stream goes. A
        point before the first value raises a `ValueError`. Under `max_hypotheses`, a run length stands for
        its merged neighbours too.
        """
        _, result = self._look_back(lag, described=False)
        run_lengths, probabilities = (result.first - result.starts[::-1]), result.probabilities[0, ::-1]
        exact = self.max_hypotheses is None and not self.prune
        kept = run_lengths >= 0 if exact else probabilities > 0
        return run_lengths[kept].astype(np.int64), probabilities[kept]

    def parameters(self, lag: int | None = None) -> dict[str, Estimate]:
        """Each parameter's posterior mean and variance `lag` steps back, as for `run_length_posterior`."""
        series, result = self._look_back(lag, described=True)
        return estimates(
            result.moments[0].tolist(), parameter_names(series.plan.blueprint.parameters, series.names)
        )

    def _look_back(self, lag: int | None, described: bool) -> tuple[Series, posteriors.Posteriors]:
        if lag is not None:
            validation.whole("lag", lag, 0, self.lag)
        series = self._stream.series
        if series is None or series.filtered == 0:
            raise ValueError("the detector has seen no value yet")
        if lag is not None and lag >= series.filtered:
            raise ValueError(
                f"lag {lag} lies before the first value: the detector has seen {series.filtered}"
            )
        steps = min(self.lag, series.filtered - 1) if lag is None else lag
        return series, posteriors.lagged(series, int(steps), described=described)

    def prepare(self, on_compile: Callable[[], None] | None = None) -> None:
        """Load the compiled code for this model now. `on_compile` is called first if that means compiling."""
        with announcing(on_compile):
            series = Series(plan_for(self._stream.setup, self.model.least_columns))
            Series.load(self._stream.setup, series.save()).flush()
            batch_entry()  # Every keyed detector needs it.
            if self.early:
                jumps.prepare()

    def to_bytes(self) -> bytes:
        """The arguments and the whole state: versioned, checksummed, and with no pickle inside."""
        stream = self._stream
        return seal(
            StoredDetector(
                arguments=stream.setup.packed,
                series=stream.series.save() if stream.series else None,
                waiting=stream.waiting,
                signal=self._signal,
                changepoint=pack_changepoint(self._changepoint) if self._changepoint else None,
                judge=self.model.judge_name,
                times=stream.packed_times(),
                jumps=stream.early.jumps.save() if stream.early else msgspec.UNSET,
            )
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The detector that `to_bytes` stored. Damaged or newer bytes raise a `ValueError`."""
        detector = cls.__new__(cls)
        detector.__setstate__(data)
        if issubclass(cls, EXO) and detector.lag:
            raise CorruptState(f"the stored detector has lag {detector.lag}: open it with LEXO.from_bytes")
        return detector

    def __getstate__(self) -> tuple[Any, ...]:
        # The classes make unpickling import a family of the user's own.
        added = {name: value for name, value in vars(self).items() if name not in _OWN_ATTRIBUTES}
        return self.model.classes(), self.to_bytes(), added

    def __setstate__(self, state: Any) -> None:
        _, data, *added = state if isinstance(state, tuple) else (None, state)
        vars(self).update(*added)  # a subclass's attributes
        stored = unseal(data, StoredDetector)
        self._start(stored_setup(stored.arguments))
        stream = self._stream
        if saved := stored.series:
            stream.series = load_series(plan_for(stream.setup, saved.columns), saved, version_of(data))
        stream.waiting, self._signal = stored.waiting, stored.signal
        stream.start_early(stored.jumps or None)
        stream.times = stored.times
        self._changepoint = unpack_changepoint(stored.changepoint) if stored.changepoint else None
        self._open_shortcut()

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A fresh detector with the same arguments, or with `include_attributes` one with the state too."""
        if include_attributes:
            twin = copy.copy(self)
            twin.mutate(new_params or {})
            return twin
        if new_params and isinstance(new_params.get("model"), models.Model):
            return type(self)(**{name: getattr(self, name) for name in self._get_params()} | new_params)
        if new_params or type(self) not in (LEXO, EXO):
            return super().clone(new_params)
        # Forests clone a detector for every node, and River's own way is slow. A setup never changes.
        twin = type(self).__new__(type(self))
        twin._start(self._stream.setup)
        return twin

    def __str__(self) -> str:
        """One line, which is how River shows a detector inside another model."""
        defaults = Arguments(models.Auto(), **DEFAULT._asdict(), direction="both", prune=0.0)._asdict()
        given = [name for name in self._get_params() if getattr(self, name) != defaults[name]]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"

    @property
    def _mutable_attributes(self) -> set[str]:
        return set(Arguments._fields) - set(FIXED)


class EXO(LEXO):
    """`LEXO` with no lag: Adams and MacKay's forward pass alone. It is quicker to speak, and less sure.

    It takes the same arguments, but for `lag`.
    """

    def __init__(
        self,
        model: models.Model | None = None,
        hazard: Any = DEFAULT.hazard,
        threshold: float = DEFAULT.threshold,
        warning_threshold: float = DEFAULT.warning_threshold,
        direction: Literal["both", "up", "down"] = "both",
        min_size: int = DEFAULT.min_size,
        min_effect: float = DEFAULT.min_effect,
        max_hypotheses: int | None = DEFAULT.max_hypotheses,
        prune: float = 0.0,
        min_change: float = 0.0,
        min_score: float | None = None,
        early: bool = False,
    ) -> None:
        rule = threshold, warning_threshold, direction, min_size, min_effect
        super().__init__(model, 0, hazard, *rule, max_hypotheses, prune, min_change, min_score, early)


def _with_jumps(feed_one: Callable[..., int], early: Early) -> Callable[..., int]:
    take = early.jumps.taker(early.outbox)

    def feed(x: float, time: float = math.nan) -> int:
        signal = feed_one(x, time)
        return signal + _NOTICED if signal != FULL and take(float(x), float(time)) else signal

    return feed


def setup_of(detector: LEXO) -> Setup:
    return detector._stream.setup
