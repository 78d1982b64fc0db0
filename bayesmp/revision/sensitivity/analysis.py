"""A whole sensitivity analysis of one revision."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.revision.answer import RULED_OUT, Answer, Revised, combined_measures_only, revised_tac
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity import ranking
from bayesmp.revision.sensitivity.bounds import Bounds, Neighbourhood
from bayesmp.revision.sensitivity.families import Sweep, random_priors
from bayesmp.revision.sensitivity.seasons import Simulated, simulate
from bayesmp.revision.sensitivity.sweeps import Crossed, Swept, check_size, cross, sweep
from bayesmp.revision.solution import Solution, solve
from bayesmp.revision.tabulated import ByRecruitment

BASE = "base"
_BAND_POINTS = 13


@dataclass(frozen=True)
class Plan:
    """What to vary."""

    priors: Mapping[str, NamedPrior | ByRecruitment]  # other than the base
    likelihoods: Mapping[str, SurveyLikelihood]  # the base's among them
    span: tuple[float, float]  # of recruitment, about which to sweep
    ratio: float
    sweeps: Sequence[Sweep]
    random_priors: int
    surveys: Sequence[float]
    percentiles: Sequence[float]
    biology_error: float
    k_error: float
    survey_cvs: Sequence[float]
    seasons: int
    seed: int


class Compared(NamedTuple):
    prior: NamedPrior | ByRecruitment
    solution: Solution | None  # None if the data rule it out
    tac: Revised


class Band(NamedTuple):
    """The bounds on the TAC at several survey results along the decision curve."""

    survey: Floats
    bounds: list[Bounds]


@dataclass(frozen=True)
class Analysis:
    answer: Answer
    priors: dict[str, Compared]  # the base first
    ratio: float
    bounds: Bounds | None  # None before the survey
    band: Band | None  # None for a likelihood table
    surveys: Floats | None  # that sweeps and random priors are crossed with; the one shown first
    sweeps: list[Swept]
    random: Crossed | None
    ranking: list[ranking.Factor]
    simulated: Simulated


def analyse(answer: Answer, plan: Plan) -> Analysis:
    solution = answer.solution
    matrix, awaiting = solution.matrix, solution.problem.awaiting_survey
    surveys = _crossed_surveys(solution, plan.surveys)
    count = 1 if surveys is None else len(surveys)
    for size in (plan.random_priors, *(each.steps**2 for each in plan.sweeps)):
        check_size(size, len(matrix.recruitment), count, len(matrix.consequences))

    priors = {BASE: Compared(solution.problem.prior, solution, answer.tac)}
    priors |= {name: _compare(priors[BASE], each) for name, each in plan.priors.items()}
    neighbourhood = Neighbourhood(solution, plan.ratio)
    bounds = None if awaiting else neighbourhood.bounds()
    random = None
    if plan.random_priors:
        drawn = random_priors(solution.prior, plan.ratio, plan.random_priors, plan.seed)
        random = cross(solution, drawn, surveys, neighbourhood.spanning)
    swept = [sweep(solution, each, plan.span, surveys) for each in plan.sweeps]
    truths = {
        name: each.solution
        for name, each in priors.items()
        if each.solution and each.solution is not solution
    }
    return Analysis(
        answer=answer,
        priors=priors,
        ratio=plan.ratio,
        bounds=bounds,
        band=_band(answer, neighbourhood),
        surveys=surveys,
        sweeps=[each for each in swept if each],
        random=random,
        ranking=_ranking(answer, plan, priors, bounds) if bounds else [],
        simulated=simulate(
            solution, truths, plan.k_error, plan.survey_cvs, plan.seasons, plan.seed
        ),
    )


def _crossed_surveys(solution: Solution, asked: Sequence[float]) -> Floats | None:
    """The survey results to try: this season's, then those asked for or three typical ones."""
    if not isinstance(solution.problem.likelihood, SurveyLikelihood):
        return None
    typical = np.exp(solution.expected_log_surveys([0.5, 0.1, 0.9]))
    others = asked or [float(f"{each:.3g}") for each in typical]
    surveys = dict.fromkeys([solution.problem.estimate, *others])
    return np.array([each for each in surveys if each is not None], float)


def _compare(base: Compared, prior: NamedPrior | ByRecruitment) -> Compared:
    assert base.solution is not None
    if isinstance(prior, NamedPrior) and isinstance(base.prior, NamedPrior) and prior == base.prior:
        return base
    try:
        solution = solve(replace(combined_measures_only(base.solution.problem), prior=prior))
        return Compared(prior, solution, revised_tac(solution))
    except InputError:
        return Compared(prior, None, RULED_OUT)


def _band(answer: Answer, neighbourhood: Neighbourhood) -> Band | None:
    if answer.curve is None:
        return None
    solution, along = answer.solution, answer.curve.survey
    surveys = along[np.linspace(0, len(along) - 1, _BAND_POINTS).round().astype(int)]
    surveys = np.unique([*surveys, solution.problem.estimate or surveys[0]])
    logs = solution.log_likelihood(surveys)
    return Band(surveys, [neighbourhood.bounds(each) for each in logs])


def _ranking(
    answer: Answer, plan: Plan, priors: dict[str, Compared], bounds: Bounds
) -> list[ranking.Factor]:
    solution = answer.solution
    measures, percentiles = ranking.measure_cases(answer, plan.percentiles)
    uniform = priors["uniform"].solution if "uniform" in priors else None
    ends = {"lowest": bounds.low.tac, "highest": bounds.high.tac}
    return ranking.ranked(
        {
            "prior": {name: each.tac for name, each in priors.items()},
            f"prior within a ratio of {plan.ratio:g}": ends,
            "range": ranking.range_cases(answer, uniform),
            "measure": measures,
            "percentile": percentiles,
            "combination": ranking.combination_cases(solution),
            "calibration": ranking.calibration_cases(solution, plan.likelihoods),
            "biology": ranking.biology_cases(solution, plan.biology_error),
        }
    )
