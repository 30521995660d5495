"""Writes that commit together with the input's offsets, or not at all."""

import secrets
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from kafka import KafkaProducer, errors

from lexo_kafka.client.common import REQUEST_TIMEOUT_MS, client_defaults, kafka_errors
from lexo_kafka.client.patches.producer_network import ProducerNetwork, Refusals
from lexo_kafka.client.timeouts import Waiter
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.records import Message, Topic
from lexo_kafka.settings.notify import NotifySettings
from lexo_kafka.settings.pull import PullSettings
from lexo_kafka.settings.worker import WorkerSettings

GroupSettings = WorkerSettings | NotifySettings | PullSettings

_ID_BYTES = 8
_BUFFER_BYTES = 2 << 20  # The client copies what it is given, and sets itself no limit.
_CLOSE_SECONDS = 3.0


def id_prefix(settings: GroupSettings) -> str:
    """What the transactional ids of a group's workers start with."""
    return f"{settings.group}.lexo."


class Transactions:
    """A transactional producer. Its calls can block without end, so make them through a Waiter."""

    def __init__(self, settings: GroupSettings, topics: Iterable[Topic], name: str = "") -> None:
        """Producers of one `name` fence each other. Without it, this one has an id of its own."""
        rooms = [topic.room for topic in topics if topic.room]  # A topic that is only read has none.
        self.refusals = Refusals()
        defaults: dict[str, Any] = {
            "kafka_client": partial(ProducerNetwork, self.refusals),
            "request_timeout_ms": REQUEST_TIMEOUT_MS,
            "bootstrap_timeout_ms": REQUEST_TIMEOUT_MS,  # It spends all of this on one broker that hangs.
            "transaction_timeout_ms": 60_000,
            "max_request_size": max(rooms) + 1024,
            "batch_size": 1 << 18,
            "linger_ms": 5,
            "retry_backoff_ms": 20,
        }
        self._options = client_defaults(settings) | defaults | settings.producer_options()
        self._options["batch_size"] = min(self._options["batch_size"], *rooms)
        self._id = id_prefix(settings) + (name or secrets.token_hex(_ID_BYTES))
        self._producer: Any = None
        self._unfinished = False
        self.timeout: float = self._options["transaction_timeout_ms"] / 1000

    @property
    def is_open(self) -> bool:
        return self._producer is not None

    def open(self) -> None:
        """Start a new producer. It ends whatever the one before it left open, and fences it."""
        self._producer = self._start(self._id)
        self._unfinished = False
        self.refusals.clear()

    def close(self) -> None:
        """Try to abort what a failed commit left open, since it holds up the output's readers."""
        self.discard()
        if self._unfinished:
            with suppress(Setback, WorkerError):
                Waiter(threading.Event()).call(lambda: self.abort([self._id]), _CLOSE_SECONDS)

    def discard(self) -> None:
        """Required after any error: the client would send aborted offsets again with its next commit."""
        producer, self._producer = self._producer, None
        if producer is not None:
            _close_in_background(producer)

    def abort(self, transactional_ids: Iterable[str]) -> None:
        """End other workers' transactions now, rather than keep every reader waiting for their time-out."""
        for transactional_id in transactional_ids:
            _close_in_background(self._start(transactional_id))

    def commit(
        self, messages: Sequence[Message], offsets: dict[Any, Any] | None = None, membership: Any = None
    ) -> dict[tuple[str, int], int]:
        """Returns the offset after the last message in each topic and partition."""
        producer, self._unfinished = self._producer, True
        with kafka_errors("commit"):
            producer.begin_transaction()
            sends, buffered = [], 0
            for topic, partition, key, value, headers in messages:
                sends.append(producer.send(topic, value, key, list(headers), partition))
                buffered += len(value or b"")
                if buffered > _BUFFER_BYTES:
                    producer.flush()
                    buffered = 0
            producer.flush()
            confirm_delivery(sends)
            if offsets:
                producer.send_offsets_to_transaction(offsets, membership)
            producer.commit_transaction()
        self._unfinished = False
        self.refusals.clear()
        return {(sent.topic, sent.partition): sent.offset + 1 for send in sends if (sent := send.value)}

    def _start(self, transactional_id: str) -> Any:
        with kafka_errors("start a transactional producer"):
            producer = KafkaProducer(**self._options, transactional_id=transactional_id)
            try:
                producer.init_transactions()
            except BaseException:
                _close_in_background(producer)
                raise
        return producer


def confirm_delivery(sends: Iterable[Any]) -> None:
    """The client would commit a transaction from which it had lost records."""
    for send in sends:
        send.get()


def _close_in_background(producer: Any) -> None:
    def close() -> None:
        with suppress(errors.KafkaError):
            producer.close(timeout=0)  # Even if it fails, it drops an exit hook that would print a traceback.
        with suppress(errors.KafkaError):
            producer.flush()  # Until this returns, close() raises and leaves the producer running.
        with suppress(errors.KafkaError):
            producer.close(timeout=1)

    threading.Thread(target=close, name="lexo-close", daemon=True).start()
