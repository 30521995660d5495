import pytest

from lexo_kafka.state import compaction, journal
from lexo_stream.detectors import pipeline


@pytest.fixture
def brisk_sweeps(monkeypatch):
    """Sweeps that come often and take several commits, and batches that count as large."""
    monkeypatch.setattr(pipeline, "ROWS_WORTH_A_THREAD", 5)
    monkeypatch.setattr(compaction, "_JOINED_ROWS", 150)
    for name, value in {
        "MIN_BACKLOG": 400,
        "HURRIED_BYTES_A_COMMIT": 4000,
        "SWEEP_BYTES_A_ROW": 20,
        "TOMBSTONES_A_COMMIT": 2,
    }.items():
        monkeypatch.setattr(journal, name, value)
