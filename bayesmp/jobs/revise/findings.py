"""What a revision found, in the sentences that its summary and its report share."""

import pandas as pd

from bayesmp.jobs.revise.headline import LIMITS, decision, qualified
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.shown_curve import ShownCurve
from bayesmp.jobs.revise.tables import combined_tacs
from bayesmp.jobs.revise.view import K_LABELS, RevisionView, mass, recruitment_scale
from bayesmp.report.text import (
    format_exact,
    format_number,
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


def shown_dependences(view: RevisionView) -> pd.DataFrame:
    return pd.DataFrame(
        {"choice": _CHOICES[choice][0], "tried": _tried(view, choice)}
        | {"lowest TAC": qualified(low, view.unit), "highest TAC": qualified(high, view.unit)}
        for choice, low, high in view.rests_on
    )


def unproved(view: RevisionView) -> list[str]:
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


def lead(view: RevisionView, curve: ShownCurve | None) -> list[str]:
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


def basis(view: RevisionView) -> list[str]:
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


def combination(view: RevisionView) -> list[str]:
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


def context(view: RevisionView) -> list[str]:
    return _reason(view) + _among_past(view) + _average_year(view)
