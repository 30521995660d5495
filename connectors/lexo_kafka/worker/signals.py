"""A request to stop, as an event."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    stop, once = threading.Event(), threading.Lock()

    def handle(*_: object) -> None:
        if once.acquire(blocking=False):  # A second signal, arriving inside set(), would deadlock.
            stop.set()

    signals = (signal.SIGTERM, signal.SIGINT)
    before = [signal.signal(number, handle) for number in signals]
    try:
        yield stop
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
