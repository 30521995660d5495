"""A feature's latest values, each with its row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WINDOW_SIZE = 4000

Rows = NDArray[np.int64]


class Window:
    """It may run ahead of the row that is being checked, so every look at it says where to stop."""

    def __init__(self, dtype: type) -> None:
        self.rows: Rows = np.empty(0, np.int64)
        self.values: NDArray[Any] = np.empty(0, dtype)
        self.dropped = 0
        # Single rows wait in lists, since to add to an array costs more than the detector's step.
        self.new_rows: list[int] = []
        self.new_values: list[Any] = []

    def extend(self, rows: Any, values: Any) -> None:
        self.rows = np.concatenate((self.rows, np.asarray(rows, np.int64)))
        self.values = np.concatenate((self.values, np.asarray(values, self.values.dtype)))

    def settle(self) -> None:
        """Move the waiting values to the arrays, and drop those that are too old to be looked at again."""
        if self.new_rows:
            self.extend(self.new_rows, self.new_values)
            self.new_rows.clear()
            self.new_values.clear()
        if (excess := len(self.rows) - WINDOW_SIZE) > 0:
            self.rows, self.values = self.rows[excess:], self.values[excess:]
            self.dropped += excess

    def between(self, first_row: int, last_row: int) -> tuple[Rows, NDArray[Any]]:
        """The rows and values from one row to another, or the last `WINDOW_SIZE` of them."""
        rows = self.rows
        if not len(rows):
            return rows, self.values
        end = len(rows) if rows[-1] <= last_row else int(rows.searchsorted(last_row + 1))
        start = max(end - WINDOW_SIZE, 0)
        if rows[start] < first_row:
            start = int(rows.searchsorted(first_row))
        return rows[start:end], self.values[start:end]

    def state(self) -> dict[str, Any]:
        self.settle()
        return {"rows": self.rows.tolist(), "values": self.values.tolist(), "dropped": self.dropped}

    def restore(self, state: dict[str, Any]) -> None:
        self.extend(state["rows"], state["values"])
        self.dropped = state["dropped"]
