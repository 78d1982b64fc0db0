"""One matrix over far more recruitments than one prior needs, to serve any other."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.priors import cell_widths
from bayesmp.revision.problem import Projected
from bayesmp.revision.projected_matrix import tac_multiples
from bayesmp.revision.solution import Solution

# As multiples of a typical recruitment: where the rows are close, and how far they go.
_CORE, _REACH = (1 / 20, 10), (1e-3, 100)
_CLOSE, _APART = 0.025, 0.07  # steps in ln recruitment


def wide_rows(typical: float, highest: Iterable[float]) -> Floats:
    """Recruitments from 0 to past each of `highest`, with shape (recruitment,), rising."""
    top = max(typical * _REACH[1], *(1.01 * each for each in highest))
    ends = np.log([typical * _REACH[0], typical * _CORE[0], typical * _CORE[1], top])
    parts = [
        np.linspace(low, high, int(np.ceil((high - low) / step)), endpoint=False)
        for low, high, step in zip(ends, ends[1:], (_APART, _CLOSE, _APART), strict=False)
    ]
    return np.concatenate([[0], np.exp(np.concatenate(parts)), [top]])


def wide_matrix(solution: Solution, rows: Floats, columns: int) -> Matrix:
    """The measures of a projected solution, with their thresholds as they are, on another grid."""
    problem, matrix = solution.problem, solution.matrix
    assert isinstance(problem.consequences, Projected)
    tac = problem.quota.initial * tac_multiples(problem.consequences, columns)
    statistics = [each.statistic for each in matrix.consequences if each.statistic]
    # With no recruits at all, a measure may be a ratio to no fish.
    projected = np.maximum(rows, rows[1] / 1000)
    values, _ = replace(solution, matrix=replace(matrix, tac=tac)).project(projected, statistics)
    pairs = zip(matrix.consequences, values, strict=True)
    consequences = tuple(replace(each, values=layer) for each, layer in pairs)
    return Matrix(rows, cell_widths(rows), tac, consequences)


def share_possible(solution: Solution, rows: Floats) -> Floats:
    """The share of draws in which each of `rows` could have supplied the catch already taken."""
    problem = replace(solution.problem, minimum_recruitment=0)
    matrix = replace(solution.matrix, recruitment=rows)
    return np.exp(replace(solution, problem=problem, matrix=matrix).log_possible)
