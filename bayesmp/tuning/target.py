"""Solving for the value of one parameter at which a figure meets its target.

Every candidate shares its random numbers, so the figure is a fixed function of the parameter. It
may be flat, step, or cross the target more than once: so the range is scanned before it is halved.
"""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root

from bayesmp.arrays import Floats

# The figure less its target, for each pair of a row and a parameter value.
Misses = Callable[[NDArray[np.intp], Floats], Floats]

_SHARPER = 20  # a root is refined to this many times within the tolerance
_NARROWEST = 1e-7  # of the range: a bracket this narrow that still misses holds a step
_CLOSER_LOOKS = 3


class Solution(NamedTuple):
    value: float
    miss: float
    low: float  # the least and the greatest value tried about it that met the target
    high: float
    flat: bool


class Solved(NamedTuple):
    status: str
    value: float  # the solution nearest to the preferred value, or else the nearest miss
    solutions: list[Solution]
    tried: dict[float, float]  # the miss at each value, in the order of trying


def solve(
    misses: Misses, rows: int, scan: Floats, tolerance: float, preferred: float
) -> list[Solved]:
    """Solve `rows` problems side by side, starting from the rising values `scan`."""
    tried: list[dict[float, float]] = [{} for _ in range(rows)]

    def miss(values: Floats, owners: NDArray[np.intp]) -> Floats:
        pairs = list(zip(owners.astype(int).tolist(), values.tolist(), strict=True))
        new = [pair for pair in dict.fromkeys(pairs) if pair[1] not in tried[pair[0]]]
        if new:
            found = misses(*map(np.array, zip(*new, strict=True)))
            for (row, value), each in zip(new, found.tolist(), strict=True):
                tried[row][value] = each
        return np.array([tried[row][value] for row, value in pairs])

    scans = dict.fromkeys(range(rows), scan)
    for _ in range(1 + _CLOSER_LOOKS):
        if scans:
            miss(np.concatenate(list(scans.values())), np.repeat(list(scans), len(scan)))
        spans = {row: _turning_point(tried[row], tolerance) for row in scans}
        scans = {row: np.linspace(*span, len(scan)) for row, span in spans.items() if span}
    brackets = [(row, *each) for row in range(rows) for each in _crossings(tried[row])]
    if brackets:
        owners, low, high = map(np.array, zip(*brackets, strict=True))
        tolerances = {"fatol": tolerance / _SHARPER, "xatol": _NARROWEST * np.ptp(scan)}
        find_root(miss, (low, high), args=(owners,), tolerances=tolerances, maxiter=100)
    return [_read(each, set(scan.tolist()), tolerance, preferred) for each in tried]


def _ordered(tried: dict[float, float]) -> Floats:
    """Shape (2, point): the values, rising, and their misses."""
    return np.array(sorted(tried.items())).T


def _crossings(tried: dict[float, float]) -> list[tuple[float, float]]:
    values, misses = _ordered(tried)
    signs = np.sign(misses)
    return [(values[at], values[at + 1]) for at in np.flatnonzero(signs[:-1] * signs[1:] < 0)]


def _turning_point(tried: dict[float, float], tolerance: float) -> tuple[float, float] | None:
    """If nothing has reached the target, the span in which a peak might reach it unseen."""
    values, misses = _ordered(tried)
    distance = np.abs(misses)
    at = int(distance.argmin())
    if distance[at] <= tolerance or _crossings(tried) or distance[at] in distance[[0, -1]]:
        return None
    return values[at - 1], values[at + 1]


def _read(
    tried: dict[float, float], scan: set[float], tolerance: float, preferred: float
) -> Solved:
    def nearest(values: list[float]) -> float:
        return min(values, key=lambda each: (abs(tried[each]), abs(each - preferred)))

    solutions = []
    for met, group in groupby(sorted(tried), lambda each: abs(tried[each]) <= tolerance):
        if met:
            values = list(group)
            scanned = [tried[each] for each in values if each in scan]
            best, flat = nearest(values), len(set(scanned)) < len(scanned)
            solutions.append(Solution(best, tried[best], values[0], values[-1], flat))
    if not solutions:
        status = "between_steps" if _crossings(tried) else "out_of_reach"
        return Solved(status, nearest(list(tried)), [], tried)
    chosen = min(solutions, key=lambda each: abs(each.value - preferred))
    status = "several_solutions" if len(solutions) > 1 else "flat" if chosen.flat else "ok"
    return Solved(status, chosen.value, solutions, tried)
