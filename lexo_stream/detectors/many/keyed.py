"""A detector for each key, for people who bring their own stream processor."""

import dataclasses
import math
import reprlib
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Self

import msgspec
import numpy as np

from lexo_stream.detectors.changepoint import Changepoint, Detection
from lexo_stream.detectors.frames import index_times, is_missing, one_column
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.time_style import TimeStyle
from lexo_stream.detectors.notice import NOTICE_TIMES, Notice
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.point_times import check_times, clock_of
from lexo_stream.detectors.point_values import encode, listed
from lexo_stream.detectors.storage import seal, unseal


class StoredKeyed(msgspec.Struct, tag="keyed"):
    detector: bytes
    columns: list[str]
    time_style: TimeStyle | None
    snapshots: list[tuple[Any, bytes]]
    newest: list[float] | msgspec.UnsetType = msgspec.UNSET
    """With `drop_late`, each of those keys' newest time in microseconds."""
    dropped: int | msgspec.UnsetType = msgspec.UNSET


def template_of(detector: LEXO | None) -> LEXO:
    """A fresh copy, so that what the caller does with the original changes nothing."""
    if detector is not None and not isinstance(detector, LEXO):
        raise TypeError(f"detector must be a LEXO, such as LEXO(model), not {type(detector).__name__}")
    return LEXO() if detector is None else detector.clone()


class Keyed:
    """A detector for each key. Any batching of the same rows gives the same changes.

    Parameters
    ----------
    detector
        The settings that every key gets, `LEXO()` by default. It is itself never updated.
    drop_late
        Drop each row whose time is not later than its key's newest, and count it in `dropped`. It is for a
        source that may deliver a row twice.

    Examples
    --------
    >>> import random
    >>> from lexo_stream import Keyed
    >>> rng = random.Random(1)
    >>> keys = ["web-1", "web-2"] * 200
    >>> xs = [rng.gauss(20 if key == "web-2" and row > 200 else 10, 1) for row, key in enumerate(keys)]
    >>> [(change.key, change.index) for change in Keyed().update_many(keys, xs)]
    [('web-2', 100)]
    """

    _notices: Sequence[Notice] = ()

    def __init__(self, detector: LEXO | None = None, *, drop_late: bool = False) -> None:
        self._newest: dict[Hashable, float] | None = {} if drop_late else None
        self._dropped = 0
        self._detector = template_of(detector)
        self._time_style: TimeStyle | None = None
        self._open(())

    def _open(self, columns: Sequence[str]) -> None:
        """`columns` are those of a model of several, once they are known."""
        detector, self._columns = self._detector, tuple(columns)
        self._pipeline = Pipeline(lambda key: detector, columns or ("value",), joint=bool(columns))

    def __len__(self) -> int:
        return len(self._pipeline)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._pipeline

    def __iter__(self) -> Iterator[Any]:
        return iter(list(self._pipeline))

    def __repr__(self) -> str:
        return f"<Keyed: {self._detector} for {len(self):,} keys>"

    @property
    def notices(self) -> list[Notice]:
        """With `early`, the notices that the last `update_many`, `flush` or `forget` opened or closed."""
        return list(self._notices)

    @property
    def dropped(self) -> int:
        """How many rows `drop_late` has dropped so far."""
        return self._dropped

    def update_many(
        self, keys: Iterable[Hashable], xs: Iterable[Any], times: Iterable[Any] | None = None
    ) -> list[Changepoint]:
        """Take a key and a value for each row, and return the changes in the order that they were confirmed.

        Times come back in the form of the first ones given, to the microsecond. If any row is refused, none
        is taken.
        """
        key_list, model = _plain_keys(keys), self._detector.model
        times = index_times(xs) if times is None else times
        columns: list[Any]
        if model.takes_labels:
            columns, names = [listed(one_column(xs, labels=True), "values")], self._columns
            count = len(columns[0])
        else:
            values, names = encode(model, xs, self._columns)
            columns, count = list(values.T), len(values)
        if count != len(key_list):
            raise ValueError(f"keys has {len(key_list)} entries for {count} values")
        style, stamps = self._stamps(check_times(times, count), count)
        if not count:
            return self._changes([])
        if not columns:
            raise ValueError("the first rows must show the columns: give each a value, or None")
        rows, newest = self._new_rows(key_list, times, stamps)
        if len(rows) < count:
            key_list, stamps = [key_list[row] for row in rows], stamps[rows]
            columns = [[one[row] for row in rows] if model.takes_labels else one[rows] for one in columns]
        if names != self._columns:
            self._open(names)
        # Numbers were checked as they were encoded, but a key's labels depend on its past.
        for row, reason in self._pipeline.check(key_list, columns) if model.takes_labels else ():
            raise ValueError(f"at position {rows[row]}: {reason}")
        self._time_style = style
        self._dropped += count - len(rows)
        if self._newest is not None:
            self._newest |= newest
        return self._changes(self._pipeline.process(key_list, columns, stamps).detections)

    def _new_rows(
        self, keys: list[Hashable], times: Any, stamps: Any
    ) -> tuple[Sequence[int], dict[Hashable, float]]:
        """The rows to take, and the newest times that they bring. A row whose time is missing is taken."""
        if self._newest is not None and times is None:
            raise ValueError("drop_late needs the rows' times: give times")
        if self._newest is None or stamps is None:
            return range(len(keys)), {}
        rows, newest = [], {key: self._newest.get(key, -math.inf) for key in set(keys)}
        for row, (key, stamp) in enumerate(zip(keys, stamps.tolist(), strict=True)):
            if stamp > newest[key]:
                newest[key] = stamp
            elif not math.isnan(stamp):
                continue
            rows.append(row)
        return rows, newest

    def _stamps(self, times: Sequence[Any] | None, count: int) -> tuple[TimeStyle | None, Any]:
        if self._detector.model.needs_clock:
            clock_of(times, count)
        known = (
            (times[row] for row in range(count) if not is_missing(times[row])) if times is not None else ()
        )
        if times is None or (first := next(iter(known), None)) is None:
            return self._time_style, None
        style = self._time_style.joined(TimeStyle.of(first)) if self._time_style else TimeStyle.of(first)
        if self._detector.model.needs_clock:
            style = style._replace(microseconds_a_unit=1e6)  # As for LEXO, numbers are then seconds.
        return style, style.stamps(times)

    def flush(self) -> list[Changepoint]:
        """At the end of the stream, decide the last `lag` points of every key."""
        return self._changes(self._pipeline.flush())

    def forget(self, key: Hashable) -> None:
        """Drop a key's state, if it has any. Should the key come again, it starts afresh."""
        self._pipeline.close_notices([key])
        self._pipeline.forget([key])
        if self._newest:
            self._newest.pop(key, None)
        self._changes([])

    def _changes(self, detections: list[Detection]) -> list[Changepoint]:
        restore = (self._time_style or TimeStyle("datetime")).restore
        self._notices = [
            dataclasses.replace(
                notice, field=None, **{name: restore(getattr(notice, name)) for name in NOTICE_TIMES}
            )
            for notice, _ in self._pipeline.take_notices()
        ]
        return [
            dataclasses.replace(
                change, key=key, time=restore(change.time), detected_time=restore(change.detected_time)
            )
            for key, _, change, *_ in detections
        ]

    def to_bytes(self) -> bytes:
        """The settings and every key's state: versioned, checksummed, and with no pickle inside."""
        snapshots = [(_storable(key), self._pipeline.snapshot(key)) for key in self._pipeline]
        stored = StoredKeyed(self._detector.to_bytes(), list(self._columns), self._time_style, snapshots)
        if self._newest is not None:
            stored.newest = [self._newest.get(key, -math.inf) for key in self._pipeline]
            stored.dropped = self._dropped
        return seal(stored)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """What `to_bytes` stored. Damaged or newer bytes raise a `ValueError`."""
        keyed = cls.__new__(cls)
        keyed._load(data)
        return keyed

    def _load(self, data: bytes) -> None:
        stored = unseal(data, StoredKeyed)
        self._detector, self._time_style = LEXO.from_bytes(stored.detector), stored.time_style
        self._open(stored.columns)
        for key, snapshot in stored.snapshots:
            self._pipeline.restore(_hashable(key), snapshot)
        self._newest, self._dropped = None, stored.dropped or 0
        if stored.newest is not msgspec.UNSET:
            self._newest = dict(zip(self._pipeline, stored.newest, strict=True))

    def __getstate__(self) -> tuple[Any, ...]:
        own = ("_detector", "_time_style", "_columns", "_pipeline", "_notices", "_newest", "_dropped")
        added = {name: value for name, value in vars(self).items() if name not in own}
        # The classes make unpickling import a family of the user's own.
        return self._detector.model.classes(), self.to_bytes(), added

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, data, added = state
        vars(self).update(added)
        self._load(data)


def _plain_keys(keys: Iterable[Hashable]) -> list[Hashable]:
    """Every missing key is None: NaN equals nothing, and would open a detector for each row."""
    plain = listed(one_column(keys, labels=True), "keys")
    if any(key is not None and is_missing(key) for key in set(plain)):
        return [None if is_missing(key) else key for key in plain]
    return plain


def _storable(key: Any) -> Any:
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, tuple):
        return [_storable(part) for part in key]
    if (
        key is None
        or type(key) in (str, bytes, bool, float)
        or (type(key) is int and -(2**63) <= key < 2**64)
    ):
        return key
    raise TypeError(f"cannot store the key {reprlib.repr(key)}: use text, bytes, numbers, or tuples of them")


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list) else key
