"""What the report of the survey regression adds to that of any fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.inference.survey_checks import Trend
from bayesmp.inference.survey_fit import Peel, SurveyFit
from bayesmp.report.draws import percentiles
from bayesmp.report.fit import estimates
from bayesmp.report.page import Figures, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_K_LABEL = "k (survey per recruit)"


def answer(fitted: SurveyFit) -> str:
    return estimates(fitted.fit, list(fitted.fit.summaries))


def method_line(fitted: SurveyFit) -> str:
    years = fitted.fit.checks.year
    text = f"Fitted to {years.size} surveys, {years[0]} to {years[-1]}."
    if "k" not in fitted.priors:
        text += " The prior is flat in ln k."
    if "sigma" not in fitted.priors:
        text += " The prior of the total variance is log-uniform."
    return text


def k_table(fits: Sequence[SurveyFit]) -> pd.DataFrame:
    """By variant and year: that year's own reading of k, and the fitted k."""
    tables = [
        pd.DataFrame(
            {"model": each.fit.name, "year": each.fit.checks.year}
            | {"observed": np.exp(each.data.value)}
            | percentiles(each.k)
        )
        for each in fits
    ]
    return pd.concat(tables, ignore_index=True)


def peel_table(peels: Sequence[Peel]) -> pd.DataFrame:
    return pd.DataFrame(
        {"last_year": peel.last_year}
        | percentiles(peel.k)
        | {"full_fit": peel.k_full, "relative_change": np.median(peel.k) / peel.k_full - 1}
        for peel in peels
    )


def sections(trend: Trend, peels: pd.DataFrame, mohns_rho: Mapping[str, float]) -> list[Section]:
    text = (
        "Each point is a survey over the recruits there to be counted. By least squares, ln k "
        f"changes by {trend.slope:+.4f} a year (p = {trend.p_value:.2g}). In a model's name, +cv "
        "gives each survey its own CV, and +losses allows for deaths and catch before the survey."
    )
    found = [Section("k over time", text, figure="k")]
    if mohns_rho:
        text = (
            "Each peel gives k in its last year from the surveys up to then. Mohn's rho, the mean "
            f"relative change from the full fit, is {mohns_rho['k']:+.3f}. Recruitment stays as "
            "given, so this does not show a retrospective pattern in the assessment itself."
        )
        found.append(Section("Retrospective", text, peels, "retrospective"))
    return found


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
