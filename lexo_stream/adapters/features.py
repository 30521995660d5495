"""Regimes as features, for River pipelines."""

import math
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
from river import base

from lexo_stream import validation
from lexo_stream.adapters.common import NUMBER_TYPES, check_detector, check_version, mean_of, versioned
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.point_values import number


class _Regime(NamedTuple):
    run_length: int
    change_probability: float
    regime_mean: float | None


class _Watched(NamedTuple):
    detector: LEXO
    taken: int
    """How many values the detector has had."""
    last_row: int
    regime: _Regime


class RegimeFeatures(base.MiniBatchTransformer):
    """Watches each numeric feature, and adds what is known of its present regime.

    For a feature `load` it adds `load_run_length` (the most probable number of values since the regime's
    first), `load_change_probability` (that the regime began within the detector's lag) and
    `load_regime_mean`. They describe the rows learnt so far. Other features pass through.

    Parameters
    ----------
    detector
        Cloned for each feature. None is `LEXO()`.
    forget_after
        A feature with no value for this many rows is forgotten, which bounds memory. None keeps all.

    Examples
    --------
    >>> import random
    >>> from lexo_stream import RegimeFeatures
    >>> rng = random.Random(1)
    >>> regimes = RegimeFeatures()
    >>> for row in range(340):
    ...     regimes.learn_one({"load": rng.gauss(10 if row < 300 else 20, 1)})
    ...     for name, change in regimes.changed.items():
    ...         print(name, change.index)
    load 300
    >>> features = regimes.transform_one({"load": 19.5})
    >>> features["load_run_length"], round(features["load_regime_mean"])
    (39, 20)
    """

    def __init__(self, detector: LEXO | None = None, forget_after: int | None = 10_000) -> None:
        self.detector = LEXO() if detector is None else detector
        check_detector(self.detector)
        if forget_after is not None:
            validation.whole("forget_after", forget_after, 1)
        self.forget_after = forget_after
        self._rows = 0
        # The longest unseen comes first.
        self._watched: OrderedDict[Hashable, _Watched] = OrderedDict()

    @property
    def _supervised(self) -> bool:
        # A pipeline transforms a row before a supervised step learns it, and after any other step does.
        # Only the first order gives the model the same features in learn_one as in predict_one.
        return True

    @property
    def changed(self) -> dict[Hashable, Changepoint]:
        """The changes that the last row confirmed, by feature. An index counts that feature's own values."""
        found = {}
        for name, watched in reversed(self._watched.items()):
            if watched.last_row < self._rows:
                break
            if watched.detector.drift_detected and watched.detector.changepoint:
                found[name] = watched.detector.changepoint
        return dict(reversed(found.items()))

    def learn_one(self, x: dict[Hashable, Any], y: Any = None) -> None:
        """Take a row; `y` is not used. If any value is refused, none is taken."""
        self._learn(self._values_of(x))

    def learn_many(self, X: Any, y: Any = None) -> None:
        """Take a data frame's rows in order; `y` is not used. If any value is refused, none is taken."""
        rows = nw.from_native(X, eager_only=True).iter_rows(named=True)
        for values in [self._values_of(row) for row in rows]:
            self._learn(values)

    def _learn(self, values: dict[Hashable, float]) -> None:
        self._rows += 1
        for name, value in values.items():
            detector, taken = (
                self._watched.pop(name)[:2] if name in self._watched else (self.detector.clone(), 0)
            )
            detector.update(value)
            self._watched[name] = _Watched(detector, taken + 1, self._rows, _regime_of(detector, taken + 1))
        while self.forget_after and self._watched:
            if self._rows - next(iter(self._watched.values())).last_row < self.forget_after:
                break
            self._watched.popitem(last=False)

    def transform_one(self, x: dict[Hashable, Any]) -> dict[Hashable, Any]:
        values, features = self._values_of(x), dict(x)
        for name in x:
            if name in self._watched:
                regime = self._watched[name].regime
            elif name in values:
                regime = _Regime(0, 0.0, values[name])
            else:
                continue
            for suffix, value in zip(_Regime._fields, regime, strict=True):
                if (added := f"{name}_{suffix}") in features:
                    raise ValueError(f"cannot add {added!r}: the row has a feature of that name")
                if value is not None:
                    features[added] = value
        return features

    def transform_many(self, X: Any) -> Any:
        """`transform_one` of each row, so all of them describe the rows learnt before this frame."""
        frame = nw.from_native(X, eager_only=True)
        rows = [self.transform_one(row) for row in frame.iter_rows(named=True)]
        given = set(frame.columns)
        added = dict.fromkeys(name for row in rows for name in row if name not in given)
        return frame.with_columns(
            nw.new_series(str(name), [row.get(name) for row in rows], backend=frame.implementation)
            for name in added
        ).to_native()

    def _values_of(self, x: dict[Hashable, Any]) -> dict[Hashable, float]:
        """The row's numbers, less the missing ones."""
        values, support = {}, self.detector.model.support
        for name, given in x.items():
            if isinstance(given, NUMBER_TYPES):
                try:
                    value = number(given, support)
                except ValueError as error:
                    raise ValueError(f"feature {name!r}: {error}") from None
                if not math.isnan(value):
                    values[name] = value
        return values

    def __getstate__(self) -> dict[str, Any]:
        watched = [(name, *one[:-1], tuple(one.regime)) for name, one in self._watched.items()]
        state = {"detector": self.detector, "forget_after": self.forget_after, "rows": self._rows}
        return versioned(
            state | {"watched": watched}, self, ("detector", "forget_after", "_rows", "_watched")
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state)
        vars(self).update(state.get("added", {}))
        self.detector, self.forget_after, self._rows = state["detector"], state["forget_after"], state["rows"]
        self._watched = OrderedDict(
            (name, _Watched(detector, taken, last_row, _Regime(*regime)))
            for name, detector, taken, last_row, regime in state["watched"]
        )


def _regime_of(detector: LEXO, taken: int) -> _Regime:
    run_lengths, probabilities = detector.run_length_posterior(0)
    # At first every regime is young, and that is no change.
    recent = probabilities[run_lengths <= detector.lag].sum() if taken > detector.lag + 1 else 0.0
    mean = mean_of(detector.model, detector.parameters(0))
    return _Regime(int(run_lengths[probabilities.argmax()]), min(float(recent), 1.0), mean)
