"""A feature's labels, and their shares."""

import dataclasses
from typing import Any

import numpy as np

from lexo_stream.adapters.monitor.share_test import (
    BLOCK,
    FEWEST_FLAGS,
    SHORTEST_REGIME,
    Counts,
    Flags,
    locate,
    share_of,
    shifted_columns,
)
from lexo_stream.adapters.monitor.window import WINDOW_SIZE, Rows, Window
from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.point_values import MAX_LABEL_LENGTH

RARE, NUMBER, OTHER = "(rare)", "(number)", "(other)"
"""The names of the pooled rare labels, of numbers among labels, and of values that are neither."""

_COMMON = 20
"""A label that the window holds this often is tested by itself."""
_MOVED_SHARE = 0.5
"""A label is named if it has moved by this share of the largest move."""


class Labels:
    def __init__(self) -> None:
        self.window = Window(np.int64)
        self.codes = {RARE: 0, NUMBER: 1}
        self.regime_start = 0

    def code_of(self, label: str) -> int:
        return self.codes.setdefault(label[:MAX_LABEL_LENGTH], len(self.codes))

    def settle(self) -> None:
        """Also forget the labels that have left the window, which bounds memory."""
        self.window.settle()
        if len(self.codes) > 2 * WINDOW_SIZE:
            names, self.codes = list(self.codes), {RARE: 0, NUMBER: 1}
            self.window.values = np.array([self.code_of(names[code]) for code in self.window.values.tolist()])

    def check(self, numbers: Window, row: int) -> Changepoint | None:
        rows, codes = self.window.between(self.regime_start, row)
        if not len(rows):
            return None
        if len(number_rows := numbers.between(self.regime_start, row)[0]):
            rows = np.concatenate((rows, number_rows))
            order = rows.argsort(kind="stable")[-WINDOW_SIZE:]
            rows, codes = rows[order], np.append(codes, np.full(len(number_rows), self.codes[NUMBER]))[order]
        if len(rows) < 2 * SHORTEST_REGIME:
            return None

        common, columns, found = _test(codes, _COMMON)
        # One new label may be all that made the rare ones grow.
        if 0 in found and (finer := _test(codes, FEWEST_FLAGS))[2]:
            common, columns, found = finer
        if not found:
            return None
        every_name = list(self.codes)
        return self._change(found, [every_name[code] for code in np.flatnonzero(common)], columns, rows, row)

    def _change(
        self, found: dict[int, float], names: list[str], columns: Counts, rows: Rows, row: int
    ) -> Changepoint | None:
        # Of two labels that trade places, the one that grew is the news.
        newest = columns[-SHORTEST_REGIME:]
        grew = {column: (newest == column).mean() > (columns == column).mean() for column in found}
        leader = max(found, key=lambda column: (round(found[column], 6), grew[column], names[column]))
        if not (shift := locate(columns == leader, found[leader], columns)):
            return None
        shifts = {
            name: shift._replace(before=share_of(flags[: shift.start]), after=share_of(flags[shift.start :]))
            for column, name in enumerate(names)
            if (flags := columns == column).any()
        }
        moves = {name: abs(one.after.mean - one.before.mean) for name, one in shifts.items()}
        first = names[leader]
        others = [name for name in moves if name != first and moves[name] >= _MOVED_SHARE * moves[first]]
        change = shift.changepoint(f"p[{first}]", rows, row)
        self.regime_start = change.interval[1]
        return dataclasses.replace(
            change,
            before={f"p[{name}]": shifts[name].before for name in sorted(shifts)},
            after={f"p[{name}]": shifts[name].after for name in sorted(shifts)},
            moved=(first, *sorted(others, key=lambda name: (-moves[name], name))),
        )

    def state(self) -> dict[str, Any]:
        return {"window": self.window.state(), "names": list(self.codes), "regime_start": self.regime_start}

    def restore(self, state: dict[str, Any]) -> None:
        self.window.restore(state["window"])
        self.codes = {name: code for code, name in enumerate(state["names"])}
        self.regime_start = state["regime_start"]


def _test(codes: Counts, fewest: int) -> tuple[Flags, Counts, dict[int, float]]:
    """Which codes have a column of their own, each value's column, and the columns that have changed."""
    common = np.bincount(codes) >= fewest
    common[0] = True
    columns = np.where(common, common.cumsum() - 1, 0)[codes]
    blocks, width = len(codes) // BLOCK, int(np.count_nonzero(common))
    cells = columns[len(codes) % BLOCK :].reshape(blocks, BLOCK) + width * np.arange(blocks)[:, None]
    counts = np.bincount(cells.ravel(), minlength=blocks * width).reshape(blocks, width)
    return common, columns, shifted_columns(counts)
