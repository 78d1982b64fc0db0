"""The figures of an in-season revision."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from bayesmp.inference.survey_data import SurveyHistory, fitted_pairs, recruits_surveyed
from bayesmp.inference.survey_likelihood import Calibration
from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, new_figure, plain_log_axis
from bayesmp.revision.answer import Answer
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import INSIDE

_MOST_PANELS = 12
FEW_ROWS = 12


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def recruitment_label(problem: Problem) -> str:
    return with_unit("Recruitment", "multiples of its mean" if problem.relative else "numbers")


def _shown_tacs(answer: Answer) -> slice:
    """A projected grid runs far past the answer, which would squeeze it into a corner."""
    solution = answer.solution
    if not isinstance(solution.problem.consequences, Projected):
        return slice(None)
    tac, side = solution.update.by_measure
    reach = 1.6 * max(solution.quota.initial, answer.tac.value, *tac[side == INSIDE])
    return slice(int(np.searchsorted(solution.matrix.tac, reach)) + 1)


def shown_rows(solution: Solution) -> slice:
    """Without a long, empty upper tail."""
    if len(solution.prior) <= FEW_ROWS:
        return slice(None)
    ends = [
        np.searchsorted(each.cumsum(), 0.995)
        for each in (solution.prior, solution.update.posterior)
    ]
    return slice(int(max(ends)) + 2)


def prior_and_posterior(solution: Solution) -> Figure:
    figure, (axes,) = new_figure(height=3.2)
    rows = shown_rows(solution)
    recruitment = solution.matrix.recruitment[rows]
    prior, posterior = solution.prior[rows], solution.update.posterior[rows]
    if len(recruitment) <= FEW_ROWS:
        places = np.arange(len(recruitment))
        axes.bar(places - 0.2, prior, 0.4, color="white", edgecolor=GREY, hatch="//", label="Prior")
        axes.bar(places + 0.2, posterior, 0.4, color=BLUE, label="Posterior")
        axes.set_xticks(places, [f"{each:g}" for each in recruitment])
        axes.set_ylabel("Probability")
    else:
        widths = solution.matrix.widths[rows]
        axes.plot(recruitment, prior / widths, "--", color=GREY, label="Prior")
        axes.plot(recruitment, posterior / widths, color=BLUE, label="Posterior")
        axes.fill_between(recruitment, posterior / widths, color=BLUE, alpha=0.15, linewidth=0)
        axes.set(ylabel="Probability density", ylim=(0, None))
    axes.set_xlabel(recruitment_label(solution.problem))
    axes.legend()
    return figure


def consequence_matrix(answer: Answer, unit: str) -> Figure:
    solution, matrix = answer.solution, answer.solution.matrix
    rows, columns = shown_rows(solution), _shown_tacs(answer)
    leading = matrix.consequences[answer.leading_measure]
    layers = [(leading.name, leading.values, "viridis" if leading.sign > 0 else "viridis_r")]
    if matrix.catch is not None:
        layers.append((with_unit("catch achieved", unit), matrix.catch, "cividis"))
    figure, panels = new_figure(1, len(layers), sharey=True)
    tac, recruitment = matrix.tac[columns], matrix.recruitment[rows]
    for axes, (name, values, colours) in zip(panels, layers, strict=True):
        shown = values[rows, columns]
        mesh = axes.pcolormesh(tac, recruitment, shown, cmap=colours, shading="nearest")
        figure.colorbar(mesh, ax=axes)
        if max(shown.shape) <= FEW_ROWS / len(layers):
            axes.set(xticks=tac, yticks=recruitment)
            for (row, column), value in np.ndenumerate(shown):
                box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.5}
                axes.text(
                    tac[column],
                    recruitment[row],
                    f"{value:.3g}",
                    ha="center",
                    va="center",
                    bbox=box,
                )
        elif min(shown.shape) > 1 and np.ptp(shown) > 0:
            lines = axes.contour(tac, recruitment, shown, 6, colors=BLACK, linewidths=0.5)
            for each in [lines, *axes.clabel(lines, fontsize=8, fmt="%g")]:
                each.set_path_effects([withStroke(linewidth=1.6, foreground="white")])
        axes.set(title=textwrap.fill(_capital(name), 44), xlabel=with_unit("TAC", unit))
    panels[0].set_ylabel(recruitment_label(solution.problem))
    return figure


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def risk_curves(answer: Answer, unit: str) -> Figure:
    solution, columns = answer.solution, _shown_tacs(answer)
    matrix, update = solution.matrix, solution.update
    count = min(len(matrix.consequences), _MOST_PANELS)
    across = min(count, 2 if count in (2, 4) else 3)
    figure, panels = new_figure(-(-count // across), across, height=3.4 if count < 3 else 2.7)
    tac = matrix.tac[columns]
    for index, axes in enumerate(panels[:count]):
        each, critical = matrix.consequences[index], update.critical[index]
        axes.plot(tac, (solution.prior @ each.values)[columns], "--", color=GREY, label="Prior")
        axes.plot(tac, update.expected[index, columns], color=BLUE, label="Posterior")
        axes.axhline(critical, color=BLACK, linestyle=":", linewidth=1, label="Critical value")
        axes.plot(solution.quota.initial, critical, "s", color=GREY, label="Initial TAC")
        crosses = update.by_measure.side[index] == INSIDE and not solution.problem.awaiting_survey
        revised = update.by_measure.tac[index] if crosses else np.nan
        axes.plot(revised, critical, "o", color=VERMILION, label="Revised TAC")
        title = _capital(each.name) + " (not combined)" * (each.weight == 0)
        axes.set(title=textwrap.fill(title, 96 // across), xlabel=with_unit("TAC", unit))
        axes.set_ylabel("Expected value" if index % across == 0 else "")
    for axes in panels[count:]:
        axes.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def decision_curve(answer: Answer, unit: str, survey_unit: str) -> Figure:
    figure, (axes,) = new_figure()
    draw_decision_curve(axes, answer, unit, survey_unit)
    axes.legend()
    return figure


def draw_decision_curve(axes: Any, answer: Answer, unit: str, survey_unit: str) -> None:
    curve, problem = answer.curve, answer.solution.problem
    assert curve is not None
    sound = np.isin(curve.status, ["ok", "unattainable"])
    axes.plot(
        curve.survey, np.where(sound, curve.limited.tac, np.nan), color=BLUE, label="Revised TAC"
    )
    if not sound.all():
        unsound = np.where(sound, np.nan, curve.limited.tac)
        axes.plot(
            curve.survey, unsound, ":", color=VERMILION, label="Outside the grid or the range"
        )
    if (curve.limited.tac != curve.unconstrained.tac).any():
        axes.plot(
            curve.survey,
            curve.unconstrained.tac,
            "-.",
            color=GREY,
            linewidth=1,
            label="Before limits",
        )
    axes.axhline(
        problem.quota.initial, color=GREY, linestyle="--", linewidth=1, label="Initial TAC"
    )
    if problem.estimate is not None:
        axes.plot(problem.estimate, answer.tac.value, "o", color=VERMILION, label="This survey")
    axes.set(
        xscale="log",
        xlabel=with_unit("Survey estimate", survey_unit),
        ylabel=with_unit("TAC", unit),
    )
    plain_log_axis(axes.xaxis)


def survey_fit(
    solution: Solution, calibration: Calibration, history: SurveyHistory | None, survey_unit: str
) -> Figure:
    figure, panels = new_figure(1, 2 if history else 1)
    axes, likelihood, problem = panels[0], solution.survey_likelihood, solution.problem
    reach = 2.5 * max(calibration.log_recruitment_sd, 0.2)
    recruitment = np.exp(calibration.log_recruitment_mean + np.linspace(-reach, reach, 100))
    expected = likelihood.expected_log_survey(recruitment)
    recruitment, expected = recruitment[np.isfinite(expected)], expected[np.isfinite(expected)]
    low, high = (
        np.exp(expected + each) for each in likelihood.error_quantiles(np.array([0.05, 0.95]))
    )
    axes.fill_between(
        recruitment, low, high, color=BLUE, alpha=0.15, linewidth=0, label="90% interval"
    )
    axes.plot(recruitment, np.exp(expected), color=BLUE, label="Expected this season")
    if problem.estimate is not None:
        axes.axhline(problem.estimate, color=VERMILION, linestyle="--", label="This survey")
    if history:
        pairs = history.pairs()
        axes.plot(
            pairs.recruitment, pairs.survey, "o", color=BLACK, markersize=3.5, label="Past seasons"
        )
        _k_by_year(panels[1], calibration, history)
    axes.set(xscale="log", yscale="log", xlabel="Recruitment (numbers, in the history's unit)")
    axes.set_ylabel(with_unit("Survey estimate", survey_unit))
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
    axes.legend()
    return figure


def _k_by_year(axes: Any, calibration: Calibration, history: SurveyHistory) -> None:
    pairs = history.pairs()
    k = pairs.survey / recruits_surveyed(pairs, calibration.regression)
    used = np.isin(pairs.year, fitted_pairs(history, calibration.regression).year)
    axes.plot(pairs.year[used], k[used], "o", color=BLACK, markersize=3.5)
    axes.plot(pairs.year[~used], k[~used], "o", color=GREY, markersize=3.5, fillstyle="none")
    line = np.log(k).mean() + calibration.trend.slope * (pairs.year - pairs.year.mean())
    axes.plot(pairs.year, np.exp(line), "--", color=GREY, label="Trend")
    summary = calibration.parameters["k"]
    if "p05" in summary:
        axes.vlines(
            calibration.season, summary["p05"], summary["p95"], color=BLUE, label="90% interval"
        )
    axes.plot(calibration.season, summary["estimate"], "D", color=BLUE, label="k this season")
    axes.set(yscale="log", xlabel="Year", ylabel="Survey / recruits present")
    axes.xaxis.get_major_locator().set_params(integer=True, nbins=6)
    plain_log_axis(axes.yaxis)
    axes.legend()
