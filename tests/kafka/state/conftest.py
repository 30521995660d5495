import pytest

from lexo_kafka.state import journal


@pytest.fixture
def brisk_sweeps(monkeypatch):
    """Sweeps that come often and take several commits."""
    for name, value in {
        "MIN_BACKLOG": 400,
        "HURRIED_BYTES_A_COMMIT": 4000,
        "SWEEP_BYTES_A_ROW": 20,
        "TOMBSTONES_A_COMMIT": 2,
    }.items():
        monkeypatch.setattr(journal, name, value)
