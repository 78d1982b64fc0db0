"""The figures of a survey regression."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmp.report.marks import band, observed
from bayesmp.report.style import VERMILION, add_legend, new_figure, new_panels
from bayesmp.report.ticks import year_axis

_K_LABEL = "k (survey per recruit)"


def k_by_year(by_year: pd.DataFrame) -> Figure:
    groups = by_year.groupby("model", sort=False)
    figure, axes = new_panels(len(groups), 3, 2.4)
    for axis, (_, rows) in zip(axes, groups, strict=True):
        _draw_k(axis, rows)
    add_legend(figure)
    return figure


def retrospective(by_year: pd.DataFrame, peels: pd.DataFrame) -> Figure:
    figure, (axis,) = new_figure(height=3.2)
    _draw_k(axis, by_year[by_year["model"] == by_year["model"].iloc[0]])
    ends = [peels["median"] - peels["p05"], peels["p95"] - peels["median"]]
    axis.errorbar(
        peels["last_year"], peels["median"], ends, fmt="s", color=VERMILION, ms=4, label="Peels"
    )
    add_legend(figure)
    return figure


def _draw_k(axis: Axes, rows: pd.DataFrame) -> None:
    band(axis, rows["year"], rows)
    observed(axis, rows["year"], rows["observed"])
    axis.set(title=rows["model"].iloc[0], ylabel=_K_LABEL, ylim=(0, None))
    year_axis(axis)
