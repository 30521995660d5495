"""What replaces parts of numba, against Python itself."""

import itertools
import math
import sys

import numba
import pytest

from lexo_stream import LEXO
from lexo_stream.engine.native.lean_compiler import LeanCompiler, remembering_operators

NUMBERS = [-math.inf, -2.5, -0.0, 0.0, 3, 3.5, math.nan]


def test_min_max_and_int_give_python_s_results():
    def extremes(a, b, c):
        return float(min(a, b)), float(max(a, b, c)), float(max(a, 1)), float(int(min(max(-9.5, b), 9.5)))

    with remembering_operators():
        compiled = numba.njit(pipeline_class=LeanCompiler)(extremes)
        for numbers in itertools.product(NUMBERS, repeat=3):
            assert repr(compiled(*numbers)) == repr(extremes(*numbers))


def test_numba_is_left_as_it_was_even_after_an_error():
    before = numba.core.types.BaseFunction.get_call_type
    with pytest.raises(numba.TypingError), remembering_operators():
        numba.njit(pipeline_class=LeanCompiler)(lambda x: x + "text")(1)
    assert numba.core.types.BaseFunction.get_call_type is before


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
