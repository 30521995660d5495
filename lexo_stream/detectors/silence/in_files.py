"""Silences in a file's rows, where each column is a series that may stop by itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.notice import Noticed
from lexo_stream.detectors.silence.silences import Silences, in_order
from lexo_stream.readings.files.batch import Batch, Shape
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError


class FileSilences:
    """A file's rows may be sorted by key, so a series is missed only at the end, unless the input is live."""

    def __init__(self, shape: Shape, options: ReadOptions, joint: bool, live: bool) -> None:
        if not shape.time_names:
            raise InputError("--silence needs times: name their column with --time")
        names = [",".join(shape.fields)] if joint else shape.fields
        self._by_field = [Silences([name], options.every, bool(options.drop_labels)) for name in names]
        self._joint, self._live = joint, live
        # An empty cell or bucket is a missed reading, but a metric that is sent as NaN has come.
        self._needs_values = not shape.metrics or options.every is not None

    def take(self, batch: Batch) -> list[Noticed]:
        assert batch.times is not None
        keys, notices = batch.keys.tolist(), []
        came = [_has_value(column) | (not self._needs_values) for column in batch.columns]
        for silences, rows in zip(self._by_field, [np.any(came, 0)] if self._joint else came, strict=True):
            notices += silences.take(silences.slots_of(keys), np.where(rows, batch.times, np.nan))
        if self._live:
            now = self._latest_time()
            notices += [notice for each in self._by_field for notice in each.open(each.overdue(now))]
        return [Noticed(notice, None) for notice in in_order(notices)]

    def finish(self) -> list[Noticed]:
        """Series that stopped before the input did are silent, and every notice passes."""
        now = self._latest_time()
        notices = [notice for each in self._by_field for notice in each.forget(list(each.slots), now)]
        return [Noticed(notice, None) for notice in in_order(notices)]

    def _latest_time(self) -> float:
        return max(silences.latest_time() for silences in self._by_field)


def _has_value(column: NDArray[Any]) -> NDArray[np.bool_]:
    if column.dtype == object:
        return np.array([label is not None and label == label for label in column.tolist()], bool)
    present: NDArray[np.bool_] = ~np.isnan(column)
    return present
