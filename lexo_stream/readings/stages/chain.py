"""Patterns, counters and buckets in one step, between a parser and the detectors."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import msgspec

from lexo_stream.readings.parsed import COUNTER, Total
from lexo_stream.readings.series import Selection
from lexo_stream.readings.stages.aggregates import Aggregate
from lexo_stream.readings.stages.buckets import Buckets, Clock, Closed, OpenBuckets
from lexo_stream.readings.stages.counters import DOUBTFUL, Counter

_ROWS_A_BATCH = 50_000
_KEYS_CACHED = 100_000

Totals = Sequence[Total | None]


class Prepared(NamedTuple):
    """Rows for the detectors."""

    keys: Sequence[Any]
    columns: list[Sequence[float]]
    times: Sequence[float]
    rows: Sequence[int]
    """The row of the input that gave or closed each. It never decreases, and is -1 from `flush`."""


class _Stored(msgspec.Struct, array_like=True):
    counters: list[Counter | None]
    buckets: OpenBuckets | None


class Stages:
    """Turns counters into rates, and then with `every` readings into buckets.

    Any batching of the same rows gives the same output. A key's state follows from its own rows and
    the clock, so keys can be stored, restored and forgotten one at a time.
    """

    def __init__(self, width: int = 1, every: timedelta | None = None, aggregate: Aggregate = "mean") -> None:
        self._counters: list[dict[Any, Counter]] = [{} for _ in range(width)]
        self._falling: dict[tuple[Any, int], None] = {}
        self._buckets = None if every is None else Buckets(every, aggregate, width)

    @property
    def dropped(self) -> int:
        """How many readings went into no bucket, since this object was made."""
        return self._buckets.dropped if self._buckets else 0

    def pop_falling(self) -> list[tuple[Any, int]]:
        """The key and field number of each counter that was seen to fall often, since the last call."""
        falling, self._falling = self._falling, {}
        return list(falling)

    def counts(self, key: Any) -> list[bool]:
        """For each field, whether the key has been a counter."""
        return [key in field for field in self._counters]

    def process(
        self,
        keys: Sequence[Any],
        columns: Sequence[Sequence[float]],
        times: Sequence[float],
        totals: Sequence[Totals] | None = None,
    ) -> Iterator[Prepared]:
        """Take a batch, in lists or tuples. `totals` has a column for each column of values.

        Use up the result: it comes in parts, since a gap in time may close very many buckets.
        Without buckets there is one part, with a row for each row given.
        """
        rates = list(columns)
        for field, marks in enumerate(totals or ()):
            if any(marks):
                rates[field] = self._rates(field, keys, columns[field], times, marks)
        if self._buckets:
            yield from _in_parts(self._buckets.process(keys, zip(*rates, strict=True), times))
        elif len(keys):
            yield Prepared(keys, rates, times, range(len(keys)))

    def flush(self, keys: Iterable[Any] | None = None) -> Iterator[Prepared]:
        """Close the open buckets of keys that have ended, or of all."""
        return _in_parts(self._buckets.flush(keys) if self._buckets else iter(()))

    def forget(self, keys: Iterable[Any]) -> None:
        for key in keys:
            self.restore(key, b"")

    def snapshot(self, key: Any) -> bytes:
        """A key's state, which is empty if it has none."""
        if not (self._buckets or any(self._counters)):
            return b""
        stored = _Stored(
            [field.get(key) for field in self._counters], self._buckets.get(key) if self._buckets else None
        )
        return _encode(stored) if stored.buckets or any(stored.counters) else b""

    def restore(self, key: Any, data: bytes) -> None:
        """Replace a key's state with a snapshot from the same settings. Damage raises a ValueError."""
        if not (data or self._buckets or any(self._counters)):
            return
        stored = _decode_stored(data) if data else _Stored([None] * len(self._counters), None)
        for field, counter in zip(self._counters, stored.counters, strict=True):
            if counter is None:
                field.pop(key, None)
            else:
                field[key] = counter
        if self._buckets:
            self._buckets.put(key, stored.buckets)

    def snapshot_clock(self) -> bytes:
        """The only state that belongs to no key: under 100 bytes, and empty without buckets."""
        return _encode(self._buckets.clock) if self._buckets else b""

    def restore_clock(self, data: bytes) -> None:
        if self._buckets:
            self._buckets.clock = _decode_clock(data) if data else Clock()

    def _rates(
        self, field: int, keys: Sequence[Any], values: Sequence[float], times: Sequence[float], totals: Totals
    ) -> list[float]:
        counters, rates = self._counters[field], list(values)
        for row, total in enumerate(totals):
            if total is not None:
                if (counter := counters.get(keys[row])) is None:
                    counter = counters[keys[row]] = Counter()
                if total.origin:
                    counter = counter.of(total.origin)
                rates[row] = counter.take(float(times[row]), float(rates[row]), total)
                if counter.doubt >= DOUBTFUL:
                    self._falling[keys[row], field] = None
        return rates


class PlainSelection:
    """Applies patterns to plain rows, where they match the key or a field's name.

    The parsers of the metric formats apply them by themselves.
    """

    def __init__(self, selection: Selection, fields: Sequence[str]) -> None:
        self._selection = selection
        self._fields = tuple(fields)
        self._verdicts = lru_cache(_KEYS_CACHED)(self._judge)

    def watched_rows(self, keys: Iterable[Any]) -> list[int]:
        """The rows in which some field is watched."""
        return [row for row, key in enumerate(keys) if any(self._verdicts(key)[0])]

    def masked(self, keys: Sequence[Any], columns: Sequence[Sequence[Any]]) -> list[list[Any]]:
        """The columns, with NaN for each value that is not watched."""
        watched = [self._verdicts(key)[0] for key in keys]
        return [
            [value if row[field] else math.nan for value, row in zip(column, watched, strict=True)]
            for field, column in enumerate(columns)
        ]

    def totals(self, keys: Sequence[Any]) -> list[Totals] | None:
        """What `Stages.process` takes."""
        if not self._selection.has_counters:
            return None
        return list(zip(*[self._verdicts(key)[1] for key in keys], strict=True))

    def _judge(self, key: Any) -> tuple[tuple[bool, ...], Totals]:
        names = [] if key is None else [key.decode(errors="replace") if isinstance(key, bytes) else str(key)]
        return (
            tuple(self._selection.watches(field, *names) for field in self._fields),
            tuple(COUNTER if self._selection.is_counter(field, *names) else None for field in self._fields),
        )


_encode = msgspec.msgpack.Encoder().encode
_decode_stored = msgspec.msgpack.Decoder(_Stored).decode
_decode_clock = msgspec.msgpack.Decoder(Clock).decode


def _in_parts(closed: Iterator[Closed]) -> Iterator[Prepared]:
    while part := list(islice(closed, _ROWS_A_BATCH)):
        keys, times, values, rows = zip(*part, strict=True)
        yield Prepared(keys, list(zip(*values, strict=True)), times, rows)
