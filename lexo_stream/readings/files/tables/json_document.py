"""A whole JSON document: an array of rows, an object of columns, or a service's reply."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lexo_stream.readings.connect import may_hold_types
from lexo_stream.readings.files.cells.raw import read_names
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import InputError, Report, listed, quoted
from lexo_stream.readings.files.tables.grafana import series_in_frames
from lexo_stream.readings.files.tables.in_memory import ColumnTable
from lexo_stream.readings.files.tables.json_paths import cells_at, columns_of, has_cells, named_fields, typed
from lexo_stream.readings.files.tables.lines import LONGEST_DOCUMENT, Lines
from lexo_stream.readings.files.tables.nested import name_field
from lexo_stream.readings.files.tables.replies import reply_table
from lexo_stream.readings.json_path import folded

# Not a header such as [s],[m], nor a log's [12] 0.5.
_ARRAY_START = re.compile(r'\[\s*($|[{\["\]]|(null|NaN|true|false|[-+\d.eE]+)\s*(,|\]?$))')
_REPLY_NAMES = re.compile(
    r'"(resultType|errorType|MetricDataResults|Datapoints)"\s*:|"metric"\s*:\s*\{[^{}]*\}\s*,\s*"values?"\s*:\s*\['
)
_ASSIGNMENT = re.compile(r"\A\s*window\.\w+ *= *(?=[{\[])")  # A script that only holds data for a page.
_COMMENT = re.compile(r"\s*(#|//)")
_BETWEEN_DOCUMENTS = re.compile(r"(?:\s+|(?:#|//).*)*+")
_DEEPEST_TABLE = 6
_FEWEST_POINTS = 10


def is_document(lines: Lines) -> bool:
    """Whether the input is JSON, but not an object a line."""
    starts = [line.strip() for line in lines.sample[:50] if line.strip() and not _COMMENT.match(line)]
    if not starts:
        return False
    if _ASSIGNMENT.match(starts[0]):
        return True
    if not starts[0].startswith("{"):
        return _ARRAY_START.match(starts[0]) is not None
    if _REPLY_NAMES.search(starts[0][:500]):
        return True
    if len(starts) == 1 and lines.sample_is_whole:
        return "[" in starts[0] or re.match(r'\{\s*"[^"]*"\s*:\s*\{\s*"\d', starts[0]) is not None
    return 2 * sum(line.startswith("{") and line.endswith("}") for line in starts) < len(starts)


def document_table(lines: Lines, options: ReadOptions, report: Report) -> ColumnTable:
    documents = list(_documents(_ASSIGNMENT.sub("", _whole_text(lines), 1).removesuffix(";")))
    if may_hold_types("".join(lines.sample)):
        documents = [typed(d, options) if isinstance(d, list) else typed([d], options)[0] for d in documents]
    if reply := reply_table(series_in_frames(documents) or documents):
        return reply
    if len(documents) > 1:  # As jq prints rows, or as pages of a reply are joined.
        rows = [row for one in documents for row in (one if isinstance(one, list) else [one])]
        columns = _from_series(rows, ()) or _from_array(rows)
    else:
        columns = _main_table(documents[0], report)
    for name in named_fields(options):  # It may be an item of an array, or leave out Connect's envelope.
        if folded(name) not in map(folded, columns):
            rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
            if path := next(
                (path for path in [(name,), (f"payload.{name}",)] if has_cells(rows, path)), None
            ):
                columns = {n: c for n, c in columns.items() if (n,) != path} | {name: cells_at(rows, path)}
    return ColumnTable(columns)


def _main_table(document: Any, report: Report) -> dict[str, Sequence[Any]]:
    """The longest, together with those like it, which are further series under their own names."""
    tables = dict(_tables_in(document, ()))
    if not tables:
        raise InputError("the JSON document holds no array of rows or of numbers")
    longest = max(tables, key=lambda path: _length(tables[path]))
    columns = tables[longest]
    alike = [
        path
        for path, table in tables.items()
        if path == longest
        or (len(path) == len(longest) and table.keys() == columns.keys() and _length(table) >= _FEWEST_POINTS)
    ]
    if others := [quoted(".".join(path)) for path in tables if path not in alike and longest]:
        report.tell(f"reading the longest array, {quoted('.'.join(longest))}, and not {listed(others)}")
    if len(alike) == 1:
        return columns
    differing = [len(set(parts)) > 1 for parts in zip(*alike, strict=True)]
    return _long_table([(".".join(itertools.compress(path, differing)), tables[path]) for path in alike])


def _long_table(parts: Sequence[tuple[str, dict[str, Sequence[Any]]]]) -> dict[str, Sequence[Any]]:
    names = [name or str(number) for number, (name, one) in enumerate(parts, 1) for _ in range(_length(one))]
    columns = {name: [cell for _, one in parts for cell in one[name]] for name in parts[0][1]}
    return {"series" if "key" in columns else "key": names, **columns}


def _length(table: dict[str, Sequence[Any]]) -> int:
    return len(next(iter(table.values())))


def _whole_text(lines: Lines) -> str:
    parts, length = [], 0
    for block in lines:
        parts.append("\n".join(block.lines))
        if (length := length + len(parts[-1])) > LONGEST_DOCUMENT:
            raise InputError(
                f"the JSON document has over {LONGEST_DOCUMENT:,} characters: write an object a line"
            )
    return "\n".join(parts).rstrip()


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            yield document
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}: it is not valid JSON ({error.msg}, column {error.colno})"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON document is nested too deeply, or has too long a number") from None


def _tables_in(
    node: Any, path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], dict[str, Sequence[Any]]]]:
    if isinstance(node, list) and node:
        yield path, _from_series(node, path) or _from_array(node)
    elif isinstance(node, dict):
        if columns := _from_object(node):
            yield path, columns
        for name, child in node.items() if len(path) < _DEEPEST_TABLE else ():
            if not columns or isinstance(child, dict):
                yield from _tables_in(child, (*path, name))


def _from_series(items: list[Any], path: tuple[str, ...]) -> dict[str, Sequence[Any]] | None:
    """Objects that each hold a series' name and a table of its points, as one long table."""
    if len(path) >= _DEEPEST_TABLE or any(map(name_field, columns_of(items[:_FEWEST_POINTS]).values())):
        return None
    parts: list[tuple[str, dict[str, Sequence[Any]]]] = []
    for item in items:
        try:
            tables = [table for _, table in _tables_in(item, (*path, ""))] if isinstance(item, dict) else []
        except InputError:  # Lists that make no table, so the item is a row.
            return None
        columns = max(tables, key=_length, default=None)
        if columns is None or (parts and columns.keys() != parts[0][1].keys()):
            return None
        if len(items) > 1 and len(columns) == 1 and any(type(cell) in (int, float) for cell in item.values()):
            return None  # A row that has a list among its cells.
        parts.append((_words_in(item.values()), columns))
    if len(parts) == 1:
        return parts[0][1]
    if len({name for name, _ in parts}) < len(parts):  # Then nested fields, such as tags, tell them apart.
        names = (_words_in(cell for (cell,) in columns_of([item]).values()) for item in items)
        parts = [(name, columns) for name, (_, columns) in zip(names, parts, strict=True)]
    return (
        _long_table(parts) if sum(_length(one) for _, one in parts) >= _FEWEST_POINTS * len(parts) else None
    )


def _words_in(cells: Iterable[Any]) -> str:
    return ",".join(cell for cell in cells if isinstance(cell, str))


def _from_array(rows: list[Any]) -> dict[str, Sequence[Any]]:
    if any(isinstance(row, dict) for row in rows):
        return columns_of(rows) or {"value": rows}
    if not all(isinstance(row, list) and row for row in rows):
        return {"value": rows}
    has_header = all(isinstance(cell, str) and not cell[:1].isdigit() for cell in rows[0])
    names = rows[0] if has_header else [str(number + 1) for number in range(len(rows[0]))]
    return _named(names, rows[has_header:])


def _named(names: list[Any], rows: list[Any]) -> dict[str, Sequence[Any]]:
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(
                f"row {number} of the array is {quoted(row)}, where the table has {len(names)} columns"
            )
    if len(set(map(str, names))) < len(names):
        raise InputError(f"several of the columns {quoted(names)} have the same name")
    return {str(name): [row[column] for row in rows] for column, name in enumerate(names)}


def _from_object(node: dict[str, Any]) -> dict[str, Sequence[Any]] | None:
    """Names beside rows, arrays side by side, or pandas' columns that map an index to a cell."""
    rows = node.get("data", node.get("values"))
    if isinstance(node.get("columns"), list) and node["columns"] and isinstance(rows, list):
        index = node.get("index")
        has_index = isinstance(index, list) and len(index) == len(rows)
        return _index_column(index if has_index else None) | _named(node["columns"], rows)
    if len(node) >= _FEWEST_POINTS and name_field(list(node.values())):  # Each run's benchmarks, by its name.
        return {"run": list(node), "results": list(node.values())}
    arrays = {name: cells for name, cells in node.items() if isinstance(cells, list) and _are_cells(cells)}
    longest = max(map(len, arrays.values()), default=0)
    if longest >= max((len(child) for child in node.values() if isinstance(child, list)), default=0) > 0:
        if len({len(cells) for cells in arrays.values() if 2 * len(cells) > longest}) > 1:
            raise InputError(f"the arrays {quoted(list(arrays))} are not equally long")
        return {name: cells for name, cells in arrays.items() if len(cells) == longest}
    maps = list(node.values())
    are_columns = all(isinstance(cells, dict) and cells and _are_cells(cells.values()) for cells in maps)
    if maps and are_columns and all(label[:1].isdigit() for label in maps[0]):
        columns = {name: [cells.get(label) for label in maps[0]] for name, cells in node.items()}
        return _index_column(list(maps[0])) | columns
    return None


def _index_column(index: Any) -> dict[str, Sequence[Any]]:
    """An index that only numbers the rows is left out."""
    labels = read_names(index or [], "index")[0]
    return {"time": index} if any(len(label or "") > 7 for label in labels) else {}


def _are_cells(cells: Any) -> bool:
    return not set(map(type, cells)) & {dict, list}
