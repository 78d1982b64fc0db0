"""From replicates to figures, each with its Monte Carlo error.

Values have shape (model, candidate, replicate), and weights (model,) sum to 1. Models share their
random numbers, so a replicate across all of them is the independent unit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats

_Z = 1.96


class Estimate(NamedTuple):
    value: Floats  # (candidate,)
    standard_error: Floats


def in_worst_year(below: NDArray[np.bool_], weights: Floats) -> Floats:
    """From (model, year, candidate, replicate) to the year in which the most are below the limit:
    the mean of the result is prob3."""
    worst = np.tensordot(weights, np.count_nonzero(below, axis=-1), axes=1).argmax(axis=0)
    return below[:, worst, np.arange(len(worst))].astype(float)


def mean(values: Floats, weights: Floats) -> Estimate:
    pooled = values[0] if len(weights) == 1 else np.tensordot(weights, values, axes=1)
    return Estimate(pooled.mean(axis=-1), _error_of_mean(pooled))


def _error_of_mean(values: Floats) -> Floats:
    count = values.shape[-1]
    if count < 2:
        return np.full(values.shape[:-1], np.nan)
    return np.asarray(values.std(axis=-1, ddof=1) / np.sqrt(count))


def quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[Estimate]:
    """One for each level, 0 to 1. The error is from the spread of ranks that the level may have."""
    models, candidates, replicates = values.shape
    if models == 1:
        ordered, ranks = np.sort(values[0]), np.linspace(0, 1, replicates)
    else:
        flat = values.transpose(1, 0, 2).reshape(candidates, -1)
        order = flat.argsort()
        ordered, mass = np.take_along_axis(flat, order, -1), np.repeat(weights, replicates)[order]
        middles = mass.cumsum(axis=-1) - mass / 2
        ranks = (middles - middles[:, :1]) / (middles[:, -1:] - middles[:, :1])

    def at(level: Any) -> Floats:
        if models > 1:
            rows = zip(np.broadcast_to(level, candidates), ranks, ordered, strict=True)
            return np.array([np.interp(*row) for row in rows])
        lower, fraction = divmod(min(max(level, 0), 1) * (replicates - 1), 1)
        low, high = ordered[:, int(lower)], ordered[:, min(int(lower) + 1, replicates - 1)]
        return np.asarray(low + fraction * (high - low))

    estimates = []
    for level in levels:
        value = at(level)
        spread: Any = np.sqrt(level * (1 - level) / replicates)
        if models > 1:
            spread = np.nan_to_num(
                mean((values <= value[:, None]).astype(float), weights).standard_error
            )
        error = (at(level + _Z * spread) - at(level - _Z * spread)) / (2 * _Z)
        estimates.append(Estimate(value, error if replicates > 1 else error * np.nan))
    return estimates


def summarise(values: Floats, weights: Floats, is_probability: bool) -> dict[str, Floats]:
    """Columns of shape (candidate,). `value` is the mean of a probability, and else the median."""
    figures = dict(
        zip(("median", "p05", "p95"), quantiles(values, weights, [0.5, 0.05, 0.95]), strict=True)
    )
    figures["mean"] = mean(values, weights)
    quoted = figures["mean" if is_probability else "median"]
    return {
        "value": quoted.value,
        "standard_error": quoted.standard_error,
        **{name: each.value for name, each in figures.items()},
        **{f"{name}_error": each.standard_error for name, each in figures.items()},
    }


def paired_differences(values: Floats, weights: Floats, baseline: int) -> dict[str, Floats]:
    """Each candidate less the baseline, replicate by replicate, which cancels their shared luck."""
    differences = values - values[:, baseline, None]
    difference = mean(differences, weights)
    return {
        "mean_difference": difference.value,
        "standard_error": difference.standard_error,
        "share_higher": mean((differences > 0).astype(float), weights).value,
        "share_lower": mean((differences < 0).astype(float), weights).value,
    }
