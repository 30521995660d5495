"""The fields of JSON records as columns. A nested field is `a.b`, and an array's first item `a.0`."""

from collections.abc import Iterator, Sequence
from typing import Any

from lexo_stream.readings.connect import DECIMAL
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.tables.lines import SAMPLE_LINES

Path = tuple[str, ...]
ABSENT = object()
MOST_FIELDS = 1000
_DEEPEST_FIELD = 8


def named_fields(options: ReadOptions) -> list[str]:
    return [name for name in (*options.values, *options.keys, *options.times, options.label) if name]


def may_hold_decimals(text: str) -> bool:
    """Of Kafka Connect's, which are slow to look for in parsed records."""
    return DECIMAL in text or '"scale"' in text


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
                paths.setdefault(".".join(path).casefold().strip(), path)
    return paths


def cells_at(records: Sequence[Any], path: Path) -> list[Any]:
    return [None if (cell := find(record, path)) is ABSENT else cell for record in records]


def _leaves(record: dict[str, Any], parents: Path = ()) -> Iterator[Path]:
    for name, value in record.items():
        if isinstance(value, dict) and len(parents) < _DEEPEST_FIELD:
            yield from _leaves(value, (*parents, name))
        else:
            yield (*parents, name)


def find(record: Any, path: Path) -> Any:
    """A field's value, whatever the case and padding of its name in this record."""
    for name in path:
        if isinstance(record, list) and name.isdecimal():
            record = record[int(name)] if int(name) < len(record) else ABSENT
        elif not isinstance(record, dict):
            return None if record is None else ABSENT
        elif name in record:
            record = record[name]
        else:
            wanted = name.casefold().strip()
            record = next(
                (value for key, value in record.items() if key.casefold().strip() == wanted), ABSENT
            )
    return record
