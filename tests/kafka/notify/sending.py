"""A sender and its queue, given messages directly, for tests of receivers that need no broker."""

import math
from contextlib import ExitStack

from lexo_kafka.notify.delivery_queue import DeliveryQueue
from lexo_kafka.notify.messages import IncidentMessage
from lexo_kafka.notify.receivers import receivers_of
from lexo_kafka.notify.sender import Sender
from lexo_kafka.notify.telemetry import NotifyTelemetry
from lexo_kafka.settings.notify import NotifySettings
from tests.kafka.command import eventually

REQUIRED = {"bootstrap_servers": "127.0.0.1:9092", "output_topic": "out", "group": "g"}


def message(id="a", **changes):
    fields = {"schema": 1, "id": id, "time": "2026-03-09T08:00:00Z", "series": 1, "labels": {}, "changes": []}
    fields |= {"status": "resolved" if "reason" in changes else "open", "severity": "warning", "revision": 1}
    return IncidentMessage(**fields | {"text": "cpu doubled"} | changes)


class Sending(ExitStack):
    def __init__(self, **url_by_kind):
        super().__init__()
        (receiver,) = receivers_of(NotifySettings(**REQUIRED, **url_by_kind))
        self._queue, self._count = DeliveryQueue(), 0
        self._queue.permit(math.inf)
        self.sender = Sender(receiver, self._queue, NotifyTelemetry())
        self.sender.take_up(0)
        self.callback(self.sender.close)

    def add(self, *messages):
        self._queue.add(dict(enumerate(messages, self._count + 1)))
        self._count += len(messages)

    def deliver(self, *messages):
        self.add(*messages)
        eventually(lambda: self.sender.delivered == self._count or self.sender.failure, 20)
        assert self.sender.failure is None
        self._queue.remove_delivered(self._count)

    def wait_until_stuck(self):
        eventually(lambda: self.sender.is_through(math.inf), 20)
        return self.sender.shortfall()
