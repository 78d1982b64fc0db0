"""The figures of a survey regression."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmp.report.page import Figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_K_LABEL = "k (survey per recruit)"


def figures(by_year: pd.DataFrame, peels: pd.DataFrame) -> Figures:
    found: Figures = {"k": lambda: _k_figure(by_year)}
    if len(peels):
        found["retrospective"] = lambda: _peel_figure(by_year, peels)
    return found


def _draw_k(axis: Any, rows: pd.DataFrame) -> None:
    from bayesmp.report.marks import band, observed
    from bayesmp.report.ticks import year_axis

    band(axis, rows["year"], rows)
    observed(axis, rows["year"], rows["observed"])
    axis.set(title=rows["model"].iloc[0], ylabel=_K_LABEL, ylim=(0, None))
    year_axis(axis)


def _k_figure(by_year: pd.DataFrame) -> "Figure":
    from bayesmp.report.style import add_legend, new_panels

    groups = by_year.groupby("model", sort=False)
    figure, axes = new_panels(len(groups), 3, 2.4)
    for axis, (_, rows) in zip(axes, groups, strict=True):
        _draw_k(axis, rows)
    add_legend(figure)
    return figure


def _peel_figure(by_year: pd.DataFrame, peels: pd.DataFrame) -> "Figure":
    from bayesmp.report.style import VERMILION, add_legend, new_figure

    figure, (axis,) = new_figure(height=3.2)
    _draw_k(axis, by_year[by_year["model"] == by_year["model"].iloc[0]])
    ends = [peels["median"] - peels["p05"], peels["p95"] - peels["median"]]
    axis.errorbar(
        peels["last_year"], peels["median"], ends, fmt="s", color=VERMILION, ms=4, label="Peels"
    )
    add_legend(figure)
    return figure
