"""Harvest rates that agree with the apportionment which they adjust."""

import numpy as np

from bayesmp.apportionment.shares import adjustment_factor, ratio
from bayesmp.arrays import Floats

_LOG_BRACKET = 10.0  # the adjusted total index lies within e^10 of the unadjusted one
_HALVINGS = 52


def self_consistent_rates(
    removed: Floats,
    cpue: Floats,
    proportion_before: Floats,
    bottom_area: Floats,
    averaging: Floats,
    reference_fraction: float,
) -> Floats:
    """Rates H, (..., year, area), such that H x the share adjusted with H equals `removed`.

    `removed` is an area's removals over the biomass of all areas. Years are solved in order,
    so that earlier surveys enter an average with their own final rates. A year with no
    solution is NaN; the caller checks that rates are below 1.
    """
    removed, before = np.broadcast_arrays(np.nan_to_num(removed), np.nan_to_num(proportion_before))
    cpue = np.nan_to_num(cpue)
    rates, adjusted = np.empty(removed.shape), np.zeros(removed.shape)
    for year, weights in enumerate(averaging):
        taken, proportion = removed[..., year, :], before[..., year, :]
        shares = _shares_of_year(
            earlier=bottom_area[year] * np.einsum("sa,...sa->...a", weights, adjusted),
            current=bottom_area[year] * weights[year] * cpue[year],
            at_survey=proportion * taken,
            at_reference=reference_fraction * taken,
        )
        rates[..., year, :] = rate = np.where(shares == 0, 0.0, ratio(taken, shares))
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = adjustment_factor(rate, proportion, reference_fraction)
        adjusted[..., year, :] = factor * cpue[year]
    return rates


def _shares_of_year(
    earlier: Floats, current: Floats, at_survey: Floats, at_reference: Floats
) -> Floats:
    """Shares s, (..., area), with T s = earlier + current (s - at_reference) / (s - at_survey).

    Given the total index T, each s solves a quadratic, whose larger root falls as T rises. So
    bisection on T finds shares that sum to 1, where plain iteration can oscillate for ever.
    """

    def shares_given(total: Floats) -> Floats:
        linear = total * at_survey + earlier + current
        constant = earlier * at_survey + current * at_reference
        with np.errstate(invalid="ignore"):
            root: Floats = (linear + np.sqrt(linear**2 - 4 * total * constant)) / (2 * total)
        return root

    log_total = np.log((earlier + current).sum(axis=-1, keepdims=True))
    for halving in range(1, _HALVINGS + 1):
        # A total too large for some area to have a root gives NaN, which also steps down.
        too_small = shares_given(np.exp(log_total)).sum(axis=-1, keepdims=True) > 1
        log_total = log_total + np.where(too_small, 1, -1) * _LOG_BRACKET / 2**halving
    shares = shares_given(np.exp(log_total))
    return np.where(np.abs(shares.sum(axis=-1, keepdims=True) - 1) < 1e-7, shares, np.nan)
