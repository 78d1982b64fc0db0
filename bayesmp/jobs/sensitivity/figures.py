"""The figures of a sensitivity analysis."""

from collections.abc import Callable
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmp.jobs.revise.curve_figure import curve_panels, draw_curve
from bayesmp.jobs.revise.figures import FEW_ROWS, recruitment_label, shown_rows
from bayesmp.jobs.revise.shown_curve import ShownCurve, between
from bayesmp.jobs.revise.view import recruitment_scale
from bayesmp.report.marks import colour_bar, contours
from bayesmp.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
)
from bayesmp.report.text import capital, format_exact, with_unit
from bayesmp.revision.sensitivity.analysis import BASE, Analysis
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.revision.sensitivity.families import PARAMETERS
from bayesmp.revision.sensitivity.seasons import ASSUMED
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import INSIDE

_DASHES = ((5, 2), (1, 1.2), (5, 1.5, 1, 1.5), (9, 2), (3, 1, 1, 1, 1, 1))
_MOST_CURVES = 10
_PARAMETER_LABELS = {
    "low": "Lower end ({})",
    "high": "Upper end ({})",
    "median": "Median ({})",
    "log_sd": "Log sd",
    "scale": "Upper end ({})",
    "end_height": "Height at the ends",
}


def decision_band(
    analysis: Analysis, curve: ShownCurve, band: pd.DataFrame, unit: str, survey_unit: str
) -> Figure:
    figure, panels = curve_panels(curve, 4.4)
    axes, ends = panels[0], np.array(curve.ends)
    survey = np.unique(np.clip(band.survey, *ends))
    low, high = (np.interp(np.log(survey), np.log(band.survey), band[at]) for at in ("low", "high"))
    label = f"Any prior within a ratio of {analysis.ratio:g}"
    axes.fill_between(survey, low, high, color=BLUE, alpha=0.2, lw=0, label=label)
    base = analysis.priors[BASE]
    others = [
        (name, each.solution)
        for name, each in analysis.priors.items()
        if each.solution and each is not base
    ]
    styles = zip(cycle(COLOURS[2:]), cycle(_DASHES))
    for (name, solution), (colour, dashes) in zip(others[:_MOST_CURVES], styles, strict=False):
        own = between(solution, ends)
        tac = own.revised_tac.where(own.status == "ok")
        axes.plot(own.survey, tac, color=colour, dashes=dashes, lw=1.8, label=f"Prior: {name}")
    draw_curve(panels, analysis.answer, curve, unit, survey_unit)
    add_legend(figure)
    return figure


def ranking(analysis: Analysis, words: Callable[[str], str], unit: str) -> Figure:
    factors = analysis.ranking
    figure, (axes,) = new_figure(height=1.3 + 0.36 * len(factors))
    axes.use_sticky_edges = False  # so that a mark at the end of a bar shows whole
    for place, factor in enumerate(factors):
        values = np.array([each.value for each in factor.cases.values()])
        sound = np.array([each.status == "ok" for each in factor.cases.values()])
        axes.barh(place, factor.swing, 0.55, values.min(), color=BLUE, alpha=0.3)
        axes.plot(values[sound], [place] * sound.sum(), "o", color=BLUE, ms=4, label="A case")
        if not sound.all():
            label = "A case with no sound TAC"
            axes.plot(values[~sound], [place] * (~sound).sum(), "x", color=VERMILION, label=label)
    axes.axvline(analysis.answer.tac.value, color=BLACK, linewidth=1, label="Revised TAC")
    initial = analysis.answer.solution.quota.initial
    axes.axvline(initial, color=GREY, linestyle="--", linewidth=1, label="Initial TAC")
    axes.set_yticks(range(len(factors)), [capital(words(each.name)) for each in factors])
    axes.invert_yaxis()
    axes.set_xlabel(with_unit("Revised TAC", unit))
    add_legend(figure)
    return figure


def extreme_priors(solution: Solution, bounds: Bounds) -> Figure:
    figure, (axes,) = new_figure(height=3.2)
    rows = shown_rows(solution)
    recruitment = solution.matrix.recruitment[rows]
    few = len(recruitment) <= FEW_ROWS
    widths = 1 if few else solution.matrix.widths[rows]
    for label, weights, colour, line, marker in (
        ("Base", solution.prior, GREY, "--", "s"),
        ("Gives the lowest TAC", bounds.low.prior, VERMILION, "-.", "v"),
        ("Gives the highest TAC", bounds.high.prior, BLUE, "-", "^"),
    ):
        style = {"color": colour, "linestyle": line, "marker": marker if few else ""}
        axes.plot(recruitment, weights[rows] / widths, label=label, **style)
    axes.set(xlabel=recruitment_label(solution.problem), ylim=(0, None))
    axes.set_ylabel("Prior probability" if few else "Prior density")
    add_legend(figure)
    return figure


def sweeps(analysis: Analysis, unit: str) -> Figure:
    count = len(analysis.sweeps)
    recruits = recruitment_scale(analysis.answer.solution.problem).removesuffix(" recruitment")
    figure, panels = new_figure(1, count, height=3.3)
    shown = [
        np.where(
            each.outside[:, 0] | (each.crossed.limited.side[:, 0] != INSIDE),
            np.nan,
            each.crossed.limited.tac[:, 0],
        )
        for each in analysis.sweeps
    ]
    finite = np.concatenate(shown)[np.isfinite(np.concatenate(shown))]
    # The darkest colours are left unused, so that contours show on every cell.
    initial = analysis.answer.solution.quota.initial
    reach = 1.4 * np.abs(finite - initial).max(initial=0) or initial
    scale = {"vmin": initial - reach, "vmax": initial + reach}
    for axes, swept, tac in zip(panels, analysis.sweeps, shown, strict=True):
        (across, column), (up, row) = (np.unique(each, return_inverse=True) for each in swept.pairs)
        grid = np.full((len(up), len(across)), np.nan)
        grid[row, column] = tac
        mesh = axes.pcolormesh(grid, cmap="RdBu", **scale)
        axes.set_facecolor("#BBBBBB")
        if (
            min(grid.shape) > FEW_ROWS
            and np.isfinite(tac).any()
            and np.nanmax(tac) > np.nanmin(tac)
        ):
            contours(axes, np.arange(len(across)) + 0.5, np.arange(len(up)) + 0.5, grid, 4)
        for axis, values, name in zip(
            (axes.xaxis, axes.yaxis), (across, up), PARAMETERS[swept.family], strict=True
        ):
            places = np.unique(np.linspace(0, len(values) - 1, 3).round().astype(int))
            axis.set_ticks(
                places + 0.5, [format_exact(float(f"{each:.2g}")) for each in values[places]]
            )
            axis.set_label_text(_PARAMETER_LABELS[name].format(recruits))
        axes.set_title(swept.family.capitalize())
    colour_bar(mesh, panels, with_unit("Revised TAC", unit))
    if np.ptp(shown_range := np.append(finite, initial)):
        figure.axes[-1].set_ylim(shown_range.min(), shown_range.max())
    return figure


def survey_value(analysis: Analysis, unit: str) -> Figure:
    figure, (axes,) = new_figure(height=3.4)
    simulated = analysis.simulated
    gains = [each.gain for each in simulated.by_cv.values()]
    axes.plot(list(simulated.by_cv), gains, "o-", color=BLUE, ms=3.5, label="With k known")
    axes.axhline(gains[0], color=GREY, linestyle="--", linewidth=1, label="Perfect knowledge")
    if simulated.own_cv is not None:
        own = simulated.scenarios[ASSUMED, "survey"].gain
        axes.plot(simulated.own_cv, own, "D", color=VERMILION, label="This survey, as calibrated")
    axes.axhline(0, color=BLACK, linewidth=0.6)
    axes.set_xlabel("CV of the survey as a measure of recruitment")
    axes.set_ylabel(with_unit("Mean catch gained at equal risk", unit))
    add_legend(figure)
    return figure


def multi_year(table: pd.DataFrame, analysis: Analysis, unit: str) -> Figure:
    figure, (axes,) = new_figure()
    styles = zip((GREY, *COLOURS), ("--", "-", "-.", ":"), "sod^", strict=False)
    initial = analysis.answer.solution.quota.initial
    for (name, rows), (colour, line, marker) in zip(
        table.groupby("revision", sort=False), styles, strict=False
    ):
        style = {"color": colour, "linestyle": line, "marker": marker, "markersize": 4}
        axes.plot(100 * rows.risk, rows.catch_mean, label=capital(name), **style)
    own = table[table.initial_tac == initial]
    ring = {"color": BLACK, "fillstyle": "none", "markersize": 10}
    axes.plot(100 * own.risk, own.catch_mean, "o", label="The study's initial TAC", **ring)
    axes.set(xlabel="Years below the biomass limit (%)", ylabel=with_unit("Mean catch", unit))
    add_legend(figure)
    return figure
