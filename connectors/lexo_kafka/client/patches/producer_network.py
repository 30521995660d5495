"""The producer's link to the brokers, mended for the loss of one.

It goes in through the producer's `kafka_client` option.
"""

import time
from collections.abc import Iterator
from typing import Any

import kafka
from kafka import errors
from kafka.net.compat import KafkaNetClient

from lexo_kafka.errors import Setback

# The sender of these versions expects False from `await_ready`, gets an exception, and drops the request.
DROPS_REQUESTS = kafka.__version__.startswith("3.")

_UNREACHABLE_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 1.0
_PAUSE_PER_SECOND_REFUSED = 0.1


class Refusals:
    """What the brokers have been answering, for each kind of request that keeps failing."""

    def __init__(self) -> None:
        self.latest: Setback | None = None
        self._since: dict[str, float] = {}

    def clear(self) -> None:
        self.latest, self._since = None, {}

    def note(self, request: str, error: str | None, where: str = "") -> None:
        if error is None:
            self._since.pop(request, None)
        else:
            self._since.setdefault(request, time.monotonic())
            self.latest = Setback(f"{request}{where} fails with {error}", error)

    def pause_before(self, request: str) -> float:
        """Next to nothing at first, since a broker routinely asks for a retry just after a commit."""
        now = time.monotonic()
        return min(_LONGEST_PAUSE_SECONDS, _PAUSE_PER_SECOND_REFUSED * (now - self._since.get(request, now)))


class ProducerNetwork(KafkaNetClient):  # type: ignore[misc]
    """Runs on the producer's own thread, so a pause here holds up nothing else."""

    def __init__(self, refusals: Refusals, **options: Any) -> None:
        super().__init__(**options)
        self._refusals = refusals

    def await_ready(self, node_id: Any, timeout_ms: float = 30_000) -> bool:
        try:
            return bool(super().await_ready(node_id, timeout_ms))
        except errors.KafkaConnectionError as error:
            if not DROPS_REQUESTS:
                raise
            self._refusals.note("connecting", type(error).__name__, f" to the broker {node_id}")
            time.sleep(_UNREACHABLE_PAUSE_SECONDS)
            return False

    def send(self, node_id: Any, request: Any, **options: Any) -> Any:
        """The client itself retries at a fixed, short interval, and keeps the reason to itself."""
        name = type(request).__name__.removesuffix("Request")
        if pause := self._refusals.pause_before(name):
            time.sleep(pause)
        answer = super().send(node_id, request, **options)
        answer.add_both(self._note, name, node_id)
        return answer

    def _note(self, request: str, node_id: Any, answer: Any) -> None:
        if isinstance(answer, Exception):
            self._refusals.note(request, type(answer).__name__, f" at the broker {node_id}")
        else:
            error, topic = next(_errors_in(answer.to_dict()), (None, None))
            self._refusals.note(request, error, f" for {topic}" if topic else "")


def _errors_in(part: Any, topic: str | None = None) -> Iterator[tuple[str, str | None]]:
    if isinstance(part, dict):
        topic = part.get("name") or topic
        if code := part.get("error_code") or part.get("partition_error_code"):
            yield errors.for_code(code).__name__, topic
        part = list(part.values())
    if isinstance(part, list):
        for inner in part:
            yield from _errors_in(inner, topic)
