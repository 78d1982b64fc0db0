"""What the report of a catchability fit adds to that of any fit."""

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.jobs.shared.fits.report import estimates
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section

KNOWN_BIOMASS = (
    "Biomass is taken as exact. If it comes from an assessment that was fitted to these indices, "
    "it has already absorbed part of any change in q."
)
_MOST_IN_ANSWER = 4


def answer(fit: Fit) -> str:
    """A sentence on the model's main parameters; where they are pooled, on their means."""
    sites = {each.site for each in fit.parameters}
    shown = [
        each.name
        for each in fit.parameters
        if not each.site.startswith("sigma") and f"{each.site}_mean" not in sites
    ]
    shown = [name for name in shown if not name.startswith("q")] or shown
    more = " The table has the rest." if len(shown) > _MOST_IN_ANSWER else ""
    return estimates(fit, shown[:_MOST_IN_ANSWER]) + more


def catchability_table(fit: Fit, biomass: Floats) -> pd.DataFrame:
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


def sections() -> list[Section]:
    text = (
        "The index per unit of biomass. A q that changes with time shows on the left; one that "
        "rises as biomass falls (hyperstability) shows on the right."
    )
    return [Section("Catchability", text, figure="catchability")]


def figures(table: pd.DataFrame) -> Figures:
    from bayesmp.jobs.fit_catchability.figures import index_per_biomass

    return {"catchability": lambda: index_per_biomass(table)}
