"""Takes the queue's messages to one receiver, in order, on a thread of its own."""

import logging
import math
import threading
import time
from contextlib import suppress

from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback
from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.receivers.base import Answer, Call, Receiver
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_stream.reports.text import counted

log = logging.getLogger(__name__)

CALL_SECONDS = 30.0  # For the whole of a call, since an answer can trickle in.
REFRESH_SECONDS = 30.0
AFTER_REFUSAL_SECONDS = 300.0

_FIRST_PAUSE_SECONDS = 0.5
_REPEAT_COMPLAINT_SECONDS = 60.0
_IDLE_SECONDS = 0.05
_MOST_IDS_SHOWN = 5


class _Interrupted(Exception):
    """The sender is closed, or another copy has been at work since the call was begun."""


class Sender:
    """An answer such as 400 may be about the message or about the URL. To tell which, the later messages are
    tried. A refused message is given up only once the receiver has taken a later one.
    """

    def __init__(self, receiver: Receiver, queue: DeliveryQueue, telemetry: NotifyTelemetry) -> None:
        self.receiver = receiver
        self.delivered = 0
        """The number of the last message that it is done with."""
        self.calling = False
        self.failure: Exception | None = None
        self._queue, self._telemetry = queue, telemetry
        self._closed = threading.Event()
        self._advancing = threading.Lock()
        self._begun_at = 0
        self._refresh_at = self._stuck_since = math.inf
        self._complained: tuple[int | None, float] = (None, -math.inf)
        self._refused = False
        self._trouble = ""
        self._tried_through = 0
        """The last message that was tried ahead of a refused one."""
        self._taken_early = 0, ""
        """The number and id of the last such message that was taken."""
        self._given_up: dict[str, list[str]] = {}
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
        return is_done or self._refused or now - self._stuck_since > patience

    def shortfall(self) -> str | None:
        """What has not been delivered, and why."""
        waiting = [_named(message) for _, message in self._queue.after(self.delivered)]
        if self._trouble and not waiting:
            waiting = [_named(history[-1]) for history in self._queue.open_at(self.delivered)]
        problems = [(self._trouble or "it has not answered", waiting), *self._given_up.items()]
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
                        self._stuck_since = math.inf
                        self._closed.wait(_IDLE_SECONDS)
                self.calling = False
        except Exception as error:
            self.failure = error

    def _deliver(self, number: int, message: IncidentMessage) -> None:
        early_number, early_id = self._taken_early
        # What was taken early must not be followed by older news of the same incident.
        if number <= early_number and message.id == early_id:
            if number < early_number:
                self._give_up(message, "it refused that one, and took a later one of the same incident")
        elif (answer := self._send(number, message)).outcome != "delivered":
            if number > early_number:
                return self._try_later_message(number)
            self._give_up(message, answer.cause)
        self._stuck_since, self._trouble = math.inf, ""
        with self._advancing:
            self.delivered = max(self.delivered, number)

    def _try_later_message(self, refused: int) -> None:
        """Only one, just after the refused one was tried, so that order is kept if the URL starts to work."""
        if later := self._queue.after(max(refused, self._tried_through), 1):
            number, message = later[0]
            answer = self._send(number, message)
            self._tried_through = number
            if answer.outcome == "delivered":
                self._taken_early = number, message.id
            else:
                self._pause(_FIRST_PAUSE_SECONDS)
            return
        self._refused = True
        until = min(time.monotonic() + AFTER_REFUSAL_SECONDS, self._refresh_at)
        while not self._queue.after(max(refused, self._tried_through), 1):
            self._pause(_IDLE_SECONDS)
            if time.monotonic() >= until:
                self._tried_through = 0
                break
        self._refused = False

    def _give_up(self, message: IncidentMessage, cause: str) -> None:
        self._given_up.setdefault(cause, []).append(_named(message))
        name = self.receiver.name
        log.error("%s takes other messages, so %s is not sent again: %s.", name, _named(message), cause)

    def _refresh(self) -> None:
        for call in self.receiver.reminders(self._queue.open_at(self.delivered)):
            self._call(call)
        self._refresh_at = time.monotonic() + REFRESH_SECONDS

    def _send(self, number: int, message: IncidentMessage) -> Answer:
        # The queue is empty while this copy stands by, so the history is read only once it may call.
        return self._call(lambda: self.receiver.send([*self._queue.history(message.id, number - 1), message]))

    def _call(self, call: Call) -> Answer:
        """Until it is taken, or is refused in a way that may be the message's fault."""
        self._stuck_since, pause = min(self._stuck_since, time.monotonic()), _FIRST_PAUSE_SECONDS
        while True:
            self._queue.wait_for_permit()
            self._pause(0.0)
            self.calling, self._refused = True, False
            try:
                answer = Waiter(threading.Event()).call(call, CALL_SECONDS)
            except Setback:
                answer = Answer(None, "it does not answer in time")
            self._record(answer)
            if answer.outcome == "delivered" or answer.may_blame_message:
                return answer
            self._refused = answer.outcome == "refused"
            asked = math.inf if self._refused else answer.retry_after
            self._pause(max(pause, min(asked, AFTER_REFUSAL_SECONDS)))
            pause = min(2 * pause, self.receiver.longest_pause)

    def _pause(self, seconds: float) -> None:
        self.calling = False
        if self._closed.wait(seconds) or self.delivered != self._begun_at:
            raise _Interrupted

    def _record(self, answer: Answer) -> None:
        name, cause, now = self.receiver.name, answer.cause, time.monotonic()
        self._telemetry.count_calls(name, answer.outcome)
        status, said_at = self._complained
        if answer.outcome == "delivered":
            if self._trouble:
                log.warning("%s takes calls again.", name)
            self._stuck_since, self._complained = math.inf, (None, -math.inf)
        elif answer.status != status or now - said_at > _REPEAT_COMPLAINT_SECONDS:
            self._complained = answer.status, now
            if answer.outcome == "failed":
                log.warning("Cannot deliver to %s: %s. Nothing is lost; trying again.", name, cause)
            else:
                advice = self.receiver.advice
                log.error("%s refuses calls: %s. Its messages are kept. %s", name, cause, advice)
        self._trouble = cause


def _named(message: IncidentMessage) -> str:
    return f"{message.id} ({message.status})"
