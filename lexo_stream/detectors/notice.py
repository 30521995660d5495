"""What a detector says at once, before a change can be confirmed."""

import hashlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

NOTICE_TIMES = {"time": "index", "detected_time": "detected_index", "closed_time": "closed_index"}
"""A notice's times, each with the index of its point."""


@dataclass(frozen=True)
class Notice:
    """A series has just left its usual range, or has stopped. It is frozen.

    A notice comes twice under one `id`: when it opens, and when it is closed.

    Attributes
    ----------
    id
        The same whenever the same input is processed with the same settings.
    kind
        "jump" or "silence".
    status
        "open", then "confirmed" if a change followed that names this notice, and otherwise "passed".
    key, field
        Which series it is in, where there are many. None from a lone detector.
    index, time
        The first point outside the usual range, or the first that is missing.
    detected_index, detected_time
        The point that opened the notice, in every state.
    direction
        "up" or "down". None for a silence.
    before, after
        The level before the jump, and the level at which the notice opened. A silence may have neither.
    surprise
        The size of the jump over the series' usual largest move. None for a silence.
    closed_index, closed_time
        The point that closed the notice. None while it is open.
    returned
        Whether the series had come back when the notice was closed. A brief change may be both confirmed
        and over.
    """

    id: str
    kind: Literal["jump", "silence"]
    status: Literal["open", "confirmed", "passed"]
    key: Hashable
    field: str | None
    index: int
    time: Any
    detected_index: int
    detected_time: Any
    direction: Literal["up", "down"] | None
    before: float | None
    after: float | None
    surprise: float | None = None
    closed_index: int | None = None
    closed_time: Any = None
    returned: bool = False

    def __hash__(self) -> int:
        return hash((self.id, self.status))


class Noticed(NamedTuple):
    """A notice in one of many series."""

    notice: Notice
    row: int | None
    """The row of the batch that opened or closed it, or None from a flush."""


def last_states(notices: Iterable[Notice]) -> list[Notice]:
    """In the order in which they opened."""
    return list({notice.id: notice for notice in notices}.values())


def notice_id(*identity: object) -> str:
    """A hash of what places a notice, such as its kind, key, field, index and time."""
    return hashlib.sha256(ascii(_plain(identity)).encode()).hexdigest()[:32]


def _plain(part: Any) -> Any:
    """So that a key is the same as text, as bytes, or from numpy."""
    if isinstance(part, tuple):
        return tuple(map(_plain, part))
    part = part.item() if type(part).__module__ == "numpy" else part  # --help must not load numpy.
    return part.decode(errors="surrogateescape") if isinstance(part, bytes) else part
