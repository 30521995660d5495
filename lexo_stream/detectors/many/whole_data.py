"""Every series of some data through a pipeline, to its end."""

import dataclasses
from collections import defaultdict
from datetime import datetime
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.many.long_form import LongForm
from lexo_stream.detectors.notice import NOTICE_TIMES, Notice, last_states
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.detectors.point_times import clock_of
from lexo_stream.readings.files.cells.raw import read_names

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
    order = data.order
    stamps = None if data.stamps is None else data.stamps.microseconds[order]
    if detector.model.needs_clock and (stamps is None or np.isnan(stamps).any()):
        clock_of(None, len(codes))  # It says what is wrong.
    columns = {name: values[order] for name, values in data.fields.items()}
    bounds = [0, *np.bincount(codes[order], minlength=len(keys)).cumsum().tolist()]

    found: defaultdict[tuple[int, str], list[Changepoint]] = defaultdict(list)
    placed = []
    detections, notices = _run(detector, keys, codes[order], columns, stamps, order)
    for code, field, change, *_ in detections:
        first, last = (bounds[code] + index for index in (change.index, change.detected_index))
        time, detected = (None if data.times is None else data.times[order[row]] for row in (first, last))
        change = dataclasses.replace(change, key=keys[code], field=field, time=time, detected_time=detected)
        found[code, field].append(change)
        moment = change.index if stamps is None else np.nan_to_num(stamps[first], nan=np.inf)
        placed.append(((moment, code), change))

    noticed: defaultdict[tuple[Any, Any], list[Notice]] = defaultdict(list)
    for notice in notices:
        code = cast(int, notice.key)
        given: dict[str, Any] = {
            name: None if data.times is None else data.times[order[bounds[code] + getattr(notice, index)]]
            for name, index in NOTICE_TIMES.items()
        }
        noticed[code, notice.field].append(dataclasses.replace(notice, key=keys[code], **given))

    joint = detector.model.takes_columns
    fields = {",".join(columns): list(columns)} if joint else {name: [name] for name in columns}
    times, zone = None, None
    if data.times is not None and data.stamps is not None and stamps is not None:
        times = stamps.astype("datetime64[us]") if data.stamps.are_dates else stamps / 1e6
        example = data.times[int(order[np.argmax(~np.isnan(stamps))])]
        zone = example.tzinfo if isinstance(example, datetime) else None
    histories = []
    for code, key in enumerate(keys):
        rows = slice(bounds[code], bounds[code + 1])
        for field, names in fields.items() if rows.stop > rows.start else ():
            values = {name: columns[name][rows] for name in names}
            own_times = None if times is None else times[rows]
            changes = found.get((code, field), [])
            units = data.units[field].of_key(key) if field in data.units else {}
            own = noticed.get((code, field), [])
            starts = [one.index for one in changes] + [one.index for one in own] if data.label else []
            labels = {index: _label(data, order[rows.start + index]) for index in starts}
            histories.append(History(key, field, values, own_times, changes, zone, units, labels, 0, own))
    return Findings([change for _, change in sorted(placed, key=lambda pair: pair[0])], histories)


def _label(data: LongForm, row: int) -> str:
    text = " ".join(filter(None, read_names([column.cells[row] for column in data.label], "")[0]))
    return f"{data.label[0].name} {text}" if data.label[0].kind == "number" else text


def _run(
    detector: LEXO,
    keys: list[Any],
    codes: NDArray[np.int64],
    columns: dict[str, NDArray[Any]],
    stamps: Any,
    order: Any,
) -> tuple[list[Any], list[Notice]]:
    # The data is all in memory already, so speed matters more than the detectors' size.
    pipeline = Pipeline(
        lambda key: detector, list(columns), joint=detector.model.takes_columns, roomy_keys=20_000
    )
    pipeline.name_of = lambda code, field: (keys[code], field)
    # Numbers that are too large for seconds have only put the rows in order.
    clock = None if stamps is None or (np.abs(stamps) >= 2.0**62).any() else stamps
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
    detections += pipeline.flush()
    return detections, last_states(notice for notice, _ in pipeline.take_notices())
