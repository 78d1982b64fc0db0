"""The level and trend of one series over a window, with NaN for missing years.

A window has years on its first axis, oldest first. Missing values are replaced before any
arithmetic, so that no gradient is NaN.
"""

import operator
from collections.abc import Iterable
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.rules.history import safe_log


class Trend(NamedTuple):
    """A least-squares line through logs. Each field has shape (*batch)."""

    slope: Array  # a year; 0 with fewer than two points
    variance: Array  # of the slope; meaningless with fewer than three points
    points: Array


def total(terms: Iterable[Any]) -> Any:
    return reduce(operator.add, terms)


def share(part: Any, whole: Any, otherwise: Any = 0.0) -> Array:
    """part / whole where the whole is positive."""
    empty = whole <= 0
    return jnp.where(empty, otherwise, part / jnp.where(empty, 1, whole))


def _filled(window: Iterable[Array]) -> tuple[list[Array], list[Array]]:
    """The values with 0 for NaN, and 1 or 0 for whether each is present."""
    rows = [(row, ~jnp.isnan(row)) for row in window]
    return (
        [jnp.where(present, row, 0) for row, present in rows],
        [present.astype(row.dtype) for row, present in rows],
    )


def mean_and_points(window: Iterable[Array]) -> tuple[Array, Array]:
    """The mean of the years present (0 if none), and their number."""
    values, present = _filled(window)
    points = total(present)
    return total(values) / jnp.maximum(points, 1), points


def fit_trend(logs: Iterable[Array]) -> Trend:
    """Regress logs on their true years. The log of a zero makes the slope NaN."""
    values, present = _filled(logs)
    times = range(1, len(values) + 1)
    points, value_sum = total(present), total(values)
    time_sum = total(time * each for time, each in zip(times, present, strict=True))
    square_sum = total(time**2 * each for time, each in zip(times, present, strict=True))
    product_sum = total(time * value for time, value in zip(times, values, strict=True))
    # A whole number, which is 0 only with fewer than two points.
    spread = jnp.maximum(points * square_sum - time_sum**2, 1)
    slope = (points * product_sum - time_sum * value_sum) / spread
    intercept = (value_sum - slope * time_sum) / jnp.maximum(points, 1)
    residual_sum = total(
        each * (value - intercept - slope * time) ** 2
        for time, value, each in zip(times, values, present, strict=True)
    )
    return Trend(slope, residual_sum * points / (jnp.maximum(points - 2, 1) * spread), points)


def mean_level(values: ArrayLike) -> Array:
    """The mean of the years present in `values`, shape (year, *batch); NaN if there are none."""
    mean, points = mean_and_points(jnp.asarray(values) * 1.0)
    return jnp.where(points > 0, mean, jnp.nan)


def log_slope(values: ArrayLike) -> Array:
    """The yearly slope of ln `values`, shape (year, *batch); NaN with fewer than two years."""
    trend = fit_trend(safe_log(jnp.asarray(values) * 1.0))
    return jnp.where(trend.points > 1, trend.slope, jnp.nan)
