"""The layout of a revision's terminal summary and of its report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.jobs.revise import findings
from bayesmp.jobs.revise.headline import with_status_in_words
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.shown_curve import ShownCurve, shown_curve
from bayesmp.jobs.revise.view import RevisionView, measure_unit
from bayesmp.jobs.shared.phrases import led_report, opening, with_percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import (
    format_number,
    headed,
    in_unit,
    text_table,
    with_unit,
)

_REVISING = {"both": "both, in proportion", "tac": "the TAC alone", "bycatch": "the bycatch alone"}


def _curve(view: RevisionView) -> ShownCurve | None:
    return shown_curve(view.answer.solution, past_surveys(view)) if view.calibration else None


def _curve_rows(view: RevisionView, rows: pd.DataFrame) -> pd.DataFrame:
    rows = _in_unit(view, rows.drop(columns="unconstrained_tac"))
    return in_unit(rows, view.survey_unit, "survey")


def _in_unit(view: RevisionView, table: pd.DataFrame) -> pd.DataFrame:
    table = with_status_in_words(table)
    return in_unit(table, view.unit, "revised_tac", "revised_bycatch", "tac", "bycatch")


def _shown_bycatch(view: RevisionView) -> pd.DataFrame:
    table = view.tables["bycatch"]
    return _in_unit(view, table.assign(revising=table.revising.map(_REVISING)))


def _shown_ranges(view: RevisionView) -> pd.DataFrame | None:
    if (table := view.tables.get("other_ranges")) is None:
        return None
    return headed(_in_unit(view, table), {"low": "lower end", "high": "upper end"})


def _shown_measures(view: RevisionView) -> pd.DataFrame:
    table = view.tables["measures"].dropna(axis="columns", how="all")
    problem = view.answer.solution.problem
    names = [with_unit(each, measure_unit(problem, each, view.unit)) for each in table.measure]
    return _in_unit(view, table.assign(measure=names))


def revision_summary(view: RevisionView) -> str:
    curve = _curve(view) if view.answer.solution.problem.awaiting_survey else None
    blocks = [[opening(view.title, findings.lead(view, curve))], findings.context(view)]
    if curve:
        blocks.append([text_table(_curve_rows(view, curve.at(curve.round_surveys)))])
    if "bycatch" in view.tables:
        blocks.append(["Ways to keep the risk:", text_table(_shown_bycatch(view))])
    measures = _shown_measures(view).drop(columns=["better", "threshold"], errors="ignore")
    blocks.append([text_table(measures), *findings.combination(view)])
    if len(view.rests_on) > 1:
        blocks.append(["What the answer rests on:", text_table(findings.shown_dependences(view))])
    blocks[-1] += findings.unproved(view)
    if (ranges := _shown_ranges(view)) is not None:
        blocks.append(["The prior's range matters:", text_table(ranges)])
    return "\n\n".join(map("\n".join, [*blocks, findings.basis(view)]))


def revision_report(view: RevisionView) -> Report:
    from bayesmp.jobs.revise import figures as draw

    answer, solution, curve = view.answer, view.answer.solution, _curve(view)
    figures: Figures = {
        "risk_curves": partial(draw.risk_curves, answer, view.unit),
        "posterior": partial(draw.prior_and_posterior, solution),
        "matrix": partial(draw.consequence_matrix, answer, view.unit),
    }
    heading = "Before the survey" if solution.problem.awaiting_survey else "What the survey shows"
    sections = [Section(heading, " ".join(findings.context(view) + _caught(view)))]
    sections += _bycatch_sections(view)
    if curve:
        figures["decision_curve"] = partial(
            draw.decision_curve, answer, curve, view.unit, view.survey_unit
        )
        rows = _curve_rows(view, curve.at(curve.round_surveys))
        sections.append(Section("The decision curve", curve_text(curve), rows, "decision_curve"))
    sections += [
        *_dependence_sections(view),
        Section("Prior and posterior", _prior_text(view), _shown_ranges(view), "posterior"),
        Section("Risk against TAC", _risk_text(view), _shown_measures(view), "risk_curves"),
        Section("The consequence matrix", _matrix_text(view), figure="matrix"),
    ]
    if view.calibration:
        figures["survey_fit"] = partial(
            draw.survey_fit, solution, view.calibration, view.history, view.survey_unit
        )
        sections += [_survey_section(view, view.calibration), *_past_sections(view, curve)]
    else:
        text = (
            "The likelihood was supplied as a table, so there is no survey fit or decision curve."
        )
        sections.append(Section("The survey", text))
    sections += notes_section(view.notes)
    return led_report(view.title, findings.lead(view, curve), sections, figures)


def _caught(view: RevisionView) -> list[str]:
    catch = None if view.answer.solution.problem.awaiting_survey else view.answer.expected_catch
    what = "catch and bycatch" if view.answer.bycatch else "catch"
    return [] if catch is None else [f"The {what} expected to be achieved: {view.mass(catch)}."]


def curve_text(curve: ShownCurve) -> str:
    text = (
        "The revised TAC for each result that the survey might plausibly give, after any limits. "
        "It can be agreed before the ship sails."
    )
    if (curve.table.status != "ok").any():
        text += " Where it is hatched, there is no sound TAC."
    if curve.past.empty:
        return (
            f"{text} The stored calibration keeps only the geometric mean of past surveys. To see "
            "each one, name a table of them as past_surveys in the study."
        )
    return f"{text} Each past survey is marked where it would fall if it were this season's."


def _past_sections(view: RevisionView, curve: ShownCurve | None) -> list[Section]:
    if curve is None or curve.past.empty:
        return []
    rows = curve.at(curve.past)
    rows.insert(0, "year", curve.past.index)
    text = (
        "The TAC if this season's survey had found what each past one did. These are not the TACs "
        "of those years, in which the stock and the survey's timing differed."
    )
    return [Section("Past surveys", text, _curve_rows(view, rows))]


def _dependence_sections(view: RevisionView) -> list[Section]:
    if not (view.rests_on and view.bounds):
        return []
    text = (
        "Each row changes one choice and keeps the rest, and the TAC moves most in the first. "
        "These are not probability intervals. The stock and the survey's result are taken as "
        "given; bayesmp sensitivity tries more."
    )
    text = "\n\n".join([text, *findings.unproved(view)])
    return [Section("What the answer rests on", text, findings.shown_dependences(view))]


def _prior_text(view: RevisionView) -> str:
    text = (
        f"{findings.basis(view)[0]} It is the view of recruitment behind the initial TAC. "
        "The posterior adds the survey and any catch already taken."
    )
    if view.answer.other_ranges:
        text += " Even a flat prior has a range, and other ranges give the TACs below."
    return text


def _risk_text(view: RevisionView) -> str:
    is_stated = any(each.accepted for each in view.answer.solution.matrix.consequences)
    stated = "accepted_risk if it has one, and otherwise its " if is_stated else ""
    text = (
        f"The critical value is a measure's {stated}expected value at the initial TAC under the "
        "prior. The revised TAC is where its expected value under the posterior crosses that line."
    )
    return "\n\n".join([text, *findings.combination(view)])


def _bycatch_sections(view: RevisionView) -> list[Section]:
    text = (
        "The TAC and the bycatch allowance draw on the same risk. Each row keeps it as it was: "
        "the first, which is the answer, moves both in proportion, and the others move one alone. "
        "Do not take the TAC from one row and the allowance from another."
    )
    if "bycatch" not in view.tables:
        return []
    return [Section("TAC and bycatch allowance", text, _shown_bycatch(view))]


def _matrix_text(view: RevisionView) -> str:
    solution = view.answer.solution
    size = f"{len(solution.matrix.recruitment)} recruitments by {len(solution.matrix.tac)} TACs"
    if solution.last_change is None:
        return f"Supplied, {size}. The measure shown is the one that decides the answer."
    return (
        f"Projected on {size}; no combined measure's TAC moved "
        f"by more than {solution.last_change:.3%} when the grid "
        "was last refined. The measure shown is the one that decides the answer."
    )


def _survey_section(view: RevisionView, calibration: Calibration) -> Section:
    regression, trend = calibration.regression, calibration.trend
    allowances = []
    if regression.natural_mortality is not None:
        allowances.append("deaths and catch before each survey")
    if regression.use_cv:
        allowances.append("each survey's own CV, so sigma is the additional variation")
    term = "ln(recruits)"
    if reference := calibration.reference_recruits:
        each = format_number(reference, 3)
        term = f"ln({each}) + {calibration.exponent:.3g} ln(recruits / {each})"
    text = f"The regression is ln(survey) = ln(k) + {term} + error. "
    if allowances:
        text += f"It allows for {' and '.join(allowances)}. "
    text += f"The trend in ln k is {trend.slope:+.4f} a year (p = {trend.p_value:.2g})."
    if check := calibration.exponent_check:
        text += (
            f" By least squares, the slope of ln(survey) on ln(recruits) is {check.slope:.2f} "
            f"(standard error {check.standard_error:.2f}); 1 is proportional."
        )
    else:
        text += " The exponent of recruitment has not been checked against the surveys."
    if calibration.diagnostics:
        text += (
            " NUTS gave the intervals: R-hat {r_hat_max:.3f}, effective sample size {ess_min:.0f}, "
            "{divergences:.0f} divergences."
        ).format_map(
            {"r_hat_max": np.nan, "ess_min": np.nan, "divergences": np.nan}
            | calibration.diagnostics
        )
    if view.history is None:
        text += " The calibration is stored without its surveys; give --history to see them here."
    table = pd.DataFrame(calibration.parameters).T.reindex(columns=["estimate", "p05", "p95"])
    table = table.dropna(axis="columns").rename_axis("parameter").reset_index()
    text = f"{findings.basis(view)[-1]}\n\n{text}"
    return Section("The survey fit", text, with_percentiles(table), "survey_fit")
