"""The decision curve: the revised TAC for every result that the survey might give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.revision.solution import STABLE, Solution
from bayesmp.revision.update import ABOVE, BELOW, Crossing

_POINTS = 121
_PROBE = 1e-3  # how much further out, in ln survey, each point is compared with

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class DecisionCurve:
    """Each array has shape (survey,), rising. This season's result, if it is in, is among them."""

    survey: Floats
    unconstrained: Crossing
    limited: Crossing
    outside: Flags  # so far out that no recruitment explains it, or that the TAC turns back
    reverses: bool  # whether a better survey lowers the TAC elsewhere, beyond the grid's error

    @property
    def status(self) -> list[str]:
        pairs = zip(self.unconstrained.tac, self.limited.side, self.outside, strict=True)
        return ["survey_outside_range" if out else grid_status(*each) for *each, out in pairs]


def grid_status(unconstrained: float, side: int) -> str:
    if side == BELOW:
        return "unattainable" if unconstrained == 0 else "below_grid"
    return "above_grid" if side == ABOVE else "ok"


def decision_curve(solution: Solution, through: Sequence[float] = ()) -> DecisionCurve:
    """The curve reaches to this season's result, and to any others that it is to pass `through`."""
    lowest, low, middle, high, highest = solution.expected_log_surveys([0, 0.005, 0.5, 0.995, 1])
    errors = solution.survey_likelihood.error_quantiles(np.array([0.01, 0.99]))
    survey = np.exp(np.linspace(low + errors[0], high + errors[1], _POINTS))
    for estimate in filter(None, [solution.problem.estimate, *through]):
        nearest = float(np.clip(estimate, survey[0], survey[-1]))
        beyond = np.geomspace(nearest, estimate, _POINTS // 2 if nearest != estimate else 0)[1:-1]
        survey = np.unique([*survey, *beyond, estimate])
    outward = np.where(np.log(survey) < middle, -1, 1)
    result = solution.for_surveys(np.concatenate([survey, survey * np.exp(_PROBE * outward)]))
    combined = solution.combined(result)
    tac, side = combined.tac.reshape(2, -1), combined.side.reshape(2, -1)
    mean_recruitment = (result.posterior @ solution.matrix.recruitment).reshape(2, -1)

    # Heavy tails make the posterior give up on a survey that no recruitment in range explains.
    beyond_range = (np.log(survey) < lowest) | (np.log(survey) > highest)
    by_tails = _turned_back(tac, outward) & (beyond_range | _improves_with_recruitment(solution))
    distance = np.abs(np.log(survey) - np.clip(np.log(survey), lowest, highest))
    unexplained = distance > max(np.log(10), 4 * solution.survey_likelihood.spread)
    outside = by_tails | _turned_back(mean_recruitment, outward) | unexplained
    unconstrained = Crossing(tac[0], side[0])
    limited = solution.quota.limit(unconstrained)
    sound = unconstrained.tac[~outside]
    reverses = bool((sound < np.maximum.accumulate(sound) * (1 - STABLE)).any())
    return DecisionCurve(survey, unconstrained, limited, outside, reverses)


def _turned_back(values: Floats, outward: NDArray[np.int64]) -> Flags:
    """Whether a curve that should rise has stopped doing so, anywhere from the middle out to each
    point. `values` has shape (2, survey): at each point, and a little further out."""
    tolerance = 1e-9 * np.abs(values).max()
    turned = np.zeros(len(outward), bool)
    for sign in (-1, 1):
        path = np.flatnonzero(outward == sign)[::sign]
        here, further = sign * values[:, path]
        back = (further < here - tolerance) | (here < np.maximum.accumulate(here) - tolerance)
        turned[path] = np.logical_or.accumulate(back)
    return turned


def _improves_with_recruitment(solution: Solution) -> bool:
    return all(
        (each.sign * np.diff(each.values[solution.prior > 0], axis=0) >= -1e-12).all()
        for each in solution.matrix.consequences
        if each.weight > 0
    )
