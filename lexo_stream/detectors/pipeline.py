"""Detectors by key: columns in, changepoints out. Files and Kafka both run through it."""

import math
from collections.abc import Callable, Hashable, Iterable, KeysView, Sequence
from concurrent.futures import Future
from datetime import datetime, timedelta
from functools import lru_cache, partial
from itertools import chain, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from lexo_stream import validation
from lexo_stream.detectors.arguments import FIXED, Setup
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.from_engine import changepoint_from, header_of
from lexo_stream.detectors.jumps.states import (
    STORED_BYTES,
    JumpTable,
    Link,
    News,
    NewsBuffer,
    feed_jumps,
    settings_of,
)
from lexo_stream.detectors.lexo import LEXO, setup_of
from lexo_stream.detectors.notice import Noticed
from lexo_stream.detectors.rejected_rows import Rejection, Screened, screen
from lexo_stream.detectors.shares import ROWS_WORTH_A_THREAD, Numbers, run_all, shares_of, start_all
from lexo_stream.detectors.slot_numbers import shared
from lexo_stream.detectors.storage import StoredKey, load_series, seal, unseal, version_of
from lexo_stream.engine.batch import Columns, feed, make_turns
from lexo_stream.engine.compression import UNFIT
from lexo_stream.engine.native.memory import Array
from lexo_stream.engine.plan import Plan, plan_for
from lexo_stream.engine.series import Series
from lexo_stream.engine.series_table import SeriesTable
from lexo_stream.errors import CorruptState, IncompatibleState
from lexo_stream.readings.timestamps import EPOCH

__all__ = ["Outcome", "Pipeline", "Rejection"]

_NEW = -1


class _Found(NamedTuple):
    """Each entry begins with its row and its detector."""

    events: list[tuple[int, int, Array, Link | None]]
    news: list[tuple[int, int, News]]


class Outcome(NamedTuple):
    detections: list[Detection]
    rejections: list[Rejection]


class _Kind(NamedTuple):
    """What keys with the same settings share."""

    setup: Setup
    plan: Plan
    compact_plan: Plan
    fixed: bytes
    judge: str | None
    jump_settings: Array | None


class Pipeline:
    """A detector for each key and field, or with `joint` one for each key over all the fields.

    `detector_for(key)` gives a new key's settings, as a detector that is never itself updated. Any batching
    of the same rows gives the same results, on any number of `threads`. The first `roomy_keys` keys are kept
    in the way that is fastest, and later ones in the way that is smallest.

    The notices of detectors with `early` are kept until `take_notices` is called.
    """

    def __init__(
        self,
        detector_for: Callable[[Any], LEXO],
        fields: Sequence[str] = ("value",),
        *,
        joint: bool = False,
        threads: int = 1,
        roomy_keys: int = 512,
    ) -> None:
        validation.whole("threads", threads, 1)
        self._threads = threads
        self._detector_for, self._fields, self._joint = detector_for, tuple(fields), joint
        self._detector_names = (",".join(fields),) if joint else self._fields
        self._roomy_keys = roomy_keys
        self._kinds: dict[Setup, _Kind] = {}
        self._slots: dict[Hashable, int] = {}
        self._free_slots: list[int] = []
        self._kind_in: list[_Kind] = []
        """By slot."""
        self._series = SeriesTable()
        """A slot's detectors lie side by side."""
        self._jumps = JumpTable()
        """By the same numbers. It stays empty until a key has `early`."""
        self._noticed: list[Noticed] = []
        self.name_of: Callable[[Any, str], Hashable] = lambda key, field: (key, field)
        """What tells a series from all others, for the ids of its notices."""
        self._underway: tuple[Sequence[Any], list[Future[_Found]], Callable[..., None]] | None = None

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._slots

    def keys(self) -> KeysView[Any]:
        return self._slots.keys()

    def count(self, key: Hashable) -> int:
        """How many points the key has had."""
        self.finish()
        series = self._series_in(self._slots[key])[0]
        return series.origin + series.filtered

    def take_notices(self) -> list[Noticed]:
        """Those that have opened or closed since the last call, in order. It waits for no batch."""
        noticed, self._noticed = self._noticed, []
        return noticed

    def check(self, keys: Sequence[Any], columns: Sequence[Any], times: Any = None) -> list[Rejection]:
        """The rows that `process` would reject, without changing anything.

        Rows are checked for a time only if `times` is given.
        """
        return self._screen(keys, columns, times, self._slots_of(keys))[0].rejections

    def process(
        self, keys: Sequence[Any], columns: Sequence[Any], times: Any = None, offsets: Any = None
    ) -> Outcome:
        """Take a batch: a key for each row, and a column of values for each field.

        `times` are microseconds since the epoch. A row that holds a value which its model rules out is
        rejected whole.
        """
        tasks, rejections = self._admit(keys, columns, times, offsets)
        return Outcome(self._detections(keys, run_all(tasks)), rejections)

    def begin(
        self,
        keys: Sequence[Any],
        columns: Sequence[Any],
        times: Any,
        offsets: Any,
        deliver: Callable[[list[Detection]], None],
    ) -> list[Rejection]:
        """As `process`, but other threads may take a large batch while the caller goes on.

        The detections are delivered by `finish`, which every call that needs the states makes first.
        """
        tasks, rejections = self._admit(keys, columns, times, offsets)
        # An exact detector grows, which takes Python and moves its state.
        if len(keys) < ROWS_WORTH_A_THREAD or not tasks or any(plan.exact for plan in self._series.plans):
            deliver(self._detections(keys, run_all(tasks)))
        else:
            self._underway = keys, start_all(tasks), deliver
        return rejections

    def finish(self) -> None:
        if self._underway:
            keys, futures, deliver = self._underway
            results, self._underway = [future.result() for future in futures], None
            deliver(self._detections(keys, results))

    def _admit(
        self, keys: Sequence[Any], columns: Sequence[Any], times: Any, offsets: Any
    ) -> tuple[list[Callable[[], _Found]], list[Rejection]]:
        """Screen the rows and open new keys. What is left to do is a task for each thread."""
        times, offsets = (
            _stamps(name, given, len(keys)) for name, given in (("times", times), ("offsets", offsets))
        )
        slots = self._slots_of(keys)
        self.finish()
        screened, new_kinds = self._screen(keys, columns, times, slots)
        rows = np.arange(len(keys))
        if screened.rejections:
            rows = np.delete(rows, [rejection.row for rejection in screened.rejections])
        if new_kinds:
            new_rows = rows[slots[rows] == _NEW]
            new_keys = _at(keys, new_rows)
            for key in dict.fromkeys(new_keys):
                self._open(key, new_kinds)
            slots[new_rows] = self._slots_of(new_keys)
        for (key, field), labels in screened.labels.items():
            series = self._series[number := self._numbers(self._slots[key])[field]]
            series.names = labels
            self._series[number] = series

        values = (
            [np.column_stack(screened.columns)] if self._joint else [c[:, None] for c in screened.columns]
        )
        fields = [Columns(column, times, offsets) for column in values]
        shares = shares_of(slots[rows], rows, self._threads)
        return [self._task(slots, fields, *share) for share in shares], screened.rejections

    def _slots_of(self, keys: Sequence[Any]) -> Numbers:
        return np.fromiter(map(self._slots.get, keys, repeat(_NEW)), np.int64, len(keys))

    def _screen(
        self, keys: Sequence[Any], columns: Sequence[Any], times: Any, slots: Numbers
    ) -> tuple[Screened, dict[Hashable, _Kind]]:
        if len(columns) != len(self._fields) or any(len(column) != len(keys) for column in columns):
            raise ValueError(f"expected {len(self._fields)} columns of {len(keys)} values, one for each key")
        new_keys = dict.fromkeys(_at(keys, np.flatnonzero(slots == _NEW)))
        new_kinds = {key: self._kind_for(key) for key in new_keys}

        def look_up(row: int) -> tuple[Any, Sequence[tuple[str, ...]]]:
            if slots[row] == _NEW:
                return new_kinds[keys[row]].setup.arguments.model, [()] * len(self._fields)
            slot = int(slots[row])
            return self._kind_in[slot].setup.arguments.model, [one.names for one in self._series_in(slot)]

        models = [setup.arguments.model for setup in self._kinds]
        return screen(keys, dict(zip(self._fields, columns, strict=True)), times, models, look_up), new_kinds

    def _task(
        self, slots: Numbers, fields: list[Columns], its_slots: Numbers, its_rows: Numbers
    ) -> Callable[[], _Found]:
        def grow(detector: int, row: int) -> Series:
            series = self._series[number := self._numbers(slots[row])[detector]]
            series.grow()
            self._series[number] = series
            return series

        plans, firsts = list(self._series.plans), its_slots * len(fields)
        turns = [make_turns(self._series.addresses(firsts + n), its_rows) for n in range(len(fields))]
        jump_turns = [
            make_turns(self._jumps.addresses(firsts + n), its_rows) for n in range(len(fields)) if self._jumps
        ]

        def run() -> _Found:
            found = _Found([], [])
            for detector, columns in enumerate(fields):
                events = feed(turns[detector], columns, plans, partial(grow, detector)).events
                links: Sequence[Link | None] = [None] * len(events)
                if jump_turns:
                    news, links = feed_jumps(jump_turns[detector], columns, events)
                    found.news.extend((one.row, detector, one) for one in news)
                found.events.extend(
                    (row, detector, event, link) for (row, event), link in zip(events, links, strict=True)
                )
            return found

        return run

    def _detections(self, keys: Sequence[Any], results: list[_Found]) -> list[Detection]:
        for row, detector, news in sorted(chain(*(found.news for found in results)), key=itemgetter(0)):
            self._tell(keys[row], detector, [news], row)
        events = sorted(chain(*(found.events for found in results)), key=itemgetter(0))
        return [self._report(keys[row], detector, event, link, row) for row, detector, event, link in events]

    def _tell(self, key: Hashable, detector: int, news: Iterable[News], row: int | None) -> None:
        field = self._detector_names[detector]
        for one in news:
            self._noticed.append(Noticed(one.notice(self.name_of(key, field), _datetime_of, key, field), row))

    def _report(
        self, key: Hashable, detector: int, event: Array, link: Link | None, row: int | None
    ) -> Detection:
        series = self._series[self._numbers(self._slots[key])[detector]]
        changepoint = changepoint_from(event, series, _datetime_of)
        offset = header_of(event)["offset"]
        field = self._detector_names[detector]
        if link:
            changepoint = link.added_to(changepoint, self.name_of(key, field))
        return Detection(key, field, changepoint, None if math.isnan(offset) else int(offset), row)

    def flush(self, keys: Iterable[Any] | None = None) -> list[Detection]:
        """Decide the last `lag` points of these keys, or of all, and close their notices.

        Unknown keys are passed over.
        """
        self.finish()
        detections, outbox = [], NewsBuffer()
        for key in filter(self.__contains__, self if keys is None else keys):
            slot = self._slots[key]
            for detector, number in enumerate(self._numbers(slot)):
                for event in self._series[number].flush():
                    link = None
                    if self._kind_in[slot].jump_settings is not None:
                        news, link = self._jumps[number].take_event(event, outbox)
                        self._tell(key, detector, news, None)
                    detections.append(self._report(key, detector, event, link, None))
            self._close_notices(key, outbox)
        return detections

    def close_notices(self, keys: Iterable[Any]) -> None:
        """Let their open notices pass. `forget` does not, since a replay of stored state forgets keys too."""
        self.finish()
        outbox = NewsBuffer()
        for key in filter(self.__contains__, keys):
            self._close_notices(key, outbox)

    def _close_notices(self, key: Hashable, outbox: NewsBuffer) -> None:
        if self._kind_in[slot := self._slots[key]].jump_settings is not None:
            for detector, number in enumerate(self._numbers(slot)):
                self._tell(key, detector, self._jumps[number].close(outbox), None)

    def close_up_to(self, key: Hashable, field: str, index: int) -> None:
        """Report no change that began by this index, since another judge has. An unknown key is ignored."""
        self.finish()
        if key in self._slots:
            self._series_in(self._slots[key])[self._detector_names.index(field)].close_past(index)

    def __iter__(self) -> Any:
        return iter(self._slots)

    def forget(self, keys: Iterable[Any]) -> None:
        self.finish()
        for key in list(keys):
            if (slot := self._slots.pop(key, None)) is not None:
                for number in self._numbers(slot):
                    del self._series[number]
                self._free_slots.append(slot)

    def snapshot(self, key: Hashable) -> bytes:
        self.finish()
        slot = self._slots[key]
        saved = [self._series[number].save() for number in self._numbers(slot)]
        kind = self._kind_in[slot]
        stored = StoredKey(msgspec.Raw(kind.fixed), saved, kind.judge)
        if kind.jump_settings is not None:
            stored.jumps = [self._jumps[number].save() for number in self._numbers(slot)]
        return seal(stored)

    def restore(self, key: Hashable, data: bytes | memoryview) -> None:
        """Put a snapshot under the key's present settings, in place of any state that it has."""
        if key in self._slots:
            self.finish()
        stored, kind = unseal(data, StoredKey), self._kind_for(key)
        if bytes(stored.fixed) != kind.fixed:
            then, now = msgspec.msgpack.decode(stored.fixed), msgspec.msgpack.decode(kind.fixed)
            if changed := [
                f"{name} was {then[name]} and is now {now[name]}" for name in now if then[name] != now[name]
            ]:
                raise IncompatibleState(
                    f"the stored state cannot take the new settings: {'; '.join(changed)}"
                )
        if len(stored.series) != len(self._detector_names):
            raise CorruptState(UNFIT)
        version, plan, vacancies = version_of(data), self._plan_of(kind), self._series.vacancies
        if stored.jumps and [len(one) for one in stored.jumps] != [STORED_BYTES] * len(stored.series):
            raise CorruptState(UNFIT)
        series = [load_series(plan, saved, version, vacancies) for saved in stored.series]
        self._place(key, kind, series, stored.jumps or None)

    def _kind_for(self, key: Hashable) -> _Kind:
        setup = setup_of(self._detector_for(key))
        if (kind := self._kinds.get(setup)) is None:
            kind = self._kinds[setup] = _kind_of(setup, self._fields, self._joint)
        return kind

    def _open(self, key: Hashable, kinds: dict[Hashable, _Kind]) -> None:
        kind, names = kinds[key], self._fields if self._joint else ()
        plan, vacancies = self._plan_of(kind), self._series.vacancies
        self._place(key, kind, [Series(plan, names, vacancies.take(plan)) for _ in self._detector_names])

    def _plan_of(self, kind: _Kind) -> Plan:
        return kind.plan if len(self._slots) < self._roomy_keys else kind.compact_plan

    def _place(
        self, key: Hashable, kind: _Kind, series: list[Series], jumps: list[bytes] | None = None
    ) -> None:
        if (slot := self._slots.get(key)) is None:
            slot = self._slots[key] = self._free_slots.pop() if self._free_slots else shared(len(self._slots))
        self._kind_in[slot : slot + 1] = [kind]
        for number, one in enumerate(series, slot * len(series)):
            self._series[number] = one
            if kind.jump_settings is not None or self._jumps:
                stored = jumps[number % len(series)] if jumps else None
                self._jumps[number].start(kind.jump_settings, one.origin + one.filtered, stored)

    def _numbers(self, slot: int) -> range:
        count = len(self._detector_names)
        return range(slot * count, (slot + 1) * count)

    def _series_in(self, slot: int) -> list[Series]:
        return [self._series[number] for number in self._numbers(slot)]


@lru_cache(maxsize=32)
def _kind_of(setup: Setup, fields: tuple[str, ...], joint: bool) -> _Kind:
    model = setup.arguments.model
    if model.takes_columns != joint:
        raise ValueError(f"{model} {'needs' if model.takes_columns else 'cannot take'} joint fields")
    fixed = {name: setup.packed[name] for name in FIXED} | {"fields": fields, "joint": joint}
    columns = len(fields) if joint else 1
    plans = plan_for(setup, columns), plan_for(setup, columns, compact=True)
    return _Kind(setup, *plans, msgspec.msgpack.encode(fixed), model.judge_name, settings_of(setup))


def _at(keys: Sequence[Any], rows: Numbers) -> Sequence[Any]:
    return keys if len(rows) == len(keys) else list(map(keys.__getitem__, rows.tolist()))


def _stamps(name: str, given: Any, count: int) -> Array:
    stamps = np.full(count, np.nan) if given is None else np.ascontiguousarray(given, float)
    if stamps.shape != (count,):
        raise ValueError(f"expected {count} {name}, one for each key")
    return stamps


def _datetime_of(_: int, microseconds: float) -> datetime | None:
    try:
        return EPOCH + timedelta(microseconds=microseconds)
    except (ValueError, OverflowError):  # no time, or one outside the calendar
        return None
