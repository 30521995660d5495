"""Notes and progress. They go to standard error, which leaves standard output to the events."""

import sys
import threading
import time

from lexo_stream.reports.text import printable

_REDRAW_SECONDS = 0.1
_BAR_WIDTH = 24


class Console:
    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._lock = threading.RLock()  # A pipe is read, and remarked on, by another thread.
        self._progress_width = 0
        self._drawn_at = 0.0

    def tell(self, note: str) -> None:
        with self._lock:
            self.clear_progress()
            print(f"lexo-stream: {printable(note)}", file=sys.stderr, flush=True)

    def tell_compiling(self) -> None:
        self.tell("compiling for this model and machine, which takes up to a minute the first time")

    def show_progress(self, rows: int, fraction: float | None) -> None:
        if not self._on_terminal or time.monotonic() < self._drawn_at + _REDRAW_SECONDS:
            return
        text = f"{rows:,} rows"
        if fraction is not None:
            text = f"[{'#' * round(fraction * _BAR_WIDTH):<{_BAR_WIDTH}}] {fraction:4.0%}  {text}"
        with self._lock:
            print(f"\r{text:<{self._progress_width}}", end="", file=sys.stderr, flush=True)
            self._progress_width, self._drawn_at = len(text), time.monotonic()

    def clear_progress(self) -> None:
        with self._lock:
            if self._progress_width:
                print("\r" + " " * self._progress_width + "\r", end="", file=sys.stderr, flush=True)
                self._progress_width, self._drawn_at = 0, 0.0
