"""The not-a-knot cubic spline through a table on an even grid.

It is the spline of `scipy.interpolate`, whose import takes longer than a revision does.
"""

import math
from itertools import product

import numpy as np

from bayesmp.arrays import Floats


class Spline:
    def __init__(self, grids: list[Floats], values: Floats) -> None:
        """`values` has an axis for each grid, and each grid has at least five points."""
        for axis in range(values.ndim):
            values = np.moveaxis(_coefficients(np.moveaxis(values, axis, 0)), 0, axis)
        self._grids, self._coefficients = grids, values

    def __call__(self, *points: Floats) -> Floats:
        """Its values at points within the grids, given as an array of coordinates for each."""
        total = np.zeros(())
        for terms in product(*map(_basis, self._grids, points)):
            places, weights = zip(*terms, strict=True)
            total = total + self._coefficients[places] * math.prod(weights)
        return total


def _coefficients(values: Floats) -> Floats:
    """Of cubic B-splines along the first axis: one at each point, and one beyond each end."""
    # In units of a step, curvature[i - 1] + 4 curvature[i] + curvature[i + 1] = 6 bend[i].
    bend = np.diff(values, 2, axis=0)
    # With no knot at the second point or the last but one, the curvature there is the bend.
    rest, shares = [bend[0]], [0.0]
    for each in 6 * bend[1:-1]:
        shares.append(1 / (4 - shares[-1]))
        rest.append((each - rest[-1]) * shares[-1])
    found = [bend[-1]]
    for each, share in zip(rest[::-1], shares[::-1], strict=True):
        found.append(each - share * found[-1])
    curvature = np.array([2 * found[0] - found[1], *found, 2 * found[-1] - found[-2]])[::-1]
    inner = values - curvature / 6
    before, after = (
        curvature[0] + 2 * inner[0] - inner[1],
        curvature[-1] + 2 * inner[-1] - inner[-2],
    )
    return np.concatenate([before[None], inner, after[None]])


def _basis(grid: Floats, points: Floats) -> list[tuple[np.ndarray, Floats]]:
    """The places of the four coefficients that bear on each point, with their weights."""
    position = (points - grid[0]) * ((len(grid) - 1) / (grid[-1] - grid[0]))
    first = position.astype(np.intp).clip(0, len(grid) - 2)
    past = position - first
    short = 1 - past
    weights = (
        short * short * short / 6,
        2 / 3 - past * past * (1 - past / 2),
        2 / 3 - short * short * (1 - short / 2),
        past * past * past / 6,
    )
    return [(first + offset, each) for offset, each in enumerate(weights)]
