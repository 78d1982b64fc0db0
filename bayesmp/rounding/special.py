"""The error function, arctangent and their kin in doubles, so that every engine has the same.

Each is within a few units in the last place.
"""

import math

import jax.numpy as jnp
from jax import Array

from bayesmp.rounding.elementary import (
    exact_product,
    exp,
    expm1,
    exponent_and_rest,
    log,
    log1p,
    polynomial,
)
from bayesmp.rounding.routines import routine

_STEP, _TERMS = 0.5, 13  # of the trapezoidal rule, whose error is exp(-(pi / step)^2), or 7e-18
_NEAR_ZERO = 0.5  # below this the error function's series is used
_NO_TAIL = 30.0  # beyond this the complementary error function is 0
_LARGE = 2.0**28  # its square is not changed by adding 1


def _erf_slope(x: Array) -> Array:
    return 2 / math.sqrt(math.pi) * exp(-x * x)


@routine(slope=lambda x, _: _erf_slope(x))
def erf(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < _NEAR_ZERO, _erf_series(x), jnp.sign(x) * (1 - erfc(jnp.abs(x))))


@routine(slope=lambda x, _: -_erf_slope(x))
def erfc(x: Array) -> Array:
    """For a > 0 it is 2 a exp(-a^2) / pi times the integral of exp(-t^2) / (t^2 + a^2) over t > 0.

    That is taken by the trapezoidal rule, less what the poles at t = +-ia add to it.
    """
    a = jnp.minimum(jnp.abs(x), _NO_TAIL)
    square, square_low = exact_product(a, a)
    total = jnp.zeros_like(x)
    for t in (_STEP * step for step in range(_TERMS, 0, -1)):
        total = total + math.exp(-t * t) / (t * t + square)
    scaled = 2 * _STEP / math.pi * (a * total + 0.5 / a)
    poles = jnp.where(a < math.pi / _STEP, 2 / expm1(2 * math.pi / _STEP * a), 0)
    tail = exp(-square) * (scaled - scaled * square_low) - poles
    return jnp.where(a < _NEAR_ZERO, 1 - _erf_series(x), jnp.where(x < 0, 2 - tail, tail))


def _erf_series(x: Array) -> Array:
    scale = 2 / math.sqrt(math.pi)
    terms = [scale * (-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(13)]
    return x * polynomial(x * x, terms)


@routine(slope=lambda x, _: 1 / (1 + x * x))
def atan(x: Array) -> Array:
    """The angle is 0, 1 or 2 eighths of a turn, and a rest whose tangent is at most root 2 - 1."""
    a = jnp.abs(x)
    is_low, is_high = a < math.sqrt(2) - 1, a > math.sqrt(2) + 1
    t = jnp.where(is_low, a, jnp.where(is_high, -1 / a, (a - 1) / (a + 1)))
    rest = t + t * (t * t) * polynomial(t * t, [(-1) ** n / (2 * n + 1) for n in range(1, 22)])
    eighths = jnp.where(is_low, 0.0, jnp.where(is_high, 2.0, 1.0))
    return jnp.sign(x) * (eighths * (math.pi / 4) + rest)


@routine(slope=lambda x, _: 1 / jnp.sqrt((1 - x) * (1 + x)))
def asin(x: Array) -> Array:
    return atan(x / jnp.sqrt((1 - x) * (1 + x)))


@routine(slope=lambda x, _: -1 / jnp.sqrt((1 - x) * (1 + x)))
def acos(x: Array) -> Array:
    return 2 * atan(jnp.sqrt((1 - x) / (1 + x)))


@routine(slope=lambda x, _: cosh(x))
def sinh(x: Array) -> Array:
    rise = expm1(jnp.abs(x))
    return jnp.sign(x) * jnp.where(rise < jnp.inf, 0.5 * (rise + rise / (rise + 1)), cosh(x))


@routine(slope=lambda x, _: sinh(x))
def cosh(x: Array) -> Array:
    whole, root = exp(jnp.abs(x)), exp(0.5 * jnp.abs(x))  # the first overflows before the result
    return jnp.where(whole < jnp.inf, 0.5 * (whole + 1 / whole), 0.5 * root * root)


@routine(slope=lambda x, _: 1 / jnp.sqrt(1 + x * x))
def asinh(x: Array) -> Array:
    a = jnp.abs(x)
    moderate = log1p(a + a * a / (1 + jnp.sqrt(1 + a * a)))
    return jnp.sign(x) * jnp.where(a > _LARGE, log(a) + math.log(2), moderate)


@routine(slope=lambda x, _: 1 / jnp.sqrt((x - 1) * (x + 1)))
def acosh(x: Array) -> Array:
    moderate = log1p((x - 1) + jnp.sqrt((x - 1) * (x + 1)))
    return jnp.where(x > _LARGE, log(x) + math.log(2), jnp.where(x >= 1, moderate, jnp.nan))


@routine(slope=lambda x, _: 1 / ((1 - x) * (1 + x)))
def atanh(x: Array) -> Array:
    a = jnp.abs(x)
    return jnp.sign(x) * (0.5 * log1p(2 * a / (1 - a)))


@routine(slope=lambda x, _: 1 / (x * math.log(2)))
def log2(x: Array) -> Array:
    """It is exact for a power of 2."""
    k, m = exponent_and_rest(x)
    return jnp.where((x > 0) & (x < jnp.inf), k + log(m) / math.log(2), log(x))
