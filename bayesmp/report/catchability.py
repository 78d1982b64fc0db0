"""What the report of a catchability fit adds to that of any fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.inference.fit import Fit
from bayesmp.report.draws import percentiles
from bayesmp.report.fit import estimates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def figure(table: pd.DataFrame) -> "Figure":
    from bayesmp.report.marks import band, observed
    from bayesmp.report.style import BLUE, add_legend, new_panels
    from bayesmp.report.ticks import year_axis

    groups = table.groupby("series", sort=False)
    drawn, axes = new_panels(2 * len(groups), 2, 2.5, sharey="row")
    for (name, rows), by_year, by_biomass in zip(groups, axes[::2], axes[1::2], strict=False):
        band(by_year, rows["year"], rows, "Fitted")
        by_biomass.plot(rows["biomass"], rows["median"], "_", color=BLUE)
        observed(by_year, rows["year"], rows["observed"])
        observed(by_biomass, rows["biomass"], rows["observed"])
        by_year.set(title=name, ylabel="Index / biomass")
        by_biomass.set(xlabel="Biomass, in the table's unit")
        year_axis(by_year)
    add_legend(drawn)
    return drawn
