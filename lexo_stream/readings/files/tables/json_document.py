"""A whole JSON document: an array of rows, an object of columns, or a reply of Prometheus or CloudWatch."""

import glob
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.files.cells.raw import read_names
from lexo_stream.readings.files.problems import InputError, Report, quoted
from lexo_stream.readings.files.tables.in_memory import ColumnTable
from lexo_stream.readings.files.tables.json_lines import columns_of
from lexo_stream.readings.files.tables.lines import LONGEST_DOCUMENT, Lines
from lexo_stream.readings.payloads import BadRecord
from lexo_stream.readings.series import make_key
from lexo_stream.readings.timestamps import parse_time

# Not a header such as [s],[m], nor a log's [12] 0.5.
_ARRAY_START = re.compile(r'\[\s*($|[{\["\]]|(null|NaN|true|false|[-+\d.eE]+)\s*(,|\]?$))')
_REPLY_NAMES = re.compile(r'"(resultType|errorType|MetricDataResults|Datapoints)"\s*:')
_COMMENT = re.compile(r"\s*(#|//)")
_BETWEEN_DOCUMENTS = re.compile(r"(?:\s+|(?:#|//).*)*+")
_DEEPEST_TABLE = 6
_FEWEST_POINTS = 10


def is_document(lines: Lines) -> bool:
    """Whether the input is JSON, but not an object a line."""
    starts = [line.strip() for line in lines.sample[:50] if line.strip() and not _COMMENT.match(line)]
    if not starts:
        return False
    if not starts[0].startswith("{"):
        return _ARRAY_START.match(starts[0]) is not None
    if _REPLY_NAMES.search(starts[0][:500]):
        return True
    if len(starts) == 1 and lines.sample_is_whole:
        return "[" in starts[0] or re.match(r'\{\s*"[^"]*"\s*:\s*\{\s*"\d', starts[0]) is not None
    return 2 * sum(line.startswith("{") and line.endswith("}") for line in starts) < len(starts)


def document_table(lines: Lines, report: Report) -> ColumnTable:
    documents = list(_documents(_whole_text(lines)))
    try:
        if all(_has(document, "status") and _is_prometheus(document) for document in documents):
            return _prometheus(documents)
        if all(_has(document, "MetricDataResults") for document in documents):
            return _cloudwatch_data(documents)
        if all(_has(document, "Datapoints") for document in documents):
            points = [point for document in documents for point in document["Datapoints"]]
            return ColumnTable(columns_of(sorted(points, key=lambda point: parse_time(point["Timestamp"]))))
    except (LookupError, TypeError, ValueError, AttributeError, BadRecord) as error:
        raise InputError(
            f"the input begins as a reply of Prometheus or CloudWatch, but is none: {error!r}"
        ) from None
    if len(documents) > 1:  # As jq prints rows, or as pages of a reply are joined.
        return ColumnTable(
            _from_array([row for d in documents for row in (d if isinstance(d, list) else [d])])
        )
    tables = sorted(_tables_in(documents[0], ()), key=lambda found: -_length(found[1]))
    if not tables:
        raise InputError("the JSON document holds no array of rows or of numbers")
    if len(tables) > 1 and tables[0][0]:
        others = ", ".join(quoted(".".join(path)) for path, _ in tables[1:4])
        report.tell(f"reading the longest array, {quoted('.'.join(tables[0][0]))}, and not {others}")
    return ColumnTable(tables[0][1])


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


def _has(document: Any, name: str) -> bool:
    return isinstance(document, dict) and name in document


def _is_prometheus(reply: dict[str, Any]) -> bool:
    return "errorType" in reply or _has(reply.get("data"), "resultType")


def _prometheus(replies: Sequence[Any]) -> ColumnTable:
    rows, counters = [], []
    for reply in replies:
        if reply["status"] != "success":
            raise InputError(f"Prometheus answered with an error: {str(reply.get('error'))[:300]}")
        for series in reply["data"]["result"]:
            labels = dict(series["metric"])
            name = labels.pop("__name__", "")
            # An expression such as rate(...) has no name.
            key = make_key(name, labels) if name else make_key("_", labels)[2:] or None
            if key and name.endswith("_total"):
                counters.append(glob.escape(key))
            rows += [(key, *point) for point in series.get("values") or [series["value"]]]
    return _series_table(rows, counters)


def _cloudwatch_data(replies: Sequence[Any]) -> ColumnTable:
    results = [result for reply in replies for result in reply["MetricDataResults"]]
    series = {(result.get("Id"), result.get("Label")) for result in results}
    labels_differ = len({label for _, label in series if label}) == len(series)
    rows = []
    for result in results:
        key = result["Label"] if labels_differ else f"{result.get('Id', '')} {result.get('Label', '')}"
        rows += [(key, *point) for point in zip(result["Timestamps"], result["Values"], strict=True)]
    return _series_table(rows)


def _series_table(rows: list[tuple[Any, ...]], counters: Sequence[str] = ()) -> ColumnTable:
    """Rows of key, time and value, which replies give in any order."""
    if not rows:
        raise InputError("the reply holds no values")
    keys, times, values = zip(*sorted(rows, key=lambda row: parse_time(row[1])), strict=True)
    # A division by zero in a query gives an infinity, which is no reading.
    numbers = [number if math.isfinite(number := float(value)) else None for value in values]
    return ColumnTable(({"key": keys} if any(keys) else {}) | {"time": times, "value": numbers}, counters)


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
    if len(path) >= _DEEPEST_TABLE:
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
        parts.append((",".join(cell for cell in item.values() if isinstance(cell, str)), columns))
    if len(parts) == 1:
        return parts[0][1]
    keys = [name or str(number) for number, (name, one) in enumerate(parts, 1) for _ in range(_length(one))]
    if len(keys) < _FEWEST_POINTS * len(parts):
        return None
    return {"key": keys} | {name: [cell for _, one in parts for cell in one[name]] for name in parts[0][1]}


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
