"""The builtin through which `update` reaches compiled code."""

import sys

import pytest

from lexo_stream import LEXO


def test_update_keeps_no_reference_and_leaves_no_error_pending():
    detector, value = LEXO(), 1.25
    detector.update(0.0)
    references = sys.getrefcount(value)
    for _ in range(100):
        detector.update(value)
    assert sys.getrefcount(value) == references

    before = detector.to_bytes()
    with pytest.raises(ValueError):
        detector.update(10**400)
    assert detector.to_bytes() == before
    detector.update(-1)  # which is also how the C API says that it failed
    assert detector.to_bytes() != before
