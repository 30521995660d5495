"""Which of a model's inputs have drifted."""

import copy
import dataclasses
from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from river import base

from lexo_stream.adapters.common import check_detector, check_version, versioned
from lexo_stream.adapters.monitor.feature import CHECK_EVERY, Column, Feature, plain
from lexo_stream.adapters.monitor.window import WINDOW_SIZE
from lexo_stream.detectors import frames
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.point_times import check_time, check_times
from lexo_stream.detectors.storage import pack_changepoint, unpack_changepoint

HISTORY_SIZE = 1000
_FORGET_EVERY = 10_000
"""Rows between two sweeps, each of which drops the features that have had no value since the last."""
_OWN_ATTRIBUTES = ("detector", "_rows", "_features", "_changed", "_history", "_times")


class DriftMonitor(base.MiniBatchTransformer):
    """Watches every feature of a stream of rows, and says which of them changed, when and how.

    It reports a change in the level or spread of a feature's numbers, in the shares of its labels, in the
    share of rows that lack it, and in the share of its numbers that are outliers. Strings and bools are
    labels. No value is refused. In a pipeline it passes rows through unchanged.

    Parameters
    ----------
    detector
        Cloned for each feature, to find changes of level and spread. None is `LEXO()`.

    Examples
    --------
    >>> import random
    >>> from lexo_stream import DriftMonitor
    >>> rng = random.Random(1)
    >>> monitor = DriftMonitor()
    >>> for row in range(2000):
    ...     country = rng.choice(["PT", "FR", "DE"]) if row < 1000 else None
    ...     monitor.update({"price": rng.gauss(100, 20), "country": country})
    ...     for name, change in monitor.changed.items():
    ...         print(name, change.parameter, change.direction, change.index)
    country missing up 1000
    """

    def __init__(self, detector: LEXO | None = None) -> None:
        self.detector = LEXO() if detector is None else detector
        check_detector(self.detector)
        self._rows = 0
        self._features: dict[Hashable, Feature] = {}
        self._changed: dict[Hashable, Changepoint] = {}
        self._history: deque[Changepoint] = deque(maxlen=HISTORY_SIZE)
        self._times: deque[Any] = deque(maxlen=WINDOW_SIZE)

    @property
    def changed(self) -> dict[Hashable, Changepoint]:
        """The changes that the last row confirmed, by feature. An index counts the monitor's rows."""
        return self._changed

    @property
    def drift_detected(self) -> bool:
        """Whether the last row confirmed a change in any feature."""
        return bool(self._changed)

    @property
    def history(self) -> list[Changepoint]:
        """The last 1,000 changes, in the order that they were confirmed. Each `field` names its feature."""
        return list(self._history)

    def update(self, x: Mapping[Any, Any], time: Any = None) -> None:
        """Take a row. A feature is missing if it is None, NaN or absent. `time` comes back in the changes."""
        if type(x) is not dict and not isinstance(x, Mapping):
            raise TypeError(f"a row must be a dict of features, not {type(x).__name__}")
        if time is not None:
            check_time(time)
        row, features, found = self._rows, self._features, {}
        for name, value in x.items():
            kind = type(value)
            if (kind is not float or value != value) and kind is not str and kind is not int:
                if (value := plain(value)) is None:
                    continue
                kind = type(value)
            feature = features.get(name) or self._add_feature(name, row)
            if kind is str:
                feature.take_label(value, row)
            elif change := feature.take_number(value, row):
                found[name] = change
        self._rows += 1
        self._times.append(time)
        if self._rows % CHECK_EVERY == 0:
            for name, feature in features.items():
                feature.settle()
                if name not in found and (change := feature.check(row)):
                    found[name] = change
            self._forget_absent()
        if found or self._changed:
            self._record(list(found.items()), ())

    def learn_one(self, x: dict[Hashable, Any]) -> None:
        """The same as `update`."""
        self.update(x)

    def learn_many(self, X: Any, times: Any = None) -> None:
        """Take a data frame's rows in order, as `update` would. `history` has the changes of all of them.

        It uses a pandas index of times if it is given no `times`.
        """
        if (frame := frames.as_frame(X)) is None:
            raise TypeError(f"learn_many takes a data frame, not {type(X).__name__}: give a row to learn_one")
        given = check_times(frames.index_times(X) if times is None else times, len(frame))
        if not len(frame):
            return
        columns = {name: _values_of(frame.get_column(name)) for name in frame.columns}
        first, found = self._rows, []
        while (done := self._rows - first) < len(frame):
            size = min(len(frame) - done, _FORGET_EVERY - self._rows % _FORGET_EVERY)
            found += self._take_rows({name: one[done : done + size] for name, one in columns.items()}, size)
        given = [None] * len(frame) if given is None else given
        self._record(found, given)
        self._times.extend(given[at] for at in range(max(len(frame) - WINDOW_SIZE, 0), len(frame)))

    def _take_rows(self, arrays: dict[str, NDArray[Any]], size: int) -> list[tuple[Hashable, Changepoint]]:
        first, self._rows = self._rows, self._rows + size
        columns: dict[Hashable, Column] = {name: Column.of(values, first) for name, values in arrays.items()}
        for name, column in columns.items():
            if name not in self._features and (row := column.first_row) is not None:
                self._add_feature(name, row)
        absent = Column.of(np.empty(0), first)
        check_rows = range(first + (-first - 1) % CHECK_EVERY, self._rows, CHECK_EVERY)
        found = [
            (name, change)
            for name, feature in self._features.items()
            for change in feature.take_column(columns.get(name, absent), check_rows)
        ]
        self._forget_absent()
        return found

    def _add_feature(self, name: Hashable, row: int) -> Feature:
        feature = self._features[name] = Feature(self.detector.clone(), row)
        return feature

    def _forget_absent(self) -> None:
        if self._rows % _FORGET_EVERY == 0:
            since = self._rows - _FORGET_EVERY
            self._features = {name: one for name, one in self._features.items() if one.seen_since(since)}

    def _record(self, found: list[tuple[Hashable, Changepoint]], new_times: Any) -> None:
        """`new_times` are those of the last rows, if they have yet to join `_times`."""

        def time_of(row: int, detected_row: int) -> Any:
            if detected_row - row >= WINDOW_SIZE:
                return None
            at = row - self._rows + len(new_times)
            return new_times[at] if at >= 0 else self._times[at]

        self._changed = {}
        for name, change in sorted(found, key=lambda pair: (pair[1].detected_index, str(pair[0]))):
            row = change.detected_index
            change = dataclasses.replace(
                change, field=str(name), time=time_of(change.index, row), detected_time=time_of(row, row)
            )
            self._history.append(change)
            if row == self._rows - 1:
                self._changed[name] = change

    def transform_one(self, x: dict[Hashable, Any]) -> dict[Hashable, Any]:
        """The row, unchanged."""
        return x

    def transform_many(self, X: Any) -> Any:
        """The frame, unchanged."""
        return X

    def to_frame(self) -> Any:
        """`history` with a row a change, in pandas, Polars or PyArrow, whichever is installed first."""
        changes = self._history
        columns = {
            "feature": ([change.field for change in changes], nw.String),
            **{
                name: ([getattr(change, name) for change in changes], dtype)
                for name, dtype in (("index", nw.Int64), ("parameter", nw.String), ("direction", nw.String))
            },
            "before": ([change.before[change.parameter].mean for change in changes], nw.Float64),
            "after": ([change.after[change.parameter].mean for change in changes], nw.Float64),
            "effect": ([change.effect for change in changes], nw.Float64),
            "moved": ([", ".join(change.moved) for change in changes], nw.String),
            "detected_index": ([change.detected_index for change in changes], nw.Int64),
        }
        library = frames.installed_library()
        series = {name: nw.new_series(name, *column, backend=library) for name, column in columns.items()}
        times = {name: [getattr(change, name) for change in changes] for name in ("time", "detected_time")}
        series |= {name: nw.new_series(name, values, backend=library) for name, values in times.items()}
        return nw.from_dict(series).to_native()

    def clone(self, new_params: dict[str, Any] | None = None, include_attributes: bool = False) -> Self:
        """A fresh monitor with the same arguments, or with `include_attributes` one with the state too."""
        twin = super().clone(new_params)
        if include_attributes:
            vars(twin).update(vars(copy.deepcopy(self)), detector=twin.detector)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {
            "detector": self.detector,
            "rows": self._rows,
            "features": [(name, feature.state()) for name, feature in self._features.items()],
            "changed": [(name, pack_changepoint(change)) for name, change in self._changed.items()],
            "history": [pack_changepoint(change) for change in self._history],
            "times": list(self._times),
        }
        return versioned(state, self, _OWN_ATTRIBUTES)

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state)
        vars(self).update(state["added"])
        self.detector, self._rows = state["detector"], state["rows"]
        self._features = {name: Feature.restored(feature) for name, feature in state["features"]}
        self._changed = {name: unpack_changepoint(change) for name, change in state["changed"]}
        self._history = deque(map(unpack_changepoint, state["history"]), HISTORY_SIZE)
        self._times = deque(state["times"], WINDOW_SIZE)


def _values_of(series: nw.Series[Any]) -> NDArray[Any]:
    return frames.to_array(series, labels=series.dtype == nw.Boolean)
