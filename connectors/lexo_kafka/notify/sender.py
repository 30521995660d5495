"""Takes the queue's messages to one receiver, in order, on a thread of its own."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import msgspec

from lexo_kafka.notify.calls import Caller, answer_text
from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.receivers import Receiver, alerts_body, webhook_body
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_stream.reports.text import counted

log = logging.getLogger(__name__)

# These answers are about the message. Any other refusal is about the URL, and would meet every message.
_BAD_MESSAGE = (400, 413, 422)
_AFTER_REFUSAL_SECONDS = 300.0
REFRESH_SECONDS = 30.0
_REMINDER_SECONDS = 60.0
_IDLE_SECONDS = 0.05
_ALERTS_A_CALL = 200
_MOST_IDS_SHOWN = 5


class _Interrupted(Exception):
    """The sender is closed, or another copy has been at work since the call was begun."""


class Sender:
    def __init__(self, receiver: Receiver, queue: DeliveryQueue, telemetry: NotifyTelemetry) -> None:
        self.receiver = receiver
        self.delivered = 0
        """The number of the last message that it is done with."""
        self.calling = False
        self.failure: Exception | None = None
        self._queue, self._telemetry = queue, telemetry
        self._caller = Caller(receiver.url, self._failed, self._resume)
        self._closed = threading.Event()
        self._advancing = threading.Lock()
        self._begun_at = 0
        self._refresh_at = self._trying_since = math.inf
        self._complained_at = -math.inf
        self._refused = False
        self._trouble = ""
        self._rejected: dict[str, list[str]] = {}
        telemetry.count_calls(receiver.name, None)
        threading.Thread(target=self._run, name="lexo-sender", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def take_up(self, delivered: int) -> None:
        """Go on from stored progress, unless this copy has got further than it could store."""
        with self._advancing:
            self.delivered = max(self.delivered, delivered)
        if self.receiver.takes_alerts:
            self._refresh_at = -math.inf

    def is_through(self, patience: float) -> bool:
        """Whether it has nothing left to do, or has been stuck for this many seconds, or for good."""
        now = time.monotonic()
        is_done = now < self._refresh_at and not self._queue.after(self.delivered, 1)
        return is_done or self._refused or now - self._trying_since > patience

    def shortfall(self) -> str | None:
        """What has not been delivered, and why."""
        waiting = [_named(message) for _, message in self._queue.after(self.delivered)]
        if self._trouble and not waiting:
            waiting = [_named(message) for message in self._queue.open_at(self.delivered).values()]
        problems = [(self._trouble or "it has not answered", waiting), *self._rejected.items()]
        lines = [
            f"{counted(len(names), 'message')} did not reach {self.receiver.name}, as {cause}: "
            + ", ".join(names[:_MOST_IDS_SHOWN] + ["..."] * (len(names) > _MOST_IDS_SHOWN))
            for cause, names in problems
            if names
        ]
        return "\n".join(lines) or None

    def _run(self) -> None:
        try:
            while not self._closed.is_set():
                self._begun_at = self.delivered
                with suppress(_Interrupted):
                    if time.monotonic() >= self._refresh_at:
                        self._refresh()
                    elif waiting := self._queue.after(self._begun_at, 1):
                        self._deliver(*waiting[0])
                    else:
                        self._closed.wait(_IDLE_SECONDS)
                self.calling, self._trying_since = False, math.inf
        except Exception as error:
            self.failure = error

    def _deliver(self, number: int, message: IncidentMessage) -> None:
        if self.receiver.takes_alerts:
            opened = self._queue.open_at(number - 1).get(message.id, message)
            alert = msgspec.structs.replace(message, labels=opened.labels)
            self._call(partial(alerts_body, [alert]), _named(message))
        else:
            self._call(partial(webhook_body, message), _named(message))
        with self._advancing:
            self.delivered = max(self.delivered, number)

    def _refresh(self) -> None:
        """Alertmanager forgets an alert that it is not reminded of."""
        firing = list(self._queue.open_at(self.delivered).values())
        for first in range(0, len(firing), _ALERTS_A_CALL):
            self._call(partial(alerts_body, firing[first : first + _ALERTS_A_CALL]), "the open alerts")
        self._refresh_at = time.monotonic() + REFRESH_SECONDS

    def _call(self, body: Callable[[], bytes], what: str) -> None:
        self._trying_since = time.monotonic()
        self._resume()
        name = self.receiver.name
        while (status := self._caller.post(body)) >= 300 and status not in _BAD_MESSAGE:
            self._trouble, self._refused, self.calling = answer_text(status), True, False
            self._telemetry.count_calls(name, "refused")
            log.error("%s refuses calls: %s. Check its URL. Its messages are kept.", name, self._trouble)
            self._closed.wait(_AFTER_REFUSAL_SECONDS)
            self._resume()
        if status in _BAD_MESSAGE:
            self._rejected.setdefault(answer_text(status), []).append(what)
            log.error("%s refuses %s, which it will not be sent again: %s.", name, what, answer_text(status))
        elif self._trouble:
            log.warning("%s takes calls again.", name)
        self._telemetry.count_calls(name, "refused" if status in _BAD_MESSAGE else "delivered")
        self._trouble, self._refused = "", False

    def _failed(self, cause: str) -> None:
        self.calling = False
        self._telemetry.count_calls(self.receiver.name, "failed")
        if cause != self._trouble or time.monotonic() - self._complained_at > _REMINDER_SECONDS:
            log.warning("Cannot deliver to %s: %s. Nothing is lost; trying again.", self.receiver.name, cause)
            self._trouble, self._complained_at = cause, time.monotonic()

    def _resume(self) -> None:
        self._queue.wait_for_permit()
        if self._closed.is_set() or self.delivered != self._begun_at:
            raise _Interrupted
        self.calling = True


def _named(message: IncidentMessage) -> str:
    return f"{message.id} ({message.status})"
