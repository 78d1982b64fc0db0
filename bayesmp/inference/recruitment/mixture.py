"""A bootstrap mixture of stock-recruit curves, as in ICES's EqSim.

Past pairs are resampled. Each curve is fitted to each resample by lognormal likelihood, and the
best is kept. All have two parameters, so the best is that with the least sum of squares.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.recruitment.draws import RecruitmentHistory, RecruitmentProcess
from bayesmp.population.recruitment import CURVES, Curve, mixed_recruits
from bayesmp.precision import float64

# Where the likelihood has no peak, a smooth curve's scale stops at these multiples of the lowest
# and the highest past spawning biomass. A segmented curve's break stays between the two.
LOWEST_SCALE, HIGHEST_SCALE = 0.01, 10.0
_FEWEST_DISTINCT = 3  # a curve passes exactly through two pairs, and sigma would be 0
_STRONGEST_AUTOCORRELATION = 0.99
_NOTABLE_SHARE = 0.05
_GRID, _HALVINGS = 128, 24
_TIE = 1e-9


class CurveFits(NamedTuple):
    """One kind of curve, fitted to each resample. Each array is (resample,)."""

    median_peak: Floats  # of the curve through the median recruitment
    scale: Floats
    sigma: Floats  # by maximum likelihood


@dataclass(frozen=True)
class RecruitmentMixture(RecruitmentProcess):
    """One curve for each resample. `peak` is of mean recruitment, as operating models take it.

    So the curve that was fitted, which gives the median, is lower by exp(-sigma^2 / 2).
    """

    curves: tuple[Curve, ...]
    curve: NDArray[np.int64]  # the place in `curves` of the draw's own
    peak: Floats
    scale: Floats
    sigma: Floats  # of the deviations, and not of their innovations
    autocorrelation: Floats
    pairs: RecruitmentHistory  # that were resampled

    @property
    def shares(self) -> dict[Curve, float]:
        """Of the resamples in which each curve fits best."""
        return {each: float(np.mean(self.curve == at)) for at, each in enumerate(self.curves)}

    @float64()
    def mean(self, spawning: ArrayLike) -> Floats:
        of_draw: dict[str, Floats | float] = {"peak": self.peak, "scale": self.scale, "power": 1.0}
        of_draw["curve"] = self.curve.astype(float)
        return np.asarray(mixed_recruits(self.curves, of_draw, np.array(spawning)))

    @property
    def warnings(self) -> list[str]:
        """Where the pairs do not settle the shape of many of the curves."""
        lowest, highest = self.pairs.spawning_biomass.min(), self.pairs.spawning_biomass.max()
        kind = np.array(self.curves)[self.curve]
        is_segmented = kind == "segmented"
        floor = lowest * np.where(is_segmented, 1, LOWEST_SCALE) * (1 + 1e-6)
        ceiling = highest * np.where(is_segmented, 1, HIGHEST_SCALE) * (1 - 1e-6)
        low, high = self.scale <= floor, self.scale >= ceiling
        found = {
            f"shows no fall at low spawning biomass, so the segmented curve breaks at the lowest "
            f"seen, {lowest:.6g}. Risk below that is assumed, not estimated": low & is_segmented,
            f"shows no fall at low spawning biomass, so the Beverton-Holt curve is flat almost "
            f"down to 0, with half of its peak at {LOWEST_SCALE:.0%} of the lowest seen. Risk at "
            "high F may be understated": low & (kind == "beverton_holt"),
            f"rises through all past spawning biomass, so the segmented curve breaks at the "
            f"highest seen, {highest:.6g}. Yield and Fmsy rest on that": high & is_segmented,
            f"does not level off, so the curve's scale is held at {HIGHEST_SCALE:g} times the "
            "highest spawning biomass seen. Yield and Fmsy rest on that; consider the segmented "
            "curve": high & ~is_segmented,
        }
        return [
            f"In {which.mean():.0%} of the resamples, recruitment {what}."
            for what, which in found.items()
            if which.mean() >= _NOTABLE_SHARE
        ]


def fit_mixture(
    history: RecruitmentHistory,
    curves: Sequence[Curve],
    resamples: int,
    random: np.random.Generator,
) -> RecruitmentMixture:
    """The best of `curves` in each of the resamples."""
    pairs = _checked(history, curves)
    count = len(pairs.year)
    counts = np.zeros((resamples, count))
    while (again := np.count_nonzero(counts, axis=1) < _FEWEST_DISTINCT).any():
        counts[again] = random.multinomial(count, np.full(count, 1 / count), size=again.sum())
    return _best_of(pairs, tuple(curves), counts)


def fit_best_curve(history: RecruitmentHistory, curves: Sequence[Curve]) -> RecruitmentMixture:
    """The best of `curves` for the pairs as they are: a mixture of one draw."""
    pairs = _checked(history, curves)
    return _best_of(pairs, tuple(curves), np.ones((1, len(pairs.year))))


def fit_curve(curve: Curve, pairs: RecruitmentHistory, counts: Floats) -> CurveFits:
    """The global optimum for each row of `counts`, (resample, pair), which says how often a pair
    was drawn."""
    weights = counts / counts.sum(axis=1, keepdims=True)
    spawning, log_recruits = pairs.spawning_biomass, np.log(pairs.recruitment)
    scale = _BEST_SCALE[curve](spawning, log_recruits, weights)
    log_peak, variance = _profile(curve, spawning / scale[:, None], log_recruits, weights)
    return CurveFits(np.exp(log_peak), scale, np.sqrt(variance))


def _checked(history: RecruitmentHistory, curves: Sequence[Curve]) -> RecruitmentHistory:
    if isinstance(curves, str) or not curves or len(set(curves)) < len(curves):
        raise InputError(f"The curves must be a list, with no repeats, of {', '.join(CURVES)}.")
    for curve in curves:
        if curve not in CURVES:
            raise InputError(f"'{curve}' is not a curve to fit. {suggest(curve, CURVES)}")
    known = history.pairs()
    for name, values in zip(("Spawning biomass", "Recruitment"), known[1:], strict=True):
        if (is_bad := ~((values > 0) & np.isfinite(values))).any():
            raise InputError(
                f"{name} is {values[is_bad][0]:g} in the pair of {known.year[is_bad][0]}, and a "
                "lognormal fit needs it finite and above 0. Leave that year out."
            )
    return history.pairs_to_fit()


def _best_of(
    pairs: RecruitmentHistory, curves: tuple[Curve, ...], counts: Floats
) -> RecruitmentMixture:
    fits = np.array([fit_curve(curve, pairs, counts) for curve in curves])
    best = fits[:, 2].argmin(axis=0)
    median_peak, scale, sigma = fits[best, :, np.arange(len(best))].T
    peak = median_peak * np.exp(sigma**2 / 2)
    ratios = pairs.spawning_biomass[:, None] / scale
    shapes = np.choose(best, [_log_shape(curve, ratios) for curve in curves])
    residuals = np.log(pairs.recruitment)[:, None] - shapes
    autocorrelation = _autocorrelation(pairs.year, residuals)
    return RecruitmentMixture(curves, best, peak, scale, sigma, autocorrelation, pairs)


def _autocorrelation(years: NDArray[np.int64], residuals: Floats) -> Floats:
    """Between neighbouring years of the original series. `residuals` is (year, draw)."""
    follows = np.diff(years) == 1
    if follows.sum() < _FEWEST_DISTINCT:
        return np.zeros(residuals.shape[1])
    before, after = residuals[:-1][follows], residuals[1:][follows]
    covariance = np.mean((before - before.mean(axis=0)) * (after - after.mean(axis=0)), axis=0)
    correlation = covariance / np.maximum(before.std(axis=0) * after.std(axis=0), _TIE)
    return np.asarray(correlation.clip(-_STRONGEST_AUTOCORRELATION, _STRONGEST_AUTOCORRELATION))


def _log_shape(curve: Curve, ratio: Floats) -> Floats:
    """The log of `expected_recruits` for a peak of 1, where `ratio` is spawning over scale."""
    if curve == "segmented":
        return np.log(np.minimum(ratio, 1))
    return -np.log1p(1 / ratio) if curve == "beverton_holt" else np.log(ratio) + 1 - ratio


def _profile(
    curve: Curve, ratio: Floats, log_recruits: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The best log peak at a given scale, and the variance left. Pairs are on the last axis."""
    residuals = log_recruits - _log_shape(curve, ratio)
    log_peak = (weights * residuals).sum(axis=-1)
    return log_peak, (weights * (residuals - log_peak[..., None]) ** 2).sum(axis=-1)


def _ricker_scale(spawning: Floats, log_recruits: Floats, weights: Floats) -> Floats:
    """Log recruits per spawner fall on a straight line, whose slope is -1 / scale."""
    highest = spawning.max()
    centred = (spawning - (weights @ spawning)[:, None]) / highest
    covariance = (weights * centred) @ (log_recruits - np.log(spawning))
    slope = covariance / np.maximum((weights * centred**2).sum(axis=1), _TIE)
    return np.asarray(highest / np.maximum(-slope, 1 / HIGHEST_SCALE))


def _segmented_scale(spawning: Floats, log_recruits: Floats, weights: Floats) -> Floats:
    """Between two neighbouring biomasses the sum of squares is quadratic in the log break.

    So each gap's best is exact. Of breaks that fit equally well, the lowest is kept.
    """
    order = np.argsort(spawning)
    level = np.log(spawning).mean()
    x, y = np.log(spawning[order]) - level, log_recruits[order] - log_recruits.mean()
    weights = weights[:, order]
    powers = np.arange(3)[:, None, None]
    # Below the break y - x is constant, and above it y is. Each sum is (resample, gap).
    below, sum_below, squares_below = np.cumsum(weights * (y - x) ** powers, axis=2)[..., :-1]
    from_the_top = np.cumsum((weights * y**powers)[..., ::-1], axis=2)[..., ::-1]
    above, sum_above, squares_above = from_the_top[..., 1:]
    free = sum_above / np.maximum(above, _TIE) - sum_below / np.maximum(below, _TIE)
    free = np.select([below == 0, above == 0], [-np.inf, np.inf], free)
    breaks = free.clip(x[:-1], x[1:])
    squares = squares_below + 2 * breaks * sum_below + breaks**2 * below + squares_above
    variance = squares - (sum_below + breaks * below + sum_above) ** 2
    best = np.argmax(variance <= variance.min(axis=1, keepdims=True) + _TIE**1.5, axis=1)
    scale = np.exp(breaks[np.arange(len(best)), best] + level)
    # A resample that rises throughout says nothing against the pairs that it lacks above it.
    highest_drawn = np.where(weights > 0, spawning[order], 0).max(axis=1)
    return np.where(scale >= highest_drawn * (1 - _TIE), spawning.max(), scale)


def _beverton_holt_scale(spawning: Floats, log_recruits: Floats, weights: Floats) -> Floats:
    """The best on a fine grid of log scales, and then the zero of the slope beside it."""
    ends = np.log([LOWEST_SCALE * spawning.min(), HIGHEST_SCALE * spawning.max()])
    grid = np.linspace(ends[0], ends[1], _GRID)
    residuals = log_recruits - _log_shape("beverton_holt", spawning / np.exp(grid)[:, None])
    residuals -= residuals.mean(axis=1, keepdims=True)
    best = (weights @ residuals.T**2 - (weights @ residuals.T) ** 2).argmin(axis=1)
    low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, _GRID - 1)]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        ratio = spawning / np.exp(middle)[:, None]
        residuals = log_recruits - _log_shape("beverton_holt", ratio)
        residuals -= (weights * residuals).sum(axis=1, keepdims=True)
        is_rising = (weights * residuals / (1 + ratio)).sum(axis=1) > 0
        low, high = np.where(is_rising, low, middle), np.where(is_rising, middle, high)
    return np.asarray(np.exp((low + high) / 2))


_BEST_SCALE: dict[Curve, Callable[[Floats, Floats, Floats], Floats]] = {
    "ricker": _ricker_scale,
    "segmented": _segmented_scale,
    "beverton_holt": _beverton_holt_scale,
}
