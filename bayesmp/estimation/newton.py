"""Damped Newton steps for a batch of small problems, each of which stops by itself."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.algebra import Factors, dot
from bayesmp.estimation.model import Quadratic, Vector

_State = TypeVar("_State")

TOLERANCE = 1e-8  # of g' H^-1 g, which is twice what a full step would still gain
MOST_STEPS = 150
_LONGEST_STEP = 0.7  # in any log parameter
_RAISE = 0.05  # of ln MSY and ln K, at first, where the start cannot give the catches
_MOST_RAISES = 8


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


class Point(NamedTuple):
    """What a model gives at some parameters, besides its objective. Each ends in (*batch)."""

    depletion: Array  # as the last year starts
    log_variance: Array  # of that year's biomass, if the parameters were known
    log_gradient: Vector  # of that biomass
    states: Vector  # any that the next evaluation starts from


class Optimum(NamedTuple):
    parameters: Vector
    objective: Array
    depletion: Array
    log_variance: Array  # by the delta method
    converged: Array
    steps: Array


class _Search(NamedTuple):
    best: Optimum
    states: Vector
    direction: Vector  # of the full step from the best point
    length: Array  # the share of it to take
    trial: Vector
    is_second_try: Array


Evaluate = Callable[[Vector, Vector, Array], tuple[Quadratic, Point]]


def minimise(evaluate: Evaluate, start: Vector, states: Vector, wanted: Array) -> Optimum:
    """Search from `start` where `wanted`. `evaluate` takes parameters, states and that flag."""

    def goes_on(search: _Search) -> Array:
        best = search.best
        most = jnp.where(best.objective < jnp.inf, MOST_STEPS, _MOST_RAISES)
        return wanted & ~best.converged & (best.steps < most)

    def step(search: _Search) -> _Search:
        found, point = evaluate(search.trial, search.states, goes_on(search))
        factors, steps = Factors.of(found.hessian), search.best.steps + 1
        newton = factors.solve(found.gradient)
        gain = dot(newton, found.gradient)
        longest = reduce(jnp.maximum, map(jnp.abs, newton))
        direction = [
            -each * (_LONGEST_STEP / jnp.maximum(longest, _LONGEST_STEP)) for each in newton
        ]
        here = Optimum(
            search.trial,
            found.value,
            point.depletion,
            point.log_variance + factors.variance(point.log_gradient),
            factors.is_definite & (gain < TOLERANCE),
            steps,
        )
        is_finite = jnp.isfinite(found.value + gain)
        is_better = is_finite & (found.value < search.best.objective + 1e-11)
        best = choose(is_better, here, search.best._replace(steps=steps))
        # Along a narrow, bent valley a good step lands on the wall, and the next comes down it.
        tries_again = is_finite & ~is_better & ~search.is_second_try
        tries_again &= found.value - 0.5 * gain < best.objective
        length = jnp.where(tries_again, 1, jnp.where(is_better, 2, 0.3)) * search.length
        length = jnp.minimum(length, 1)
        onward = choose(is_better, direction, search.direction)
        trial = choose(
            tries_again,
            [at + each for at, each in zip(search.trial, direction, strict=True)],
            [at + length * each for at, each in zip(best.parameters, onward, strict=True)],
        )
        raised = [at + _RAISE * steps * steps for at in search.trial[:2]] + search.trial[2:]
        has_start = best.objective < jnp.inf
        return _Search(
            best,
            choose(is_better, point.states, search.states),
            onward,
            jnp.where(has_start, length, 1),
            choose(has_start, trial, raised),
            tries_again,
        )

    zeros, no = jnp.zeros_like(start[0]), jnp.zeros_like(wanted)
    first = _Search(no_optimum(start), states, [zeros] * len(start), zeros + 1, start, no)
    return repeat(goes_on, step, first).best


def no_optimum(parameters: Vector) -> Optimum:
    zeros = jnp.zeros_like(parameters[0])
    return Optimum(parameters, zeros + jnp.inf, zeros + 1, zeros, zeros > 0, zeros)
