"""The recruit-survey regression in NumPyro."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

SIGMA_RANGE = (1e-3, 10.0)
WALK_PRIOR_SCALE = 0.25  # of the half-normal prior on the yearly step in ln k


def residual_distribution(
    log_k: ArrayLike,
    sigma: ArrayLike,
    walk_sd: ArrayLike | None,
    known_variance: Array,
    years_before: Array,
) -> dist.Distribution:
    """Of the residuals, shape (survey,), given ln k in the season that is wanted.

    A random walk is run backward from that season, and its path is integrated out.
    """
    variance = jnp.square(sigma) + known_variance
    if walk_sd is None:
        return dist.Normal(log_k, jnp.sqrt(variance)).to_event(1)
    shared_steps = jnp.minimum(years_before[:, None], years_before[None, :])
    covariance = jnp.diag(variance) + jnp.square(walk_sd) * shared_steps
    return dist.MultivariateNormal(jnp.full(variance.shape, log_k), covariance)


def constant_k_model(value: Array, known_variance: Array, years_before: Array) -> None:
    """ln k is constant. The arguments are the fields of `Residuals`."""
    _regression(value, known_variance, years_before, None)


def random_walk_k_model(value: Array, known_variance: Array, years_before: Array) -> None:
    """ln k takes a normal step each year. The arguments are the fields of `Residuals`."""
    walk_sd = numpyro.sample("walk_sd", dist.HalfNormal(WALK_PRIOR_SCALE))
    _regression(value, known_variance, years_before, walk_sd)


def _regression(
    value: Array, known_variance: Array, years_before: Array, walk_sd: ArrayLike | None
) -> None:
    # Flat in ln k, so that the survey's unit cannot matter; centred so that chains start near.
    offset = numpyro.sample("log_k_offset", dist.ImproperUniform(dist.constraints.real, (), ()))
    log_k = value.mean() + offset
    numpyro.deterministic("k", jnp.exp(log_k))
    sigma = numpyro.sample("sigma", dist.LogUniform(*SIGMA_RANGE))
    # Log-uniform in the total variance: in sigma alone it would pile up at zero.
    numpyro.factor("total_variance", -jnp.log1p(known_variance.mean() / sigma**2))
    distribution = residual_distribution(log_k, sigma, walk_sd, known_variance, years_before)
    numpyro.sample("residual", distribution, obs=value)
