"""From replicates to figures, each with its Monte Carlo error.

Values have shape (model, candidate, replicate), and weights (model,) sum to 1. Models share their
random numbers, so a replicate across all of them is the independent unit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.mse.ranks import Ranked
from bayesmp.revision.percentiles import neighbouring_ranks

_Z = 1.96
# From a level to the quantiles at _Z standard errors below it, at it, and as far above it.
_Finder = Callable[[float], list[Floats]]


class Estimate(NamedTuple):
    value: Floats  # (candidate,)
    standard_error: Floats


def in_worst_year(below: NDArray[np.bool_], weights: Floats) -> Floats:
    """From (model, year, candidate, replicate) to the year in which the most are below the limit:
    the mean of the result is prob3."""
    counts = np.bitwise_count(np.packbits(below, axis=-1)).sum(axis=-1)  # 8 replicates at a time
    worst = np.tensordot(weights, counts, axes=1).argmax(axis=0)
    return below[:, worst, np.arange(len(worst))].astype(float)


def mean(values: Floats, weights: Floats) -> Estimate:
    pooled = values[0] if len(weights) == 1 else np.tensordot(weights, values, axes=1)
    average, count = pooled.mean(axis=-1), pooled.shape[-1]
    deviations = pooled - average[..., None]
    squares = np.einsum("...r,...r->...", deviations, deviations)
    return Estimate(average, np.sqrt(squares / (count * (count - 1) or np.nan)))


def quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[Estimate]:
    """The quantile at each level, 0 to 1. Its error is from the spread of its possible ranks."""
    find = _of_one_model(values[0]) if len(weights) == 1 else _of_a_mixture(values, weights)
    unknown = 1 if values.shape[-1] > 1 else np.nan
    return [
        Estimate(middle, unknown * (high - low) / (2 * _Z))
        for low, middle, high in map(find, levels)
    ]


def _of_one_model(values: Floats) -> _Finder:
    ranked, count = Ranked(values), values.shape[-1]

    def find(level: float) -> list[Floats]:
        reach = _Z * math.sqrt(level * (1 - level) / count)
        levels = np.clip([level - reach, level, level + reach], 0, 1)
        ranks, fraction = neighbouring_ranks(100 * levels, count)
        low, high = ranked.between(ranks.min(), ranks.max()).T[ranks - ranks.min()]
        return list(low + fraction[:, None] * (high - low))

    return find


def _of_a_mixture(values: Floats, weights: Floats) -> _Finder:
    _, candidates, replicates = values.shape
    flat = values.transpose(1, 0, 2).reshape(candidates, -1)
    order = flat.argsort()
    ordered, mass = np.take_along_axis(flat, order, -1), np.repeat(weights, replicates)[order]
    middles = mass.cumsum(axis=-1) - mass / 2
    ranks = (middles - middles[:, :1]) / (middles[:, -1:] - middles[:, :1])

    def at(level: Floats | float) -> Floats:
        rows = zip(np.broadcast_to(level, candidates), ranks, ordered, strict=True)
        return np.array([np.interp(*row) for row in rows])

    def find(level: float) -> list[Floats]:
        middle = at(level)
        share_below = mean((values <= middle[:, None]).astype(float), weights)
        reach = _Z * np.nan_to_num(share_below.standard_error)
        return [at(level - reach), middle, at(level + reach)]

    return find


def summarise(
    values: Floats, weights: Floats, is_probability: bool | NDArray[np.bool_]
) -> dict[str, Floats]:
    """Columns of shape (candidate,). `value` is the mean of a probability, and else the median."""
    figures = dict(
        zip(("median", "p05", "p95"), quantiles(values, weights, [0.5, 0.05, 0.95]), strict=True)
    )
    figures["mean"] = mean(values, weights)
    quoted = Estimate(*np.where(is_probability, figures["mean"], figures["median"]))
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
