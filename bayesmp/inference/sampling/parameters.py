"""Parameters inside a NumPyro model, drawn from a study's priors in forms that sample well.

The sampler moves sites whose names start with an underscore; results leave those out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.typing import ArrayLike
from numpyro import distributions

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.priors import POWERS, Prior

# Up to a constant, from a value and the prior's two arguments.
_LOG_DENSITIES: dict[str, Callable[[jax.Array, jax.Array, jax.Array], jax.Array]] = {
    "normal": lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    "lognormal": lambda x, median, sd: -((jnp.log(x / median) / sd) ** 2) / 2 - jnp.log(x),
    "halfnormal": lambda x, sd, _: -((x / sd) ** 2) / 2,
    "uniform": lambda x, *_: 0 * x,
    "loguniform": lambda x, *_: -jnp.log(x),
    "gamma": lambda x, shape, rate: (shape - 1) * jnp.log(x) - rate * x,
    "beta": lambda x, a, b: (a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x),
}


class _Form(NamedTuple):
    """What the compiled code must know of a prior. Its numbers are data."""

    distribution: str
    power: int
    bounded_below: bool
    bounded_above: bool
    any_positive: bool


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Priors:
    """One prior, or one for each element of a vector, as data for a model."""

    # (6, element): two arguments, two bounds, and the unconstrained middle and spread.
    numbers: Floats
    forms: tuple[_Form, ...] = field(metadata={"static": True})
    is_scalar: bool = field(metadata={"static": True})

    @classmethod
    def of(cls, priors: Prior | Sequence[Prior]) -> "Priors":
        each = [priors] if isinstance(priors, Prior) else priors
        forms, numbers = zip(*map(_describe, each), strict=True)
        return cls(np.array(numbers).T, forms, isinstance(priors, Prior))


def _describe(prior: Prior) -> tuple[_Form, list[float]]:
    low, high = prior.bounds
    below, above = math.isfinite(low), math.isfinite(high)
    form = _Form(prior.distribution, POWERS[prior.of], below, above, low == 0 and not above)
    if prior.is_fixed:
        return form, [low] * 6
    values = prior.quantile([0.16, 0.5, 0.84])
    if below or above:
        with np.errstate(all="ignore"):
            from_low = np.log(values - low) if below else np.zeros(3)
            from_high = np.log(high - values) if above else np.zeros(3)
            values = from_low - from_high
        # A prior as vague as gamma(0.001, 0.001) has quantiles beyond what a float can hold.
        if not np.all(np.abs(values) < 60):
            values = np.array([-2.0, 0.0, 2.0])
    spread = (values[2] - values[0]) / 2
    spread = min(spread, 1.5) if below or above else spread
    return form, [*prior.arguments, low if below else 0, high if above else 0, values[1], spread]


def free(name: str, shape: tuple[int, ...] = (), random_effect: bool = True) -> jax.Array:
    """Real numbers with no prior of their own: the model adds their density as a factor.

    The method 'map' integrates over a `random_effect`, and maximises over the others.
    """
    flat = distributions.ImproperUniform(distributions.constraints.real, shape, ())
    value: jax.Array = numpyro.sample(f"_{name}", flat, infer={"random_effect": random_effect})
    return value


def draw(name: str, priors: Priors, near: ArrayLike | None = None) -> jax.Array:
    """The parameter `name`, a scalar or a vector as `priors` is, recorded under that name.

    `near` is about what ln(value) must be, given parameters already drawn, as mean(ln I - ln B)
    is for q. It leaves the posterior as it is, and straightens it for the sampler.
    """
    value: jax.Array = numpyro.deterministic(name, draw_unrecorded(name, priors, near))
    return value


def draw_unrecorded(name: str, priors: Priors, near: ArrayLike | None = None) -> jax.Array:
    """As `draw`, but without recording the value under `name`."""
    groups = {
        form: np.flatnonzero([each == form for each in priors.forms])
        for form in dict.fromkeys(priors.forms)
    }
    parts = []
    for number, (form, places) in enumerate(groups.items()):
        chosen = slice(None) if len(groups) == 1 else places
        hint = None if near is None else jnp.broadcast_to(near, (len(priors.forms),))[chosen]
        site = f"{name} ({number + 1})" if number else name
        parts.append(_draw_alike(site, form, priors.numbers[:, chosen], hint))
    values = parts[0]
    if len(parts) > 1:
        values = jnp.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]
    return values[0] if priors.is_scalar else values


def _draw_alike(site: str, form: _Form, numbers: Floats, near: jax.Array | None) -> jax.Array:
    first, second, low, high, middle, spread = numbers
    if form.distribution == "fixed":
        return jnp.asarray(first)
    standard = free(site, first.shape, random_effect=False)
    if near is not None and form.any_positive:
        unconstrained = near + 0.1 * standard
    else:
        unconstrained = middle + spread * standard
    if form.bounded_below and form.bounded_above:
        value = low + (high - low) * jax.nn.sigmoid(unconstrained)
        stretch = -jnp.abs(unconstrained) - 2 * jnp.log1p(jnp.exp(-jnp.abs(unconstrained)))
    elif form.bounded_below:
        value, stretch = low + jnp.exp(unconstrained), unconstrained
    elif form.bounded_above:
        value, stretch = high - jnp.exp(-unconstrained), -unconstrained
    else:
        value, stretch = unconstrained, jnp.zeros(first.shape)
    if form.power != 1:
        stretch += (form.power - 1) * jnp.log(value)
    density = _LOG_DENSITIES[form.distribution](value**form.power, first, second)
    numpyro.factor(f"_{site} prior", density + stretch)
    return jnp.asarray(value)


def deviations(
    name: str, sd: ArrayLike, resolution: ArrayLike, shape: tuple[int, ...]
) -> jax.Array:
    """Normal(0, sd) random effects that the data measure to about `resolution`.

    Centred effects make a funnel when sd is small, and non-centred ones a ridge when it is large.
    These pass from one form to the other as sd passes `resolution`.
    """
    widening = jnp.sqrt(1 + jnp.square(sd) / jnp.square(resolution))
    standard = free(name, shape) / widening
    numpyro.factor(f"_{name} prior", -(standard**2) / 2 - jnp.log(widening))
    return standard * sd
