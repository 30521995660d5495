"""The committed messages that some receiver may still need, numbered in the order of their telling."""

import bisect
import threading
import time
from collections.abc import Iterable, Mapping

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
        self._latest: dict[str, IncidentMessage] = {}
        self._permit_until = 0.0

    def restart(self, messages: Mapping[int, IncidentMessage]) -> None:
        with self._changed:
            self._messages, self._numbers, self._latest = {}, [], {}
            self.add(messages)

    def add(self, messages: Mapping[int, IncidentMessage]) -> None:
        with self._changed:
            self._messages |= sorted(messages.items())
            self._numbers += sorted(messages)

    def amend(self, message: IncidentMessage) -> None:
        """Note how an open incident has grown. That is no cause for a call."""
        with self._changed:
            self._latest[message.id] = message

    def remove_delivered(self, through: int) -> list[int]:
        with self._changed:
            over = {m.id for number, m in self._messages.items() if m.reason and number <= through}
            removed = [number for number, message in self._messages.items() if message.id in over]
            for number in removed:
                self._latest.pop(self._messages.pop(number).id, None)
            self._numbers = list(self._messages)
            return removed

    def after(self, number: int, most: int | None = None) -> list[tuple[int, IncidentMessage]]:
        with self._changed:
            first = bisect.bisect(self._numbers, number)
            return [(each, self._messages[each]) for each in self._numbers[first : most and first + most]]

    def open_at(self, number: int) -> dict[str, IncidentMessage]:
        """By id, what is open to one who has had the messages up to this number. Each has the labels that it
        opened with, and its latest text and size.
        """
        with self._changed:
            found = _still_open(message for each, message in self._messages.items() if each <= number)
            for id, latest in self._latest.items():
                if id in found:
                    found[id] = msgspec.structs.replace(latest, labels=found[id].labels)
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


def _still_open(messages: Iterable[IncidentMessage]) -> dict[str, IncidentMessage]:
    return {id: last for id, last in {message.id: message for message in messages}.items() if not last.reason}
