"""Finds the earlier members that a move may confirm, undo or repeat."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Generic

from lexo_stream.reports.incidents.moves import SILENCE, Move, Source
from lexo_stream.reports.incidents.returns import undone_by
from lexo_stream.reports.incidents.severity import is_clearly_worse

# A series that leaves again within this many points of coming back is flapping.
_RELAPSE_POINTS = 60
_MOST_REMEMBERED = 16


class SeriesMemory(Generic[Source]):
    """The latest members of incidents, by series and in order of time."""

    def __init__(self) -> None:
        self._moves: dict[Hashable, list[Move[Source]]] = {}

    def __len__(self) -> int:
        return len(self._moves)

    def add(self, move: Move[Source], instead_of: Move[Source] | None = None) -> None:
        moves = [*(each for each in self.of(move) if each is not instead_of), move]
        self._moves[move.series] = sorted(moves, key=lambda each: each.start)[-_MOST_REMEMBERED:]

    def forget(self, moves: Iterable[Move[Source]]) -> None:
        for move in moves:
            if others := [each for each in self._moves.pop(move.series, ()) if each is not move]:
                self._moves[move.series] = others

    def of(self, move: Move[Source]) -> Sequence[Move[Source]]:
        return self._moves.get(move.series, ())

    def twin_of(self, move: Move[Source]) -> Move[Source] | None:
        """The member that tells of the same change: an event's notice, a notice's event, or itself."""
        members = self.of(move)
        if named := next((each for each in members if move.notice and each.notice == move.notice), None):
            return named
        for member in reversed(members):
            event, notice = (move, member) if move.status == "event" else (member, move)
            if (
                event.status == "event" != notice.status
                and event.notice is None
                and (event.parameter, event.up) == (notice.parameter, notice.up)
                and abs(event.start - notice.start) <= event.reach
                and (notice.back is None or not is_clearly_worse(event.magnitude, notice.magnitude))
            ):
                return member
        return None

    def back_with(self, move: Move[Source]) -> Sequence[Move[Source]]:
        """The member whose return this is, if that is already known: from its notice, or from an event."""
        for member in reversed(self.of(move)):
            if (
                member.back is not None
                and member.quantity == move.quantity
                and member.start < move.start <= member.back + move.reach
            ):
                return undone_by(move, [member])
        return ()

    def standing(self, move: Move[Source]) -> list[Move[Source]]:
        """The earlier members in the same quantity that are not back."""
        return [
            each
            for each in self.of(move)
            if each.back is None and each.quantity == move.quantity != SILENCE and each.start < move.start
        ]

    def relapse_of(self, move: Move[Source]) -> Move[Source] | None:
        """The member that this repeats, soon after it came back."""
        for member in reversed(self.of(move)):
            if member.back is not None and (member.parameter, member.up) == (move.parameter, move.up):
                is_soon = member.start < move.start <= member.back + _RELAPSE_POINTS * move.step
                return member if is_soon else None
        return None
