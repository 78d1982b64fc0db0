"""The lowest and highest revised TAC over every prior within a ratio of the base prior."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.revision.answer import Revised, within_limits
from bayesmp.revision.sensitivity.climbing import climb
from bayesmp.revision.sensitivity.extremes import Box, extreme
from bayesmp.revision.sensitivity.many_priors import in_full
from bayesmp.revision.sensitivity.surfaces import surfaces_of
from bayesmp.revision.solution import STABLE, Solution
from bayesmp.revision.update import Crossing, combine


class Bound(NamedTuple):
    tac: Revised  # of `prior`
    prior: Floats  # (recruitment,); sums to 1
    limit: float  # proved: no prior gives a TAC beyond it
    proved: bool  # whether `tac` is within 0.1% of `limit`


class Bounds(NamedTuple):
    ratio: float
    low: Bound
    high: Bound


class Neighbourhood:
    """The priors whose weights are 1 to `ratio` times a solution's own, before normalising."""

    def __init__(self, solution: Solution, ratio: float) -> None:
        self.solution, self.ratio = solution, ratio
        self.box = Box(solution.prior, ratio * solution.prior)
        counted = np.flatnonzero(solution.matrix.weights > 0)
        self._counted = surfaces_of(solution, self.spanning, counted)
        self._weights = solution.matrix.weights[counted]

    def spanning(self, margins: Floats) -> Floats:
        """The priors that put a pooled percentile furthest either way."""
        corners = np.concatenate([self.box.corner(margins), self.box.corner(-margins)])
        return corners / corners.sum(axis=1, keepdims=True)

    def bounds(self, log_likelihood: Floats | None = None) -> Bounds:
        """The lowest and highest TAC, given one survey's log likelihood, (recruitment,).

        By default the survey is this season's.
        """
        logs = self.solution.log_likelihood() if log_likelihood is None else log_likelihood
        return Bounds(self.ratio, self._bound(logs, -1), self._bound(logs, 1))

    def _bound(self, logs: Floats, direction: int) -> Bound:
        quota, how = self.solution.quota, self.solution.problem.combination
        by_measure = partial(in_full, self._counted, log_likelihood=logs, initial_tac=quota.initial)
        combined = partial(combine, weights=self._weights, how=how)
        allowed = self.box.least > 0
        likelihood = np.exp(np.where(allowed, logs - logs[allowed].max(), -np.inf))
        is_stated = any(each.is_stated for each in self._counted)
        if self.ratio == 1 or (likelihood[allowed].min() > 1 - 1e-9 and not is_stated):
            candidates = self.box.least[None]
            limit = combined(by_measure(candidates))
        else:
            found = [extreme(each, likelihood, self.box, direction) for each in self._counted]
            candidates = np.array([each.weights for each in found])
            # Each way of combining rises with every measure's TAC, so their limits combine too.
            limits = np.array([[each.limit for each in found]])
            limit = combined(Crossing(limits, np.zeros(limits.shape, np.int64)))
        outermost = float(quota.limit(limit).tac[0])
        choose = partial(self._best, lambda priors: combined(by_measure(priors)), direction)
        prior, tac = choose(candidates)
        if self._gap(tac, outermost) > STABLE / 10:
            climbed = climb(by_measure, self._weights, how, self.box, direction, candidates)
            prior, tac = choose(np.concatenate([candidates, climbed]))
        return Bound(tac, prior / prior.sum(), outermost, self._gap(tac, outermost) <= STABLE)

    def _best(
        self, revise: Callable[[Floats], Crossing], direction: int, priors: Floats
    ) -> tuple[Floats, Revised]:
        tac, side = revise(priors)
        best = np.lexsort((direction * side, direction * tac))[-1]
        return priors[best], within_limits(self.solution.quota, Crossing(tac[best], side[best]))

    def _gap(self, tac: Revised, limit: float) -> float:
        return abs(tac.value - limit) / max(tac.value, self.solution.quota.initial / 100)
