"""The comparable-risk update: equations 1 to 3 of Butterworth's paper.

Every function takes any leading batch axes, such as one for each possible survey result.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.revision.matrix import Matrix, at_tac

Combination = Literal["minimum", "median", "weighted_mean"]
COMBINATIONS: tuple[Combination, ...] = ("minimum", "median", "weighted_mean")

BELOW, INSIDE, ABOVE = -1, 0, 1
ROUNDING = 1e-12


class Crossing(NamedTuple):
    """A TAC, held at the end of the grid if the true one lies beyond it."""

    tac: Floats
    side: NDArray[np.int64]  # BELOW, INSIDE or ABOVE the grid


@dataclass(frozen=True)
class Update:
    posterior: Floats  # (..., recruitment)
    critical: Floats  # (measure,)
    expected: Floats  # (..., measure, tac), under the posterior
    by_measure: Crossing  # (..., measure)


def posterior_weights(prior: Floats, log_likelihood: Floats) -> Floats:
    """Equation 3, shape (..., recruitment). Some row must have both prior weight and likelihood."""
    with np.errstate(divide="ignore"):
        log_weight = np.log(prior) + log_likelihood
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def last_acceptable(tac: Floats, margin: Floats, tolerance: Floats) -> Crossing:
    """Equation 2: the largest TAC up to which `margin`, shape (..., tac), is not negative."""
    worse = margin < -tolerance
    first = worse.argmax(axis=-1)
    side = np.where(worse[..., 0], BELOW, np.where(worse.any(axis=-1), INSIDE, ABOVE))
    right = np.maximum(first, 1)
    before = np.take_along_axis(margin, right[..., None] - 1, axis=-1)[..., 0].clip(min=0)
    after = np.take_along_axis(margin, right[..., None], axis=-1)[..., 0]
    fraction = before / np.where(side == INSIDE, before - after, 1)
    inside = tac[right - 1] + fraction * (tac[right] - tac[right - 1])
    crossing = np.where(side == INSIDE, inside, np.where(side == BELOW, tac[0], tac[-1]))
    # Reaching the critical value exactly at the last column is an answer, unless the row is flat.
    ends_on_it = (np.abs(margin[..., -1:]) <= tolerance) & (margin[..., -2:-1] > tolerance)
    return Crossing(crossing, np.where((side == ABOVE) & ends_on_it[..., 0], INSIDE, side))


def update(matrix: Matrix, prior: Floats, log_likelihood: Floats, initial_tac: float) -> Update:
    """Each measure's critical value, and the TAC that keeps it under the posterior.

    `prior` has shape (recruitment,), and `log_likelihood` (..., recruitment).
    """
    values = np.stack([each.values for each in matrix.consequences])
    signs = np.array([each.sign for each in matrix.consequences])[:, None]
    critical = at_tac(values, matrix.tac, initial_tac) @ prior  # equation 1
    is_stated = np.isfinite(matrix.accepted)
    critical = np.where(is_stated, matrix.accepted, critical)
    posterior = posterior_weights(prior, log_likelihood)
    expected = np.tensordot(posterior, values, axes=(-1, 1))
    tolerance = ROUNDING * np.abs(critical)[:, None]
    crossing = last_acceptable(matrix.tac, signs * (expected - critical[:, None]), tolerance)
    crossing = unless_unmoved(crossing, prior, posterior, initial_tac, is_stated)
    return Update(posterior, critical, expected, crossing)


def unless_unmoved(
    by_measure: Crossing,
    prior: Floats,
    posterior: Floats,
    initial_tac: float,
    is_stated: NDArray[np.bool_],
) -> Crossing:
    """The initial TAC where the survey taught nothing, and otherwise `by_measure`.

    The earlier decision then stands even where more catch would add no risk. It has no bearing on
    a measure whose critical value `is_stated`, shape (measure,).
    """
    unmoved = np.isclose(posterior, prior, rtol=1e-9, atol=1e-300).all(axis=-1, keepdims=True)
    stands, (tac, side) = unmoved & ~is_stated, by_measure
    return Crossing(np.where(stands, initial_tac, tac), np.where(stands, INSIDE, side))


def contributions(crossing: Crossing, weights: Floats, how: Combination) -> Floats:
    """Each measure's share in the combined TAC, shape (..., measure)."""
    if how == "weighted_mean":
        return np.broadcast_to(weights / weights.sum(), crossing.tac.shape)
    counted = int((weights > 0).sum())
    order = np.lexsort((crossing.side, np.where(weights > 0, crossing.tac, np.inf)), axis=-1)
    rank = order.argsort(axis=-1)
    chosen = rank == 0 if how == "minimum" else np.abs(rank - (counted - 1) / 2) < 1
    return chosen / chosen.sum(axis=-1, keepdims=True)


def combine(crossing: Crossing, weights: Floats, how: Combination) -> Crossing:
    """One TAC from the measures'. It is off the grid if any that it rests on is."""
    if how == "minimum":  # the same as below, without a sort for each of very many priors
        counted = slice(None) if weights.all() else weights > 0
        tacs = np.moveaxis(crossing.tac, -1, 0)[counted]
        sides = np.moveaxis(crossing.side, -1, 0)[counted]
        lowest = tacs.min(axis=0)
        return Crossing(lowest, np.where(tacs > lowest, ABOVE, sides).min(axis=0))
    shares = contributions(crossing, weights, how)
    sides = np.where(shares > 0, crossing.side, INSIDE)
    side = np.where((sides == BELOW).any(axis=-1), BELOW, sides.max(axis=-1))
    # Averaging about the first keeps equal TACs exactly equal.
    first = np.take_along_axis(crossing.tac, shares.argmax(axis=-1)[..., None], axis=-1)
    return Crossing(first[..., 0] + (shares * (crossing.tac - first)).sum(axis=-1), side)
