"""Logarithms and exponentials from sums and products alone, so that every engine has the same.

XLA's own are a last digit out for up to a fifth of all numbers, and change between releases. `log`
and `exp` carry their leading terms in two doubles each, and nearly always give the nearest double.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayesmp.rounding.routines import routine

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
# The first has so few digits that its product with any exponent is exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LN2_SHORT, _LN2_REST = 355 / 512, -2.1219444005469058e-4  # the same, in single precision too
_BEYOND_RANGE = 750.0  # whose exponential is infinite, and that of whose negative is 0


@routine(slope=lambda x, _: 1 / x)
def quick_log(x: Array) -> Array:
    """The logarithm, to two units in the last place, in either precision.

    With x = 2^k m, ln x = k ln 2 + 2 artanh(s), where s = (m - 1) / (m + 1).
    """
    k, m = _exponent_and_rest(x)
    s = (m - 1) / (m + 1)
    last = 19 if x.dtype == np.float64 else 9  # the next power is below the last place
    rest = s * s * _polynomial(s * s, [2 / power for power in range(3, last + 1, 2)])
    # 2 s = (m - 1) (1 - s), whose larger part has no rounding error.
    return _where_positive(x, k * math.log(2) + ((m - 1) - s * ((m - 1) - rest)))


@routine(slope=lambda x, _: 1 / x)
def log(x: Array) -> Array:
    """The logarithm of a double: the series of `quick_log`, carried further."""
    k, m = _exponent_and_rest(x)
    divisor, divisor_low = _exact_sum(m, 1.0)
    s = (m - 1) / divisor
    product, product_low = _exact_product(s, divisor)
    s_low = ((m - 1) - product - product_low - s * divisor_low) / divisor
    square = s * s
    tail = s * square * _polynomial(square, [2 / power for power in range(3, 25, 2)])
    high, low = _exact_sum(k * _LN2_HIGH, 2 * s)
    return _where_positive(x, high + (low + 2 * s_low * (1 + square) + k * _LN2_LOW + tail))


@routine(slope=lambda _, result: result)
def exp(x: Array) -> Array:
    """With x = k ln 2 + r, exp x = 2^k (1 + r + r^2 / 2 + ...)."""
    x = jnp.clip(x, -_BEYOND_RANGE, _BEYOND_RANGE)
    whole = (x * (1 / math.log(2)) + jnp.where(x < 0, -0.5, 0.5)).astype(jnp.int32)
    k = whole.astype(x.dtype)
    r, r_low = _exact_sum(x - k * _LN2_HIGH, -k * _LN2_LOW)
    square, square_low = _exact_product(r, r)
    tail = r * square * _polynomial(r, [1 / math.factorial(power) for power in range(3, 16)])
    linear, linear_low = _exact_sum(r, 1.0)
    high, low = _exact_sum(linear, 0.5 * square)
    result = high + (low + linear_low + 0.5 * square_low + r_low * high + tail)
    # In two halves, since 2^k may be out of range where the result is not.
    for part in (whole >> 1, whole - (whole >> 1)):
        bits = (part.astype(jnp.int64) + _EXPONENT_BIAS) << _FRACTION_BITS
        result = result * lax.bitcast_convert_type(bits, x.dtype)
    return result


@routine(slope=lambda _, result: result)
def quick_exp(x: Array) -> Array:
    """The exponential, to two units in the last place, in either precision, at a third of the cost.

    It stops short of 0 and of infinity. With x = k ln 2 + r, exp r is (even + odd) / (even - odd),
    in the parts of Padé's polynomial of degree 6.
    """
    form, whole = np.finfo(x.dtype), np.dtype(f"i{x.dtype.itemsize}")
    reach = (form.maxexp - 3) * math.log(2)
    x = jnp.where(x < -reach, -reach, jnp.where(x > reach, reach, x))
    # Adding so much rounds to a whole number, and leaves the exponent of 2^(k + 1) in the low bits.
    shift = 1.5 * 2.0**form.nmant + form.maxexp
    shifted = x * (1 / math.log(2)) + shift
    k = shifted - shift
    r = (x - k * _LN2_SHORT) - k * _LN2_REST
    even = _polynomial(r * r, [665280, 75600, 840, 1])
    odd = r * _polynomial(r * r, [332640, 10080, 42])
    power = lax.bitcast_convert_type(shifted, whole) << form.nmant
    return (0.5 + odd / (even - odd)) * lax.bitcast_convert_type(power, x.dtype)


@routine(slope=lambda x, _: 1 / (1 + x))
def log1p(x: Array) -> Array:
    total, low = _exact_sum(x, 1.0)
    return log(total) + jnp.where((total > 0) & (total < jnp.inf), low / total, 0)


@routine(slope=lambda _, result: result + 1)
def expm1(x: Array) -> Array:
    near_zero = x + x * x * _polynomial(x, [1 / math.factorial(power) for power in range(2, 17)])
    return jnp.where(jnp.abs(x) < 0.5, near_zero, exp(x) - 1)


@routine(slope=lambda _, result: result * (1 - result))
def logistic(x: Array) -> Array:
    return 1 / (1 + exp(-x))


@routine(slope=lambda _, result: 1 - result**2)
def tanh(x: Array) -> Array:
    fall = expm1(-2 * jnp.abs(x))
    return jnp.sign(x) * (-fall / (fall + 2))


def _exponent_and_rest(x: Array) -> tuple[Array, Array]:
    """k and m, where x = 2^k m and m is within a factor of root 2 of 1."""
    form, whole = np.finfo(x.dtype), np.dtype(f"i{x.dtype.itemsize}")
    is_subnormal = x < form.tiny
    bits = lax.bitcast_convert_type(jnp.where(is_subnormal, x * 2.0**form.nmant, x), whole)
    exponent = (bits - np.sqrt(x.dtype.type(0.5)).view(whole)) >> form.nmant
    # Only the widest vectors can convert 64-bit integers.
    k = exponent.astype(jnp.int32).astype(x.dtype)
    rest = lax.bitcast_convert_type(bits - (exponent << form.nmant), x.dtype)
    return jnp.where(is_subnormal, k - form.nmant, k), rest


def _where_positive(x: Array, logs: Array) -> Array:
    otherwise = jnp.where(x == 0, -jnp.inf, jnp.full_like(x, jnp.nan))
    return jnp.where(x > 0, jnp.where(x < jnp.inf, logs, x), otherwise)


def _polynomial(x: Array, coefficients: list[float]) -> Array:
    """The polynomial in `x` with these coefficients, of which the lowest power's comes first."""
    result = jnp.full_like(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def _exact_sum(a: Array, b: Array | float) -> tuple[Array, Array]:
    """The rounded sum, and what rounding took from it."""
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


def _exact_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product, and what rounding took from it."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(a: Array) -> tuple[Array, Array]:
    """Two numbers of half as many digits, which add up to `a`."""
    scaled = a * (2.0**27 + 1)
    high = scaled - (scaled - a)
    return high, a - high
