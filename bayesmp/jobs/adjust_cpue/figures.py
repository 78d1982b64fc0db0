"""The figures of a CPUE adjustment."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmp.apportionment.shares import adjustment_factor
from bayesmp.report.style import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    SKY,
    add_legend,
    new_figure,
    new_panels,
    row_labels,
)
from bayesmp.report.ticks import year_axis


def cpue(rows: pd.DataFrame, unit: str) -> Figure:
    areas = list(rows.groupby("area"))
    years = np.arange(rows["year"].min(), rows["year"].max() + 1)
    figure, panels = new_panels(
        len(areas), 4 if len(years) < 15 else 2, 2.1 if len(areas) > 4 else 2.7
    )
    for axes, (area, own) in zip(panels, areas, strict=False):
        own = own.set_index("year").reindex(years)
        axes.plot(years, own["cpue"], "o--", color=BLACK, mfc="white", ms=4, lw=1, label="Observed")
        axes.plot(years, own["adjusted_cpue"], "o-", color=BLUE, ms=3, label="Adjusted")
        if "adjusted_cpue_p05" in own:
            interval = own["adjusted_cpue_p05"], own["adjusted_cpue_p95"]
            axes.vlines(years, *interval, color=BLUE, alpha=0.35, lw=4, label="90% interval")
        axes.set_title(f"Area {area}")
        axes.set_xlim(years[0] - 0.5, years[-1] + 0.5)
        year_axis(axes)
    figure.supylabel(f"CPUE ({unit or 'unit of the table'})", fontsize="medium")
    add_legend(figure)
    return figure


def factor(rows: pd.DataFrame, reference_fraction: float) -> Figure:
    figure, (axes,) = new_figure()
    proportion = np.linspace(0, 1, 101)
    highest = min(0.9, max(0.1, np.ceil(10 * rows["harvest_rate"].max()) / 10))
    for rate in highest * np.array([0.25, 0.5, 1]):
        curve = adjustment_factor(rate, proportion, reference_fraction)
        axes.plot(proportion, curve, color=GREY, lw=0.8)
        axes.text(1.01, curve[-1], f"H = {rate:.3g}", va="center")
    axes.plot(rows["proportion_before"], rows["factor"], "o", color=BLUE, ms=4, label="Surveys")
    axes.set(xlim=(-0.01, 1.14), ylabel="Factor (adjusted / observed CPUE)")
    axes.set_xlabel("Proportion of the year's removals taken before the survey, p")
    add_legend(figure)
    return figure


def share_change(latest: pd.DataFrame) -> Figure:
    names, height = row_labels(latest["area"].astype(str))
    figure, (axes,) = new_figure(height=1.2 + height)
    places = np.arange(len(latest))
    changes = latest["share_change_percent"]
    axes.barh(places, changes, color=np.where(changes < 0, ORANGE, SKY), height=0.6)
    if "share_change_percent_p05" in latest:
        interval = latest["share_change_percent_p05"], latest["share_change_percent_p95"]
        axes.hlines(places, *interval, color=BLACK, label="90% interval")
        add_legend(figure)
    axes.axvline(0, color=BLACK, lw=0.8)
    axes.set_yticks(places, names)
    axes.set(
        xlabel="Share lost or gained (% of the area's own)",
        ylabel="Area",
        ylim=(len(names) - 0.4, -0.6),
    )
    return figure
