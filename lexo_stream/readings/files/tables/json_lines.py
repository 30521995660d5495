"""One JSON object a line."""

import json
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from lexo_stream.readings.connect import may_hold_types, unwrap
from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.raw import Cells, Table
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted
from lexo_stream.readings.files.tables.json_paths import (
    MOST_FIELDS,
    cells_at,
    has_cells,
    named_fields,
    paths_in,
    typed,
)
from lexo_stream.readings.files.tables.lines import Block, Lines
from lexo_stream.readings.json_path import ABSENT, folded

_RECORDS_WALKED = 8
_decode_object = msgspec.json.Decoder(dict).decode


def looks_like_json(sample: Sequence[str]) -> bool:
    starts = [line.strip() for line in sample if line.strip() and not line.startswith(("#", "//"))][:20]
    return 2 * sum(line.startswith("{") for line in starts) >= len(starts) > 0


class JsonTable(Table):
    def __init__(self, lines: Lines, options: ReadOptions, report: Report) -> None:
        self._lines, self._options, self._report = lines, options, report
        self._has_types = may_hold_types("".join(lines.sample))
        _, records, bad_rows = self._decode(Block(1, lines.sample), Report())
        if not records:
            raise InputError(f"line {bad_rows[0].line}: {bad_rows[0].reason}")
        self.sample_is_whole = lines.sample_is_whole
        paths = paths_in(records)
        columns = {known: (".".join(path), path) for known, path in paths.items()}
        seen, is_enveloped = set(map(plain_name, paths)), any(unwrap(one) is not one for one in records)
        for name in named_fields(options):
            path = tuple(name.split("."))
            if folded(name) in paths:
                columns[folded(name)] = columns[folded(name)][0], path
            elif is_enveloped and has_cells(records, ("payload", *path)):
                columns[folded(f"payload.{name}")] = name, ("payload", *path)  # As in the worker.
            elif plain_name(name) not in seen:  # It may be an item of an array, or first appear further on.
                is_place = name in ("none", *options.times) or name.isdecimal()
                if not (lines.sample_is_whole or is_place) or has_cells(records, path):
                    columns[folded(name)] = name, path
        self.names = self.headings = [name for name, _ in columns.values()]
        self._paths = [path for _, path in columns.values()]
        self._known = {*paths, *map(folded, self.names)}
        self._top_names = {name for record in records for name in record}
        self.sample = [cells_at(records, path) for path in self._paths]

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        for block in self._lines:
            lines, records, bad_rows = self._decode(block, self._report)
            self._point_out_new_fields(records, lines)
            yield Cells(lines, [self._column(records, lines, column) for column in columns], bad_rows)

    def _decode(self, block: Block, report: Report) -> tuple[Sequence[int], list[Any], list[BadRow]]:
        lines, records, bad_rows = _decode(block, report)
        return lines, typed(records, self._options) if self._has_types else records, bad_rows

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
            cells = cells_at(records, new[0], ABSENT)
            line = next(line for line, cell in zip(lines, cells, strict=True) if cell is not ABSENT)
            name, *others = (quoted(".".join(path)) for path in new)
            self._report.tell(
                f"the field {name} first appears on line {line}, and is not used"
                f"{', nor are ' + ', '.join(others) if others else ''}. "
                f"To watch it: --value {shlex.quote('.'.join(new[0]))}. If it tells series apart, use --key"
            )

    def _column(self, records: list[Any], lines: Sequence[int], column: int) -> list[Any]:
        cells = cells_at(records, self._paths[column], ABSENT)
        if absent := cells.count(ABSENT):
            first = lines[cells.index(ABSENT)]
            self._report.count(f"rows without the field {self.names[column]}", first, absent)
        return [None if cell is ABSENT else cell for cell in cells] if absent else cells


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
            cause = f"{error.msg}, column {error.colno}" if type(error) is json.JSONDecodeError else ""
            bad_rows.append(BadRow(number, f"it is not valid JSON ({cause or 'too large'})"))
            continue
        if isinstance(record, dict):
            lines.append(number)
            records.append(record)
        else:
            bad_rows.append(BadRow(number, "it is not a JSON object"))
    return lines, records, bad_rows
