"""The revision worked out beforehand, for seasons that start from other stocks and initial TACs."""

import math
from collections.abc import Callable, Sequence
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


class Reading(NamedTuple):
    """A kind of survey, and some results of it."""

    log_likelihood: LogLikelihood
    surveys: Floats


class Method(NamedTuple):
    """How a table is worked out. The first three size each consequence matrix."""

    rows: int
    columns: int
    most_draws: int | None = None
    is_shared: bool = False  # whether one matrix serves every initial TAC
    # A poor enough stock is fished at the ceiling whatever the TAC, so the TAC of comparable risk
    # can rise again as the survey falls. This holds it where it was lowest.
    is_monotonic: bool = False


def midway(axes: Axes) -> Axes:
    """The states that are furthest from a table's own, for a few sizes of stock."""
    between = Axes(*(np.sqrt(each[1:] * each[:-1]) for each in axes))
    few = np.linspace(0, len(between.stock) - 1, _CHECKED_STOCKS + 2)[1:-1].round().astype(int)
    return between._replace(stock=between.stock[few])


def tabulate(
    problem: Problem,
    axes: Axes,
    log_likelihood: LogLikelihood,
    method: Method,
    checked: Axes,
) -> RevisionTable:
    """The revision at every state, with its error at those that are `checked`.

    Any limits scale with the initial TAC, and any catch so far is left out.
    """
    reading = Reading(log_likelihood, checked.survey)
    return tabulate_each(problem, axes, [reading], method, checked)[0]


@float64()
def tabulate_each(
    problem: Problem, axes: Axes, readings: Sequence[Reading], method: Method, checked: Axes
) -> list[RevisionTable]:
    """A table for each kind of survey, all from one set of matrices.

    Each is checked at the results of its own reading, in place of those of `checked`.
    """
    problem = combined_measures_only(problem)
    assert isinstance(problem.consequences, Projected)
    tac, biomass = problem.quota.initial, np.median(start_biomass(problem.consequences.stock))
    on_axis = [each._replace(surveys=axes.survey) for each in readings]
    finer = method._replace(rows=2 * method.rows, columns=3 * method.columns // 2, most_draws=None)

    def table(reading: Reading, multiples: Floats, exact: Floats) -> RevisionTable:
        found = RevisionTable(tac * axes.initial, biomass * axes.stock, axes.survey, multiples)
        states = np.meshgrid(
            tac * checked.initial, biomass * checked.stock, reading.surveys, indexing="ij"
        )
        errors = np.abs(found.multiples_at(*states) - exact) / np.maximum(exact, _LEAST_TAC)
        levels = {name: float(f"{np.quantile(errors, at):.2g}") for name, at in ERRORS.items()}
        return replace(found, errors=levels)

    multiples = _multiples(problem, axes, on_axis, method)
    return list(map(table, readings, multiples, _multiples(problem, checked, readings, finer)))


def rows_needed(problem: Problem, surveys: Floats, log_likelihood: LogLikelihood) -> int:
    """The fewest recruitments on which this season's decision curve is stable."""
    problem, axes = combined_measures_only(problem), Axes(np.ones(1), np.ones(1), surveys)
    readings = [Reading(log_likelihood, surveys)]
    curve = _multiples(problem, axes, readings, Method(_ROWS[0], 32))[0]
    for rows, more in pairwise(_ROWS):
        coarse, curve = curve, _multiples(problem, axes, readings, Method(more, 32))[0]
        if np.quantile(np.abs(coarse - curve) / np.maximum(curve, _LEAST_TAC), 0.95) < 2 * STABLE:
            return rows
    return _ROWS[-1]


def _multiples(
    problem: Problem, axes: Axes, readings: Sequence[Reading], method: Method
) -> list[Floats]:
    """For each reading, the revised TAC over the initial one: (initial, stock, its survey)."""
    projected = problem.consequences
    assert isinstance(projected, Projected)
    draws = projected.stock.numbers.shape[-1]
    step = math.ceil(draws / (method.most_draws or draws))
    stock = map_draws(lambda each: each[..., ::step], projected.stock)
    rows = recruitment_grid(problem, method.rows)
    absolute = problem.absolute(rows[0])
    surveyed = np.concatenate([each.log_likelihood(each.surveys, absolute) for each in readings])
    places = np.arange(len(axes.initial))
    groups = [places] if method.is_shared else places[:, None]
    table = np.empty((len(axes.initial), len(axes.stock), len(surveyed)))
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
    tables = np.split(table, np.cumsum([len(each.surveys) for each in readings[:-1]]), axis=-1)
    return [_never_falling(each) if method.is_monotonic else each.copy() for each in tables]


def _never_falling(table: Floats) -> Floats:
    """Along the last axis, held at its lowest below the middle and at its highest above."""
    middle = table.shape[-1] // 2
    below = np.minimum.accumulate(table[..., middle::-1], axis=-1)[..., :0:-1]
    return np.concatenate([below, np.maximum.accumulate(table[..., middle:], axis=-1)], axis=-1)


def _scaled(quota: Quota, multiple: float) -> Quota:
    floor, cap = (None if each is None else each * multiple for each in (quota.floor, quota.cap))
    return replace(quota, initial=quota.initial * multiple, taken=0.0, floor=floor, cap=cap)
