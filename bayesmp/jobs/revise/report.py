"""The words of an in-season revision: its terminal summary and its report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.jobs.revise.headline import LIMITS, decision, qualified, with_status_in_words
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.shown_curve import ShownCurve, shown_curve
from bayesmp.jobs.revise.tables import combined_tacs
from bayesmp.jobs.revise.view import K_LABELS, RevisionView, mass, measure_unit, recruitment_scale
from bayesmp.jobs.shared.phrases import led_report, opening, with_percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import (
    format_exact,
    format_number,
    headed,
    in_unit,
    text_table,
    with_unit,
)
from bayesmp.revision.dependence import Choice, Dependence
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.wording import joined

# Each choice, what was put in its place, and the verb that follows that.
_CHOICES: dict[Choice, tuple[str, str, str]] = {
    "prior_range": ("the prior's range", "other ranges", "give"),
    "prior_weights": ("the prior's weights", "priors with 1 to {ratio:g} times these", "give"),
    "prior_family": ("the prior's form", "a lognormal fitted to past recruitment", "gives"),
    "measure": ("the measure of risk", "the measures that count", "give"),
    "exponent": ("the survey's exponent", "estimating it", "gives"),
    "k": ("taking k as constant", "the k of recent years", "gives"),
}
_ONE_ALTERNATIVE = ("prior_family", "exponent", "k")
_NEGLIGIBLE = 1e-3  # a change, as a share of the initial TAC
_REVISING = {"both": "both, in proportion", "tac": "the TAC alone", "bycatch": "the bycatch alone"}
_METHODS = {"bayes": "integrates over k and sigma", "plugin": "takes k and sigma as known"}


def prior_range(bounds: Bounds, unit: str) -> str:
    low, high = bounds.low, bounds.high
    ends = dict.fromkeys(qualified(each.tac, unit) for each in (low, high))
    line = f"Priors with 1 to {bounds.ratio:g} times this one's weights give {' to '.join(ends)}"
    if low.proved and high.proved:
        return f"{line}."
    return (
        f"{line}, as far as a search found; none can go outside {format_number(low.limit)} to "
        f"{mass(high.limit, unit)}."
    )


def _tried(view: RevisionView, choice: Choice) -> str:
    assert view.bounds
    return _CHOICES[choice][1].format(ratio=view.bounds.ratio)


def _dependence(view: RevisionView, dependence: Dependence) -> str:
    choice, low, high = dependence
    name, _, verb = _CHOICES[choice]
    tacs = f"{qualified(low, view.unit)} to {qualified(high, view.unit)}"
    if choice in _ONE_ALTERNATIVE:  # the other end is the answer
        tacs = qualified(high if low == view.answer.tac else low, view.unit)
    return f"{name}: {_tried(view, choice)} {verb} {tacs}"


def _largest_dependence(view: RevisionView) -> list[str]:
    if not view.rests_on or view.answer.tac.status == "survey_outside_range":
        return []
    if view.rests_on[0].width < _NEGLIGIBLE * view.answer.solution.quota.initial:
        return ["None of the other choices that were tried moves the answer."]
    return [
        f"Of the choices tried, the answer rests most on {_dependence(view, view.rests_on[0])}."
    ]


def _shown_dependences(view: RevisionView) -> pd.DataFrame:
    return pd.DataFrame(
        {"choice": _CHOICES[choice][0], "tried": _tried(view, choice)}
        | {"lowest TAC": qualified(low, view.unit), "highest TAC": qualified(high, view.unit)}
        for choice, low, high in view.rests_on
    )


def _unproved(view: RevisionView) -> list[str]:
    """The bounds over priors, if the table cannot say all of them."""
    if view.bounds is None or (view.bounds.low.proved and view.bounds.high.proved):
        return []
    return [prior_range(view.bounds, view.unit)]


def _average_year(view: RevisionView) -> list[str]:
    if view.average_year is None:
        return []
    (survey, tac), initial = view.average_year, view.answer.solution.quota.initial
    subject = f"An average year's survey ({format_number(survey, 3)} {view.survey_unit}".strip()
    change = tac.value / initial - 1
    if tac.status == "survey_outside_range":
        return [f"{subject}) would be outside the prior's range."]
    if abs(change) < _NEGLIGIBLE and tac.status == "ok":
        effect = f"leave the TAC at {view.mass(initial)}"
    else:
        verb = "cut" if change < 0 else "raise"
        effect = f"{verb} the TAC to {qualified(tac, view.unit)} ({change:+.1%})"
    if tac.binding_limit:
        effect += f", where {LIMITS[tac.binding_limit]} holds it"
    return [f"{subject}) would {effect}."]


def _lead(view: RevisionView, curve: ShownCurve | None) -> list[str]:
    if not view.answer.solution.problem.awaiting_survey:
        return decision(view.answer, view.unit) + _largest_dependence(view)
    assert curve is not None
    return before_survey(curve, view.answer.solution.quota.initial, view.unit, view.survey_unit)


def before_survey(curve: ShownCurve, initial: float, unit: str, survey_unit: str) -> list[str]:
    """What the TAC is likely to become."""
    likely = curve.table[curve.table.survey.between(*curve.expected)]
    low, high = (format_number(each, 3) for each in curve.expected)
    tacs = dict.fromkeys(mass(each, unit) for each in likely.revised_tac.agg(["min", "max"]))
    effect = f"They would take the TAC to {' to '.join(tacs)}."
    if len(tacs) > 1:
        effect = f"They would give a TAC of between {' and '.join(tacs)}."
    if (likely.status != "ok").any():
        effect = "Some of them give no sound TAC: see the decision curve."
    return [
        f"No survey result was given, so the initial TAC of {mass(initial, unit)} is not revised.",
        f"Under the prior, nine in ten surveys find {f'{low} to {high} {survey_unit}'.strip()}. "
        + effect,
    ]


def _reason(view: RevisionView) -> list[str]:
    """What the data did to the view of recruitment."""
    solution = view.answer.solution
    problem = solution.problem
    before, after = (
        format_number(float(each @ solution.matrix.recruitment), 3)
        for each in (solution.prior, solution.update.posterior)
    )
    scale = recruitment_scale(problem)
    if problem.awaiting_survey and before == after:
        return [f"The prior expects a recruitment of {before} {scale}."]
    data = [] if problem.awaiting_survey else ["the survey"]
    if problem.estimate is not None:
        data = [f"the survey of {format_exact(problem.estimate)} {view.survey_unit}".strip()]
    if solution.log_possible.any():
        data.append("the catch taken" if problem.catch_landed else "the least recruitment allowed")
    moved = f"stays at {before}" if before == after else f"goes from {before} to {after}"
    return [f"With {joined(data)}, expected recruitment {moved} {scale}."]


def _among_past(view: RevisionView) -> list[str]:
    past, estimate = past_surveys(view), view.answer.solution.problem.estimate
    if past.empty or estimate is None:
        return []
    return [
        f"Past surveys that found less than this one: {(past < estimate).sum()} of {len(past)}."
    ]


def _basis(view: RevisionView) -> list[str]:
    solution = view.answer.solution
    problem, rows = solution.problem, solution.matrix.recruitment[solution.prior > 0]
    described = problem.prior.describe() if isinstance(problem.prior, NamedPrior) else "tabulated"
    if " on " not in described and "(" not in described:
        described += f" on {format_exact(rows[0])} to {format_exact(rows[-1])}"
    lines = [f"Prior: {described} {recruitment_scale(problem)}."]
    if calibration := view.calibration:
        k, sigma = (
            format_number(calibration.parameters[name]["estimate"], 3) for name in ("k", "sigma")
        )
        exponent = [] if calibration.exponent == 1 else [f"the exponent {calibration.exponent:.3g}"]
        lines.append(
            f"Calibration: {'fitted to' if view.history else 'stored, from'} "
            f"{calibration.surveys} surveys of {calibration.first_year}-{calibration.last_year}, "
            f"with {K_LABELS[calibration.regression.k]}. "
            f"It has {joined([f'k {k}', f'sigma {sigma}', *exponent])}, and the revision "
            f"{_METHODS[calibration.method]}."
        )
    return lines


def _combination(view: RevisionView) -> list[str]:
    solution = view.answer.solution
    if (solution.matrix.weights > 0).sum() < 2 or solution.problem.awaiting_survey:
        return []
    tacs = {how.replace("_", " "): view.mass(tac) for how, tac in combined_tacs(solution).items()}
    used = solution.problem.combination.replace("_", " ")
    others = [f"their {how} {tac}" for how, tac in tacs.items() if how != used]
    return [
        f"The {used} of the measures with weight is used, which is {tacs[used]}. "
        f"Other ways would be {joined(others)}."
    ]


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
    blocks = [[opening(view.title, _lead(view, curve))], _context(view)]
    if curve:
        blocks.append([text_table(_curve_rows(view, curve.at(curve.round_surveys)))])
    if "bycatch" in view.tables:
        blocks.append(["Ways to keep the risk:", text_table(_shown_bycatch(view))])
    measures = _shown_measures(view).drop(columns=["better", "threshold"], errors="ignore")
    blocks.append([text_table(measures), *_combination(view)])
    if len(view.rests_on) > 1:
        blocks.append(["What the answer rests on:", text_table(_shown_dependences(view))])
    blocks[-1] += _unproved(view)
    if (ranges := _shown_ranges(view)) is not None:
        blocks.append(["The prior's range matters:", text_table(ranges)])
    return "\n\n".join(map("\n".join, [*blocks, _basis(view)]))


def revision_report(view: RevisionView) -> Report:
    from bayesmp.jobs.revise import figures as draw

    answer, solution, curve = view.answer, view.answer.solution, _curve(view)
    figures: Figures = {
        "risk_curves": partial(draw.risk_curves, answer, view.unit),
        "posterior": partial(draw.prior_and_posterior, solution),
        "matrix": partial(draw.consequence_matrix, answer, view.unit),
    }
    heading = "Before the survey" if solution.problem.awaiting_survey else "What the survey shows"
    sections = [Section(heading, " ".join(_context(view) + _caught(view)))]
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
    return led_report(view.title, _lead(view, curve), sections, figures)


def _context(view: RevisionView) -> list[str]:
    return _reason(view) + _among_past(view) + _average_year(view)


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
    text = "\n\n".join([text, *_unproved(view)])
    return [Section("What the answer rests on", text, _shown_dependences(view))]


def _prior_text(view: RevisionView) -> str:
    text = (
        f"{_basis(view)[0]} It is the view of recruitment behind the initial TAC. The posterior "
        "adds the survey and any catch already taken."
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
    return "\n\n".join([text, *_combination(view)])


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
    text = f"{_basis(view)[-1]}\n\n{text}"
    return Section("The survey fit", text, with_percentiles(table), "survey_fit")
