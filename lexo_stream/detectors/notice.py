"""What a detector says at once, before a change can be confirmed."""

import hashlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal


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
        Whether it passed because the series came back. False if it passed because no change was confirmed in
        time, or because the series ended or was forgotten.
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


def notice_id(*identity: object) -> str:
    """A hash of what places a notice, such as its kind, key, field, index and time."""
    return hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]
