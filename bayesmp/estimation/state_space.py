"""The model with process error: Laplace's approximation, with its derivatives by differences."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.estimation.algebra import Factors, dot
from bayesmp.estimation.model import Model, Quadratic, Vector, with_priors
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import (
    Nearby,
    Optimum,
    choose,
    no_optimum,
    repeat,
    shortened,
)
from bayesmp.estimation.states import Integral, first_states, integrate, integrate_near
from bayesmp.rounding import quick_exp

_MOST_STEPS, _MOST_RAISES = 30, 6
# Where the states' Hessian nears singularity the approximation has no minimum. A search that is
# falling there shows it in the variance of the last log biomass, and is soon given up.
_VAGUE, _MOST_IF_VAGUE = 4.0, 10
_TOLERANCE = 1e-10  # tighter than the other form's, since exact steps reach it at little cost
_STEP = 3e-4  # in each log parameter
_PAIRS = [(1, 0), (2, 0), (2, 1)]
# The centre, a step up in each parameter, a step down in each, and the same for each pair.
_STENCIL = [
    [0, 0, 0],
    *([sign * (i == j) for j in range(3)] for sign in (1, -1) for i in range(3)),
    *([sign * (j in pair) for j in range(3)] for sign in (1, -1) for pair in _PAIRS),
]


class _Round(NamedTuple):
    place: Array  # in the stencil
    states: Vector  # at its centre
    found: list[Integral]  # so far, the newest last


class _Search(NamedTuple):
    best: Optimum
    step: Vector  # from the best point to the trial
    trial: Vector


def search(model: Model, record: Record, start: Vector, wanted: Array) -> Optimum:
    """Newton's steps, each cut back until it does better."""

    def goes_on(state: _Search) -> Array:
        most = jnp.where(state.best.log_variance > _VAGUE, _MOST_IF_VAGUE, _MOST_STEPS)
        most = jnp.where(state.best.objective < jnp.inf, most, _MOST_RAISES)
        return wanted & ~state.best.converged & (state.best.steps < most)

    def step(state: _Search) -> _Search:
        found, centre, slopes = _evaluate(model, record, state.trial, goes_on(state))
        factors, steps = Factors.of(found.hessian), state.best.steps + 1
        newton = factors.solve(found.gradient)
        gain, share = dot(newton, found.gradient), shortened(newton, jnp.ones_like(steps))
        here = Optimum(
            state.trial,
            found.value,
            quick_exp(centre.last),
            centre.last_variance + factors.variance(slopes),
            factors.is_definite & (gain < _TOLERANCE),
            steps,
        )
        is_better = jnp.isfinite(gain) & (found.value < state.best.objective + 1e-9)
        best = choose(is_better, here, state.best._replace(steps=steps))
        move = choose(
            is_better, [-share * each for each in newton], [0.3 * each for each in state.step]
        )
        trial = [at + each for at, each in zip(best.parameters, move, strict=True)]
        # A start that cannot give the catches is doubled in size.
        larger = [at + math.log(2) for at in state.trial[:2]] + state.trial[2:]
        trial = choose(best.objective < jnp.inf, trial, larger)
        return _Search(best, move, trial)

    still = [jnp.zeros_like(each) for each in start]
    return repeat(goes_on, step, _Search(no_optimum(start), still, start)).best


def _evaluate(
    model: Model, record: Record, parameters: Vector, wanted: Array
) -> tuple[Quadratic, Integral, Vector]:
    """The objective, the integral, and the gradient of the last log biomass.

    The states can have two optima. They are always sought from the same start, so that the
    parameters alone say which it is, here as in the fitted path and the derivatives.
    """

    def goes_on(so_far: _Round) -> Array:
        return wanted & (so_far.place < len(_STENCIL)) & ~jnp.isnan(so_far.found[-1].value)

    def visit(so_far: _Round) -> _Round:
        moved = list(parameters)
        for place, offsets in enumerate(_STENCIL):
            for i in (i for i in range(3) if offsets[i]):
                moved[i] = jnp.where(so_far.place == place, moved[i] + offsets[i] * _STEP, moved[i])
        integral, optimum = integrate(model, record, moved, so_far.states, goes_on(so_far))
        states = choose(so_far.place == 0, optimum, so_far.states)
        return _Round(so_far.place + 1, states, [*so_far.found[1:], integral])

    zeros, states = jnp.zeros_like(parameters[0]), first_states(record)
    ended = repeat(goes_on, visit, _Round(zeros, states, [Integral(*[zeros] * 3)] * len(_STENCIL)))
    return _differenced(model, record, parameters, ended.found)


def near_optimum(model: Model, record: Record, optimum: Vector, converged: Array) -> Nearby:
    _, states = integrate(model, record, optimum, first_states(record), converged)

    def nearby(model: Model, record: Record, parameters: Vector) -> tuple[Quadratic, Array, Array]:
        @jax.checkpoint  # or a simulation's gradient would hold every pass of every fit
        def at(offsets: Array) -> Integral:
            moved = [each + offset for each, offset in zip(parameters, offsets, strict=True)]
            return integrate_near(model, record, moved, states)

        found = jax.lax.map(at, _STEP * jnp.array(_STENCIL, parameters[0].dtype))
        integrals = [Integral(*each) for each in zip(*found, strict=True)]
        objective, centre, slopes = _differenced(model, record, parameters, integrals)
        variance = centre.last_variance + Factors.of(objective.hessian).variance(slopes)
        return objective, quick_exp(centre.last), variance

    return nearby


def _differenced(
    model: Model, record: Record, parameters: Vector, integrals: list[Integral]
) -> tuple[Quadratic, Integral, Vector]:
    centre, up, down = integrals[0], integrals[1:4], integrals[4:7]
    rises = [each.value - centre.value for each in up]
    falls = [centre.value - each.value for each in down]
    second = {(i, i): rises[i] - falls[i] for i in range(3)}
    for (i, j), above, below in zip(_PAIRS, integrals[7:10], integrals[10:], strict=True):
        together = (above.value - centre.value) - (centre.value - below.value)
        second[i, j] = 0.5 * (together - second[i, i] - second[j, j])
    found = Quadratic(
        jnp.where(jnp.isnan(integrals[-1].value), jnp.nan, centre.value),
        [(rise + fall) / (2 * _STEP) for rise, fall in zip(rises, falls, strict=True)],
        [[second[i, j] / _STEP**2 for j in range(i + 1)] for i in range(3)],
    )
    slopes = [(up[i].last - down[i].last) / (2 * _STEP) + (i == 1) for i in range(3)]
    return with_priors(found, model, parameters, record.log_scale), centre, slopes
