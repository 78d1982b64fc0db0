"""Fitting a stock-recruit curve with autocorrelated deviations, and correlating two stocks'."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.recruitment.draws import FEWEST_PAIRS, RecruitmentDraws, RecruitmentHistory
from bayesmp.inference.sampling.posterior import Posterior, sample
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.population.recruitment import Curve, expected_recruits

# The curve's scale is log-uniform between these multiples of the lowest and highest past spawning
# biomass. Data say little beyond them, and a segmented curve may not be flat below all of them.
SCALE_RANGES: dict[Curve, tuple[float, float]] = {
    "segmented": (1, 1),
    "beverton_holt": (0.1, 1),
    "ricker": (1, 2),
}
_CORRELATIONS = np.linspace(-0.995, 0.995, 200)


class RecruitmentFit(NamedTuple):
    draws: RecruitmentDraws
    posterior: Posterior


def recruitment_model(
    curve: Curve, spawning: Array, log_recruitment: Array, gaps: Array, log_scales: Array
) -> None:
    """`gaps` holds the years from each pair to the next. `log_scales` is a range, or one value."""
    scale = jnp.exp(log_scales[0])
    if len(log_scales) > 1:
        scale = jnp.exp(numpyro.sample("log_scale", dist.Uniform(*log_scales)))
        numpyro.deterministic("scale", scale)
    # The curve's height amid the data is nearly independent of its scale, which its peak is not.
    height = numpyro.sample("log_height", dist.Normal(log_recruitment.mean(), 2))
    sigma = numpyro.sample("sigma", dist.HalfNormal(1))
    autocorrelation = 2 * numpyro.sample("_autocorrelation", dist.Beta(2, 2)) - 1
    shape = jnp.log(expected_recruits(curve, 1.0, scale, spawning))
    log_peak = height - shape.mean()
    numpyro.deterministic("autocorrelation", autocorrelation)
    numpyro.deterministic("peak", jnp.exp(log_peak + sigma**2 / 2))
    deviation = log_recruitment - log_peak - shape
    kept = jnp.append(0.0, autocorrelation**gaps)
    mean = log_peak + shape + kept * jnp.roll(deviation, 1)
    spread = sigma * jnp.sqrt(1 - kept**2)
    numpyro.sample("recruitment", dist.Normal(mean, spread), obs=log_recruitment)


def fit_recruitment(
    history: RecruitmentHistory,
    curve: Curve,
    sampler: SamplerSettings | None = None,
    scale: float | None = None,
) -> RecruitmentFit:
    """The posterior of the curve, of sigma and of the autocorrelation. `scale` may be fixed."""
    pairs = history.pairs_to_fit(is_scale_known=scale is not None)
    spawning = pairs.spawning_biomass
    extremes = [spawning.min(), spawning.max()]
    data = {
        "curve": curve,
        "spawning": spawning,
        "log_recruitment": np.log(pairs.recruitment),
        "gaps": np.diff(pairs.year),
        "log_scales": np.log([scale] if scale else np.multiply(SCALE_RANGES[curve], extremes)),
    }
    posterior = sample(recruitment_model, data, sampler, progress="Fitting recruitment")
    peak, sigma, autocorrelation = map(posterior.flat, ("peak", "sigma", "autocorrelation"))
    scales = np.full_like(peak, scale) if scale else posterior.flat("scale")
    return RecruitmentFit(RecruitmentDraws(curve, peak, scales, sigma, autocorrelation), posterior)


def draw_correlation(
    first: Mapping[int, Floats], second: Mapping[int, Floats], random: np.random.Generator
) -> Floats:
    """The correlation of two stocks' `innovations` in the years that they share, (draw,).

    Each is drawn from its posterior given that draw's innovations, under a uniform prior.
    """
    years = sorted(first.keys() & second.keys())
    if len(years) < FEWEST_PAIRS:
        raise InputError(
            f"A correlation needs {FEWEST_PAIRS} years in which both stocks have a recruitment "
            f"that follows another, and there are {len(years)}."
        )
    one, other = (np.array([each[year] for year in years]) for each in (first, second))
    grid = _CORRELATIONS[:, None]
    squares = (one**2 + other**2).sum(axis=0) - 2 * grid * (one * other).sum(axis=0)
    log_density = -0.5 * (len(years) * np.log(1 - grid**2) + squares / (1 - grid**2))
    return np.asarray(_CORRELATIONS[(log_density + random.gumbel(size=squares.shape)).argmax(0)])


def correlation_matrix(
    innovations: Sequence[Mapping[int, Floats]], random: np.random.Generator
) -> Floats:
    """`draw_correlation` for each pair of two or more stocks, (stock, stock, draw).

    Among three, separate pairs may be impossible together. Negative eigenvalues are then set to 0.
    """
    count = len(innovations)
    between = {
        pair: draw_correlation(innovations[pair[0]], innovations[pair[1]], random)
        for pair in combinations(range(count), 2)
    }
    matrix = np.ones((len(between[0, 1]), count, count))
    for (one, other), draws in between.items():
        matrix[:, one, other] = matrix[:, other, one] = draws
    if count > 2:
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(values.clip(0))[:, None]
        root /= np.linalg.norm(root, axis=2, keepdims=True)
        matrix = (root @ root.swapaxes(1, 2)).clip(-1, 1)
    return np.moveaxis(matrix, 0, -1)
