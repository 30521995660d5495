"""One JSON object a line."""

import json
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from lexo_stream.readings.connect import with_decimals
from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.raw import Cells
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted
from lexo_stream.readings.files.tables.json_paths import (
    ABSENT,
    MOST_FIELDS,
    cells_at,
    find,
    may_hold_decimals,
    named_fields,
    paths_in,
)
from lexo_stream.readings.files.tables.lines import Block, Lines

_RECORDS_WALKED = 8
_decode_object = msgspec.json.Decoder(dict).decode


def looks_like_json(sample: Sequence[str]) -> bool:
    starts = [line.strip() for line in sample if line.strip() and not line.startswith(("#", "//"))][:20]
    return 2 * sum(line.startswith("{") for line in starts) >= len(starts) > 0


class JsonTable:
    delimiter: str | None = None
    counters: Sequence[str] = ()

    def __init__(self, lines: Lines, options: ReadOptions, report: Report) -> None:
        self._lines = lines
        self._report = report
        self._has_decimals = may_hold_decimals("".join(lines.sample))
        _, records, bad_rows = self._decode(Block(1, lines.sample), Report(lambda note: None))
        if not records:
            raise InputError(f"line {bad_rows[0].line}: {bad_rows[0].reason}")
        self.sample_is_whole = lines.sample_is_whole
        paths = paths_in(records)
        self._paths = list(paths.values())
        # Kafka Connect's envelope may be left out of a name, as it is in the worker.
        inside = {f"payload.{name}": name for name in named_fields(options) if name.casefold() not in paths}
        self.names = self.headings = [inside.get(name, name) for name in map(".".join, self._paths)]
        seen = set(map(plain_name, self.names))
        for name in named_fields(options):
            # A field that the user names may be an item of an array, or first appear further on.
            path = tuple(name.split("."))
            may_come = (
                not lines.sample_is_whole and name not in ("none", *options.times) and not name.isdecimal()
            )
            if plain_name(name) not in seen and (
                may_come or any(x is not None for x in cells_at(records, path))
            ):
                self._paths.append(path)
                self.names.append(name)
                seen.add(plain_name(name))
        self._known = {*paths, *(name.casefold().strip() for name in self.names)}
        self._top_names = {name for record in records for name in record}
        self.sample: list[Sequence[Any]] = [cells_at(records, path) for path in self._paths]

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        for block in self._lines:
            lines, records, bad_rows = self._decode(block, self._report)
            self._point_out_new_fields(records, lines)
            yield Cells(lines, [self._column(records, lines, column) for column in columns], bad_rows)

    def _decode(self, block: Block, report: Report) -> tuple[Sequence[int], list[Any], list[BadRow]]:
        lines, records, bad_rows = _decode(block, report)
        return lines, list(map(with_decimals, records)) if self._has_decimals else records, bad_rows

    def _point_out_new_fields(self, records: list[Any], lines: Sequence[int]) -> None:
        """Walking each record would be slow, so nested fields are sought in a few."""
        if len(self._known) >= MOST_FIELDS or not records:
            return
        new_at_top = set().union(*records) - self._top_names
        self._top_names |= new_at_top
        firsts = [next(record for record in records if name in record) for name in sorted(new_at_top)]
        paths = paths_in([*firsts, *records[:: -(len(records) // _RECORDS_WALKED + 1)]])
        if new := [path for name, path in paths.items() if name not in self._known]:
            self._known |= paths.keys()
            line = next(n for n, one in zip(lines, records, strict=True) if find(one, new[0]) is not ABSENT)
            name, *others = (quoted(".".join(path)) for path in new)
            self._report.tell(
                f"the field {name} first appears on line {line}, and is not used"
                f"{', nor are ' + ', '.join(others) if others else ''}. "
                f"To watch it: --value {shlex.quote('.'.join(new[0]))}. If it tells series apart, use --key"
            )

    def _column(self, records: list[Any], lines: Sequence[int], column: int) -> list[Any]:
        path = self._paths[column]
        try:
            cells = records
            for name in path:
                cells = [cell[name] for cell in cells]
        except (KeyError, TypeError):
            cells = [find(record, path) for record in records]
            for row, cell in enumerate(cells):
                if cell is ABSENT:
                    cells[row] = None
                    self._report.count(f"rows without the field {self.names[column]}", lines[row])
        return cells


def _decode(block: Block, report: Report) -> tuple[Sequence[int], list[Any], list[BadRow]]:
    try:
        records = list(map(_decode_object, block.lines))
        return range(block.first_line, block.first_line + len(records)), records, []
    except (ValueError, RecursionError):
        pass
    lines, records, bad_rows = [], [], []
    for number, line in enumerate(map(str.strip, block.lines), block.first_line):
        if not line or line.startswith(("#", "//")):
            report.count("comments skipped" if line else "blank rows skipped", number)
            continue
        try:
            record = json.loads(line)  # Unlike msgspec, it takes the NaN that Python programs write.
        except (ValueError, RecursionError) as error:
            cause = (
                f"{error.msg}, column {error.colno}"
                if isinstance(error, json.JSONDecodeError)
                else "too large"
            )
            bad_rows.append(BadRow(number, f"it is not valid JSON ({cause})"))
            continue
        if isinstance(record, dict):
            lines.append(number)
            records.append(record)
        else:
            bad_rows.append(BadRow(number, "it is not a JSON object"))
    return lines, records, bad_rows
