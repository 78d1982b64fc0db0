"""The prior in a box that gives one measure its lowest or highest TAC, by branch and bound.

A prior w beats a TAC if, for some standard, two sums that are linear in w have the right signs:
its margin at the initial TAC, and its likelihood-weighted margin at that TAC. For one standard
that is a continuous knapsack, whose best prior has at most one weight off the box's limits. The
knapsack's dual bounds a whole interval of standards, so intervals are split until one gives a
better prior or none can.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.revision.matrix import at_tac
from bayesmp.revision.sensitivity.surfaces import Surface
from bayesmp.revision.update import BELOW, last_acceptable

PRECISION = 1e-6  # relative, of a bound
_PARTS = 8  # that an interval is split into
_DEEPEST = 16
_MOST_CELLS = 2**21  # standards x recruitments at once
_MOST_IMPROVEMENTS = 200


class Box(NamedTuple):
    """The least and most weight of each recruitment, before normalising."""

    least: Floats
    most: Floats

    def corner(self, gains: Floats) -> Floats:
        """The weights that make their product with `gains`, (..., recruitment), the largest."""
        return np.where(gains > 0, self.most, self.least)

    def largest(self, gains: Floats) -> Floats:
        return gains @ self.least + gains.clip(min=0) @ (self.most - self.least)


class Extreme(NamedTuple):
    weights: Floats  # (recruitment,), in the box
    limit: float  # no prior in the box gives this measure a TAC beyond it


class _UndecidedError(Exception):
    """The intervals became too many or too narrow."""


def extreme(surface: Surface, likelihood: Floats, box: Box, direction: int) -> Extreme:
    """The highest TAC for a `direction` of 1, and the lowest for -1.

    If a measure improves again at a higher TAC, the highest is a limit that may not be attained.
    """
    grid = surface.tac
    end, weights = float(grid[-1] if direction > 0 else grid[0]), box.least
    reached = float(_reach(surface, likelihood, weights[None], grid[0])[0])
    for _ in range(_MOST_IMPROVEMENTS):
        if direction * (reached - end) >= 0 and (direction > 0 or reached < end):
            return Extreme(weights, end)
        step = PRECISION * max(reached, grid[1] - grid[0])
        target = float(np.clip(reached + direction * step, grid[0], grid[-1]))
        try:
            better = _beat(surface, likelihood, box, direction, target)
        except _UndecidedError:
            break
        if better is None:
            return Extreme(weights, target)
        weights, reached = better
    return Extreme(weights, end)


def _reach(surface: Surface, likelihood: Floats, weights: Floats, start: float) -> Floats:
    """Each prior's first crossing from `start` on; -1 for one that is unacceptable there."""
    priors, posteriors = (
        each / each.sum(axis=1, keepdims=True) for each in (weights, weights * likelihood)
    )
    margin, later = surface.margin(priors, posteriors), surface.tac > start
    later[-1] = True
    margin = np.column_stack([at_tac(margin, surface.tac, start), margin[:, later]])
    grid = np.concatenate([[start], surface.tac[later]])
    tac, side = last_acceptable(grid, margin, np.array(surface.tolerance))
    return np.where(side == BELOW, -1, tac)


def _beat(
    surface: Surface, likelihood: Floats, box: Box, direction: int, target: float
) -> tuple[Floats, float] | None:
    """A prior whose TAC is at `target` or beyond, and that TAC; None if there is none."""
    grid = surface.tac
    at_target = at_tac(surface.margins, grid, target)
    tested = [at_target]
    if direction < 0 and not surface.worsens_with_tac:
        # A prior may fail at a lower TAC and recover by the target.
        earlier = np.moveaxis(surface.margins[..., grid < target], -1, 0)
        tested += [each for each in earlier if (each < at_target - surface.tolerance).any()]
    constraint = -direction * surface.at_initial
    for margins in tested:
        gains = direction * (margins + surface.tolerance) * likelihood
        for weights in _promising(constraint, gains, box):
            reach = _reach(surface, likelihood, weights, target if direction > 0 else grid[0])
            best = int(np.argmax(direction * reach))
            if reach[best] >= target if direction > 0 else reach[best] < target:
                return weights[best], float(reach[best])
    return None


def _promising(constraint: Floats, gains: Floats, box: Box) -> Iterator[Floats]:
    """Priors with `constraint` and `gains`, both (rung, recruitment), not negative at one standard.

    It ends when no interval of standards is left that could hold such a prior.
    """
    ends = np.stack([constraint, gains])
    lower, upper = ends[:, :-1], ends[:, 1:]
    for _ in range(_DEEPEST):
        if lower[0].size * _PARTS > _MOST_CELLS:
            break
        along = np.linspace(0, 1, _PARTS + 1)[:, None, None, None]
        points = lower + along * (upper - lower)  # (point, 2, interval, recruitment)
        held, gained = points[:, 0], points[:, 1]
        weights, price = _knapsack(held, gained, box)
        feasible = box.largest(held) >= 0
        bound = box.largest(gained + price[..., None] * held)
        if (found := feasible & (bound >= 0)).any():
            yield weights[found]
        # With the price linear along an interval, the Lagrangian is a quadratic Bezier curve, and
        # the box's largest sum is convex: so it is bounded by those at the three control points.
        middle = gained[:-1] + gained[1:] + price[:-1, :, None] * held[1:]
        middle += price[1:, :, None] * held[:-1]
        highest = np.maximum(np.maximum(bound[:-1], bound[1:]), box.largest(middle))
        alive = (feasible[:-1] | feasible[1:]) & (highest > 0)
        if not alive.any():
            return
        lower, upper = (np.moveaxis(each, 1, 0)[:, alive] for each in (points[:-1], points[1:]))
    raise _UndecidedError


def _knapsack(held: Floats, gains: Floats, box: Box) -> tuple[Floats, Floats]:
    """The weights with the most gain whose product with `held` is not negative, and the price of
    that constraint. `held` and `gains` have shape (..., recruitment)."""
    weights = box.corner(gains)
    shortfall = -(weights * held).sum(axis=-1, keepdims=True)
    change = box.corner(held) - weights
    relief = change * held
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        prices = np.where(relief > 0, np.abs(gains / held), np.inf)
    order = prices.argsort(axis=-1)
    relief, prices = (np.take_along_axis(each, order, axis=-1) for each in (relief, prices))
    owing = shortfall - (relief.cumsum(axis=-1) - relief)
    moved = np.where(relief > 0, owing.clip(0, relief) / np.where(relief > 0, relief, 1), 0)
    shares = np.empty_like(moved)
    np.put_along_axis(shares, order, moved, axis=-1)
    return weights + shares * change, np.where(moved > 0, prices, 0).max(axis=-1).clip(max=1e150)
