"""`--plot`: keeps the rows on disk, then draws the series that changed most."""

import importlib.util
import itertools
import os
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lexo_stream.cli.console import Console
from lexo_stream.readings.files.batch import Batch, Spool
from lexo_stream.readings.files.problems import InputError

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

_MOST_SERIES = 6


class Picture:
    def __init__(self, path: Path, input_path: str) -> None:
        """Refuses now what would otherwise fail after the whole input is read."""
        if path.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"--plot {path}: cannot write there. Does the folder exist?")
        if importlib.util.find_spec("matplotlib") is None:
            raise InputError("--plot needs matplotlib: pip install 'lexo-stream[plot]'")
        self._path = path
        self._title = None if input_path == "-" else Path(input_path).name
        self._spool = Spool()
        self._keys: dict[Hashable, None] = {}

    def add(self, batch: Batch) -> None:
        self._spool.append(batch)
        self._keys.update(dict.fromkeys(batch.keys.tolist()))

    def draw(
        self,
        detector: "LEXO",
        fields: list[str],
        joint: bool,
        changes: Counter[tuple[Hashable, str]],
        console: Console,
    ) -> None:
        from lexo_stream.reports.plotting import plot

        everything = list(itertools.product(self._keys, [",".join(fields)] if joint else fields))
        chosen = sorted(everything, key=lambda series: -changes[series])[:_MOST_SERIES]
        values: dict[str, Any] = {}
        times: dict[str, Any] = {}
        for key, field in sorted(chosen, key=everything.index):
            name = field if key is None else f"{key}: {field}"
            parts = [batch.select(batch.keys == key) for batch in self._spool.replay()]
            columns = [
                np.concatenate(column) for column in zip(*(part.columns for part in parts), strict=True)
            ]
            if joint:
                values[name] = np.rec.fromarrays(columns, dtype=[(f, columns[0].dtype) for f in fields])
            else:
                values[name] = columns[fields.index(field)]
            stamps = [part.times for part in parts if part.times is not None]
            times[name] = np.concatenate(stamps).astype("datetime64[us]") if stamps else None
        plot(values, detector, times=times, path=self._path, title=self._title)
        which = f"the {len(chosen)} of {len(everything):,} series that changed most in "
        console.tell(f"drew {which if len(chosen) < len(everything) else ''}{self._path}")

    def close(self) -> None:
        self._spool.close()
