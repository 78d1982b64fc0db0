"""The recruit-survey regression in NumPyro."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.linalg import cho_solve
from jax.typing import ArrayLike

from bayesmp.inference.sampling.parameters import Priors, draw, free

SIGMA_RANGE = (1e-3, 10.0)
WALK_PRIOR_SCALE = 0.25  # of the half-normal prior on the yearly step in ln k
_UNINFORMATIVE = 1e10  # a log variance at which a survey says nothing


def residual_distribution(
    log_k: ArrayLike,
    sigma: ArrayLike,
    walk_sd: ArrayLike | None,
    known_variance: Array,
    years_before: Array,
) -> dist.Distribution:
    """The distribution of the residuals, (survey,), given ln k in the season that is wanted.

    A random walk is run backward from that season, and its path is integrated out.
    """
    variance = jnp.square(sigma) + known_variance
    if walk_sd is None:
        return dist.Normal(log_k, jnp.sqrt(variance)).to_event(1)
    shared_steps = jnp.minimum(years_before[:, None], years_before[None, :])
    covariance = jnp.diag(variance) + jnp.square(walk_sd) * shared_steps
    return dist.MultivariateNormal(jnp.full(variance.shape, log_k), covariance)


def constant_k_model(
    value: Array, known_variance: Array, years_before: Array, log_recruits: Array | None = None
) -> None:
    """ln k is constant. The arguments are the fields of `Residuals`."""
    _regression(value, known_variance, years_before, log_recruits, None)


def random_walk_k_model(
    value: Array, known_variance: Array, years_before: Array, log_recruits: Array | None = None
) -> None:
    """ln k takes a normal step each year. The arguments are the fields of `Residuals`."""
    walk_sd = numpyro.sample("walk_sd", dist.HalfNormal(WALK_PRIOR_SCALE))
    _regression(value, known_variance, years_before, log_recruits, walk_sd)


def variant_model(
    value: Array,
    known_variance: Array,
    years_before: Array,
    log_recruits: Array | None,
    included: Array,
    priors: Mapping[str, Priors],
) -> None:
    """The regression with a study's priors, and otherwise the reference ones.

    A prior for `drift` or `walk_sd` adds that term. A survey whose `included` is 0 is left out,
    in place, so that a retrospective peel needs no new compilation.
    """
    walk_sd = draw("walk_sd", priors["walk_sd"]) if "walk_sd" in priors else None
    trend = -draw("drift", priors["drift"]) * years_before if "drift" in priors else 0.0
    if log_recruits is not None:
        exponent = draw("exponent", priors["exponent"]) if "exponent" in priors else _any_exponent()
        trend += (exponent - 1) * log_recruits
    if "sigma" in priors:
        sigma = draw("sigma", priors["sigma"])
    else:
        sigma = _reference_sigma(jnp.average(known_variance, weights=included), walk_sd)
    variance = known_variance + _UNINFORMATIVE * (1 - included)
    errors = residual_distribution(0.0, sigma, walk_sd, variance, years_before)
    # ln k is sampled about its least-squares value given the rest, in units of that value's
    # error. Otherwise a random walk makes a funnel as sigma nears zero, and steps diverge.
    if walk_sd is None:
        weights = 1 / errors.variance
    else:
        weights = cho_solve((errors.scale_tril, True), jnp.ones_like(value))
    centre, error = jnp.average(value - trend, weights=weights), weights.sum() ** -0.5
    if "k" in priors:
        log_k = jnp.log(draw("k", priors["k"], near=centre))
    else:
        log_k = centre + error * free("k", random_effect=False)
        numpyro.factor("flat_in_log_k", jnp.log(error))
        numpyro.deterministic("k", jnp.exp(log_k))
    numpyro.sample("residual", errors, obs=value - trend - log_k)


def _regression(
    value: Array,
    known_variance: Array,
    years_before: Array,
    log_recruits: Array | None,
    walk_sd: ArrayLike | None,
) -> None:
    # Flat in ln k, so that the survey's unit cannot matter; centred so that chains start near.
    offset = numpyro.sample("log_k_offset", dist.ImproperUniform(dist.constraints.real, (), ()))
    log_k = value.mean() + offset
    numpyro.deterministic("k", jnp.exp(log_k))
    sigma = _reference_sigma(known_variance.mean(), walk_sd)
    distribution = residual_distribution(log_k, sigma, walk_sd, known_variance, years_before)
    if log_recruits is not None:
        value = value - (_any_exponent() - 1) * log_recruits
    numpyro.sample("residual", distribution, obs=value)


def _any_exponent() -> Array:
    """An exponent with a flat prior. The site `_exponent` is its excess over 1."""
    exponent: Array = numpyro.deterministic("exponent", 1 + free("exponent", random_effect=False))
    return exponent


def _reference_sigma(mean_known_variance: Array, walk_sd: ArrayLike | None) -> Array:
    sigma: Array = numpyro.sample("sigma", dist.LogUniform(*SIGMA_RANGE))
    # Log-uniform in the total variance: in sigma alone it would pile up at zero.
    others = mean_known_variance + (0.0 if walk_sd is None else jnp.square(walk_sd))
    numpyro.factor("total_variance", -jnp.log1p(others / sigma**2))
    return sigma
