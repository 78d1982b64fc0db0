"""The words of an in-season revision: its terminal summary and its report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.jobs.revise.tables import combined_tacs
from bayesmp.jobs.revise.view import K_LABELS, RevisionView, mass, measure_unit, recruitment_scale
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import format_exact, format_number, headed, in_unit, text_table, with_unit
from bayesmp.revision.answer import Revised
from bayesmp.revision.dependence import Choice, Dependence
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity.bounds import Bounds

# Each choice, and what was put in its place.
_CHOICES: dict[Choice, tuple[str, str]] = {
    "prior_range": ("the prior's range", "other ranges give"),
    "prior_weights": ("the prior's weights", "priors with 1 to {ratio:g} times these give"),
    "prior_family": ("the prior's form", "a lognormal fitted to past recruitment gives"),
    "measure": ("the measure of risk", "the measures that count give"),
    "exponent": ("the survey's exponent", "estimating it gives"),
    "k": ("taking k as constant", "the k of recent years gives"),
}
_ONE_ALTERNATIVE = ("prior_family", "exponent", "k")
_NEGLIGIBLE = 1e-3  # a change, as a share of the initial TAC


def qualified(tac: Revised, unit: str) -> str:
    """A TAC as text, with 'more than' or 'less than' if it is off the grid."""
    bound = {"above_grid": "more than ", "below_grid": "less than "}.get(tac.status, "")
    return bound + mass(tac.value, unit)


def prior_range(bounds: Bounds, unit: str) -> str:
    low, high = bounds.low, bounds.high
    line = (
        f"Priors with 1 to {bounds.ratio:g} times this one's weights give "
        f"{qualified(low.tac, unit)} to {qualified(high.tac, unit)}"
    )
    if low.proved and high.proved:
        return f"{line}."
    return (
        f"{line}, as far as a search found; none can go outside {format_number(low.limit)} to "
        f"{mass(high.limit, unit)}."
    )


def _dependence(view: RevisionView, dependence: Dependence) -> str:
    assert view.bounds
    choice, low, high = dependence
    name, change = _CHOICES[choice]
    tacs = f"{qualified(low, view.unit)} to {qualified(high, view.unit)}"
    if choice in _ONE_ALTERNATIVE:  # the other end is the answer
        tacs = qualified(high if low == view.answer.tac else low, view.unit)
    return f"{name}: {change.format(ratio=view.bounds.ratio)} {tacs}"


def _largest_dependence(view: RevisionView) -> list[str]:
    if not view.rests_on:
        return []
    if view.rests_on[0].width < _NEGLIGIBLE * view.answer.solution.quota.initial:
        return ["None of the other choices that were tried moves the answer."]
    return [
        f"Of the choices tried, the answer rests most on {_dependence(view, view.rests_on[0])}."
    ]


def _lesser_dependences(view: RevisionView) -> list[str]:
    """All but the largest, and but the bounds, which have a line of their own."""
    each = [_dependence(view, it) for it in view.rests_on[1:] if it.choice != "prior_weights"]
    lines = [f"The answer rests less on {'; on '.join(each)}."] if each else []
    leads = view.rests_on and view.rests_on[0].choice == "prior_weights"
    if view.bounds and not (leads and view.bounds.low.proved and view.bounds.high.proved):
        lines.append(prior_range(view.bounds, view.unit))
    return lines


def _average_year(view: RevisionView) -> list[str]:
    if view.average_year is None:
        return []
    (survey, tac), initial = view.average_year, view.answer.solution.quota.initial
    subject = f"An average year's survey ({format_number(survey, 3)} {view.survey_unit}".strip()
    change = tac.value / initial - 1
    if tac.status == "survey_outside_range":
        effect = "be outside the prior's range"
    elif abs(change) < _NEGLIGIBLE and tac.status == "ok":
        effect = f"leave the TAC at {view.mass(initial)}"
    else:
        verb = "cut" if change < 0 else "raise"
        effect = f"{verb} the TAC to {qualified(tac, view.unit)} ({change:+.1%})"
    if tac.binding_limit:
        effect += f", where the limit {tac.binding_limit} binds"
    return [f"{subject}) would {effect}."]


def _beside_headline(view: RevisionView) -> list[str]:
    return _largest_dependence(view) + _average_year(view)


def _headline(view: RevisionView) -> str:
    tac, problem = view.answer.tac, view.answer.solution.problem
    if problem.awaiting_survey:
        return "No survey result was given. The decision curve gives the TAC for each possible one."
    initial = problem.quota.initial
    line = (
        f"Revised TAC: {qualified(tac, view.unit)} "
        f"({tac.value / initial - 1:+.1%} from {view.mass(initial)})"
    )
    if view.answer.bycatch and problem.bycatch:
        revised = view.mass(view.answer.bycatch.together.value)
        line += f"; bycatch allowance: {revised} (from {view.mass(problem.bycatch.initial)})"
    return line if tac.status == "ok" else f"{line}. Status: {tac.status}"


def _basis(view: RevisionView) -> list[str]:
    answer, solution = view.answer, view.answer.solution
    problem, rows = solution.problem, solution.matrix.recruitment[solution.prior > 0]
    lines = []
    if answer.tac.binding_limit and not problem.awaiting_survey:
        lines.append(
            f"The limit {answer.tac.binding_limit} binds; comparable risk alone gives "
            f"{view.mass(answer.tac.unconstrained)}."
        )
    described = problem.prior.describe() if isinstance(problem.prior, NamedPrior) else "tabulated"
    if " on " not in described and "(" not in described:
        described += f" on {format_exact(rows[0])} to {format_exact(rows[-1])}"
    means = [
        format_number(float(each @ solution.matrix.recruitment), 3)
        for each in (solution.prior, solution.update.posterior)
    ]
    unchanged = problem.awaiting_survey and means[0] == means[1]
    after = "" if unchanged else f", and after the data {means[1]}"
    lines.append(f"Prior: {described} {recruitment_scale(problem)}; mean {means[0]}{after}.")
    if calibration := view.calibration:
        result = (
            "not in yet"
            if problem.estimate is None
            else f"{format_exact(problem.estimate)} {view.survey_unit}"
        )
        k, sigma = (
            format_number(calibration.parameters[name]["estimate"], 3) for name in ("k", "sigma")
        )
        lines.append(
            f"Survey: {result.strip()}. Calibration ({'fitted' if view.history else 'stored'}, "
            f"{calibration.method}): {calibration.surveys} surveys, {calibration.first_year}-"
            f"{calibration.last_year}, {K_LABELS[calibration.regression.k]}; k {k}, sigma {sigma}"
            + ("." if calibration.exponent == 1 else f", exponent {calibration.exponent:.3g}.")
        )
    return lines


def _combination(view: RevisionView) -> list[str]:
    solution = view.answer.solution
    if (solution.matrix.weights > 0).sum() < 2 or solution.problem.awaiting_survey:
        return []
    each = [
        f"{how.replace('_', ' ')} {view.mass(tac)}"
        + (" (used)" if how == solution.problem.combination else "")
        for how, tac in combined_tacs(solution).items()
    ]
    return [f"Combined over measures with weight: {', '.join(each)}."]


def _ranges(view: RevisionView) -> list[str]:
    each = [
        f"{format_exact(low)} to {format_exact(high)} gives {view.mass(tac.value)}"
        + ("" if tac.status == "ok" else f" ({tac.status})")
        for low, high, tac in view.answer.other_ranges
    ]
    return [f"The prior's range matters: {'; '.join(each)}."] if each else []


def _short_curve(view: RevisionView) -> pd.DataFrame:
    curve = view.tables["decision_curve"].drop(columns="unconstrained_tac")
    curve = curve.iloc[np.linspace(0, len(curve) - 1, 13).round().astype(int)]
    return in_unit(_in_unit(view, curve), view.survey_unit, "survey")


def _in_unit(view: RevisionView, table: pd.DataFrame) -> pd.DataFrame:
    return in_unit(table, view.unit, "revised_tac", "revised_bycatch", "tac", "bycatch")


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
    measures = _shown_measures(view).drop(columns=["better", "threshold"], errors="ignore")
    opening = [view.title, _headline(view), *_beside_headline(view), *_basis(view)]
    blocks = ["\n".join(opening), text_table(measures)]
    if "bycatch" in view.tables:
        blocks.append(text_table(_in_unit(view, view.tables["bycatch"])))
    if view.answer.solution.problem.awaiting_survey:
        blocks.append(text_table(_short_curve(view)))
    closing = _combination(view) + _lesser_dependences(view) + _ranges(view)
    return "\n\n".join(filter(None, [*blocks, "\n".join(closing)]))


def revision_report(view: RevisionView) -> Report:
    from bayesmp.jobs.revise import figures as draw

    answer, solution = view.answer, view.answer.solution
    figures: Figures = {
        "risk_curves": partial(draw.risk_curves, answer, view.unit),
        "posterior": partial(draw.prior_and_posterior, solution),
        "matrix": partial(draw.consequence_matrix, answer, view.unit),
    }
    sections = [
        Section("The answer", "\n\n".join(_answer_text(view)), _shown_measures(view)),
        *_dependence_sections(view),
        *_bycatch_sections(view),
        Section(
            "Prior and posterior",
            _prior_text(view),
            _shown_ranges(view),
            "posterior",
        ),
        Section("The consequence matrix", _matrix_text(view), figure="matrix"),
        Section("Risk against TAC", _risk_text(view), figure="risk_curves"),
    ]
    if view.calibration:
        figures["decision_curve"] = partial(
            draw.decision_curve, answer, view.unit, view.survey_unit
        )
        figures["survey_fit"] = partial(
            draw.survey_fit, solution, view.calibration, view.history, view.survey_unit
        )
        curve_text = (
            "The revised TAC for each result that the survey might give, after any limits. "
            "It can be agreed before the ship sails."
        )
        sections += [
            Section("The decision curve", curve_text, _short_curve(view), "decision_curve"),
            _survey_section(view, view.calibration),
        ]
    else:
        text = (
            "The likelihood was supplied as a table, so there is no survey fit or decision curve."
        )
        sections.append(Section("The survey", text))
    sections += notes_section(view.notes)
    lead = " ".join([_headline(view).removesuffix(".") + ".", *_beside_headline(view)])
    return Report(view.title, lead, sections, figures)


def _answer_text(view: RevisionView) -> list[str]:
    catch = None if view.answer.solution.problem.awaiting_survey else view.answer.expected_catch
    what = "catch and bycatch" if view.answer.bycatch else "catch"
    caught = [] if catch is None else [f"The {what} expected to be achieved: {view.mass(catch)}."]
    return [*_basis(view), " ".join(_combination(view) + caught)]


def _dependence_sections(view: RevisionView) -> list[Section]:
    if not (view.rests_on and view.bounds):
        return []
    table = pd.DataFrame(
        {"choice": _CHOICES[choice][0]}
        | {"lowest": qualified(low, view.unit), "highest": qualified(high, view.unit)}
        for choice, low, high in view.rests_on
    )
    text = (
        "Each row changes one choice and keeps the rest, and the TAC moves most in the first. "
        "These are not probability intervals. The stock and the survey's result are taken as "
        "given; bayesmp sensitivity tries more."
    )
    paragraphs = [" ".join(_largest_dependence(view) + _lesser_dependences(view)), text]
    return [Section("What the answer rests on", "\n\n".join(paragraphs), table)]


def _prior_text(view: RevisionView) -> str:
    text = (
        "The prior is the view of recruitment behind the initial TAC. The posterior adds the "
        "survey and any catch already taken."
    )
    if view.answer.other_ranges:
        text += " Even a flat prior has a range, and other ranges give the TACs below."
    return text


def _risk_text(view: RevisionView) -> str:
    is_stated = any(each.accepted for each in view.answer.solution.matrix.consequences)
    stated = "accepted_risk if it has one, and otherwise its " if is_stated else ""
    return (
        f"The critical value is a measure's {stated}expected value at the initial TAC under the "
        "prior. The revised TAC is where its expected value under the posterior crosses that line."
    )


def _bycatch_sections(view: RevisionView) -> list[Section]:
    text = (
        "The TAC and the bycatch allowance draw on the same risk. Each row keeps it as it was: "
        "the first, which is the answer, moves both in proportion, and the others move one alone. "
        "Do not take the TAC from one row and the allowance from another."
    )
    table = view.tables.get("bycatch")
    return (
        [] if table is None else [Section("TAC and bycatch allowance", text, _in_unit(view, table))]
    )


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
    text = f"The regression is ln(survey) = ln(k) + {term} + error, with {K_LABELS[regression.k]}. "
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
    return Section("The survey fit", text, table, "survey_fit")
