"""What the report of a catchability fit adds to that of any fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.inference.fit import Fit
from bayesmp.report.fit import interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_ANSWER = 4
_MOST_SERIES_DRAWN = 24


def answer(fit: Fit) -> str:
    """The parameters that the model is about: pooled means in place of each series' own."""
    sites = {each.site for each in fit.parameters}
    shown = [
        each.name
        for each in fit.parameters
        if not each.site.startswith("sigma") and f"{each.site}_mean" not in sites
    ]
    shown = [name for name in shown if not name.startswith("q")] or shown
    listed = "; ".join(
        f"{name} is {interval(fit.summaries[name])}" for name in shown[:_MOST_IN_ANSWER]
    )
    more = " The table has the rest." if len(shown) > _MOST_IN_ANSWER else ""
    return f"In the {fit.name} model, {listed}: the median, with its 90% interval.{more}"


def catchability_table(fit: Fit, biomass: NDArray[np.float64]) -> pd.DataFrame:
    """The observed and fitted index per unit of biomass, by observation."""
    checks = fit.checks
    fitted = np.exp(np.quantile(checks.log_predicted, [0.5, 0.05, 0.95], axis=(0, 1))) / biomass
    return pd.DataFrame(
        {
            "series": checks.by_observation["series"],
            "year": checks.year,
            "biomass": biomass,
            "observed": np.exp(checks.log_observed) / biomass,
            **dict(zip(("median", "p05", "p95"), fitted, strict=True)),
        }
    )


def figure(table: pd.DataFrame) -> "Figure":
    from bayesmp.report.fit_figures import shared_legend, year_axis
    from bayesmp.report.style import BLACK, BLUE, SKY, new_figure

    groups = list(table.groupby("series", sort=False))[:_MOST_SERIES_DRAWN]
    drawn, axes = new_figure(len(groups), 2, height=2.6, sharey="row")
    for (name, rows), by_year, by_biomass in zip(groups, axes[::2], axes[1::2], strict=True):
        by_year.fill_between(
            rows["year"],
            rows["p05"],
            rows["p95"],
            color=SKY,
            alpha=0.35,
            lw=0,
            label="90% interval",
        )
        by_year.plot(rows["year"], rows["median"], color=BLUE, label="Fitted")
        by_biomass.plot(rows["biomass"], rows["median"], "_", color=BLUE)
        for axis, across in ((by_year, "year"), (by_biomass, "biomass")):
            axis.plot(rows[across], rows["observed"], "o", color=BLACK, ms=3, label="Observed")
        by_year.set(title=name, ylabel="Index / biomass")
        by_biomass.set(xlabel="Biomass, in the table's unit")
        year_axis(by_year)
    shared_legend(drawn, axes[0])
    return drawn
