"""The normal distribution nearest to a posterior, by optax's Adam."""

from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bayesmp.inference.sampling.density import Arrays, Density
from bayesmp.inference.sampling.laplace import Normal

_Guide: TypeAlias = tuple[jax.Array, jax.Array]  # a shift (size,), and a raw stretch (size, size)
_Carried: TypeAlias = tuple[_Guide, optax.OptState]

_STEPS = 1500
_PAIRS = 4  # of opposite draws, in each estimate of the gradient


def _optimise(
    density: Density, arrays: Arrays, mean: jax.Array, scale: jax.Array, noise: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """A shift and a triangular stretch of the starting normal, and the loss at each step."""
    size = density.size
    optimiser = optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(10.0 * size),
        optax.adam(optax.cosine_decay_schedule(0.03, _STEPS)),
    )

    def stretch(raw: jax.Array) -> jax.Array:
        # Adam moves every entry at one pace, and each row has up to `size` of them.
        return jnp.tril(raw, -1) / size**0.5 + jnp.diag(jnp.exp(jnp.diag(raw)))

    def loss(guide: _Guide, normals: jax.Array) -> jax.Array:
        shift, raw = guide
        spread = normals @ stretch(raw).T
        points = mean + (shift + jnp.concatenate([spread, -spread])) @ scale.T
        return jax.vmap(density.potential, (0, None))(points, arrays).mean() - jnp.trace(raw)

    def step(carried: _Carried, normals: jax.Array) -> tuple[_Carried, jax.Array]:
        guide, state = carried
        value, gradient = jax.value_and_grad(loss)(guide, normals)
        updates, state = optimiser.update(gradient, state)
        return (optax.apply_updates(guide, updates), state), value

    guide = (jnp.zeros(size), -0.5 * jnp.eye(size))
    ((shift, raw), _), losses = jax.lax.scan(step, (guide, optimiser.init(guide)), noise)
    return mean + scale @ shift, scale @ stretch(raw), losses


def refine(density: Density, arrays: Arrays, start: Normal, random: np.random.Generator) -> Normal:
    """Maximise the evidence lower bound over normals with any covariance."""
    noise = random.standard_normal((_STEPS, _PAIRS, density.size))
    arguments = (arrays, start.mean, start.scale, noise)
    mean, scale, losses = map(np.asarray, density.compiled(_optimise, *arguments)(*arguments))
    earlier, last = np.split(losses[-_STEPS // 3 :], 2)
    error = np.sqrt((earlier.var() + last.var()) / last.size)
    return Normal(mean, scale, bool(earlier.mean() - last.mean() < 0.5 + 3 * error))
