"""Reading reference points off the curves, between the targets that were simulated."""

from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.long_term.curves import Curves

RANGE_SHARE = 0.95  # of the highest median yield, at either end of the range of Fmsy
_LEVEL = 1e-6  # yields that are nearer than this share are the same, and make no peak


class Points(NamedTuple):
    """Each is NaN if it is not among the targets."""

    fmsy: float
    fmsy_low: float
    fmsy_high: float
    fp05: float
    f50: float
    msy: float  # the median yield at Fmsy
    spawning_biomass_msy: float  # the median
    risk_at_fmsy: float


class Estimates(NamedTuple):
    curves: Curves
    points: Points
    errors: Points  # Monte Carlo standard errors; NaN if some batch lacks the point


def estimate(curves: Curves, blim: float | None) -> Estimates:
    points, *batches = (read_points(curves, blim, sample) for sample in range(len(curves.risk)))
    errors = np.where(np.isnan(points), np.nan, standard_error(np.array(batches)))
    return Estimates(curves, points, Points(*errors.tolist()))


def standard_error(batches: Floats) -> Floats:
    """Of a figure from all replicates, given its value in each batch on the first axis."""
    return np.asarray(batches.std(axis=0, ddof=1) / np.sqrt(len(batches)))


def read_points(curves: Curves, blim: float | None, sample: int = 0) -> Points:
    f, yields = curves.f, curves.yields[1, sample]
    low_spawning, spawning, _ = curves.spawning[:, sample]
    best = int(yields.argmax())
    fmsy = _peak(f, yields, best)
    msy = np.nan if np.isnan(fmsy) else yields[best]
    # The risk is 5% where the 5th percentile is Blim. That is far straighter than the risk is.
    limit = np.nan if blim is None else blim
    found = (
        fmsy,
        _falls_to(RANGE_SHARE * msy, f[best::-1], yields[best::-1]),
        _falls_to(RANGE_SHARE * msy, f[best:], yields[best:]),
        _falls_to(limit, f, low_spawning),
        _falls_to(limit, f, spawning),
        msy,
        np.interp(fmsy, f, spawning),
        np.nan if blim is None else np.interp(fmsy, f, curves.risk[sample]),
    )
    return Points(*map(float, found))


def _peak(f: Floats, yields: Floats, best: int) -> float:
    """The top of the parabola through the highest yield and its neighbours."""
    if best == 0 or yields[-1] >= yields[best] * (1 - _LEVEL):
        return np.nan
    near = slice(best - 1, best + 2)
    rise, fall = np.diff(yields[near]) / np.diff(f[near])
    left, right = (f[near][:-1] + f[near][1:]) / 2
    return float(left + (right - left) * rise / (rise - fall))


def _falls_to(level: float, f: Floats, values: Floats) -> float:
    """Where the values first fall below `level`. NaN if they start below it, or never do."""
    if not (past := int((values < level).argmax())):
        return np.nan
    share = (values[past - 1] - level) / (values[past - 1] - values[past])
    return float(f[past - 1] + share * (f[past] - f[past - 1]))
