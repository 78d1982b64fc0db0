"""The part of any model that observes biomass through indices."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpy.typing import NDArray
from numpyro import distributions

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.parameters import Priors, deviations, draw, draw_unrecorded
from bayesmp.population.observation import MOST_REMOVED, log_index, observation_sd

_STATIC = {"static": True}
# Each parameter's value in a series whose model lacks it.
NEUTRAL = {"drift": 0.0, "walk_sd": 0.0, "step": 1.0, "hyperstability": 1.0, "removal_effect": 1.0}
# The parameters that may be negative. The others are positive, and are pooled as logarithms.
SIGNED = ("drift", "removal_effect")
# About how closely one series measures each. Only the sampler's speed depends on these.
_RESOLUTION = {"q": 0.05, "drift": 0.01, "removal_effect": 1.0, "walk": 0.25}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Term:
    """One parameter in all series. Its values are the `own` ones, then the `pooled` ones."""

    own: Priors | None
    mean: Priors | None
    spread: Priors | None
    pooled: int = field(metadata=_STATIC)
    source: tuple[int, ...] = field(metadata=_STATIC)  # by series: which value it takes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observations:
    """Indices and their catchability models, as data. `plan.plan` makes them."""

    series: NDArray[np.int64]  # (observation,) position among the series
    year: NDArray[np.int64]  # (observation,) position among the model's years
    log_value: Floats  # (observation,)
    cv: Floats  # (observation,)
    proportion_before: Floats | None  # (observation,)
    usual_before: Floats  # (series,) the recent proportion_before, for years with no observation
    used: NDArray[np.bool_]  # (observation,) false where a peel hides it
    elapsed: Floats  # (series, year) since the series began
    stepped: Floats  # (series, year) 1 with the new gear
    terms: dict[str, Term]  # q, sigma, and those of `NEUTRAL` that any series has
    walks: tuple[tuple[int, int, int], ...] = field(metadata=_STATIC)  # series, first and last year

    def until(self, last: int) -> "Observations":
        """Without the observations after the year at position `last`."""
        return replace(self, used=self.used & (self.year <= last))


def observe(
    observations: Observations, biomass: jax.Array, harvest_rate: jax.Array | None = None
) -> None:
    """Add the indices to a model, given the biomass that each follows, shape (series, year).

    `harvest_rate`, of the same shape, is the year's catch over that biomass; it is needed only for
    removals before a survey. Recorded, by series: `q`, `sigma` and each parameter that any series
    has. By series and year: `log_catchability`, as `log_index` takes it, and the median index
    `log_expected`. By observation: `log_predicted` and `total_sd`.
    """
    data, terms = observations, observations.terms
    series, year = data.series, data.year
    count, years = data.elapsed.shape
    # Sums within series as one product, which is quicker than a scatter.
    member = (series == np.arange(count)[:, None]).astype(float)
    weights = member * data.used
    weights /= jnp.maximum(weights.sum(axis=1, keepdims=True), 1)
    value = {name: _draw_term(name, terms[name]) for name in ("sigma", *NEUTRAL) if name in terms}

    def by_observation(name: str) -> jax.Array | float:
        return value[name] @ member if name in value else NEUTRAL[name]

    seen = biomass[series, year]
    change = jnp.zeros((count, years))  # in ln q
    if "drift" in value:
        change += value["drift"][:, None] * data.elapsed
    if "step" in value:
        change += jnp.log(value["step"])[:, None] * data.stepped
    if data.walks:
        change += _walk(data.walks, value["walk_sd"], count, years)
    if "hyperstability" in value:
        # So q keeps its units: it is the catchability at the series' geometric mean biomass.
        change += ((1 - value["hyperstability"]) * (weights @ jnp.log(seen)))[:, None]
    removed: jax.Array | float = 0.0
    usually_removed: jax.Array | float = 0.0
    if data.proportion_before is not None:
        assert harvest_rate is not None
        removed = jnp.minimum(data.proportion_before * harvest_rate[series, year], MOST_REMOVED)
        usually_removed = jnp.minimum(data.usual_before[:, None] * harvest_rate, MOST_REMOVED)
    without_q = log_index(
        change[series, year] if set(value) - {"sigma", "removal_effect"} else 0.0,
        seen,
        by_observation("hyperstability"),
        removed,
        by_observation("removal_effect"),
    )
    # From all observations, so that a series which a peel hides keeps a sensible centre.
    near = member @ (data.log_value - without_q) / member.sum(axis=1)
    log_q = jnp.log(_draw_term("q", terms["q"], near))
    yearly = numpyro.deterministic("log_catchability", log_q[:, None] + change)
    power, effect = (
        jnp.reshape(value.get(name, 1.0), (-1, 1)) for name in ("hyperstability", "removal_effect")
    )
    numpyro.deterministic(
        "log_expected", log_index(yearly, biomass, power, usually_removed, effect)
    )
    predicted = numpyro.deterministic("log_predicted", without_q + log_q @ member)
    sd = numpyro.deterministic("total_sd", observation_sd(data.cv, by_observation("sigma")))
    numpyro.sample(
        "log_index", distributions.Normal(predicted, sd).mask(data.used), obs=data.log_value
    )


def _draw_term(name: str, term: Term, near: jax.Array | None = None) -> jax.Array:
    source, parts = np.array(term.source), []
    owned = len(term.own.forms) if term.own else 0
    if term.own:
        first_user = [term.source.index(place) for place in range(owned)]
        parts.append(draw_unrecorded(name, term.own, _pick(near, first_user)))
    if term.mean and term.spread:
        hint = None if near is None else near[source >= owned].mean()
        mean, spread = draw(f"{name}_mean", term.mean, hint), draw(f"{name}_spread", term.spread)
        offsets = deviations(f"{name} offset", spread, _RESOLUTION.get(name, 0.2), (term.pooled,))
        parts.append(mean + offsets if name in SIGNED else mean * jnp.exp(offsets))
    values: jax.Array = numpyro.deterministic(name, _pick(jnp.concatenate(parts), source))
    return values


def _pick(values: jax.Array | None, places: Sequence[int] | NDArray[np.int64]) -> jax.Array | None:
    if values is None or list(places) == list(range(len(values))):
        return values
    return values[np.array(places)]


def _walk(
    walks: tuple[tuple[int, int, int], ...], sd: jax.Array, count: int, years: int
) -> jax.Array:
    """Random walks in ln q, (series, year): zero to a series' first year.

    A walk goes on after the series' last observation, where only its prior knows the steps.
    """
    series, year, last = np.array(
        [(each, year, last) for each, first, last in walks for year in range(first + 1, years)]
    ).T
    resolution = np.where(year <= last, _RESOLUTION["walk"], np.inf)
    steps = deviations("walk", sd[series], resolution, series.shape)
    return jnp.zeros((count, years)).at[series, year].set(steps) @ np.tri(years).T
