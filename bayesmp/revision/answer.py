"""The revised TAC, with all that goes beside it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.revision.decision import DecisionCurve, decision_curve, grid_status
from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import at_tac
from bayesmp.revision.priors import PAPER_KNOTS, NamedPrior
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.solution import STABLE, Solution, solve
from bayesmp.revision.update import Crossing, contributions


class Revised(NamedTuple):
    """One quota's answer."""

    value: float
    unconstrained: float
    binding_limit: str | None
    status: str


RULED_OUT = Revised(np.nan, np.nan, None, "ruled_out")


class BycatchAnswer(NamedTuple):
    together: Revised  # in proportion to the TAC, so that the pair keeps the risk
    tac_alone: Revised  # with the allowance as it was
    bycatch_alone: Revised  # with the TAC as it was


class OtherRange(NamedTuple):
    low: float
    high: float
    tac: Revised


@dataclass(frozen=True)
class Answer:
    solution: Solution
    tac: Revised
    curve: DecisionCurve | None
    bycatch: BycatchAnswer | None
    other_ranges: list[OtherRange]

    @property
    def leading_measure(self) -> int:
        """The measure that counts most in the combined TAC."""
        solution = self.solution
        weights, how = solution.matrix.weights, solution.problem.combination
        return int(contributions(solution.update.by_measure, weights, how).argmax())

    @property
    def allowance(self) -> float:
        """The revised bycatch allowance, or 0 if there is none."""
        return self.bycatch.together.value if self.bycatch else 0.0

    @cached_property
    def expected_catch(self) -> float | None:
        """The mean catch over the posterior, under the revised TAC and allowance, if known."""
        problem, matrix, tac = self.solution.problem, self.solution.matrix, self.tac.value
        if self.bycatch and isinstance(problem.consequences, Projected):
            # The matrix has the two in proportion, and a limit on either breaks that.
            quotas = np.array([tac]), np.array([self.allowance])
            absolute = problem.absolute(matrix.recruitment)
            caught = problem.consequences.project(absolute, *quotas, []).catch[:, 0]
        elif matrix.catch is not None and matrix.tac[0] <= tac <= matrix.tac[-1]:
            caught = at_tac(matrix.catch, matrix.tac, tac)
        else:
            return None
        return float(self.solution.update.posterior @ np.maximum(caught, problem.catch_landed))


def answer(problem: Problem) -> Answer:
    solution = solve(problem)
    curve = _curve(solution)
    tac = _revised(solution, curve)
    if problem.awaiting_survey:
        return Answer(solution, tac._replace(status="awaiting_survey"), curve, None, [])
    return Answer(solution, tac, curve, _bycatch(solution, tac), other_ranges(solution))


def _curve(solution: Solution) -> DecisionCurve | None:
    has_survey = isinstance(solution.problem.likelihood, SurveyLikelihood)
    return decision_curve(solution) if has_survey else None


def within_limits(quota: Quota, crossing: Crossing) -> Revised:
    limited = quota.limit(crossing)
    value, unconstrained = float(limited.tac), float(crossing.tac)
    status = grid_status(unconstrained, int(limited.side))
    return Revised(value, unconstrained, quota.binding(unconstrained, value), status)


def _revised(solution: Solution, curve: DecisionCurve | None) -> Revised:
    revised = within_limits(solution.quota, solution.combined(solution.update))
    if curve and curve.outside[curve.survey == solution.problem.estimate].any():
        return revised._replace(status="survey_outside_range")
    if revised.status == "ok" and (solution.last_change or 0) > STABLE:
        return revised._replace(status="grid_not_converged")
    return revised


def revised_tac(solution: Solution) -> Revised:
    """The TAC alone, with the status that `answer` would give it."""
    return _revised(solution, _curve(solution))


def tac_if_possible(problem: Problem) -> Revised:
    """The revised TAC of a variant of a problem, or `RULED_OUT` if the data rule it out."""
    try:
        return revised_tac(solve(problem))
    except InputError:
        return RULED_OUT


def combined_measures_only(problem: Problem) -> Problem:
    """The problem without the measures of weight 0, which cannot move the TAC."""
    if not isinstance(problem.consequences, Projected):
        return problem
    measures = tuple(each for each in problem.consequences.measures if each.weight > 0)
    return replace(problem, consequences=replace(problem.consequences, measures=measures))


def _bycatch(solution: Solution, tac: Revised) -> BycatchAnswer | None:
    problem = combined_measures_only(solution.problem)
    if problem.bycatch is None:
        return None
    crossing = solution.combined(solution.update)
    in_proportion = problem.bycatch_with(crossing.tac)
    together = within_limits(problem.bycatch, Crossing(in_proportion, crossing.side))
    if tac.status in ("survey_outside_range", "grid_not_converged"):
        together = together._replace(status=tac.status)
    alone = [solve(problem, "tac"), solve(problem, "bycatch")]
    return BycatchAnswer(together, *map(revised_tac, alone))


def other_ranges(solution: Solution) -> list[OtherRange]:
    """The TAC under other ranges of a flat prior, which looks neutral but is a choice."""
    problem = combined_measures_only(solution.problem)
    prior = problem.prior
    if not (isinstance(prior, NamedPrior) and prior.family in ("uniform", "loguniform")):
        return []
    rows = solution.matrix.recruitment[solution.prior > 0]
    if problem.has_free_rows:
        low, high = prior.support()
        ranges = [(low, high / 2), (low, 2 * high), (low / 2, high), (2 * low, high)]
        if problem.relative:
            ranges.append((PAPER_KNOTS[0], PAPER_KNOTS[-1]))
        ranges = [each for each in dict.fromkeys(ranges) if each != (low, high)]
    else:
        dropped = max(1, len(rows) // 4)
        ranges = [(rows[0], rows[-1 - dropped]), (rows[dropped], rows[-1])] if len(rows) > 2 else []
    return [
        OtherRange(
            float(low),
            float(high),
            tac_if_possible(
                replace(problem, prior=NamedPrior(family=prior.family, range=(low, high)))
            ),
        )
        for low, high in ranges
        if low < high
    ]
