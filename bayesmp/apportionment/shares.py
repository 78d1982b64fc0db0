"""The adjustment factor, and apportionment by bottom area times recent CPUE."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats


def adjustment_factor(
    harvest_rate: Floats, proportion_before: Floats, reference_fraction: float
) -> Floats:
    """Biomass left after `reference_fraction` of the removals, over that left at the survey."""
    return (1 - reference_fraction * harvest_rate) / (1 - proportion_before * harvest_rate)


def averaging_weights(surveyed: NDArray[np.bool_], weights: Sequence[float]) -> Floats:
    """The weight of each survey in each year's average, shape (year, survey year, area).

    `weights` start with the year itself and run backwards. They are rescaled over the surveys
    that exist; where there is none they are NaN.
    """
    years = len(surveyed)
    by_lag = sum(weight * np.eye(years, k=-lag) for lag, weight in enumerate(weights))
    present = np.asarray(by_lag)[:, :, None] * surveyed
    return ratio(present, present.sum(axis=1, keepdims=True))


def apportion(cpue: Floats, bottom_area: Floats, averaging: Floats) -> Floats:
    """Each area's share, (..., year, area); NaN for a year in which any area has no average."""
    average = np.einsum("ysa,...sa->...ya", averaging, np.nan_to_num(cpue), optimize=True)
    index = bottom_area * average
    return ratio(index, index.sum(axis=-1, keepdims=True))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN, without a warning, where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
