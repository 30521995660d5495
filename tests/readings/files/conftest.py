from contextlib import ExitStack
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from lexo_stream.readings.files.inputs import Inputs
from lexo_stream.readings.files.options import ReadOptions
from lexo_stream.readings.files.problems import Report


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file, or a dict of them by name. Missing values and times come back as None."""

    def read(content, **options):
        files = content if isinstance(content, dict) else {"input": content}
        for name, data in files.items():
            (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        notes = []
        report = Report(notes.append)
        with ExitStack() as stack:
            paths = [str(tmp_path / name) for name in files]
            inputs = Inputs(paths, ReadOptions(**options), report, lambda rows, share: None, stack)
            batches = list(inputs)
        report.tell_counts()
        stamps = [stamp for batch in batches if batch.times is not None for stamp in batch.times]
        return SimpleNamespace(
            fields=inputs.shape.fields,
            key_names=inputs.shape.key_names,
            summary=inputs.shape.summary(),
            columns=[
                np.concatenate(parts).tolist()
                for parts in zip(*(batch.columns for batch in batches), strict=True)
            ],
            lines=[line for batch in batches for line in batch.lines],
            keys=[key for batch in batches for key in batch.keys],
            values=[value if value == value else None for batch in batches for value in batch.columns[0]],
            times=[None if np.isnan(t) else datetime(1970, 1, 1) + timedelta(microseconds=t) for t in stamps],
            notes="\n".join(notes),
        )

    return read
