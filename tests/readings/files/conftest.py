from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import Report
from lexo_stream.readings.files.reader import Reader
from lexo_stream.readings.files.tables.source import Source


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. Missing values and times come back as None."""

    def read(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        notes = []
        report = Report(notes.append)
        with Source(str(path)) as source:
            reader = Reader(source, ReadOptions(**options), report)
            batches = list(reader)
        report.tell_counts()
        stamps = [stamp for batch in batches if batch.times is not None for stamp in batch.times]
        return SimpleNamespace(
            fields=reader.fields,
            lines=[line for batch in batches for line in batch.lines],
            keys=[key for batch in batches for key in batch.keys],
            values=[value if value == value else None for batch in batches for value in batch.columns[0]],
            times=[None if np.isnan(t) else datetime(1970, 1, 1) + timedelta(microseconds=t) for t in stamps],
            notes="\n".join(notes),
        )

    return read
