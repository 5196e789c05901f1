"""Sine, cosine and the exponential as polynomials, since a call to libm stops vectorization."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from koopx._machine.jit import bits_of, exact_part, float_of, fma, inline

#: Up to here two terms of π/2 reduce an angle to full accuracy.
LARGEST_ANGLE = 1e9
# Adding this rounds to an integer, and leaves that integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
# What rounding to double precision takes from π/2 and from log 2.
_HALF_PI_REST = 6.123233995736766e-17
_LOG_2_REST = 2.3190468138462996e-17
_LOG_2 = math.log(2)
#: Beyond this the exponential is 0 or infinite.
_LARGEST_EXPONENT = 750.0


def _economized(series: Sequence[float], low: float, high: float, terms: int) -> tuple[float, ...]:
    """Shorten a Taylor series to the terms that an interval needs, highest power first."""
    short = Polynomial(series).convert(domain=[low, high], kind=Chebyshev).truncate(terms)
    return tuple(short.convert(kind=Polynomial).coef[::-1].tolist())


_SINE, _COSINE = (
    _economized(
        [(-1) ** k / math.factorial(2 * k + odd) for k in range(1, 11)], 0, (np.pi / 4) ** 2, 6
    )
    for odd in (1, 0)
)
_ROUGH_SINE, _ROUGH_COSINE = (
    _economized(
        [(-1) ** k * math.tau ** (2 * k + odd) / math.factorial(2 * k + odd) for k in orders],
        *(0, 0.5**2, 7),
    )
    for odd, orders in ((1, range(14)), (0, range(1, 15)))
)
_EXPONENTIAL = _economized(
    [1 / math.factorial(k) for k in range(2, 18)], -_LOG_2 / 2, _LOG_2 / 2, 11
)


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@exact_part
def sincos(angle: float) -> tuple[float, float]:
    shifted = fma(angle, 2 / np.pi, _ROUNDER)
    quarters = shifted - _ROUNDER
    x = fma(quarters, -_HALF_PI_REST, fma(quarters, -np.pi / 2, angle))
    square = x * x
    sine = fma(x * square, _horner(_SINE, square), x)
    cosine = fma(square, _horner(_COSINE, square), 1.0)
    quadrant = bits_of(shifted)
    if quadrant << 63 < 0:
        sine, cosine = cosine, -sine
    sign = (quadrant >> 1) << 63
    return float_of(bits_of(sine) ^ sign), float_of(bits_of(cosine) ^ sign)


@exact_part
def rough_sincos(turns: float) -> tuple[float, float]:
    """Take half as long, for an absolute error of about 1e-8."""
    x = turns - np.rint(turns)
    square = x * x
    return x * _horner(_ROUGH_SINE, square), fma(square, _horner(_ROUGH_COSINE, square), 1.0)


@exact_part
def exp_less(exponent: float, less: float) -> float:
    """Return exp(exponent) − less, without cancellation when that is 1."""
    exponent = _LARGEST_EXPONENT if exponent > _LARGEST_EXPONENT else exponent
    exponent = -_LARGEST_EXPONENT if exponent < -_LARGEST_EXPONENT else exponent
    doublings = np.rint(exponent * (1 / _LOG_2))
    x = fma(doublings, -_LOG_2_REST, fma(doublings, -_LOG_2, exponent))
    excess = fma(x * x, _horner(_EXPONENTIAL, x), x)
    # Two factors reach the subnormal numbers and infinity, which one cannot.
    half = np.floor(doublings / 2)
    first, second = _power_of_two(half), _power_of_two(doublings - half)
    return fma(first, excess, first - less * _power_of_two(half - doublings)) * second


@inline
def _power_of_two(exponent: float) -> float:
    return float_of(bits_of(exponent + (_ROUNDER + 1023)) << 52)
