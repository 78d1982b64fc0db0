"""The search for an extreme prior when measures disagree about which it is.

The combined TAC has kinks where measures change rank, and the extreme often lies on one. So each
step is a linear programme over the measures' tangents, within a shrinking trust region.
"""

from collections.abc import Callable

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.revision.sensitivity.extremes import Box
from bayesmp.revision.update import Combination, Crossing, combine, contributions

_SCATTERED = 2048  # priors from which further starts are picked
_STARTS = 6
_STEPS = 60
_NUDGE = 1e-6
_MOST_ROWS = 2048


def climb(
    by_measure: Callable[[Floats], Crossing],
    weights: Floats,
    how: Combination,
    box: Box,
    direction: int,
    starts: Floats,
) -> Floats:
    """Locally extreme priors, (prior, recruitment), from `starts` and from others in the box."""
    span, rows = box.most - box.least, len(box.least)
    if rows > _MOST_ROWS:
        return starts

    def measures_at(places: Floats) -> Crossing:
        return by_measure(box.least + places * span)

    def height(places: Floats) -> Floats:
        return direction * combine(measures_at(places), weights, how).tac

    def ascend(place: Floats) -> Floats:
        reach, here = 1.0, height(place[None])[0]
        for _ in range(_STEPS):
            nudges = np.where(place > 0.5, -_NUDGE, _NUDGE)
            tac, side = measures_at(np.vstack([place, place + np.diag(nudges)]))
            shares = contributions(Crossing(tac[0], side[0]), weights, how)
            slopes = direction * (tac[1:] - tac[0]).T / nudges
            room = np.column_stack([np.maximum(-place, -reach), np.minimum(1 - place, reach)])
            step = _step(direction * tac[0], slopes, shares, how != "weighted_mean", room)
            lengths = 0.5 ** np.arange(12)
            trials = (place + lengths[:, None] * step).clip(0, 1)
            heights = height(trials)
            if heights.max() <= here + 1e-9 * abs(here):
                break
            best = heights.argmax()
            place, here, reach = trials[best], heights[best], min(1, 2 * reach * lengths[best])
        return place

    # A fixed seed: these only start the search, and the answer should not vary between runs.
    scattered = np.random.default_rng(0).uniform(-1, 2, (_SCATTERED, rows)).clip(0, 1)
    own = (starts - box.least) / np.where(span > 0, span, 1)
    scattered = np.unique(np.vstack([scattered, own.mean(axis=0)]), axis=0)
    places = np.vstack([np.unique(own, axis=0), scattered[height(scattered).argsort()[-_STARTS:]]])
    return box.least + np.array([ascend(each) for each in places]) * span


def _step(values: Floats, slopes: Floats, shares: Floats, ranked: bool, room: Floats) -> Floats:
    """The move within `room` that most raises the combined tangents; `slopes` is (measure, row).

    A measure that counts by its rank counts only as long as those above it stay above it.
    """
    from scipy.optimize import linprog

    counting = np.flatnonzero(shares)
    pairs = [
        (slot, other)
        for slot, measure in enumerate(counting)
        for other in (np.flatnonzero(values >= values[measure]) if ranked else [measure])
    ]
    slots, others = np.array(pairs).T
    scale = np.abs(slopes).max() or 1.0
    solved = linprog(
        np.concatenate([np.zeros(len(room)), -shares[counting]]),
        A_ub=np.hstack([-slopes[others] / scale, np.eye(len(counting))[slots]]),
        b_ub=(values[others] - values[counting[slots]]) / scale,
        bounds=[*map(tuple, room), *[(None, None)] * len(counting)],
    )
    return solved.x[: len(room)] if solved.success else np.zeros(len(room))
