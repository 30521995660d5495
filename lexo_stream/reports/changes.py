"""`detect`: what changed in some data, and when, in one call."""

import functools
import html
import io
import os
from collections.abc import Hashable, Mapping, Sequence
from datetime import timedelta
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, overload

import narwhals.stable.v2 as nw
import numpy as np

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.frames import installed_library
from lexo_stream.detectors.lexo import LEXO
from lexo_stream.detectors.many.any_data import long_form
from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.many.in_buckets import Bucketing, in_buckets
from lexo_stream.detectors.many.keyed import template_of
from lexo_stream.detectors.many.whole_data import find_changes
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.stages.aggregates import Aggregate
from lexo_stream.reports.frame import event_of, frame_of
from lexo_stream.reports.hints import hints
from lexo_stream.reports.incidents.finished import Incident, incidents
from lexo_stream.reports.incidents.rules import IncidentRules, Severity
from lexo_stream.reports.page.document import write_page
from lexo_stream.reports.plotting import plot_largest
from lexo_stream.reports.table import EventTable, filled_columns, for_people
from lexo_stream.reports.text import counted, printable, time_texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 40


def detect(
    data: Any,
    detector: LEXO | None = None,
    *,
    value: Any = None,
    key: Any = None,
    time: Any = None,
    every: str | timedelta | None = None,
    aggregate: Aggregate | None = None,
) -> "Changes":
    """Find the changes in every series of some data, up to its last point.

    Parameters
    ----------
    data
        A sequence, an array, a Series, or a data frame of pandas, Polars or another library. A frame may be
        wide, with a column for each series, or long, with a key that says which series a row belongs to.
    detector
        The settings to use, `LEXO()` by default. Fresh copies do the work, so this one is left as it is.
    value
        The column to watch, or a list of them. By default the one called "value", or else all with numbers.
    key
        The column that tells series apart, or a list of them. It is inferred; `[]` is for one series.
    time
        The column of times. By default a pandas index of times, or the column of dates; `[]` is for none.
        Each series is taken in order of time. For data that is no frame, `key` and `time` are sequences.
    every
        Watch one value for each stretch of this length, such as "1h" or "1d", in place of the rows. It is for
        rows that are single events, or that come in bursts. An index then counts these buckets.
    aggregate
        That value: "mean", which is the default, "median", "p95", "max", "sum" or "count".

    Examples
    --------
    >>> import random
    >>> from lexo_stream import detect
    >>> rng = random.Random(1)
    >>> changes = detect([rng.gauss(10 if row < 300 else 15, 1) for row in range(400)])
    >>> len(changes), changes[0].index, changes[0].direction
    (1, 300, 'up')
    """
    detector = template_of(detector)
    bucketing = Bucketing.of(every, aggregate, detector.model)
    rows = long_form(data, detector.model, value, key, time, counts_rows=aggregate == "count")
    rows = in_buckets(rows, bucketing) if bucketing else rows
    described = rows.library, rows.notes, rows.key_names, rows.more_labels, rows.example_time
    changes, histories = find_changes(rows, detector)
    return Changes(changes, histories, detector, *described)


class Changes(Sequence[Changepoint]):
    """What `detect` found: `Changepoint`s in order of time. It prints as a table."""

    # For results that were pickled without them.
    _read_as: Sequence[str] = ()
    _key_names: Sequence[str] = ()
    _more_labels: Mapping[Hashable, Mapping[str, str]] = MappingProxyType({})
    _time: Any = None

    def __init__(
        self,
        changes: list[Changepoint],
        histories: list[History],
        detector: LEXO,
        library: nw.Implementation | None,
        read_as: Sequence[str] = (),
        key_names: Sequence[str] = (),
        more_labels: Mapping[Hashable, Mapping[str, str]] | None = None,
        example_time: Any = None,
    ) -> None:
        self._time = example_time
        self._read_as, self._key_names, self._more_labels = read_as, key_names, more_labels or {}
        self._changes, self._histories, self._detector, self._library = changes, histories, detector, library

    @overload
    def __getitem__(self, position: int) -> Changepoint: ...
    @overload
    def __getitem__(self, position: slice) -> list[Changepoint]: ...
    def __getitem__(self, position: int | slice) -> Changepoint | list[Changepoint]:
        return self._changes[position]

    def __len__(self) -> int:
        return len(self._changes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Changes | list) and self._changes == list(other)

    @functools.cached_property
    def notes(self) -> list[str]:
        """Sentences on which columns were watched and how, and on what the changes leave unsaid."""
        return [*self._read_as, *hints(self._histories, self._detector, as_flags=False)]

    @property
    def notices(self) -> list[Notice]:
        """With `early`, every notice in its last state, in order of time."""
        placed = [
            (one.index if history.times is None else history.times[one.index], one)
            for history in self._histories
            for one in history.notices
        ]
        return [placed[at][1] for at in np.argsort([moment for moment, _ in placed], kind="stable")]

    def incidents(
        self,
        min_series: int = 1,
        min_severity: Severity = "info",
        group_by: str | Sequence[str] = (),
        critical: str | Sequence[str] = (),
        direction: Literal["up", "down", "both"] = "both",
    ) -> list[Incident]:
        """The incidents that `lexo-kafka notify` would have sent, the gravest and broadest first.

        Parameters
        ----------
        min_series
            Leave out an incident of fewer series, unless one of them is `critical`.
        min_severity
            Leave out an incident below this: "info", "warning" or "critical".
        group_by
            Labels or key columns. No incident has two values of one of them.
        critical
            Shell patterns. Any change in a series whose name, key or field matches is critical.
        direction
            With "up" or "down", only moves that way open incidents. Their returns are still seen.
        """
        rules = IncidentRules(min_series, min_severity, group_by, critical, direction)
        return incidents(self._histories, self._key_names, self._more_labels.get, rules)

    def to_frame(self) -> Any:
        """A row a change, with the columns of `--format csv`, in the library that the data came from.

        Keys and times keep their types, and no column's type depends on which changes were found. Data that
        came from no library gives pandas, Polars or PyArrow, whichever is installed first.
        """
        keys = [history.key for history in self._histories]
        time = next((change.time for change in self), None) if self._time is None else self._time
        return frame_of(self._changes, keys, time, self._library or installed_library())

    def plot(self, path: str | os.PathLike[str] | None = None, *, title: str | None = None) -> "Figure":
        """Draw the six series with the largest changes, and return the matplotlib Figure."""
        return plot_largest(self._histories, self._detector, path, title)

    def to_html(self, path: str | os.PathLike[str], *, title: str = "What changed") -> None:
        """Write one self-contained page, on which changes that began together are one incident."""
        # The page itself shows what was watched, so that note is only worth its room if something was left.
        notes = [note for note in self.notes if not note.startswith("watching ") or "; not using " in note]
        write_page(path, self._histories, self.incidents(), title, notes)

    def _shown(self) -> tuple[list[dict[str, Any]], list[str]]:
        """The first events, and the lines beneath them."""
        changes = self._changes[:_ROWS_SHOWN]
        times = time_texts([change.time for change in changes])
        homes = {id(change): history for history in self._histories for change in history.changes}
        events = [
            for_people(event_of(change), change, time, home.units, home.labels.get(change.index))
            for change, time in zip(changes, times, strict=True)
            for home in [homes[id(change)]]
        ]
        summary = f"{counted(len(self), 'change')} in {len(self._histories):,} series"
        if len(self) > len(events):
            summary += f", of which these are the first {len(events)}. to_frame() has all"
        return events, [printable(line) for line in (summary, *self.notes)]

    def __repr__(self) -> str:
        events, lines = self._shown()
        EventTable(text := io.StringIO()).print(events)
        return text.getvalue() + "\n".join(lines)

    def _repr_html_(self) -> str:
        events, lines = self._shown()
        columns = filled_columns(events)
        rows = [("th", columns), *(("td", row) for row in zip(*columns.values(), strict=True))]
        # The classes keep Jupyter from reading a key between two $ as mathematics.
        table = "".join(
            f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"
            for tag, cells in rows
        )
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{notes}</div>'
