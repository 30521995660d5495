"""One incident of a stream, which may yet gain members."""

import hashlib
import math
import statistics
from typing import Literal

import msgspec

from lexo_kafka.notify.events import Arrival, EventMove
from lexo_stream.reports.incidents.grouping import began, weightiest_first

Status = Literal["waiting", "open", "resolved"]

MOST_CHANGES_SHOWN = 10


class Incident:
    """Call `take_stock` after a change to `moves` or to what has undone them."""

    def __init__(self, moves: list[EventMove]) -> None:
        first = min(moves, key=lambda move: (move.start, move.series, move.parameter))
        # Nothing of the event's place in a topic goes into it, so that a replay gives the same.
        identity = msgspec.json.encode([first.start, first.series, first.parameter])
        self.id = hashlib.sha256(identity).hexdigest()[:32]
        self.status: Status = "waiting"
        self.start = began(moves).start
        self.moves = moves
        self.take_stock()

    def open(self) -> None:
        self.status = "open"
        self._drop_unshown_events()

    def take_stock(self) -> None:
        moves = self.moves = weightiest_first(self.moves)
        self._drop_unshown_events()
        starts = [move.start for move in moves]
        self.span = min(starts), max(starts)
        self.reach = max(move.reach for move in moves)
        self.delay = statistics.median_low(move.source.detected - move.start for move in moves)
        """How long a change of these series takes to be confirmed."""
        self.lead = min(move.source.detected - move.source.read_at for move in moves)
        """How far their clocks are ahead of the wall's."""
        self.undone = self.count_undone()
        self.heard_at = max((move.undone_by or move).source.read_at for move in moves)

        by_arrival = sorted(moves, key=lambda move: move.source.read_at, reverse=True)
        self.arrivals = sorted({move.series: move.source.read_at for move in by_arrival}.values())
        """When each series was first heard of."""
        latest = {move.series: move for move in sorted(moves, key=lambda move: move.start)}
        returns = sorted(move.undone_by.start for move in latest.values() if move.undone_by)
        self.returned_at = returns[len(latest) // 2] if 2 * len(returns) > len(latest) else math.inf
        """When most of the series had returned, by the data's clock."""

    def count_undone(self) -> int:
        return sum(move.undone_by is not None for move in self.moves)

    def _drop_unshown_events(self) -> None:
        # One that is waiting may yet be split, so any of its events may be shown.
        unshown = [] if self.status == "waiting" else self.moves[MOST_CHANGES_SHOWN:]
        for move in (*unshown, *(move.undone_by for move in self.moves)):
            if move and move.source.event:
                move.source = Arrival(b"", move.source.read_at, move.source.detected)
