"""What a revised TAC rests on: how far other choices move it, and what an average year gives."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.revision.agreement import fitted_prior, is_fitted
from bayesmp.revision.answer import (
    RULED_OUT,
    Answer,
    Revised,
    combined_measures_only,
    revised_tac,
    tac_if_possible,
    within_limits,
)
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.problem import Problem
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import Crossing

Choice = Literal["prior_range", "prior_weights", "prior_family", "measure", "exponent", "k"]
_NO_ANSWER = ("ruled_out", "survey_outside_range")


class Dependence(NamedTuple):
    """The lowest and highest TAC, after limits, as one choice changes. The answer is among them."""

    choice: Choice
    low: Revised
    high: Revised

    @property
    def width(self) -> float:
        return self.high.value - self.low.value


class AverageYear(NamedTuple):
    survey: float  # the median result, if recruitment is the history's mean
    tac: Revised


def dependences(
    answer: Answer, bounds: Bounds, likelihoods: Mapping[Choice, SurveyLikelihood]
) -> list[Dependence]:
    """Each choice that has an alternative, the largest dependence first.

    `likelihoods` are those of other calibrations, by the choice that each changes.
    """
    solution = answer.solution
    alternatives: dict[Choice, Iterable[Revised]] = {
        "prior_range": [each.tac for each in answer.other_ranges],
        "prior_weights": [bounds.low.tac, bounds.high.tac] if bounds.ratio > 1 else [],
        "prior_family": _with_fitted_prior(solution),
        "measure": _by_measure(solution),
    }
    for choice, likelihood in likelihoods.items():
        changed = replace(solution.problem, likelihood=likelihood)
        alternatives[choice] = [_on_same_matrix(solution, changed)]
    found = []
    for choice, tacs in alternatives.items():
        if sound := [each for each in tacs if each.status not in _NO_ANSWER]:
            ordered = sorted([answer.tac, *sound], key=lambda each: each.value)
            found.append(Dependence(choice, ordered[0], ordered[-1]))
    return sorted(found, key=lambda each: -each.width)


def average_year(solution: Solution) -> AverageYear | None:
    """This season, had the survey found mean recruitment.

    None without a calibration, or if the catch before the survey rules that out.
    """
    problem = solution.problem
    if not isinstance(likelihood := problem.likelihood, SurveyLikelihood):
        return None
    mean = np.array([likelihood.calibration.mean_recruitment])
    survey = float(np.exp(likelihood.expected_log_survey(mean)[0]))
    if survey == 0:
        return None
    return AverageYear(survey, _on_same_matrix(solution, replace(problem, estimate=survey)))


def _on_same_matrix(solution: Solution, problem: Problem) -> Revised:
    """The TAC of a variant of the problem, without projecting again."""
    try:
        return revised_tac(replace(solution, problem=problem))
    except InputError:
        return RULED_OUT


def _by_measure(solution: Solution) -> list[Revised]:
    """The TAC of each measure that counts, if there are several."""
    tac, side = solution.update.by_measure
    counted = np.flatnonzero(solution.matrix.weights)
    found = [within_limits(solution.quota, Crossing(tac[each], side[each])) for each in counted]
    return found if len(found) > 1 else []


def _with_fitted_prior(solution: Solution) -> list[Revised]:
    problem = solution.problem
    if not isinstance(problem.likelihood, SurveyLikelihood):
        return []
    calibration = problem.likelihood.calibration
    fitted = fitted_prior(problem, calibration)
    if fitted is None or is_fitted(problem, calibration):
        return []
    changed = replace(problem, prior=fitted)
    # A projected matrix serves again if its rows span the same range, and no threshold in it was
    # set by the prior.
    pooled = any(each.weight and each.pooled_percentile for each in solution.matrix.consequences)
    spans = not problem.has_free_rows or _support(changed) == _support(problem)
    if spans and not pooled:
        return [_on_same_matrix(solution, changed)]
    return [tac_if_possible(combined_measures_only(changed))]


def _support(problem: Problem) -> tuple[float, float] | None:
    return problem.prior.support() if isinstance(problem.prior, NamedPrior) else None
