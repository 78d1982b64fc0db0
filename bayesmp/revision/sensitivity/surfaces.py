"""A measure in a form that serves any prior.

The prior sets the standard that a revised TAC must meet: the critical value, or for a pooled
percentile the threshold. A surface holds the margins over a ladder of such standards, and is
linear between its rungs. A prior's own standard is where its margin at the initial TAC is zero.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.revision.matrix import Consequence, at_tac
from bayesmp.revision.projected_matrix import at_initial_quota
from bayesmp.revision.projection import Statistic
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import ROUNDING

_SEARCHED_THRESHOLDS = 1024
_RUNGS = 17

# From each recruitment's margin at the initial TAC, (threshold, recruitment), to priors,
# (prior, recruitment), whose thresholds span those of all the priors that will be asked about.
Spanning = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Surface:
    """One measure's margins, which are positive where it is better than the standard."""

    tac: Floats  # (tac,)
    margins: Floats  # (rung, recruitment, tac); each rung is stricter than the last
    at_initial: Floats  # (rung, recruitment)
    tolerance: float
    pooled: bool  # if not, the rungs differ by a constant
    is_stated: bool = False  # if so, every prior has the one standard, which both rungs hold

    @cached_property
    def worsens_with_tac(self) -> bool:
        return bool((np.diff(self.margins, axis=-1) <= self.tolerance).all())

    def margin(self, priors: Floats, posteriors: Floats) -> Floats:
        """Each prior's expected margin at each TAC, (prior, tac).

        Both arguments are (prior, recruitment), with rows that sum to 1.
        """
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
    """A surface for each of the matrix's measures, or for those at the given places."""
    consequences = solution.matrix.consequences
    return [
        _surface(solution, each, spanning)
        for each in (consequences if measures is None else [consequences[at] for at in measures])
    ]


def _surface(solution: Solution, consequence: Consequence, spanning: Spanning) -> Surface:
    if consequence.accepted is not None:
        return _stated(solution, consequence, consequence.accepted)
    if consequence.pooled_percentile is not None:
        return _pooled(solution, consequence, spanning)
    return _averaged(solution, consequence)


def _stated(solution: Solution, consequence: Consequence, accepted: float) -> Surface:
    margins = np.stack([consequence.sign * (consequence.values - accepted)] * 2)
    at_initial = np.zeros(margins.shape[:2])
    return Surface(solution.matrix.tac, margins, at_initial, ROUNDING * accepted, False, True)


def _averaged(solution: Solution, consequence: Consequence) -> Surface:
    grid, values = solution.matrix.tac, consequence.sign * consequence.values
    initial = at_tac(values, grid, solution.quota.initial)
    tolerance = ROUNDING * float(np.abs(initial).max())
    standards = np.array([initial.min(), initial.max()])[:, None]
    return Surface(grid, values - standards[..., None], initial - standards, tolerance, False)


def _pooled(solution: Solution, consequence: Consequence, spanning: Spanning) -> Surface:
    assert consequence.statistic
    assert consequence.pooled_percentile is not None
    quantity, level = consequence.statistic.quantity, consequence.pooled_percentile
    matrix, initial = solution.matrix, solution.quota.initial
    values = at_initial_quota(solution.problem, matrix.recruitment, quantity)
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
    margins = level / 100 - solution.project(matrix.recruitment, statistics).values
    return Surface(matrix.tac, margins, at_tac(margins, matrix.tac, initial), ROUNDING, True)
