"""What the searches share: a loop over a batch of problems, and what it finds."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.model import Model, Quadratic, Vector
from bayesmp.estimation.record import Record

_State = TypeVar("_State")

TOLERANCE = 1e-8  # of g' H^-1 g, which is twice what a full step would still gain
# Near an optimum: the objective with its exact Hessian, and the last depletion and log variance.
Nearby = Callable[[Model, Record, Vector], tuple[Quadratic, Array, Array]]

_LONGEST_STEP = 0.7  # in any log parameter


class Optimum(NamedTuple):
    """Each array has shape (*batch)."""

    parameters: Vector
    objective: Array
    depletion: Array  # as the last year starts
    log_variance: Array  # of that year's biomass, by the delta method
    converged: Array
    steps: Array


def no_optimum(parameters: Vector) -> Optimum:
    zeros = jnp.zeros_like(parameters[0])
    return Optimum(parameters, zeros + jnp.inf, zeros + 1, zeros, zeros > 0, zeros)


def shortened(step: Vector, share: Array) -> Array:
    """That `share` of a step, or less if it would go too far."""
    longest = reduce(jnp.maximum, map(jnp.abs, step))
    return jnp.minimum(share, _LONGEST_STEP / jnp.maximum(longest, _LONGEST_STEP))


def choose(condition: Array, if_true: _State, if_false: _State) -> _State:
    chosen: _State = jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
    return chosen


def repeat(
    goes_on: Callable[[_State], Array], step: Callable[[_State], _State], start: _State
) -> _State:
    """A loop in which each of the batch stops by itself, so that none depends on the others."""
    return lax.while_loop(
        lambda state: goes_on(state).any(),
        lambda state: choose(goes_on(state), step(state), state),
        start,
    )


def held_still(tree: _State) -> _State:
    """With no gradient through its arrays. Plain numbers stay as they are."""
    still: _State = jax.tree.map(
        lambda leaf: lax.stop_gradient(leaf) if isinstance(leaf, Array) else leaf, tree
    )
    return still
