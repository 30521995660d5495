"""The fields of JSON records as columns. A nested field is `a.b`, and an array's first item `a.0`."""

from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.connect import with_types
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES
from lexo_stream.readings.json_path import ABSENT, folded, follow

Path = tuple[str, ...]
MOST_FIELDS = 1000
_DEEPEST_FIELD = 8


def named_fields(options: ReadOptions) -> list[str]:
    return [name for name in (*options.values, *options.keys, *options.times, options.label) if name]


def typed(records: list[Any], options: ReadOptions) -> list[Any]:
    """With Connect's decimals and times read. As in the worker, a time that is a key or value is a count."""
    counts = {folded(name).rpartition(".")[2] for name in (*options.values, *options.keys)}
    return [with_types(record, counts) for record in records]


def columns_of(records: Sequence[Any]) -> dict[str, Sequence[Any]]:
    """Each field's cells. An item that is no object is a row with none."""
    objects = [record for record in records if isinstance(record, dict)]
    # Records with the same names at the top are taken to be alike, once past the first ones.
    unlike = {tuple(record): record for record in objects[SAMPLE_LINES:]}.values()
    paths = paths_in([*objects[:SAMPLE_LINES], *unlike])
    return {".".join(path): cells_at(records, path) for path in paths.values()}


def paths_in(records: Sequence[dict[str, Any]]) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    for record in records:
        for path in _leaves(record):
            if len(paths) < MOST_FIELDS:
                paths.setdefault(folded(".".join(path)), path)
    return paths


def cells_at(records: Sequence[Any], path: Path, absent: Any = None) -> list[Any]:
    try:  # Several times as fast, where every record spells the path alike.
        cells = records
        for step in path:
            cells = [cell[step] for cell in cells]
        return list(cells)
    except (KeyError, TypeError):
        name = ".".join(path)
        return [absent if (cell := follow(record, name)) is ABSENT else cell for record in records]


def has_cells(records: Sequence[Any], path: Path) -> bool:
    return any(cell is not None for cell in cells_at(records, path))


def _leaves(record: dict[str, Any], parents: Path = ()) -> Iterator[Path]:
    for name, value in record.items():
        if isinstance(value, dict) and len(parents) < _DEEPEST_FIELD:
            yield from _leaves(value, (*parents, name))
        else:
            yield (*parents, name)
