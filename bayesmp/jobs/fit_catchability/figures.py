"""The figure of a catchability fit."""

import pandas as pd
from matplotlib.figure import Figure

from bayesmp.report.marks import band, observed
from bayesmp.report.style import BLUE, add_legend, new_panels
from bayesmp.report.ticks import year_axis


def index_per_biomass(table: pd.DataFrame) -> Figure:
    groups = table.groupby("series", sort=False)
    figure, axes = new_panels(2 * len(groups), 2, 2.5, sharey="row")
    for (name, rows), by_year, by_biomass in zip(groups, axes[::2], axes[1::2], strict=False):
        band(by_year, rows["year"], rows, "Fitted")
        by_biomass.plot(rows["biomass"], rows["median"], "_", color=BLUE)
        observed(by_year, rows["year"], rows["observed"])
        observed(by_biomass, rows["biomass"], rows["observed"])
        by_year.set(title=name, ylabel="Index / biomass")
        by_biomass.set(xlabel="Biomass, in the table's unit")
        year_axis(by_year)
    add_legend(figure)
    return figure
