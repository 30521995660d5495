"""`--plot` and `--report`."""

import importlib.util
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lexo_stream.cli.console import Console
from lexo_stream.cli.findings import Findings
from lexo_stream.cli.kept_rows import SpooledRows
from lexo_stream.readings.files.problems import InputError
from lexo_stream.reports.page.document import write_page
from lexo_stream.reports.ranking import largest

if TYPE_CHECKING:
    from lexo_stream.detectors.lexo import LEXO

_NAMES_IN_A_TITLE = 3


class Pictures:
    def __init__(self, plot: Path | None, page: Path | None, inputs: Sequence[str]) -> None:
        """Refuses now what would otherwise fail after the whole input is read."""
        if plot is not None:
            _check_path("--plot", plot, (".png", ".svg", ".pdf"))
            if importlib.util.find_spec("matplotlib") is None:
                raise InputError("--plot needs matplotlib: pip install 'lexo-stream[plot]'")
        if page is not None:
            _check_path("--report", page, (".html", ".htm"))
        self._plot, self._page = plot, page
        names = [Path(path).name for path in inputs if path != "-"]
        self._title = ", ".join(names) if len(names) <= _NAMES_IN_A_TITLE else f"{len(names)} files"

    def draw(
        self,
        rows: SpooledRows,
        detector: "LEXO",
        findings: Findings,
        series: int,
        notes: Sequence[str],
        console: Console,
    ) -> None:
        from lexo_stream.reports.plotting import MOST_CHOSEN, MissingFont, plot_largest

        # A plot alone needs only the few keys that it draws in memory.
        ranked = sorted(findings.by_series.items(), key=lambda pair: -largest([f.change for f in pair[1]]))
        keys = [key for (key, _), _ in ranked] + [key for key, _ in findings.notices] + [*rows.keys]
        chosen = set([*dict.fromkeys(keys)][:MOST_CHOSEN])
        histories = findings.histories(
            rows.kept(None if self._page else chosen), detector.model.takes_columns
        )
        if self._page:
            title = f"What changed in {self._title or 'the input'}"
            write_page(self._page, histories, findings.incidents(histories), title, notes)
            console.tell(f"wrote {self._page}")
        if self._plot and histories:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", MissingFont)
                plot_largest(histories, detector, self._plot, self._title)
            which = f"the {MOST_CHOSEN} of {series:,} series with the largest changes in "
            console.tell(f"drew {which if series > MOST_CHOSEN else ''}{self._plot}")
            for warning in caught:
                if warning.category is MissingFont:
                    console.tell(str(warning.message))


def _check_path(flag: str, path: Path, endings: Sequence[str]) -> None:
    if path.suffix.lower() not in endings:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(endings)}")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{flag} {path}: cannot write there. Does the folder exist?")
