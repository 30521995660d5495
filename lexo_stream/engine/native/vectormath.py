"""Logarithms, exponentials and gamma functions on lanes, where libm would go one number at a time."""

import math
import struct
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lexo_stream.engine.native.jit import inlined
from lexo_stream.engine.native.lanes import DOUBLES, LANES, WIDTH, Lanes, fma, maximum, minimum, where

_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_LN2 = math.log(2)
# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 726817 / 2**20, 4.7493250390316726e-07
# Adding this rounds a float to a whole number, which then lies in the low bits.
_ROUNDER = 1.5 * 2**52


def _bits(number: float) -> int:
    return int(struct.unpack("q", struct.pack("d", number))[0])


def _each(integer: int) -> Any:
    return _INTEGERS([integer] * WIDTH)


@intrinsic
def _split(_: Any, x: Any) -> Any:
    """(m, e) with x = m * 2**e and m between the roots of 1/2 and 2."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = _bits(math.sqrt(0.5))
        bits = builder.add(builder.bitcast(args[0], _INTEGERS), _each(_bits(1.0) - low))
        mantissa = builder.add(builder.and_(bits, _each(2**_MANTISSA_BITS - 1)), _each(low))
        # AVX2 cannot convert 64-bit integers, so the exponent goes into the low bits of 2**52.
        exponent = builder.or_(builder.lshr(bits, _each(_MANTISSA_BITS)), _each(_bits(2.0**52)))
        exponent = builder.fsub(
            builder.bitcast(exponent, DOUBLES), DOUBLES([2.0**52 + _EXPONENT_BIAS] * WIDTH)
        )
        return context.make_tuple(
            builder, signature.return_type, [builder.bitcast(mantissa, DOUBLES), exponent]
        )

    return types.UniTuple(LANES, 2)(LANES), emit


@intrinsic
def _two_to_the(_: Any, rounded: Any) -> Any:
    """2**k, given k + _ROUNDER."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        biased = builder.add(builder.bitcast(args[0], _INTEGERS), _each(_EXPONENT_BIAS))
        return builder.bitcast(builder.shl(biased, _each(_MANTISSA_BITS)), DOUBLES)

    return LANES(LANES), emit


@inlined
def log(x: Lanes) -> Lanes:
    """For positive x. Below 2e-308 it stays near -709, and infinity gives 710."""
    mantissa, exponent = _split(x)
    # log m = 2 atanh s = 2s + 2s³/3 + ..., with the series refitted at the Chebyshev nodes of |s| < 0.172.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    tail = fma(fma(0.1662185019084528, s2, 0.18140191616208498), s2, 0.22222862330128498)
    series = fma(fma(fma(tail, s2, 0.28571424137864554), s2, 0.40000000011207953), s2, 0.6666666666666208)
    return fma(exponent, _LN2, s * fma(series, s2, 2.0))


@inlined
def log1p(x: Lanes) -> Lanes:
    """For finite x > -1."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inlined
def exp(x: Lanes) -> Lanes:
    """0 below -708 and for NaN; above 709 it stays at exp(709)."""
    bounded = minimum(maximum(x, -708.0), 709.0)
    rounded = fma(bounded, 1 / _LN2, _ROUNDER)
    whole = rounded - _ROUNDER
    r = fma(whole, -_LN2_LOW, fma(whole, -_LN2_HIGH, bounded))
    r2 = r * r
    even = fma(
        fma(fma(fma(fma(1 / 479001600, r2, 1 / 3628800), r2, 1 / 40320), r2, 1 / 720), r2, 1 / 24), r2, 0.5
    )
    odd = fma(fma(fma(fma(1 / 39916800, r2, 1 / 362880), r2, 1 / 5040), r2, 1 / 120), r2, 1 / 6)
    return where(x >= -708.0, (1.0 + fma(fma(odd, r, even), r2, r)) * _two_to_the(rounded), 0.0)


@inlined
def _stirling_remainder(x: Lanes) -> Lanes:
    r = 1.0 / x
    r2 = r * r
    tail = fma(fma(fma(-691 / 360360, r2, 1 / 1188), r2, -1 / 1680), r2, 1 / 1260)
    return r * fma(fma(tail, r2, -1 / 360), r2, 1 / 12)


@inlined
def _rising_eight(x: Lanes) -> Lanes:
    """x (x + 1) ... (x + 7), with the factors paired from the ends."""
    pair = x * (x + 7.0)
    return pair * (pair + 6.0) * ((pair + 10.0) * (pair + 12.0))


@inlined
def log_rising(a: Lanes, x: float, unit: Lanes) -> Lanes:
    """lgamma(a + x) - lgamma(a) - x log(unit), for 0 < a < 1e30 and 0 <= x < 1e30.

    The terms are combined before they can cancel, so this stays accurate where a is huge.
    """
    b = a + 8.0  # far enough out for Stirling's series
    stirling = (b - 0.5) * log1p(x / b) - x + x * log((b + x) / unit)
    remainder = _stirling_remainder(b + x) - _stirling_remainder(b)
    return stirling + remainder + log(_rising_eight(a) / _rising_eight(a + x))
