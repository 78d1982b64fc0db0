"""Draws of one year's numbers and F from the covariance of their logarithms, as SAM gives it."""

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.tables import StockTables
from bayesmp.io.assessments.record import Draws

_GREATEST_SD = 5.0  # of a logarithm; beyond it, the fit has not determined the state
_ROUNDING = 1e-3  # of the largest variance, by which a printed covariance may be off


def state_draws(
    tables: StockTables,
    row: int,
    covariance: Floats,
    states: NDArray[np.int64],
    where: str,
    *,
    draws: int,
    seed: int,
) -> Draws | None:
    """`covariance` is of log N at each age, and then of the log F states.

    `states`, (fleet, age), picks each F's state, from 0; it is negative where F is 0.
    """
    ages, year = len(tables.ages), tables.years[row]
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and variances.max() <= _GREATEST_SD**2):
        tables.warnings.append(f"{where} is not finite or is vast, so no draws were made from it.")
        return None
    slack = _ROUNDING * np.abs(variances).max()
    sizes, directions = np.linalg.eigh((covariance + covariance.T) / 2)
    if np.abs(covariance - covariance.T).max() > slack or sizes[0] < -slack:
        raise InputError(
            f"{where} is no covariance: it must be symmetric, with no negative eigenvalue. "
            "Check that the fit converged, and save it again."
        )
    if not variances.any():
        return None
    # The symmetric root is unique, so a seed gives the same draws with any linear algebra library.
    root = (directions * np.sqrt(sizes.clip(0))) @ directions.T
    factors = np.exp(np.random.default_rng(seed).standard_normal((draws, len(root))) @ root)
    numbers = tables.numbers[row] * factors[:, None, :ages]
    fishing = tables.fishing[row] * factors[:, ages + states.clip(0)][:, :, None]
    spawning = tables.spawning_at_age(numbers, fishing.sum(axis=1), row)
    return Draws(
        source="covariance",
        described=(
            f"Numbers and F at age in {year} are drawn from the fit's covariance of their "
            "logarithms, with the estimates as medians. It is a normal approximation, and no "
            "posterior."
        ),
        leaves_out=("natural mortality", "weights and maturity", "earlier years", "catchability"),
        year=year,
        numbers=np.moveaxis(numbers, 0, -1),
        fishing=np.moveaxis(fishing, 0, -1),
        spawning={year: spawning.sum(axis=(1, 2))},
        recruits={year: numbers[..., 0].sum(axis=1)},
    )
