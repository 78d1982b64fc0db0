"""The hake loop as JAX is usually written: for one replicate, and then vmapped."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesmp.precision import float64
from experiments.benchmarks._hake import PREVIOUS_TAC, RISK_LIMIT, YEARS, Hake, summaries


def _one_replicate(
    rule: Any, by_age: Any, by_species: Any, yearly: Any, past_cpue: Any, past_surveys: Any
) -> tuple[Any, Any]:
    first_numbers, survival, fished = by_age[:3]
    alpha, beta, intensity, unfished, bmsy, rate_msy = by_species

    def one_year(carried: Any, given: Any) -> tuple[Any, Any]:
        (numbers, previous, cpue, surveys), (is_fixed, noise) = carried, given
        level = cpue[:3].sum(axis=0) + surveys.sum(axis=0)
        wanted = jnp.maximum(rule[:2] * (level - rule[2:]), 0).sum()
        down = jnp.clip(0.25 - 2 * (level[0] - 0.65), 0.05, 0.25)
        tac = jnp.minimum(jnp.clip(wanted, (1 - down) * previous, 1.1 * previous), 150)
        tac = jnp.where(is_fixed, PREVIOUS_TAC, tac)
        seen = jnp.einsum("ksa,sa->ks", by_age[3:], numbers)
        spawning, exploitable, summer, autumn, exploitable_taken, autumn_taken = seen
        rate = jnp.minimum(tac * intensity / (intensity * exploitable).sum(), 0.9)
        cpue = jnp.vstack([cpue[1:], noise[1] * (exploitable - rate * exploitable_taken)])
        surveys = jnp.vstack(
            [surveys[1:], noise[2] * summer + noise[3] * (autumn - rate * autumn_taken)]
        )
        alive = numbers * (survival - fished * rate[:, None])
        older = jnp.hstack([alive[:, :-2], alive[:, -2:-1] + alive[:, -1:]])
        spawners = (older * by_age[3, :, 1:]).sum(axis=1)
        young = alpha * spawners / (beta + spawners) * noise[0]
        carried = jnp.hstack([young[:, None], older]), tac, cpue, surveys
        return carried, (spawning, rate[0], (rate * exploitable).sum())

    earlier = [jnp.pad(each, ((1, 0), (0, 0))) for each in (past_cpue, past_surveys)]
    start = first_numbers, PREVIOUS_TAC, *earlier
    spawning, rate, catch = jax.lax.scan(one_year, start, (np.arange(YEARS) == 0, yearly))[1]
    below = spawning[:, 0] < RISK_LIMIT * unfished[0]
    green = (spawning[:, 0] >= bmsy[0]) & (rate <= rate_msy[0])
    before = jnp.append(PREVIOUS_TAC, catch[:-1])
    scores = [
        *(spawning[-1] / unfished),
        *(spawning[-1] / bmsy),
        *(green.mean(dtype=float), below.mean(dtype=float), below.any()),
        *(catch.mean(), catch.min(), 100 * (abs(catch - before) / before).mean()),
    ]
    return jnp.array(scores), below


_over_replicates = jax.vmap(_one_replicate, (None, 0, 0, -1, -1, None), out_axes=1)
_kernel = jax.jit(jax.vmap(_over_replicates, (0, *[None] * 5), out_axes=1))


def plain_vmap(hake: Hake, rules: np.ndarray, replicates: int) -> np.ndarray:
    draws, *noise = hake.noise(range(replicates))
    with float64():
        found = _kernel(
            rules, hake.by_age[draws], hake.by_species[draws], *noise, hake.past_surveys
        )
    return summaries(*map(np.asarray, found))
