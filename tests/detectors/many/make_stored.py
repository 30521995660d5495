"""Stores a Keyed in the present format version, once: python -m tests.detectors.many.make_stored"""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from lexo_stream import Keyed
from lexo_stream.detectors.storage import FORMAT_VERSION

STORED = Path(__file__).with_name("stored")
KEYS = ["web-1", 7, ("eu", b"\xff")]
START = datetime(2025, 1, 1, tzinfo=UTC)
CHANGE, CUT = 100, 103


def rows(first, last):
    """Keys, values and times. Every key steps up at CHANGE, which is not yet confirmed at CUT."""
    points = [point for point in range(first, last) for _ in KEYS]
    values = [point * 37 % 11 / 3 + 20 * (point >= CHANGE) for point in points]
    return KEYS * (last - first), values, [START + timedelta(minutes=point) for point in points]


if __name__ == "__main__":
    keyed = Keyed()
    assert keyed.update_many(*rows(0, CUT)) == []
    STORED.mkdir(exist_ok=True)
    with (STORED / f"v{FORMAT_VERSION}.bin").open("xb") as file:  # An old one is never remade.
        file.write(keyed.to_bytes())
