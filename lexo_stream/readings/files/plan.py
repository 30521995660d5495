"""How a file's table is to be read: which way round, which columns, and under what names."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from lexo_stream.readings.files.batch import Shape
from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.raw import AlsoMissing, Table
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report
from lexo_stream.readings.files.roles.across import TurnedTable, find_across
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.choosing import Asked, Columns, bookkeeping, choose_columns, unused_text
from lexo_stream.readings.files.roles.flags import asked_by_flags, candidates_of, time_format_of
from lexo_stream.readings.files.roles.keys import needs_more_rows
from lexo_stream.readings.files.roles.time_columns import are_serial_days, called_time, is_a_step
from lexo_stream.readings.files.tables.in_memory import LongerSample
from lexo_stream.readings.files.tables.nested import UnnestedTable, name_field
from lexo_stream.readings.series import Selection


class TablePlan(NamedTuple):
    table: Table
    columns: Columns
    label: list[Candidate]
    """What names a row: one column, a time of day in two, or none."""
    time_format: str | None
    shape: Shape

    def key_with(self, column: Candidate) -> str:
        return Asked().spelt("key", [*self.columns.keys, column])


def make_plan(
    table: Table, options: ReadOptions, report: Report, more_keys: Sequence[int], live: bool
) -> TablePlan:
    table = _unnested(table, options, report)
    candidates = candidates_of(table)
    if not (options.values or options.times) and (across := find_across(candidates, table.headings)):
        table = turned = TurnedTable(table, across)
        report.tell(f"{turned.note}. To read down the columns: --time none")
        candidates, asked = candidates_of(table), turned.completed(asked_by_flags(table, options, more_keys))
    else:
        asked = asked_by_flags(table, options, more_keys)
        may_read_on = not (live or table.sample_is_whole or options.keys or isinstance(table, UnnestedTable))
        if may_read_on and needs_more_rows(candidates):
            candidates = candidates_of(table := LongerSample(table, AlsoMissing(options.missing)))
    if isinstance(table, UnnestedTable) and asked.keys is None:
        asked = asked._replace(more_keys=[*table.name_columns, *more_keys])
    columns = choose_columns(candidates, asked, table.sample_is_whole)
    fields = _field_names(table, columns.values, options.values)
    headings = {field: table.headings[v.column] for field, v in zip(fields, columns.values, strict=True)}
    if (options.include or options.exclude) and fields:
        # A column that is left out is not even read, so that what it holds can stop nothing.
        selection = Selection(() if columns.keys else options.include, options.exclude, headings=headings)
        watched = [selection.watches(field) for field in fields]
        if not any(watched):
            raise InputError(f"--include and --exclude leave none of {', '.join(fields[:20])}")
        fields = list(itertools.compress(fields, watched))
        columns = columns._replace(values=list(itertools.compress(columns.values, watched)))
    label = _label(columns, options) if asked.label is None else [candidates[asked.label]]
    if not (options.times or columns.times):
        _point_out_unread_times(columns, report)
    if options.order == "auto" and (counter := columns.counting_down):
        report.tell(f"{counter.title} runs down. If the newest row comes first: --order reverse")

    def name(column: Candidate) -> str:
        return table.names[column.column] or str(column.column + 1)

    shape = Shape(
        fields or ["rows"],
        list(map(name, columns.keys)),
        list(map(name, columns.times)),
        unused_text(columns.unused | {step: "times" for step in columns.steps if step not in label}),
        next(map(name, label), None),
        table.counters,
        headings=headings,
    )
    return TablePlan(table, columns, label, options.time_format or time_format_of(columns.times), shape)


def _unnested(table: Table, options: ReadOptions, report: Report) -> Table:
    """Lists of named readings are what is watched, unless the rows have readings of their own."""
    for column, cells in enumerate(table.sample):
        if not (name := name_field(cells)):
            continue
        unnested = UnnestedTable(table, column, name)
        candidates = candidates_of(unnested)
        inner = [c for c in candidates[unnested.first_inner :] if c.kind == "number"]
        if not inner and (deeper := _unnested(unnested, options, report)) is not unnested:
            return deeper
        own, varying = _varying(candidates_of(table)), _varying(inner)
        # A few nested numbers beside many series only describe the run, as a processor's speed does.
        series = len(varying) * candidates[unnested.name_columns[-1]].distinct
        prevail = not own or (series > len(own) and all("." in str(one.title) for one in own))
        asked = {plain_name(name) for name in options.values}
        if inner and (any(one.name in asked for one in inner) if asked else prevail):
            return unnested
        if varying and not asked:
            report.tell(f"to watch the lists in {table.names[column]}: {Asked().spelt('value', varying)}")
    return table


def _varying(columns: Sequence[Candidate]) -> list[Candidate]:
    return [c for c in columns if c.kind == "number" and c.direction is None and not bookkeeping(c)]


def _field_names(table: Table, values: Sequence[Candidate], given: Sequence[str]) -> list[str]:
    fields = [table.names[value.column] or str(value.column + 1) for value in values]
    if given:
        pairs = zip(given, fields, strict=True)
        return [found if name.isdecimal() and fields.count(found) == 1 else name for name, found in pairs]
    # The headings of a wide file name its series, and web-1 should read web-1.
    is_wide = sum(value.kind != "empty" for value in values) > 1
    fields = [
        (table.headings[value.column] or field) if is_wide or value.kind == "empty" else field
        for value, field in zip(values, fields, strict=True)
    ]
    return [
        f"{f} ({v.column + 1})" if fields.count(f) > 1 else f for f, v in zip(fields, values, strict=True)
    ]


def _label(columns: Columns, options: ReadOptions) -> list[Candidate]:
    """A step or a time of day. Fractions of a second would make too many labels to keep."""
    if options.every or not columns.steps:
        return []
    first = columns.steps[0]
    is_clock = first.kind == "clock" and not any("." in str(cell) or "," in str(cell) for cell in first.cells)
    return columns.steps if is_clock or is_a_step(first) else []


def _point_out_unread_times(columns: Columns, report: Report) -> None:
    if columns.steps and columns.steps[0].kind == "clock":
        report.tell(f"{columns.steps[0].title} has no dates, so the rows are taken in their order")
    elif columns.steps and called_time(step := columns.steps[0]) and are_serial_days(step):
        report.tell(
            f"{step.title} shows the order of the rows, but no dates. If it counts a spreadsheet's days: "
            f"{Asked().spelt('time', [step])} --time-format excel"
        )
    elif unread := next((c for c in columns.unused if called_time(c) and c.kind == "text"), None):
        report.tell(
            f"{unread.title} is not read as a time, so the order of the rows is not checked. If it is one, "
            f"give {Asked().spelt('time', [unread])} and its strptime pattern with --time-format"
        )
