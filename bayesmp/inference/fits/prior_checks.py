"""Warnings for a prior that is at odds with the data, or is not the one that was written."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.priors import POWERS, Prior

_TAIL = 0.005  # of the prior, beyond the posterior median
_TOWARDS_BOUND = 0.25  # the same, for a bound that the study set
# The gap from a bound to the nearer end of the 90% interval, over its gap to the median. It is
# 0.1 for a density that is flat up to the bound, and 0.26 for a normal two sds from it.
_PILED_UP = 0.15
_WIDE = 100  # p95 over p05, of a prior that leaves even the order of magnitude open
_FAR_FOR_WIDE = 5**2 / 2  # the fall in log density of a normal at five sds
_NOTABLE_CUT = 0.1


def prior_conflict(parameter: Parameter, draws: Floats) -> list[str]:
    """Warn if the posterior presses on a bound, or lies far in an informative prior's tail."""
    prior = parameter.prior
    assert prior is not None
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    below = float(prior.cdf(median))
    is_low, beyond = below < 0.5, min(below, 1 - below)
    # Data far more exact than a prior on their error expects are no fault.
    if is_low and parameter.site.startswith("sigma"):
        return []
    opening = f"The data put {parameter.name} at {median:.3g}, at the very edge of its prior"
    bound = prior.bounds[0 if is_low else 1]
    is_signed = parameter.signed or prior.bounds[0] < 0
    if beyond < (_TAIL if parameter.default_prior else _TOWARDS_BOUND) and _piles_up(
        bound, low if is_low else high, median, on_log_scale=is_low and not is_signed
    ):
        return [
            f"{opening}, {prior}: the draws pile up at {bound:.4g}, so that bound is deciding the "
            "answer. Check it, and the units."
        ]
    if beyond < _TAIL and _has_died_away(prior, median, is_signed):
        return [f"{opening}, {prior}. Check that prior, and the units."]
    return []


def prior_cut_off(parameter: Parameter) -> list[str]:
    """Warn if much of a study's prior is on values that the parameter cannot take."""
    prior = parameter.prior
    assert prior is not None
    # A normal about 0 is the usual way to write a half-normal.
    if parameter.default_prior or prior.share_cut < _NOTABLE_CUT or prior.mean == 0:
        return []
    return [
        f"{prior.share_cut:.0%} of the prior for {parameter.name} is on values that it cannot "
        f"take. That part was cut off, which leaves {prior}, with a median of "
        f"{prior.quantile(0.5):.3g}. If that is meant, give the bounds in the prior."
    ]


def _piles_up(bound: float, end: float, median: float, on_log_scale: bool) -> bool:
    """Whether the nearer `end` of the 90% interval is pressed against `bound`.

    On a log scale, a small positive value is not near a bound that is orders of magnitude smaller.
    """
    if not np.isfinite(bound) or (on_log_scale and bound == 0):
        return False
    values = np.log([bound, end, median]) if on_log_scale else np.array([bound, end, median])
    to_end, to_median = np.abs(values[1:] - values[0])
    return bool(to_end <= _PILED_UP * to_median)


def _has_died_away(prior: Prior, value: float, is_signed: bool) -> bool:
    """Whether the density at `value` is far under that in the prior's middle.

    A vague prior is flat as it is written, like a uniform, or in logarithms, like a
    gamma(0.001, 0.001). Either way it has no tail, however little of it lies beyond `value`.
    """
    low, middle, high = prior.quantile([0.05, 0.5, 0.95])
    if not is_signed:  # the quantiles of such a gamma are beyond what a float can hold
        low, middle, high = np.clip([low, middle, high], 1e-100, 1e100)
    fall = float(np.diff(prior.log_density([value, middle]))[0])
    if is_signed:
        return fall > np.log(2)
    fall_in_logs = fall + POWERS[prior.of] * np.log(middle / value)
    if high > _WIDE * low or not 1e-100 < middle < 1e100:
        return bool(fall_in_logs > _FAR_FOR_WIDE)
    return bool(min(fall, fall_in_logs) > np.log(2))
