"""One JSON object a line. A nested field is the column `a.b`."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from lexo_stream.readings.files.cells.kinds import plain_name
from lexo_stream.readings.files.cells.raw import Cells
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import BadRow, InputError, Report, quoted
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES, Block, Lines

_Path = tuple[str, ...]
_ABSENT = object()
_DEEPEST_FIELD = 8
_MOST_FIELDS = 1000
_MOST_NEW_FIELDS_TOLD = 5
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
        self._new_fields_told = 0
        _, records, bad_rows = _decode(Block(1, lines.sample), Report(lambda note: None))
        if not records:
            raise InputError(f"line {bad_rows[0].line}: {bad_rows[0].reason}")
        self.sample_is_whole = lines.sample_is_whole
        paths = _paths_in(records)
        self._paths = list(paths.values())
        if not lines.sample_is_whole:
            # A field that the user names may first appear further on.
            seen = {plain_name(name) for name in paths}
            named = [
                name for name in (*options.values, *options.keys, options.label) if name not in (None, "none")
            ]
            self._paths += [
                tuple(str(name).split(".")) for name in named if plain_name(str(name)) not in seen
            ]
        self._known = {name for record in records for name in record} | {path[0] for path in self._paths}
        self.names = self.headings = [".".join(path) for path in self._paths]
        self.sample: list[Sequence[Any]] = [_cells_at(records, path) for path in self._paths]

    def read(self, columns: Sequence[int]) -> Iterator[Cells]:
        for block in self._lines:
            lines, records, bad_rows = _decode(block, self._report)
            self._point_out_new_fields(records, lines)
            yield Cells(lines, [self._column(records, lines, column) for column in columns], bad_rows)

    def _point_out_new_fields(self, records: list[Any], lines: Sequence[int]) -> None:
        if len(self._known) > _MOST_FIELDS or self._new_fields_told == _MOST_NEW_FIELDS_TOLD:
            return
        for name in sorted(set().union(*records) - self._known):
            if self._new_fields_told == _MOST_NEW_FIELDS_TOLD:
                break
            is_new = name.casefold().strip() not in {known.casefold().strip() for known in self._known}
            self._known.add(name)
            if is_new:
                self._new_fields_told += 1
                line = next(line for line, record in zip(lines, records, strict=True) if name in record)
                self._report.tell(
                    f"the field {quoted(name)} first appears on line {line}, and is not used. "
                    "To watch it, name it with --value; if it tells series apart, with --key"
                )

    def _column(self, records: list[Any], lines: Sequence[int], column: int) -> list[Any]:
        path = self._paths[column]
        try:
            cells = records
            for name in path:
                cells = [cell[name] for cell in cells]
        except (KeyError, TypeError):
            cells = [_find(record, path) for record in records]
            for row, cell in enumerate(cells):
                if cell is _ABSENT:
                    cells[row] = None
                    self._report.count(f"rows without the field {self.names[column]}", lines[row])
        return cells


def columns_of(records: Sequence[Any]) -> dict[str, Sequence[Any]]:
    """Each field's cells. An item that is no object is a row with none."""
    objects = [record for record in records if isinstance(record, dict)]
    # Records with the same names at the top are taken to be alike, once past the first ones.
    unlike = {tuple(record): record for record in objects[SAMPLE_LINES:]}.values()
    paths = _paths_in([*objects[:SAMPLE_LINES], *unlike])
    return {".".join(path): _cells_at(records, path) for path in paths.values()}


def _paths_in(records: Sequence[dict[str, Any]]) -> dict[str, _Path]:
    paths: dict[str, _Path] = {}
    for record in records:
        for path in _leaves(record):
            if len(paths) < _MOST_FIELDS:
                paths.setdefault(".".join(path).casefold().strip(), path)
    return paths


def _cells_at(records: Sequence[Any], path: _Path) -> list[Any]:
    return [None if (cell := _find(record, path)) is _ABSENT else cell for record in records]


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


def _leaves(record: dict[str, Any], parents: _Path = ()) -> Iterator[_Path]:
    for name, value in record.items():
        if isinstance(value, dict) and len(parents) < _DEEPEST_FIELD:
            yield from _leaves(value, (*parents, name))
        else:
            yield (*parents, name)


def _find(record: Any, path: _Path) -> Any:
    """A field's value, whatever the case and padding of its name in this record."""
    for name in path:
        if not isinstance(record, dict):
            return None if record is None else _ABSENT
        if name in record:
            record = record[name]
        else:
            wanted = name.casefold().strip()
            record = next(
                (value for key, value in record.items() if key.casefold().strip() == wanted), _ABSENT
            )
    return record
