"""The figure of a decision curve, with past surveys."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from bayesmp.jobs.revise.shown_curve import ShownCurve
from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, Panel, new_figure
from bayesmp.report.text import format_number, with_unit
from bayesmp.report.ticks import log_axis, number_axis
from bayesmp.revision.answer import Answer

# By status, what a stretch of the curve is called and how it is hatched.
_STRETCHES = {
    "survey_outside_range": ("Outside the prior's range: do not use", "xx"),
    "above_grid": ("The TAC is higher than any tried", "//"),
    "below_grid": ("The TAC is lower than any tried", "\\\\"),
    "unattainable": ("No TAC keeps the risk", ".."),
}
_YEARS_HEIGHT = 1.7  # inches


def curve_panels(curve: ShownCurve, height: float) -> tuple[Figure, list[Panel]]:
    """A panel for the curve, and one below it for any past surveys by year."""
    if curve.past.empty:
        return new_figure(height=height)
    figure, panels = new_figure(2, height=(height + _YEARS_HEIGHT) / 2, sharex=True)
    panels[0].get_gridspec().set_height_ratios([height - 0.8, _YEARS_HEIGHT])
    return figure, panels


def draw_curve(
    panels: list[Panel], answer: Answer, curve: ShownCurve, unit: str, survey_unit: str
) -> None:
    axes, table, problem = panels[0], curve.table, answer.solution.problem
    axes.plot(table.survey, table.revised_tac, ":", color=BLUE, linewidth=1)
    sound = table.revised_tac.where(table.status == "ok")
    axes.plot(table.survey, sound, color=BLUE, linewidth=2, label="Revised TAC")
    if (table.revised_tac != table.unconstrained_tac).any():
        style = {"color": GREY, "linewidth": 1, "zorder": 1.5, "label": "Before limits"}
        axes.plot(table.survey, table.unconstrained_tac, "-.", **style)
    axes.axhline(problem.quota.initial, color=GREY, ls="--", linewidth=1, label="Initial TAC")
    for each in panels:
        label = "9 in 10 surveys, under the prior"
        each.axvspan(*curve.expected, color="#F0F0F0", linewidth=0, zorder=0, label=label)
    _hatch_unsound(axes, curve)
    _mark_past(panels, answer, curve)
    axes.set(ylabel=with_unit("TAC", unit), xlim=curve.ends)
    axes.set_ylim(0, 1.08 * max(axes.dataLim.ymax, problem.quota.initial))
    if problem.estimate is not None:
        _mark_this_survey(panels, answer, curve, unit)
    panels[-1].set_xlabel(with_unit("Survey estimate", survey_unit))
    log_axis(panels[-1].xaxis)


def _hatch_unsound(axes: Panel, curve: ShownCurve) -> None:
    survey = curve.table.survey.to_numpy()
    edges = [survey[0], *np.sqrt(survey[1:] * survey[:-1]), survey[-1]]
    first = 0
    for status, run in groupby(curve.table.status):
        last = first + len(list(run))
        if status != "ok":
            label, hatch = _STRETCHES[status]
            style = {"facecolor": "#FDF0E6", "edgecolor": "#E8B48F", "linewidth": 0, "zorder": 0.5}
            axes.axvspan(edges[first], edges[last], hatch=hatch, label=label, **style)
        first = last


def _mark_past(panels: list[Panel], answer: Answer, curve: ShownCurve) -> None:
    past, style = curve.past, {"color": BLACK, "markersize": 4, "markerfacecolor": "white"}
    if past.empty:
        fitted = answer.solution.survey_likelihood.calibration
        label = f"Surveys of {fitted.first_year}-{fitted.last_year}: geometric mean"
        panels[0].axvline(fitted.typical_survey, color=BLACK, ls=":", linewidth=1, label=label)
        return
    on_curve, by_year = panels
    on_curve.plot(past, curve.at(past).revised_tac, "o", label="Past surveys", **style)
    by_year.plot(past, past.index, "o", **style)
    by_year.set(ylabel="Year", ylim=(past.index[0] - 1, past.index[-1] + 1))
    number_axis(by_year.yaxis, whole=True)
    by_year.grid(axis="y", color="#DDDDDD", linewidth=0.5)


def _mark_this_survey(panels: list[Panel], answer: Answer, curve: ShownCurve, unit: str) -> None:
    survey, tac = answer.solution.problem.estimate, answer.tac
    assert survey is not None
    label = "This survey"
    if tac.status == "ok":
        label += f": {format_number(tac.value)} {unit}".rstrip()
    panels[0].plot(survey, tac.value, "o", color=VERMILION, ms=8, label=label, clip_on=False)
    for each in panels[1:]:
        each.axvline(survey, color=VERMILION, linewidth=1)
