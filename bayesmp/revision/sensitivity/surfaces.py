"""A measure in a form that serves any prior.

The prior sets the standard that a revised TAC must meet: the critical value, or for a pooled
percentile the threshold. A surface holds the margins over a ladder of such standards, and is
linear between its rungs. A prior's own standard is where its margin at the initial TAC is zero.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.season import SeasonStock
from bayesmp.revision.matrix import Consequence, at_tac
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.projection import Projection, Statistic, project_matrix, quantity_by_draw
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import ROUNDING

_SEARCHED_THRESHOLDS = 1024
_RUNGS = 17

Mass = TypeVar("Mass", float, Floats)

# From each recruitment's margin at the initial TAC, (threshold, recruitment), to priors,
# (prior, recruitment), whose thresholds span those of all the priors that will be asked about.
Spanning = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Surface:
    """Margins are positive where a consequence is better than the standard."""

    tac: Floats  # (tac,)
    margins: Floats  # (rung, recruitment, tac); each rung is stricter than the last
    at_initial: Floats  # (rung, recruitment)
    tolerance: float
    pooled: bool  # if not, the rungs differ by a constant

    @cached_property
    def worsens_with_tac(self) -> bool:
        return bool((np.diff(self.margins, axis=-1) <= self.tolerance).all())

    def margin(self, priors: Floats, posteriors: Floats) -> Floats:
        """Shape (prior, tac). Both are (prior, recruitment), with rows that sum to 1."""
        before = priors @ self.at_initial.T
        if not self.pooled:
            return posteriors @ self.margins[0] - before[:, :1]
        rungs, fraction = _standard(before)
        margin = np.empty((len(priors), len(self.tac)))
        for rung in np.unique(rungs):
            here = rungs == rung
            lower, upper = posteriors[here] @ self.margins[rung : rung + 2]
            margin[here] = lower + fraction[here, None] * (upper - lower)
        return margin


def _standard(before: Floats) -> tuple[np.ndarray, Floats]:
    """The rung below where each row of `before`, (prior, rung), is zero, and how far above it."""
    rung = ((before >= 0).sum(axis=1) - 1).clip(0, before.shape[1] - 2)
    lower, upper = (before[np.arange(len(before)), rung + step] for step in (0, 1))
    return rung, (lower / np.where(lower > upper, lower - upper, 1)).clip(0, 1)


def surfaces_of(
    solution: Solution, spanning: Spanning, measures: Iterable[int] | None = None
) -> list[Surface]:
    """One for each of the matrix's measures, or for those at the given places."""
    levels = _pooled_levels(solution)
    return [
        _averaged(solution, solution.matrix.consequences[index])
        if levels[index] is None
        else _pooled(solution, index, spanning)
        for index in (range(len(levels)) if measures is None else measures)
    ]


def _averaged(solution: Solution, consequence: Consequence) -> Surface:
    grid, values = solution.matrix.tac, consequence.sign * consequence.values
    initial = at_tac(values, grid, solution.quota.initial)
    tolerance = ROUNDING * float(np.abs(initial).max())
    standards = np.array([initial.min(), initial.max()])[:, None]
    return Surface(grid, values - standards[..., None], initial - standards, tolerance, False)


def _pooled(solution: Solution, index: int, spanning: Spanning) -> Surface:
    problem, matrix = solution.problem, solution.matrix
    assert isinstance(problem.consequences, Projected)
    quantity, level = statistics_of(solution)[index].quantity, _pooled_levels(solution)[index]
    assert level is not None
    absolute = matrix.recruitment * problem.recruitment_unit
    initial, bycatch = problem.quota.initial, bycatch_with(problem, problem.quota.initial)
    values = quantity_by_draw(problem.consequences.stock, absolute, initial, bycatch, quantity)
    ordered = np.sort(values, axis=1)
    searched = np.quantile(values, np.linspace(0, 1, _SEARCHED_THRESHOLDS))
    searched[-1] = np.nextafter(searched[-1], np.inf)
    below = np.array([np.searchsorted(row, searched) for row in ordered]).T / values.shape[1]
    before = level / 100 - below
    priors = spanning(before)
    blocks = np.array_split(priors, len(priors) // 2048 + 1)
    reached = np.concatenate([_standard(block @ before.T)[0] for block in blocks])
    # Rungs go where the priors' thresholds are, and evenly too, so that no gap is wide.
    shares, first, last = np.linspace(0, 1, _RUNGS), reached.min(), reached.max() + 1
    places = np.concatenate([np.quantile(reached, shares), first + shares * (last - first)])
    rungs = np.unique(places.round().astype(int))
    statistics = [Statistic(quantity, "probability_below", each) for each in searched[rungs]]
    margins = level / 100 - project(solution, matrix.recruitment, statistics).values
    return Surface(matrix.tac, margins, at_tac(margins, matrix.tac, initial), ROUNDING, True)


def map_draws(change: Callable[[Any], Any], stock: SeasonStock) -> SeasonStock:
    """The stock with `change` made to each array that has an axis of draws."""
    return SeasonStock._make([*map(change, stock[:-2]), *stock[-2:]])


def bycatch_with(problem: Problem, tac: Mass) -> Mass:
    """The allowance that moves in proportion to a TAC, before its limits."""
    return tac / problem.quota.initial * (problem.bycatch.initial if problem.bycatch else 0.0)


def project(solution: Solution, recruitment: Floats, statistics: Sequence[Statistic]) -> Projection:
    """Other rows or statistics, on a projected solution's own TACs."""
    problem, tac = solution.problem, solution.matrix.tac
    assert isinstance(problem.consequences, Projected)
    absolute, bycatch = recruitment * problem.recruitment_unit, bycatch_with(problem, tac)
    return project_matrix(problem.consequences.stock, absolute, tac, bycatch, statistics)


def _summaries(projected: Projected) -> list[tuple[Statistic, bool]]:
    """In the order of the matrix's measures, each with whether it is a pooled percentile."""
    return [
        (Statistic(measure.quantity, "percentile", level), levels is measure.pooled_percentiles)
        for measure in projected.measures
        for levels in (measure.percentiles, measure.pooled_percentiles, measure.probability_below)
        for level in levels
    ]


def _pooled_levels(solution: Solution) -> list[float | None]:
    if not isinstance(solution.problem.consequences, Projected):
        return [None] * len(solution.matrix.consequences)
    summaries = _summaries(solution.problem.consequences)
    return [statistic.level if pooled else None for statistic, pooled in summaries]


def statistics_of(solution: Solution) -> list[Statistic]:
    """What each measure of a projected matrix is, with pooled percentiles as their thresholds."""
    assert isinstance(solution.problem.consequences, Projected)
    pairs = zip(
        _summaries(solution.problem.consequences), solution.matrix.consequences, strict=True
    )
    return [
        statistic
        if consequence.threshold is None
        else Statistic(statistic.quantity, "probability_below", consequence.threshold)
        for (statistic, _), consequence in pairs
    ]
