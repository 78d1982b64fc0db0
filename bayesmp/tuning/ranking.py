"""Which candidates are better: under limits, and on the Pareto front."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.tuning.goals import Limit, Objective
from bayesmp.tuning.problem import Figures, Problem


@dataclass(frozen=True, eq=False)
class Ranking:
    """An objective and its limits, as terms of which less is better. The objective's is first."""

    places: NDArray[np.intp]  # among the measures
    factors: Floats  # a sign, over a size that makes the terms comparable
    bounds: Floats
    margins: Floats

    @classmethod
    def of(
        cls, problem: Problem, objective: Objective, limits: Sequence[Limit], baseline: Figures
    ) -> "Ranking":
        goals: list[Objective | Limit] = [objective, *limits]
        places = np.array([problem.place(each) for each in goals])
        own = baseline.value[places]
        bounds = np.array([own[0], *map(Limit.bound, limits, own[1:])])
        sizes = np.maximum(np.abs(bounds), np.abs(own))
        factors = np.array([each.sign for each in goals]) / np.where(sizes > 0, sizes, 1)
        return cls(places, factors, bounds, np.array([0, *(each.margin for each in limits)]))

    def terms(self, figures: Figures) -> Floats:
        """Shape (candidate, 1 + limit). A limit is met where its term is not above 0."""
        beyond = (figures.value[:, self.places] - self.bounds) * self.factors
        return beyond + self.margins * figures.error[:, self.places] * np.abs(self.factors)

    def feasible(self, figures: Figures) -> NDArray[np.bool_]:
        return np.asarray((self.terms(figures)[:, 1:] <= 0).all(axis=1))

    def merit(self, figures: Figures) -> Floats:
        """A score of which less is better. Any candidate within the limits beats all outside."""
        terms = self.terms(figures)
        excess = np.maximum(terms[:, 1:], 0).sum(axis=1)
        return np.where(excess > 0, 2 + excess, np.arctan(terms[:, 0]))


def pareto_front(losses: Floats) -> NDArray[np.intp]:
    """The rows of (candidate, objective) that no other beats, by their first column.

    Less is better. Of rows that are equal, the first stands for all.
    """
    left, front = np.lexsort(losses.T[::-1]), []
    while len(left):
        front.append(left[0])
        left = left[(losses[left] < losses[left[0]]).any(axis=1)]
    return np.array(front, np.intp)
