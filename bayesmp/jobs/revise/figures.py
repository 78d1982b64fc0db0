"""The figures of an in-season revision."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmp.inference.survey.data import SurveyHistory, fitted_pairs, log_terms
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.jobs.revise.curve_figure import curve_panels, draw_curve
from bayesmp.jobs.revise.shown_curve import ShownCurve
from bayesmp.jobs.revise.view import measure_unit, recruitment_scale
from bayesmp.report.marks import BACKING, band, colour_bar, contours, observed
from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, add_legend, new_figure, new_panels
from bayesmp.report.text import capital, format_exact, format_number, with_unit
from bayesmp.report.ticks import log_axis, year_axis
from bayesmp.revision.answer import Answer
from bayesmp.revision.matrix import at_tac
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import INSIDE

FEW_ROWS = 12
_MOST_CELLS = 8  # across a figure, with their values written in


def recruitment_label(problem: Problem) -> str:
    return with_unit("Recruitment", recruitment_scale(problem).removesuffix(" recruitment"))


def _shown_tacs(answer: Answer) -> slice:
    """The TACs to draw. A projected grid is cut short, since it runs far past the answer."""
    solution = answer.solution
    if not isinstance(solution.problem.consequences, Projected):
        return slice(None)
    tac, side = solution.update.by_measure
    reach = 1.6 * max(solution.quota.initial, answer.tac.value, *tac[side == INSIDE])
    return slice(int(np.searchsorted(solution.matrix.tac, reach)) + 1)


def shown_rows(solution: Solution) -> slice:
    """The recruitments to draw: all but a long upper tail that has almost no weight."""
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
        axes.set_xticks(places, [format_exact(float(f"{each:.3g}")) for each in recruitment])
        axes.set_ylabel("Probability")
    else:
        widths = solution.matrix.widths[rows]
        axes.plot(recruitment, prior / widths, "--", color=GREY, label="Prior")
        axes.plot(recruitment, posterior / widths, color=BLUE, label="Posterior")
        axes.fill_between(recruitment, posterior / widths, color=BLUE, alpha=0.15, linewidth=0)
        axes.set(ylabel="Probability density", ylim=(0, None))
    axes.set_xlabel(recruitment_label(solution.problem))
    add_legend(figure)
    return figure


def consequence_matrix(answer: Answer, unit: str) -> Figure:
    solution, matrix = answer.solution, answer.solution.matrix
    rows, columns = shown_rows(solution), _shown_tacs(answer)
    leading = matrix.consequences[answer.leading_measure]
    name = with_unit(leading.name, measure_unit(solution.problem, leading.name, unit))
    layers = [(name, leading.values, "viridis" if leading.sign > 0 else "viridis_r", "Safer")]
    if matrix.catch is not None:
        name = "catch achieved, with bycatch" if solution.problem.bycatch else "catch achieved"
        layers.append((with_unit(name, unit), matrix.catch, "viridis", "More catch"))
    figure, panels = new_figure(1, len(layers), sharey=True)
    tac, recruitment = matrix.tac[columns], matrix.recruitment[rows]
    for axes, (name, values, colours, better) in zip(panels, layers, strict=True):
        shown = values[rows, columns]
        mesh = axes.pcolormesh(tac, recruitment, shown, cmap=colours, shading="nearest")
        colour_bar(mesh, axes, f"{better} where paler")
        if max(shown.shape) <= _MOST_CELLS / len(layers):
            axes.set(xticks=tac, yticks=recruitment)
            style = {"ha": "center", "va": "center", "bbox": BACKING}
            for (row, column), value in np.ndenumerate(shown):
                axes.text(tac[column], recruitment[row], format_number(value, 3), **style)
        elif min(shown.shape) > 1 and np.ptp(shown) > 0:
            contours(axes, tac, recruitment, shown, 6)
        axes.set(title=capital(name), xlabel=with_unit("TAC", unit))
    panels[0].set_ylabel(recruitment_label(solution.problem))
    return figure


def risk_curves(answer: Answer, unit: str) -> Figure:
    solution, columns = answer.solution, _shown_tacs(answer)
    matrix, update = solution.matrix, solution.update
    count = len(matrix.consequences)
    figure, panels = new_panels(count, 3, 2.9 if count < 3 else 2.5)
    tac = matrix.tac[columns]
    for index, axes in enumerate(panels):
        each, critical = matrix.consequences[index], update.critical[index]
        before, initial = solution.prior @ each.values, solution.quota.initial
        axes.plot(tac, before[columns], "--", color=GREY, label="Prior")
        axes.plot(tac, update.expected[index, columns], color=BLUE, label="Posterior")
        axes.axhline(critical, color=BLACK, linestyle=":", linewidth=1, label="Critical value")
        hollow = {"color": BLACK, "fillstyle": "none", "markersize": 8}
        axes.plot(initial, at_tac(before, matrix.tac, initial), "s", label="Initial TAC", **hollow)
        if update.by_measure.side[index] == INSIDE and not solution.problem.awaiting_survey:
            revised = update.by_measure.tac[index]
            axes.plot(revised, critical, "o", color=VERMILION, label="Revised TAC")
        title = capital(each.name) + ("" if each.weight else " (does not count)")
        axes.set(title=title, xlabel=with_unit("TAC", unit))
        axes.set_ylabel(
            with_unit("Expected value", measure_unit(solution.problem, each.name, unit))
        )
    add_legend(figure)
    return figure


def decision_curve(answer: Answer, curve: ShownCurve, unit: str, survey_unit: str) -> Figure:
    figure, panels = curve_panels(curve, 3.8)
    draw_curve(panels, answer, curve, unit, survey_unit)
    add_legend(figure)
    return figure


def survey_fit(
    solution: Solution, calibration: Calibration, history: SurveyHistory | None, survey_unit: str
) -> Figure:
    figure, panels = new_figure(1, 2 if history else 1)
    axes, likelihood, problem = panels[0], solution.survey_likelihood, solution.problem
    reach = 2.5 * max(calibration.log_recruitment_sd, 0.2)
    ends = np.exp(calibration.log_recruitment_mean + np.array([-reach, reach]))
    ends = np.append(ends, history.pairs().recruitment if history else [])
    recruitment = np.geomspace(ends.min(), ends.max(), 100)
    expected = likelihood.expected_log_survey(recruitment)
    recruitment, expected = recruitment[np.isfinite(expected)], expected[np.isfinite(expected)]
    errors = likelihood.error_quantiles(np.array([[0.05], [0.95]]), recruitment)
    low, high = np.exp(expected + errors)
    points = {"median": np.exp(expected), "p05": low, "p95": high}
    band(axes, recruitment, points, "Expected this season")
    if problem.estimate is not None:
        axes.axhline(problem.estimate, color=VERMILION, linestyle="--", label="This survey")
    if history:
        pairs = history.pairs()
        observed(axes, pairs.recruitment, pairs.survey, "Past seasons")
        _k_by_year(panels[1], calibration, history)
    axes.set_xlabel("Recruitment (numbers, in the history's unit)")
    axes.set_ylabel(with_unit("Survey estimate", survey_unit))
    log_axis(axes.xaxis)
    log_axis(axes.yaxis)
    add_legend(figure)
    return figure


def _k_by_year(axes: Axes, calibration: Calibration, history: SurveyHistory) -> None:
    pairs = history.pairs()
    reference = calibration.reference_recruits
    log_ratio, log_recruits = log_terms(pairs, calibration.regression, reference)
    k = np.exp(log_ratio - (calibration.exponent - 1) * log_recruits)
    used = np.isin(pairs.year, fitted_pairs(history, calibration.regression).year)
    observed(axes, pairs.year[used], k[used], "Past seasons")
    if not used.all():
        years, left_out = pairs.year[~used], k[~used]
        axes.plot(years, left_out, "o", color=GREY, ms=3.5, fillstyle="none", label="Not fitted")
    line = np.log(k).mean() + calibration.trend.slope * (pairs.year - pairs.year.mean())
    axes.plot(pairs.year, np.exp(line), "-.", color=GREY, label="Trend in k")
    summary = calibration.parameters["k"]
    if "p05" in summary:
        axes.vlines(calibration.season, summary["p05"], summary["p95"], color=BLUE)
    axes.plot(calibration.season, summary["estimate"], "D", color=BLUE, label="k this season")
    per = f"per recruit, at {format_number(reference, 3)}" if reference else "/ recruits present"
    axes.set_ylabel(f"k (survey {per})")
    year_axis(axes)
    log_axis(axes.yaxis)
