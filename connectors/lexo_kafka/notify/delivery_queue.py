"""The committed messages that some receiver may still need, numbered in the order of their telling."""

import bisect
import threading
import time
from collections.abc import Mapping

import msgspec

from lexo_kafka.notify.messages import IncidentMessage


class DeliveryQueue:
    """Shared by the loop and the senders' threads.

    An incident's messages stay until every receiver has had its resolution. So a receiver that is new, or
    whose URL has been corrected, hears of all that is open or undelivered.
    """

    def __init__(self) -> None:
        self.permit_wanted = False
        self._changed = threading.Condition()
        self._messages: dict[int, IncidentMessage] = {}
        self._numbers: list[int] = []
        self._numbers_by_id: dict[str, list[int]] = {}
        self._latest: dict[str, IncidentMessage] = {}
        self._permit_until = 0.0

    def restart(self, messages: Mapping[int, IncidentMessage]) -> None:
        with self._changed:
            self._messages, self._numbers, self._numbers_by_id, self._latest = {}, [], {}, {}
            self.add(messages)

    def add(self, messages: Mapping[int, IncidentMessage]) -> None:
        with self._changed:
            self._messages |= sorted(messages.items())
            for number in sorted(messages):
                self._numbers.append(number)
                self._numbers_by_id.setdefault(messages[number].id, []).append(number)
                self._latest.pop(messages[number].id, None)

    def amend(self, message: IncidentMessage) -> None:
        """Note how an open incident has grown. That is no cause for a call."""
        with self._changed:
            self._latest[message.id] = message

    def remove_delivered(self, through: int) -> list[int]:
        with self._changed:
            over = {m.id for number, m in self._messages.items() if m.reason and number <= through}
            removed = sorted(number for id in over for number in self._numbers_by_id.pop(id))
            for number in removed:
                self._latest.pop(self._messages.pop(number).id, None)
            self._numbers = list(self._messages)
            return removed

    def after(self, number: int, most: int | None = None) -> list[tuple[int, IncidentMessage]]:
        with self._changed:
            first = bisect.bisect(self._numbers, number)
            return [(each, self._messages[each]) for each in self._numbers[first : most and first + most]]

    def history(self, id: str, through: int) -> list[IncidentMessage]:
        """An incident's messages, up to this number."""
        with self._changed:
            return [self._messages[each] for each in self._numbers_by_id.get(id, ()) if each <= through]

    def open_at(self, number: int) -> list[list[IncidentMessage]]:
        """The history of each incident that is open to one who has had the messages up to this number.
        An incident's newest message is given with its present text and size.
        """
        with self._changed:
            found = []
            for id, numbers in self._numbers_by_id.items():
                if (history := self.history(id, number)) and not history[-1].reason:
                    if (latest := self._latest.get(id)) and numbers[-1] <= number:
                        history[-1] = msgspec.structs.replace(
                            history[-1], text=latest.text, series=latest.series
                        )
                    found.append(history)
            return found

    def permit(self, until: float) -> None:
        """Let calls be made until this time of the monotonic clock. A copy that has been replaced without
        knowing it can commit nothing, so it gets no permit, and falls silent.
        """
        with self._changed:
            self._permit_until, self.permit_wanted = until, False
            self._changed.notify_all()

    def wait_for_permit(self) -> None:
        with self._changed:
            while time.monotonic() >= self._permit_until:
                self.permit_wanted = True
                self._changed.wait()
