"""Whether one candidate's figure differs from another's by more than Monte Carlo error.

Values have shape (model, candidate, replicate), as in `summaries`.
"""

import math
from statistics import NormalDist

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.summaries import Estimate, mean

FEWEST_JUDGED = 30  # replicates; with fewer, a standard error is itself too uncertain
_FALSE_ALARMS = 0.05
_ROUNDING = 1e-9  # relative


def contrast(
    values: Floats, weights: Floats, figures: Estimate, other: int, *, is_mean: bool
) -> Estimate:
    """Each candidate's figure less that of `other`, with an error that allows for shared luck.

    `figures` are the means or the quantiles of `values`.
    """
    difference = figures.value - figures.value[other]
    difference[np.abs(difference) <= _ROUNDING * abs(figures.value[other])] = 0
    if is_mean:
        return Estimate(difference, mean(values - values[:, other, None], weights).standard_error)
    # A quantile moves with the share of replicates below it, so two are correlated as those are.
    below = np.tensordot(weights, values <= figures.value[:, None], axes=1)
    below -= below.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.einsum("cr,cr->c", below, below))
    correlation = below @ below[other] / np.maximum(spread * spread[other], 1e-300)
    # The ranks say nothing of a gap narrower than that between neighbouring replicates.
    correlation -= 2 / values.shape[-1]
    own, its = figures.standard_error, figures.standard_error[other]
    error = np.sqrt(np.maximum(own**2 + its**2 - 2 * correlation * own * its, 0))
    error[other] = 0
    return Estimate(difference, error)


def errors_needed(candidates: int) -> float:
    """How many standard errors make a difference clear. Among candidates that are truly alike,
    some pair is so far apart at most one time in twenty (Bonferroni's bound)."""
    return NormalDist().inv_cdf(1 - _FALSE_ALARMS / 2 / max(math.comb(candidates, 2), 1))
