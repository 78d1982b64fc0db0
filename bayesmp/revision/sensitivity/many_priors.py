"""The revised TAC for many priors at once.

Similar priors cross their critical values within a few columns of each other. So a sample finds
those columns, one matrix product gives every prior's margins there, and the few priors that cross
elsewhere are worked out again in full.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.machine import cores
from bayesmp.revision.sensitivity.surfaces import Surface
from bayesmp.revision.update import (
    ABOVE,
    BELOW,
    INSIDE,
    Crossing,
    last_acceptable,
    posterior_weights,
    unless_unmoved,
)

_SAMPLE = 256
_CHUNK = 32  # priors in a product: small ones skip BLAS's copying and leave the threads to us
_BLOCK = 2**20  # priors x recruitments


def revise_priors(
    surfaces: Sequence[Surface], priors: Floats, log_likelihood: Floats, initial_tac: float
) -> Crossing:
    """Each measure's TAC, shape (prior, survey, measure); NaN where the data rule a prior out.

    `priors` is (prior, recruitment), on any scale, and `log_likelihood` (survey, recruitment).
    """
    shape = (len(log_likelihood), len(surfaces), len(priors))
    tac, side = np.empty(shape), np.full(shape, INSIDE, np.int8)
    size = max(_BLOCK // priors.shape[1] // _CHUNK, 1) * _CHUNK
    whole = len(priors) - len(priors) % _CHUNK
    blocks = [slice(start, min(start + size, whole)) for start in range(0, whole, size)]
    windowed = len(priors) > 8 * _SAMPLE and all(
        each.worsens_with_tac and not each.pooled for each in surfaces
    )
    for survey, logs in enumerate(log_likelihood):
        unsettled = np.ones(len(priors), bool)
        if windowed and np.isfinite(logs).any():
            sample = in_full(surfaces, priors[:: len(priors) // _SAMPLE], logs, initial_tac)
            window = _Window(surfaces, logs, sample.tac)
            parts = [(priors[at], tac[survey, :, at], side[survey, :, at]) for at in blocks]
            with ThreadPoolExecutor(min(cores(), 8)) as pool:
                found_unsettled = pool.map(window.cross, *zip(*parts, strict=True))
                unsettled[:whole] = np.concatenate(list(found_unsettled))
        remaining = np.flatnonzero(unsettled)
        for start in range(0, len(remaining), size):
            rows = remaining[start : start + size]
            found = in_full(surfaces, priors[rows], logs, initial_tac)
            tac[survey, :, rows], side[survey, :, rows] = found
    return Crossing._make(np.moveaxis(each, -1, 0) for each in (tac, side))


def in_full(
    surfaces: Sequence[Surface], priors: Floats, log_likelihood: Floats, initial_tac: float
) -> Crossing:
    """Each measure's TAC for one survey, (prior, measure), using every column and logarithms."""
    possible = ((priors > 0) & np.isfinite(log_likelihood)).any(axis=1)
    tac = np.full((len(priors), len(surfaces)), np.nan)
    side = np.full(tac.shape, INSIDE)
    priors = priors[possible] / priors[possible].sum(axis=1, keepdims=True)
    posteriors = posterior_weights(priors, log_likelihood)
    margin = np.stack([each.margin(priors, posteriors) for each in surfaces], axis=1)
    tolerance = np.array([[each.tolerance] for each in surfaces])
    crossing = last_acceptable(surfaces[0].tac, margin, tolerance)
    is_stated = np.array([each.is_stated for each in surfaces])
    crossing = unless_unmoved(crossing, priors, posteriors, initial_tac, is_stated)
    tac[possible], side[possible] = crossing
    return Crossing(tac, side)


class _Window:
    """The columns between which a sample of priors crossed, for measures that worsen with TAC."""

    def __init__(self, surfaces: Sequence[Surface], log_likelihood: Floats, sample: Floats) -> None:
        likelihood = np.exp(log_likelihood - log_likelihood.max())
        self._surfaces, self._grids = surfaces, []
        terms = [np.ones_like(likelihood), likelihood, likelihood**2]
        for surface, crossed in zip(surfaces, np.nan_to_num(sample).T, strict=True):
            ends = np.searchsorted(surface.tac, [crossed.min(), crossed.max()])
            first, last = ends.clip(1, len(surface.tac) - 1)
            columns = slice(first - 1, last + 1)
            self._grids.append(surface.tac[columns])
            terms += [surface.at_initial[0], *(surface.margins[0][:, columns].T * likelihood)]
        self._terms = np.array(terms)

    @np.errstate(divide="ignore", invalid="ignore")
    def cross(self, priors: Floats, tac: Floats, side: NDArray[np.int8]) -> NDArray[np.bool_]:
        """Fill `tac` and `side`, shape (measure, prior), and say which priors are not settled."""
        sums = np.empty((len(self._terms), len(priors)))
        chunks = priors.reshape(-1, _CHUNK, priors.shape[1]).transpose(0, 2, 1)
        np.matmul(self._terms, chunks, out=sums.reshape(len(sums), -1, _CHUNK).transpose(1, 0, 2))
        total, evidence, squares = sums[:3]
        # The others have learnt nothing from the survey, or have a posterior that needs logarithms.
        settled = (squares * total > evidence**2 * (1 + 1e-9)) & (evidence > 1e-100 * total)
        scale, places, row = evidence / total, np.arange(len(priors)), 3
        for measure, (surface, grid) in enumerate(zip(self._surfaces, self._grids, strict=True)):
            critical, expected = sums[row] * scale, sums[row + 1 : row + 1 + len(grid)]
            row += 1 + len(grid)
            passed = (expected[1:-1] > critical).sum(axis=0, dtype=np.int32)
            at = passed * len(priors) + places
            before, after = expected.take(at) - critical, expected[1:].take(at) - critical
            tac[measure] = grid.take(passed) + np.diff(grid).take(passed) * before / (
                before - after
            )
            # A margin within rounding of zero needs the full rule, as a row may be flat there.
            tolerance = surface.tolerance * evidence
            clear = (before > tolerance) & (after < -tolerance)
            for end, beyond, off in ((0, -before, BELOW), (-1, after, ABOVE)):
                if grid[end] == surface.tac[end]:
                    is_off = beyond > tolerance
                    tac[measure, is_off], side[measure, is_off] = grid[end], off
                    clear |= is_off
            settled &= clear
        return ~settled
