"""The revision worked out beforehand, for seasons that start from other stocks and initial TACs."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.season import map_draws, start_biomass
from bayesmp.precision import float64
from bayesmp.revision.answer import combined_measures_only
from bayesmp.revision.limits import Quota
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.projected_matrix import projected_matrix, recruitment_grid
from bayesmp.revision.solution import STABLE, Solution
from bayesmp.revision.update import update
from bayesmp.rules.comparable_risk import ERRORS, RevisionTable

# From survey results and absolute recruitments to their log likelihood, (survey, recruitment).
LogLikelihood = Callable[[Floats, Floats], Floats]

_CHECKED_STOCKS = 3  # sizes of stock at which a table's error is measured
_ROWS = (32, 64, 128, 256)
_LEAST_TAC = 0.05  # of the initial one: errors in smaller TACs are taken relative to this


class Axes(NamedTuple):
    """The states for which to revise. Each rises."""

    initial: Floats  # multiples of the problem's initial TAC
    stock: Floats  # multiples of its numbers at age
    survey: Floats


class Method(NamedTuple):
    """How a table is worked out. The first three size each consequence matrix."""

    rows: int
    columns: int
    most_draws: int | None = None
    is_shared: bool = False  # whether one matrix serves every initial TAC
    # A poor enough stock is fished at the ceiling whatever the TAC, so the TAC of comparable risk
    # can rise again as the survey falls. This holds it where it was lowest.
    is_monotonic: bool = False


@float64()
def tabulate(
    problem: Problem,
    axes: Axes,
    log_likelihood: LogLikelihood,
    method: Method,
    likely: tuple[float, float] = (0, math.inf),
) -> RevisionTable:
    """The revision at every state, with its error midway between them for `likely` surveys.

    Any limits scale with the initial TAC, and any catch so far is left out.
    """
    problem = combined_measures_only(problem)
    assert isinstance(problem.consequences, Projected)
    tac, biomass = problem.quota.initial, np.median(start_biomass(problem.consequences.stock))
    multiples = _multiples(problem, axes, log_likelihood, method)
    table = RevisionTable(tac * axes.initial, biomass * axes.stock, axes.survey, multiples)

    midway = Axes(*(np.sqrt(each[1:] * each[:-1]) for each in axes))
    checked = np.linspace(0, len(midway.stock) - 1, _CHECKED_STOCKS + 2)[1:-1].round().astype(int)
    surveys = midway.survey[(midway.survey >= likely[0]) & (midway.survey <= likely[1])]
    midway = midway._replace(stock=midway.stock[checked], survey=surveys)
    if not method.is_shared:
        midway = midway._replace(initial=midway.initial[1::3])
    finer = method._replace(rows=2 * method.rows, most_draws=None)
    finer = finer._replace(columns=3 * method.columns // 2)
    exact = _multiples(problem, midway, log_likelihood, finer)
    states = np.meshgrid(tac * midway.initial, biomass * midway.stock, midway.survey, indexing="ij")
    errors = np.abs(table.multiples_at(*states) - exact) / np.maximum(exact, _LEAST_TAC)
    levels = {name: float(f"{np.quantile(errors, at):.2g}") for name, at in ERRORS.items()}
    return replace(table, errors=levels)


def rows_needed(problem: Problem, surveys: Floats, log_likelihood: LogLikelihood) -> int:
    """The fewest recruitments on which this season's decision curve is stable."""
    problem, axes = combined_measures_only(problem), Axes(np.ones(1), np.ones(1), surveys)
    curve = _multiples(problem, axes, log_likelihood, Method(_ROWS[0], 32))
    for rows, more in pairwise(_ROWS):
        coarse, curve = curve, _multiples(problem, axes, log_likelihood, Method(more, 32))
        if np.quantile(np.abs(coarse - curve) / np.maximum(curve, _LEAST_TAC), 0.95) < 2 * STABLE:
            return rows
    return _ROWS[-1]


def _multiples(
    problem: Problem, axes: Axes, log_likelihood: LogLikelihood, method: Method
) -> Floats:
    """The revised TAC over the initial one, shape (initial, stock, survey)."""
    projected = problem.consequences
    assert isinstance(projected, Projected)
    draws = projected.stock.numbers.shape[-1]
    step = math.ceil(draws / (method.most_draws or draws))
    stock = map_draws(lambda each: each[..., ::step], projected.stock)
    rows = recruitment_grid(problem, method.rows)
    surveyed = log_likelihood(axes.survey, problem.absolute(rows[0]))
    places = np.arange(len(axes.initial))
    groups = [places] if method.is_shared else places[:, None]
    table = np.empty([len(each) for each in axes])
    for column, size in enumerate(axes.stock):
        for group in groups:
            lowest, highest = axes.initial[group[[0, -1]]]
            start = replace(
                projected,
                stock=stock._replace(numbers=stock.numbers * size),
                largest_multiple=projected.largest_multiple * (highest / lowest),
            )
            bycatch = _scaled(problem.bycatch, lowest) if problem.bycatch else None
            quota = _scaled(problem.quota, lowest)
            season = replace(problem, consequences=start, quota=quota, bycatch=bycatch)
            matrix = projected_matrix(season, start, rows, method.columns)
            solution = Solution(season, matrix, quota)
            for row in group:
                quota = _scaled(problem.quota, axes.initial[row])
                revised = solution.combined(update(matrix, solution.prior, surveyed, quota.initial))
                most = projected.largest_multiple * quota.initial
                within = revised._replace(tac=np.minimum(revised.tac, most))
                table[row, column] = quota.limit(within).tac / quota.initial
    if method.is_monotonic:
        middle = len(axes.survey) // 2
        table[..., middle::-1] = np.minimum.accumulate(table[..., middle::-1], axis=-1)
        table[..., middle:] = np.maximum.accumulate(table[..., middle:], axis=-1)
    return table


def _scaled(quota: Quota, multiple: float) -> Quota:
    floor, cap = (None if each is None else each * multiple for each in (quota.floor, quota.cap))
    return replace(quota, initial=quota.initial * multiple, taken=0.0, floor=floor, cap=cap)
