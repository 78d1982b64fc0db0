"""The level and trend of one series over a window of years, some of which may be missing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from bayesmp.rules.history import Window, safe_log
from bayesmp.rules.numeric import total

_ROUNDING_ERRORS = 256  # units in the last place of 1: more than logs of up to 25 leave in a slope


class Trend(NamedTuple):
    """A least-squares line through logs. Each field has shape (*batch)."""

    slope: Array  # a year; 0 with fewer than two points
    variance: Array  # of the slope; meaningless with fewer than three points
    points: Array


def _at_least_one(count: Array) -> Array:
    # Cheaper than jnp.maximum, which has to look for NaN.
    return jnp.where(count < 1, 1, count)


def mean_and_points(window: Window) -> tuple[Array, Array]:
    """The mean of the years present (0 if none), and their number."""
    points = total(window.counts())
    return total(window.values) / _at_least_one(points), points


def fit_trend(logs: Window, is_padded: bool = False) -> Trend:
    """Regress logs on their true years. The log of a zero makes the slope NaN."""
    values, present = logs.values, logs.counts()
    # Counted from the newest year, the times do not depend on the padding, and nor does rounding.
    times = range(1 - len(values), 1) if is_padded else range(1, len(values) + 1)
    points, value_sum = total(present), total(values)
    time_sum = total(time * each for time, each in zip(times, present, strict=True))
    square_sum = total(time**2 * each for time, each in zip(times, present, strict=True))
    product_sum = total(time * value for time, value in zip(times, values, strict=True))
    # A whole number, which is 0 only with fewer than two points.
    spread = _at_least_one(points * square_sum - time_sum**2)
    slope = (points * product_sum - time_sum * value_sum) / spread
    # The slope of a level series is rounding error, whose sign must not decide a TAC.
    is_level = jnp.abs(slope) < _ROUNDING_ERRORS * jnp.finfo(slope.dtype).eps
    slope = jnp.where(is_level, slope - lax.stop_gradient(slope), slope)
    intercept = (value_sum - slope * time_sum) / _at_least_one(points)
    residual_sum = total(
        each * (value - intercept - slope * time) ** 2
        for time, value, each in zip(times, values, present, strict=True)
    )
    return Trend(slope, residual_sum * points / (_at_least_one(points - 2) * spread), points)


def mean_level(values: ArrayLike, otherwise: ArrayLike = jnp.nan) -> Array:
    """The mean of `values`, shape (year, *batch), skipping NaN; `otherwise` if all are NaN."""
    mean, points = mean_and_points(Window.of(jnp.asarray(values) * 1.0))
    return jnp.where(points > 0, mean, otherwise)


def log_slope(values: ArrayLike, otherwise: ArrayLike = jnp.nan) -> Array:
    """The yearly slope of ln `values`, shape (year, *batch); `otherwise` with under two points."""
    trend = fit_trend(Window.of(safe_log(jnp.asarray(values) * 1.0)))
    return jnp.where(trend.points > 1, trend.slope, otherwise)
