"""A file's columns as candidates, and those that its flags name."""

from collections.abc import Sequence

from lexo_stream.readings.files.cells.kinds import column_kind, plain_name
from lexo_stream.readings.files.cells.raw import Table, is_missing
from lexo_stream.readings.files.cells.totals import is_summary_word
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, listed, quoted
from lexo_stream.readings.files.roles.candidates import Candidate
from lexo_stream.readings.files.roles.choosing import Asked
from lexo_stream.readings.files.roles.time_columns import number_format

_NAMES_LISTED = 20
_MOST_TOTALS_AMONG_TEXT = 3


def candidates_of(table: Table) -> list[Candidate]:
    """Without the totals at the foot, which would pass for another series."""
    firsts = table.sample[0]
    rows = len(firsts)
    while rows > 1 and is_summary_word(firsts[rows - 1]):
        rows -= 1
    if len(firsts) - rows > _MOST_TOTALS_AMONG_TEXT and column_kind(firsts) == "text":  # A series called max.
        rows = len(firsts)
    return [
        Candidate(column, name, name if name and table.names.count(name) == 1 else column + 1, cells[:rows])
        for column, (name, cells) in enumerate(zip(table.names, table.sample, strict=True))
    ]


def asked_by_flags(table: Table, options: ReadOptions, more_keys: Sequence[int]) -> Asked:
    def places(flag: str, names: Sequence[str]) -> list[int] | None:
        if flag != "--value" and list(names) == ["none"] and "none" not in map(plain_name, table.names):
            return []
        return [_find(table, flag, name) for name in names] or None

    counts_rows = options.every is not None and options.aggregate == "count"
    return Asked(
        places("--value", options.values) or ([] if counts_rows else None),
        places("--key", options.keys),
        places("--time", options.times),
        None if options.label is None else _find(table, "--label", options.label),
        more_keys,
        options.labels,
        options.time_format,
    )


def time_format_of(times: Sequence[Candidate]) -> str | None:
    if len(times) != 1 or times[0].kind != "number":
        return None
    guess = number_format(times[0], given=True)
    if guess in (None, "excel"):
        example = next(cell for cell in times[0].cells if not is_missing(cell))
        what = "a spreadsheet's days: --time-format excel" if guess else "seconds: --time-format epoch"
        raise InputError(
            f"{quoted(example)} in {times[0].title} does not show what it counts. If {what}. "
            "To go without times: --time none"
        )
    return "year" if guess == "year" else None


def _find(table: Table, flag: str, name: str) -> int:
    columns, plain = range(len(table.names)), [plain_name(name) for name in table.names]
    found = [column for column in columns if name in (table.names[column], table.headings[column])]
    found = found or [column for column in columns if plain[column] == plain_name(name) != ""]
    if not found and name.isdecimal() and 1 <= int(name) <= len(columns):
        return int(name) - 1
    if not found:
        names = listed([quoted(table.names[column] or str(column + 1)) for column in columns], _NAMES_LISTED)
        advice = ". The file has no header, so give a number" if "".join(plain).isdecimal() else ""
        raise InputError(f"{flag} {name}: there is no such column among {names}{advice}")
    if len(found) > 1:
        numbers = " or ".join(str(column + 1) for column in found)
        raise InputError(f"{flag} {name}: several columns have that name. Give its number: {numbers}")
    return found[0]
