"""Every series of some data through a pipeline, to its end."""

import dataclasses
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.history import History, time_axis
from lexo_stream.detectors.many.long_form import LongForm, in_order
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.point_times import clock_of

# Small enough that a batch stays in the processor's cache.
_BATCH_ROWS = 2**16


class Findings(NamedTuple):
    changes: list[Changepoint]
    """In order of time."""
    histories: list[History]


def find_changes(data: LongForm, detector: LEXO) -> Findings:
    keys, codes = data.groups
    if not len(codes) or not data.fields:
        return Findings([], [])
    if detector.model.needs_clock and (data.stamps is None or np.isnan(data.stamps).any()):
        clock_of(data.times, len(codes))  # It says what is wrong.
    order = in_order(codes, data.stamps)
    columns = {name: values[order] for name, values in data.fields.items()}
    stamps = None if data.stamps is None else data.stamps[order]
    bounds = [0, *np.bincount(codes).cumsum().tolist()]

    found: defaultdict[tuple[int, str], list[Changepoint]] = defaultdict(list)
    placed = []
    for code, field, change, *_ in _run(detector, codes[order], columns, stamps, order):
        first, last = (bounds[code] + index for index in (change.index, change.detected_index))
        time, detected = (None if data.times is None else data.times[order[row]] for row in (first, last))
        change = dataclasses.replace(change, key=keys[code], field=field, time=time, detected_time=detected)
        found[code, field].append(change)
        moment = change.index if stamps is None else np.nan_to_num(stamps[first], nan=np.inf)
        placed.append(((moment, code), change))

    joint = detector.model.takes_columns
    fields = {",".join(columns): list(columns)} if joint else {name: [name] for name in columns}
    times, zone = (
        (None, None) if data.times is None or data.stamps is None else time_axis(data.times, data.stamps)
    )
    times = None if times is None else times[order]
    histories = []
    for code, key in enumerate(keys):
        rows = slice(bounds[code], bounds[code + 1])
        for field, names in fields.items():
            values = {name: columns[name][rows] for name in names}
            own_times = None if times is None else times[rows]
            histories.append(History(key, field, values, own_times, found.get((code, field), []), zone))
    return Findings([change for _, change in sorted(placed, key=lambda pair: pair[0])], histories)


def _run(
    detector: LEXO, codes: NDArray[np.int64], columns: dict[str, NDArray[Any]], stamps: Any, order: Any
) -> list[Any]:
    # The data is all in memory already, so speed matters more than the detectors' size.
    pipeline = Pipeline(
        lambda key: detector, list(columns), joint=detector.model.takes_columns, roomy_keys=20_000
    )
    clock = stamps if detector.model.needs_clock else None
    detections = []
    # Each key's first row goes ahead, since a row of a key that the pipeline knows is much quicker.
    is_first = np.diff(codes, prepend=-1) != 0
    later = np.flatnonzero(~is_first)
    for rows in (np.flatnonzero(is_first), *np.split(later, range(_BATCH_ROWS, len(later), _BATCH_ROWS))):
        batch = [column[rows] for column in columns.values()]
        outcome = pipeline.process(codes[rows].tolist(), batch, None if clock is None else clock[rows])
        for row, reason in outcome.rejections:
            raise ValueError(f"at position {order[rows[row]]}: {reason}")
        detections += outcome.detections
    return detections + pipeline.flush()
