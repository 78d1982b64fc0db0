"""Sets of priors crossed with survey results and measures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.priors import Family, NamedPrior, within
from bayesmp.revision.problem import Projected
from bayesmp.revision.projected_matrix import projected_matrix
from bayesmp.revision.sensitivity.families import (
    PARAMETERS,
    Sweep,
    cell_weights,
    densities,
    supports,
)
from bayesmp.revision.sensitivity.many_priors import revise_priors
from bayesmp.revision.sensitivity.surfaces import Spanning, surfaces_of
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import Crossing, combine

MOST_WEIGHTS = 2**27  # priors x recruitments: a gigabyte
MOST_TACS = 2**25  # priors x surveys x measures
_CELLS = 256
_PROBE = 1e-3  # in ln survey


class Crossed(NamedTuple):
    """A TAC is NaN where the data rule out all that a prior allows."""

    by_measure: Crossing  # (prior, survey, measure)
    unconstrained: Crossing  # (prior, survey)
    limited: Crossing  # (prior, survey)


@dataclass(frozen=True)
class Swept:
    family: Family
    pairs: Floats  # (2, prior), of its parameters
    crossed: Crossed
    outside: NDArray[np.bool_]  # (prior, survey): a better survey would lower expected recruitment


def check_size(priors: int, rows: int, surveys: int, measures: int) -> None:
    most = min(MOST_WEIGHTS // rows, MOST_TACS // (surveys * measures))
    if priors > most:
        raise InputError(
            f"{priors:,} priors are too many for {rows} recruitments, {surveys} survey result(s) "
            f"and {measures} measure(s). Use {most:,} or fewer: lower sensitivity.random_priors, "
            "or a sweep's steps."
        )


def cross(
    solution: Solution, priors: Floats, surveys: Floats | None, spanning: Spanning | None = None
) -> Crossed:
    """The revised TAC for each prior and survey result; by default for this season's result.

    `priors` are weights on the solution's rows, on any scale.
    """
    matrix, quota = solution.matrix, solution.quota
    count = 1 if surveys is None else len(surveys)
    check_size(len(priors), priors.shape[1], count, len(matrix.consequences))
    surfaces = surfaces_of(solution, spanning or (lambda _: _normalised(priors)))
    logs = np.atleast_2d(solution.log_likelihood(surveys))
    by_measure = revise_priors(surfaces, priors, logs, quota.initial)
    unconstrained = combine(by_measure, matrix.weights, solution.problem.combination)
    return Crossed(by_measure, unconstrained, quota.limit(unconstrained))


def _normalised(priors: Floats) -> Floats:
    return priors / priors.sum(axis=1, keepdims=True)


def sweep(
    solution: Solution, settings: Sweep, span: tuple[float, float], surveys: Floats | None
) -> Swept | None:
    """The revised TAC over a family of priors, or None if none of them fits the rows.

    `span` is the range of recruitment about which to sweep.
    """
    problem, family = solution.problem, settings.family
    projected, refits = problem.consequences, problem.has_free_rows
    pairs = settings.values(_default_spans(solution, family, span, refits))
    if not refits and "low" in PARAMETERS[family] and not (settings.low or settings.high):
        pairs = _pairs_of_rows(solution.matrix.recruitment, span, settings.steps)
    if not pairs.size:
        return None
    if isinstance(projected, Projected) and refits:
        edges = _edges(*supports(family, pairs))
        rows = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        problem = replace(problem, prior=NamedPrior(range=(edges[0], edges[-1])))
        matrix = projected_matrix(problem, projected, rows, len(solution.matrix.tac))
        solution = Solution(problem, matrix, problem.quota)
        priors = cell_weights(family, pairs, edges)
    else:
        matrix = solution.matrix
        check_size(pairs.shape[1], len(matrix.recruitment), 1, 1)
        priors = densities(family, pairs, matrix.recruitment) * matrix.widths
    fits = priors.sum(axis=1) > 0
    if not fits.any():
        return None
    crossed = cross(solution, priors[fits], surveys)
    return Swept(family, pairs[:, fits], crossed, _outside(solution, priors[fits], surveys))


def _default_spans(
    solution: Solution, family: Family, span: tuple[float, float], may_widen: bool
) -> dict[str, tuple[float, float]]:
    rows, (low, high) = solution.matrix.recruitment, span
    median = float(rows[np.searchsorted(solution.prior.cumsum(), 0.5)]) or high / 2
    if family == "loguniform":
        low = low or high / 100
    ends = {"low": (low / 2, 3 * low or high / 4), "high": (high / 3, 2 * high)}
    if not may_widen:
        ends = {"low": (low, (low + high) / 2), "high": ((low + high) / 2, high)}
    return ends | {
        "median": (median / 3, 2 * median),
        "log_sd": (0.3, 1.0),
        "scale": (high / 4, high),
        "end_height": (0, 1),
    }


def _pairs_of_rows(recruitment: Floats, span: tuple[float, float], steps: int) -> Floats:
    """Ranges that end on rows, (2, prior), as a flat prior changes only when an end passes one."""
    rows = recruitment[within(recruitment, *span)]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, min(steps, len(rows))).round().astype(int))]
    return rows[np.array(np.triu_indices(len(rows), 1))]


def _edges(lows: Floats, highs: Floats) -> Floats:
    """Cell edges for a sweep: even in the logarithm, but evenly spaced near zero."""
    low, high = lows.min(), highs.max()
    shift = max(highs.min() / 20 - low, 0) if low == 0 else 0
    return (np.geomspace(low + shift, high + shift, _CELLS + 1) - shift).clip(low, high)


def _outside(solution: Solution, priors: Floats, surveys: Floats | None) -> NDArray[np.bool_]:
    """Where a better survey would lower the expected recruitment, (prior, survey).

    Heavy tails make a posterior give up on a survey that nothing in its range explains.
    """
    if surveys is None:
        return np.zeros((len(priors), 1), bool)
    logs = solution.log_likelihood(np.concatenate([surveys, surveys * np.exp(_PROBE)]))
    with np.errstate(invalid="ignore", divide="ignore"):
        likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
        means = priors @ (likelihood * solution.matrix.recruitment).T / (priors @ likelihood.T)
    here, further = np.split(means, 2, axis=1)
    return further < here * (1 - 1e-9)
