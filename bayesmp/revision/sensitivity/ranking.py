"""What moves the revised TAC most, when each choice is changed alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.population.season import SeasonStock
from bayesmp.revision.answer import (
    Answer,
    Revised,
    combined_measures_only,
    other_ranges,
    revised_tac,
    tac_if_possible,
    within_limits,
)
from bayesmp.revision.measures import QUANTITIES, Measure
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.problem import Projected
from bayesmp.revision.projection import undefined_in
from bayesmp.revision.solution import Solution, solve
from bayesmp.revision.update import COMBINATIONS, Crossing, combine

_BIOLOGY = {
    "natural mortality": ("adult_mortality", "recruit_mortality"),
    "numbers at the start": ("numbers",),
    "weight of recruits in the catch": ("recruit_catch_weight",),
    "weights at the end": ("weight",),
    "ceiling on fishing mortality": ("maximum_fishing_mortality",),
    "selectivity of recruits": ("recruit_selectivity",),
    "maturity": ("maturity",),
}
_AT_MOST_ONE = ("recruit_selectivity", "maturity")

Cases = dict[str, Revised]  # by what was changed


class Factor(NamedTuple):
    name: str
    cases: Cases

    @property
    def ends(self) -> tuple[str, str]:
        """The cases with the lowest and the highest TAC."""
        order = sorted(self.cases, key=lambda case: self.cases[case].value)
        return order[0], order[-1]

    @property
    def swing(self) -> float:
        lowest, highest = self.ends
        return self.cases[highest].value - self.cases[lowest].value


def ranked(factors: Mapping[str, Cases]) -> list[Factor]:
    """The factors that have cases to compare, with the largest swing in the TAC first."""
    found = [
        Factor(name, {case: tac for case, tac in cases.items() if np.isfinite(tac.value)})
        for name, cases in factors.items()
    ]
    return sorted((each for each in found if len(each.cases) > 1), key=lambda each: -each.swing)


def range_cases(answer: Answer, uniform: Solution | None) -> Cases:
    """The TAC under other ranges of the base prior if it is flat, or else of `uniform`."""
    solution, others = answer.solution, answer.other_ranges
    if not others and uniform is not None:
        solution, others = uniform, other_ranges(uniform)
    if not others:
        return {}
    assert isinstance(solution.problem.prior, NamedPrior)
    family = solution.problem.prior.family
    cases = {f"{family} on {low:.3g} to {high:.3g}": tac for low, high, tac in others}
    return {f"{family} on its whole range": revised_tac(solution), **cases}


def _each_measure(solution: Solution) -> Iterator[tuple[str, Revised]]:
    tac, side = solution.update.by_measure
    for index, each in enumerate(solution.matrix.consequences):
        yield each.name, within_limits(solution.quota, Crossing(tac[index], side[index]))


def measure_cases(answer: Answer, percentiles: Sequence[float]) -> tuple[Cases, Cases]:
    """Each quantity at one percentile, and the deciding quantity at each of `percentiles`."""
    solution, problem = answer.solution, answer.solution.problem
    projected = problem.consequences
    if not isinstance(projected, Projected):
        return dict(_each_measure(solution)), {}

    def cases(*measures: Measure) -> Cases:
        changed = replace(problem, consequences=replace(projected, measures=measures))
        return dict(_each_measure(solve(changed)))

    leading = solution.matrix.consequences[answer.leading_measure].statistic
    assert leading
    level = leading.level if leading.kind == "percentile" else 20
    defined = [each for each in QUANTITIES if not undefined_in(projected.stock, each).any()]
    quantities = [Measure(quantity=each, percentiles=[level]) for each in defined]
    pooled = Measure(quantity=leading.quantity, pooled_percentiles=[level])
    probabilities = {
        name: tac
        for (name, tac), each in zip(
            _each_measure(solution), solution.matrix.consequences, strict=True
        )
        if each.threshold is not None
    }
    levels = Measure(quantity=leading.quantity, percentiles=sorted(set(percentiles)))
    return cases(*quantities, pooled) | probabilities, cases(levels)


def combination_cases(solution: Solution) -> Cases:
    crossing, weights = solution.update.by_measure, solution.matrix.weights
    return {
        how.replace("_", " "): within_limits(solution.quota, combine(crossing, weights, how))
        for how in COMBINATIONS
        if (weights > 0).sum() > 1
    }


def calibration_cases(solution: Solution, likelihoods: Mapping[str, SurveyLikelihood]) -> Cases:
    return {
        name: revised_tac(replace(solution, problem=replace(solution.problem, likelihood=each)))
        for name, each in likelihoods.items()
    }


def biology_cases(solution: Solution, error: float) -> Cases:
    """Each assumption scaled up and down in the projection; the calibration stays as it is."""
    problem = combined_measures_only(solution.problem)
    projected = problem.consequences
    if not isinstance(projected, Projected):
        return {}
    cases, stock = {}, projected.stock
    if not any(each.is_spawning for each in projected.measures):
        stock = stock._replace(maturity=None)
    for name, fields in _BIOLOGY.items():
        if getattr(stock, fields[0]) is None:
            continue
        for factor in (1 / error, error):
            scaled = stock._replace(**{each: _scaled(stock, each, factor) for each in fields})
            changed = replace(problem, consequences=replace(projected, stock=scaled))
            cases[f"{name} x {factor:.3g}"] = tac_if_possible(changed)
    return cases


def _scaled(stock: SeasonStock, field: str, factor: float) -> Any:
    return np.minimum(getattr(stock, field) * factor, 1 if field in _AT_MOST_ONE else np.inf)
