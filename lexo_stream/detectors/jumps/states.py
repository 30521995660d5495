"""The rule's states as Python holds them, and the notices that come of them."""

import dataclasses
import functools
import math
from array import array
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.arguments import Setup
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.from_engine import header_of
from lexo_stream.detectors.jumps import rule, stepping
from lexo_stream.detectors.jumps.moves import MOVES
from lexo_stream.detectors.jumps.rule import CHANGE, HEADER, JUMP, NEWS, OUTBOX, SETTINGS, STATE_SIZE
from lexo_stream.detectors.notice import Notice, notice_id
from lexo_stream.engine.batch import Columns
from lexo_stream.engine.compression import UNFIT
from lexo_stream.engine.layout import EVENT_SIZE
from lexo_stream.engine.native.jit import entry_point
from lexo_stream.engine.native.memory import Array, address_of, fields_of, filled, reader, writer
from lexo_stream.engine.plan import DIRECTIONS
from lexo_stream.errors import CorruptState

STORED_BYTES = 8 * (STATE_SIZE - 1)
"""All but the address of the settings."""
_MEAN, _STD, _SLOPE = _PARAMETERS = range(3)  # of `models.Auto`
_STATES_A_BLOCK = 32
_NEWS_A_CALL = 256
_NEWS = np.dtype(NEWS.descr + JUMP.descr)
_STATUSES: dict[int, Any] = {rule.OPEN: "open", rule.CONFIRMED: "confirmed", rule.PASSED: "passed"}
_read_header, _write_header = reader(HEADER), writer(HEADER)

TimeOf = Callable[[int, float], Any]
"""Gives a point's time as the caller wants it, from its index and its microseconds."""


class News(NamedTuple):
    """One state of a notice, as the rule tells it."""

    row: int
    closed_index: int
    closed_time: float
    surprise: float
    status: int
    usual: float
    start: int
    time: float
    detected_index: int
    detected_time: float
    before: float
    after: float
    back_at: int

    def notice(
        self, name: Hashable, time_of: TimeOf, key: Hashable = None, field: str | None = None
    ) -> Notice:
        """`name` tells the series from all others, for the id."""
        is_open = self.status == rule.OPEN
        return Notice(
            id=notice_id("jump", name, self.start, self.time, self.after),
            kind="jump",
            status=_STATUSES[self.status],
            key=key,
            field=field,
            index=self.start,
            time=time_of(self.start, self.time),
            detected_index=self.detected_index,
            detected_time=time_of(self.detected_index, self.detected_time),
            direction="up" if self.after > self.before else "down",
            before=self.before,
            after=self.after,
            surprise=self.surprise,
            closed_index=None if is_open else self.closed_index,
            closed_time=None if is_open else time_of(self.closed_index, self.closed_time),
            returned=self.back_at > 0,
        )


class Link(NamedTuple):
    """What the rule adds to an event."""

    surprise: float
    confirmed: News | None

    def added_to(self, change: Changepoint, name: Hashable) -> Changepoint:
        notice = self.confirmed.notice(name, lambda *_: None).id if self.confirmed else None
        surprise = None if math.isnan(self.surprise) else self.surprise
        return dataclasses.replace(change, notice=notice, surprise=surprise)


class NewsBuffer:
    def __init__(self, room: int = rule.MOST_NEWS_A_POINT) -> None:
        self._news = np.empty(room, _NEWS)
        self._header = filled(OUTBOX, news=address_of(self._news))
        self._fields, self.address = fields_of(self._header, OUTBOX), address_of(self._header)

    def emptied(self) -> list[News]:
        count, self._fields["count"] = self._fields["count"], 0
        return list(map(News._make, self._news[:count].tolist()))


class Jumps:
    """The state of one series: a view of memory that may hold others too."""

    __slots__ = ("cells",)

    def __init__(self, cells: Array | None = None) -> None:
        self.cells = np.zeros(STATE_SIZE) if cells is None else cells

    def start(self, settings: Array | None, count: int, stored: bytes | None = None) -> None:
        """At a series that has had `count` points. The caller keeps `settings` alive."""
        if stored is not None and len(stored) != STORED_BYTES:
            raise CorruptState(UNFIT)
        self.cells[1:] = 0.0 if stored is None else np.frombuffer(stored)
        time = math.nan if stored is None else _read_header(self.cells)[2]
        _write_header(self.cells, 0, 0 if settings is None else address_of(settings), count, time)

    def save(self) -> bytes:
        return self.cells[1:].tobytes()

    def reportable(self) -> set[int]:
        """The indices whose times a notice may yet need."""
        jump, recent = fields_of(self.cells[rule.JUMP_AT :], JUMP), self.cells[rule.MOVES_AT :].view(MOVES)[0]
        last = _read_header(self.cells)[1] - 1
        return {last, int(jump["index"]), int(jump["detected_index"]), *recent["indices"].tolist()}

    def take_event(self, event: Array, outbox: NewsBuffer) -> tuple[list[News], Link]:
        """One that the latest point or a flush confirmed."""
        change = _changes_of([(0, event)])
        _entries().take_change(address_of(self.cells), outbox.address, address_of(change))
        news = outbox.emptied()
        confirmed = next((one for one in news if one.status == rule.CONFIRMED), None)
        return news, Link(float(change["surprise"][0]), confirmed)

    def close(self, outbox: NewsBuffer) -> list[News]:
        _entries().close(address_of(self.cells), outbox.address)
        return outbox.emptied()

    def taker(self, outbox: NewsBuffer) -> Callable[[float, float], int]:
        """`take(value, epoch_number)`, which says how many news the outbox then holds."""
        return functools.partial(_entries().take_one, address_of(self.cells), outbox.address)


class JumpTable:
    """States by number, in blocks that never move: a thread may be at work on one while another is added."""

    def __init__(self) -> None:
        self._blocks: list[Array] = []
        self._addresses = array("q")

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def _extend_to(self, block: int) -> None:
        while block >= len(self._blocks):
            self._blocks.append(np.zeros((_STATES_A_BLOCK, STATE_SIZE)))
            self._addresses.append(address_of(self._blocks[-1]))

    def __getitem__(self, number: int) -> Jumps:
        block, place = divmod(number, _STATES_A_BLOCK)
        self._extend_to(block)
        return Jumps(self._blocks[block][place])

    def addresses(self, numbers: NDArray[np.int64]) -> NDArray[np.int64]:
        blocks, places = np.divmod(numbers, _STATES_A_BLOCK)
        self._extend_to(int(blocks.max(initial=0)))
        addresses: NDArray[np.int64] = (
            np.frombuffer(self._addresses, np.int64)[blocks] + 8 * STATE_SIZE * places
        )
        return addresses


def settings_of(setup: Setup) -> Array | None:
    """None without `early`."""
    arguments = setup.arguments
    if not arguments.early:
        return None
    wait = max(arguments.lag, arguments.min_size)
    return filled(
        SETTINGS,
        direction=DIRECTIONS[arguments.direction],
        min_change=arguments.min_change,
        min_size=arguments.min_size,
        event_due=wait + 8,
        event_overdue=wait + 25,
    )


def feed_jumps(
    turns: NDArray[np.void], columns: Columns, events: Sequence[tuple[int, Array]]
) -> tuple[list[News], list[Link]]:
    """The turns that the engine has just taken, with the events that it found. Each of those gets a link."""
    changes, outbox = _changes_of(events), NewsBuffer(_NEWS_A_CALL)
    request = filled(
        stepping.BATCH,
        count=len(turns),
        turns=address_of(turns),
        values=address_of(columns.values),
        times=address_of(columns.times),
        changes=address_of(changes),
        change_count=len(changes),
        outbox=outbox.address,
        outbox_room=_NEWS_A_CALL,
    )
    batch, news = fields_of(request, stepping.BATCH), []
    while batch["done"] < len(turns):
        _entries().take_batch(address_of(request))
        news += outbox.emptied()
    confirmed = {one.row: one for one in news if one.status == rule.CONFIRMED}
    surprises = changes["surprise"].tolist()
    return news, [
        Link(surprise, confirmed.get(row)) for (row, _), surprise in zip(events, surprises, strict=True)
    ]


def _changes_of(events: Sequence[tuple[int, Array]]) -> NDArray[np.void]:
    changes = []
    for row, event in events:
        header, means = header_of(event), event[EVENT_SIZE + len(_PARAMETERS) :: 2].tolist()
        before, after, parameter = means[: len(_PARAMETERS)], means[len(_PARAMETERS) :], header["parameter"]
        move = after[parameter] - before[parameter]
        if parameter == _SLOPE:  # How far the new slope has led by now.
            move *= header["detected_index"] - header["index"]
        level = after[_MEAN] + (move if parameter == _SLOPE else 0.0)
        changes.append((row, header["index"], before[_MEAN], level, move, parameter == _STD, math.nan))
    return np.array(changes, CHANGE)


class _Entries(NamedTuple):
    take_batch: Callable[..., None]
    take_one: Callable[..., int]
    take_change: Callable[..., None]
    close: Callable[..., None]


@functools.cache
def _entries() -> _Entries:
    return _Entries(
        entry_point(stepping.take_batch, "none(int64)", nogil=True),
        entry_point(stepping.take_one, "int64(int64, int64, float64, float64)"),
        entry_point(stepping.take_change, "none(int64, int64, int64)"),
        entry_point(stepping.close, "none(int64, int64)"),
    )


def prepare() -> None:
    _entries()
