"""The sentences that state a revised TAC: what it is, what bound it, and whether to use it."""

import pandas as pd

from bayesmp.jobs.revise.view import mass
from bayesmp.jobs.shared.phrases import change_from
from bayesmp.report.text import capital
from bayesmp.revision.answer import Answer, Revised
from bayesmp.revision.limits import Quota
from bayesmp.revision.update import ABOVE, BELOW

LIMITS = {
    "floor": "the floor",
    "cap": "the cap",
    "no_decrease": "the rule against a decrease",
    "catch_taken": "the catch already taken",
}
_STATUSES = {
    "above_grid": "higher than any TAC tried",
    "below_grid": "lower than any TAC tried",
    "unattainable": "no TAC keeps the risk",
    "survey_outside_range": "outside the prior's range",
    "grid_not_converged": "not settled",
    "ruled_out": "ruled out by the data",
    "awaiting_survey": "awaiting the survey",
}
_DOUBTS = {
    "above_grid": "The answer is not known: it is higher than any TAC that was tried.",
    "below_grid": "This TAC does not keep the risk: on a measure that counts, even the lowest TAC "
    "that was tried is too high.",
    "unattainable": "No TAC keeps the risk as it was accepted, not even one of no catch.",
    "survey_outside_range": "Do not use this TAC: no recruitment that the prior allows explains "
    "the survey.",
    "grid_not_converged": "Take this TAC as rough: it had not settled on the finest grid.",
}


def qualified(tac: Revised, unit: str) -> str:
    """A TAC as text, with 'more than' or 'less than' if it is off the grid."""
    bound = {"above_grid": "more than ", "below_grid": "less than "}.get(tac.status, "")
    return (bound if tac.value else "") + mass(tac.value, unit)


def status_words(status: str) -> str:
    return _STATUSES.get(status, status)


def with_status_in_words(table: pd.DataFrame) -> pd.DataFrame:
    """The table as it is shown: without its statuses, if they say nothing."""
    for name in [each for each in table if str(each).endswith("status")]:
        if table[name].isin(["ok", "awaiting_survey"]).all():
            table = table.drop(columns=name)
        else:
            table = table.assign(**{str(name): table[name].map(status_words)})
    return table


def decision(answer: Answer, unit: str) -> list[str]:
    """For a survey that is in."""
    problem, tac = answer.solution.problem, answer.tac
    lines = [f"Revised TAC: {_against_initial(tac, problem.quota, unit)}."]
    if tac.status in _DOUBTS:
        lines[0] += f" {_DOUBTS[tac.status]}"
    side = int(answer.solution.combined(answer.solution.update).side)
    lines += _held(tac, side, unit)
    if answer.bycatch and problem.bycatch:
        allowance = answer.bycatch.together
        lines.append(f"Bycatch allowance: {_against_initial(allowance, problem.bycatch, unit)}.")
        lines += _held(allowance, side, unit)
    return lines


def _against_initial(tac: Revised, quota: Quota, unit: str) -> str:
    is_bound = tac.value > 0 and tac.status == (
        "above_grid" if tac.value >= quota.initial else "below_grid"
    )
    initial = f"the initial {mass(quota.initial, unit)}"
    change = change_from(tac.value, quota.initial, initial, is_bound=is_bound)
    return f"{qualified(tac, unit)}, {change}"


def _held(tac: Revised, side: int, unit: str) -> list[str]:
    if tac.binding_limit is None:
        return []
    held = f"{capital(LIMITS[tac.binding_limit])} holds it there."
    if tac.status in ("unattainable", "survey_outside_range"):
        return [held]
    bound = {ABOVE: "more than ", BELOW: "less than "}.get(side, "") if tac.unconstrained else ""
    alone = f"Comparable risk alone gives {bound}{mass(tac.unconstrained, unit)}"
    is_riskier = tac.value > tac.unconstrained and side != ABOVE
    return [f"{held} {alone}{', so the risk is higher than was accepted' * is_riskier}."]
