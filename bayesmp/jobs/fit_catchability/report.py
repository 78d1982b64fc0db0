"""What the report of a catchability fit adds to that of any fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.inference.fits.fit import Fit
from bayesmp.jobs.shared.fits.report import estimates
from bayesmp.report.draws import percentiles

if TYPE_CHECKING:
    pass

_MOST_IN_ANSWER = 4


def answer(fit: Fit) -> str:
    """The parameters that the model is about: pooled means in place of each series' own."""
    sites = {each.site for each in fit.parameters}
    shown = [
        each.name
        for each in fit.parameters
        if not each.site.startswith("sigma") and f"{each.site}_mean" not in sites
    ]
    shown = [name for name in shown if not name.startswith("q")] or shown
    more = " The table has the rest." if len(shown) > _MOST_IN_ANSWER else ""
    return estimates(fit, shown[:_MOST_IN_ANSWER]) + more


def catchability_table(fit: Fit, biomass: NDArray[np.float64]) -> pd.DataFrame:
    """The observed and fitted index per unit of biomass, by observation."""
    checks = fit.checks
    fitted = percentiles(checks.log_predicted)
    return pd.DataFrame(
        {
            "series": checks.by_observation["series"],
            "year": checks.year,
            "biomass": biomass,
            "observed": np.exp(checks.log_observed) / biomass,
            **{name: np.exp(values) / biomass for name, values in fitted.items()},
        }
    )
