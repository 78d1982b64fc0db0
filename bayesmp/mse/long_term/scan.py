"""Choosing the target Fs from the stock itself, and simulating them."""

from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.long_term.curves import Curves, Experiment, simulate_curves
from bayesmp.mse.long_term.points import Estimates, estimate, read_points

HIGHEST_F = 3.0  # that is tried unasked
_SCOUTED = np.append(0, np.geomspace(0.005, HIGHEST_F, 20))
_SCOUTS = 96  # replicates
_PAST = 0.85  # the grid runs on until yield is this share of its peak, and biomass of Blim
_BELOW_PEAK = 1 / 3  # the least share of the targets that lie below the peak
_CLIFF = 0.9  # of the peak. If the next target's yield is lower, more are put between.
_REFINEMENTS, _ADDED = 3, 8


def scan(experiment: Experiment, count: int, highest: float | None = None) -> Estimates:
    """`count` targets from 0 to `highest`, or else to beyond the last reference point."""
    blim, few = experiment.blim, min(_SCOUTS, experiment.replicates)
    scouted = simulate_curves(replace(experiment, replicates=few), _SCOUTED)
    top = highest or _far_enough(scouted, blim)
    peak = read_points(scouted, blim).fmsy
    curves = simulate_curves(experiment, _spread(top, peak, count), "Simulating")
    while highest is None and top < HIGHEST_F and _stops_short(curves, blim):
        further = np.linspace(top, top := min(2 * top, HIGHEST_F), _ADDED + 1)
        curves = curves.joined(simulate_curves(experiment, further[1:], "Simulating higher Fs"))
    for _ in range(_REFINEMENTS):
        yields = curves.yields[1, 0]
        best = int(yields.argmax())
        if best in (0, len(yields) - 1) or yields[best + 1] > _CLIFF * yields[best]:
            break
        between = np.linspace(curves.f[best - 1], curves.f[best + 1], _ADDED + 2)
        curves = curves.joined(simulate_curves(experiment, between[1:-1], "Simulating the peak"))
    return estimate(curves, blim)


def _far_enough(scouted: Curves, blim: float | None) -> float:
    yields, spawning = scouted.yields[1, 0], scouted.spawning[1, 0]
    is_past = (scouted.f > scouted.f[yields.argmax()]) & (yields < _PAST * yields.max())
    if blim is not None:
        is_past &= spawning < _PAST * blim
    return float(f"{scouted.f[is_past.argmax()]:.2g}") if is_past.any() else HIGHEST_F


def _spread(top: float, peak: float, count: int) -> Floats:
    """Evenly spaced, or closer together at low F if the peak is there."""
    power = np.log(peak / top) / np.log(_BELOW_PEAK) if peak < _BELOW_PEAK * top else 1
    return np.asarray(top * np.linspace(0, 1, count) ** power)


def _stops_short(curves: Curves, blim: float | None) -> bool:
    """Whether the few scouts misled, so that a point lies beyond the last target."""
    is_above_blim = blim is not None and curves.spawning[1, 0].min() >= blim
    return bool(is_above_blim or np.isnan(read_points(curves, blim).fmsy_high))
