"""Calls into the client, several of which have no time-out of their own."""

import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from lexo_kafka.errors import Setback, Stopped, WorkerError
from lexo_kafka.settings.connection import ConnectionSettings

_TICK_SECONDS = 0.1
_T = TypeVar("_T")


class Waiter:
    """Runs a call on a thread of its own, and calls `tick`, which may raise, while it waits."""

    def __init__(self, stop: threading.Event) -> None:
        self.tick: Callable[[], None] = lambda: None
        self._stop = stop

    def call(self, function: Callable[[], _T], seconds: float = 60.0, grace: float = 0.0) -> _T:
        """Give up after `seconds`, or `grace` seconds after a request to stop. The call itself goes on."""
        outcome: futures.Future[_T] = futures.Future()

        def run() -> None:
            try:
                outcome.set_result(function())
            except BaseException as error:
                outcome.set_exception(error)

        # An executor's threads are joined at exit, which a call that never returns would prevent.
        threading.Thread(target=run, name="lexo-call", daemon=True).start()
        deadline = time.monotonic() + seconds
        while not futures.wait([outcome], _TICK_SECONDS).done:
            self.tick()
            if self._stop.is_set():
                grace -= _TICK_SECONDS
                if grace < 0:
                    raise Stopped
            if time.monotonic() > deadline:
                raise Setback(f"no answer in {seconds:g} s")
        return outcome.result()

    def check(self) -> None:
        """For a caller that waits in a loop of its own."""
        self.tick()
        if self._stop.is_set():
            raise Stopped

    def at_start(self, function: Callable[[], _T], settings: ConnectionSettings) -> _T:
        """Before any work is done, a broker that does not answer is more likely a mistake than an outage."""
        patience = settings.broker_timeout
        deadline = time.monotonic() + patience
        while True:
            try:
                return self.call(function, deadline - time.monotonic() + 3)
            except Setback as setback:
                if time.monotonic() > deadline:
                    servers = ", ".join(settings.bootstrap_servers)
                    raise WorkerError(
                        f"Kafka at {servers} was not ready in {patience:g} s: {setback}"
                    ) from None
                time.sleep(0.2)
