"""The search for the optimum of the model without process error.

A depleted stock's last biomass can be a million times as sensitive as its parameters, so that the
optimum lies in a bent valley with a crash just beside it. Multiple shooting is quick there, but it
can wander from a poor start or with weak data. Steps that must go downhill are the reverse.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesmp.estimation.algebra import Factors, dot
from bayesmp.estimation.deterministic import Evaluation, evaluate, no_nodes
from bayesmp.estimation.model import Matrix, Model, Quadratic, Vector
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import TOLERANCE, Optimum, choose, no_optimum, repeat, shortened

_MOST_STEPS = 40  # of each kind, at a time
_ROUNDS = 3
_FINE = 1e-11  # the tolerance of descent, which gives a real TAC and need not be quick
_CLOSED = 1e-7  # the gaps of a fit that has converged add up to less
_LOST = 10.0  # shooting is given up when it is this much worse than where it started


def search(model: Model, record: Record, start: Vector, is_warm: Array, wanted: Array) -> Optimum:
    """Shooting and descent in turn. A cold start begins with descent."""

    def goes_on(state: tuple[Array, Optimum]) -> Array:
        return wanted & ~state[1].converged & (state[0] < _ROUNDS)

    def one_round(state: tuple[Array, Optimum]) -> tuple[Array, Optimum]:
        (count, old), is_on = state, goes_on(state)
        shot = _shoot(model, record, old.parameters, is_on & (is_warm | (count > 0)))
        lower = _descend(model, record, old.parameters, is_on & ~shot.converged)
        steps = old.steps + shot.steps + lower.steps
        return count + 1, choose(shot.converged, shot, lower)._replace(steps=steps)

    return repeat(goes_on, one_round, (jnp.zeros_like(start[0]), no_optimum(start)))[1]


def _judged(
    parameters: Vector, found: Evaluation, steps: Array, tolerance: float
) -> tuple[Optimum, Vector]:
    """The point as a result, and the Gauss-Newton step from it."""
    objective, last = found.objective, found.last
    factors = Factors.of(objective.hessian)
    full = [-each for each in factors.solve(objective.gradient)]
    is_level = -dot(full, objective.gradient) < tolerance
    converged = is_level & (found.gaps < _CLOSED) & factors.is_definite
    variance = factors.variance(last.biomass_slopes())
    return Optimum(parameters, objective.value, last.depletion, variance, converged, steps), full


class _Shot(NamedTuple):
    found: Optimum  # at the last point evaluated
    ceiling: Array  # of the objective
    parameters: Vector
    nodes: Array
    full_step: Vector  # from the last point
    length: Array  # the share of it that was allowed


def _shoot(model: Model, record: Record, start: Vector, wanted: Array) -> Optimum:
    """The nodes are unknowns too, and each step closes the gaps at them to first order."""

    def goes_on(state: _Shot) -> Array:
        is_sound = (state.found.objective <= state.ceiling) & (state.found.steps < _MOST_STEPS)
        return wanted & ~state.found.converged & is_sound

    def step(state: _Shot) -> _Shot:
        found = evaluate(model, record, state.parameters, state.nodes)
        here, full = _judged(state.parameters, found, state.found.steps + 1, TOLERANCE)
        # A step that turns back on the last is damped, as by a secant.
        before = dot(state.full_step, state.full_step)
        turn = dot(full, state.full_step) / jnp.where(before > 0, before, 1)
        length = jnp.clip(state.length / jnp.maximum(1 - turn, 0.5), 0.05, 1)
        share, path = shortened(full, length), found.nodes
        change = path.drift + dot(path.slopes, [each[None] for each in full])
        nodes = path.depletion + share[None] * change
        return _Shot(
            here,
            jnp.where(here.steps == 1, here.objective + _LOST, state.ceiling),
            [at + share * each for at, each in zip(state.parameters, full, strict=True)],
            jnp.clip(nodes, 0.3 * path.depletion, path.depletion + 0.3),
            full,
            length,
        )

    zeros, still = jnp.zeros_like(start[0]), [jnp.zeros_like(each) for each in start]
    first = _Shot(no_optimum(start), zeros + jnp.inf, start, no_nodes(record), still, zeros + 1)
    return repeat(goes_on, step, first).found


class _Descent(NamedTuple):
    best: Optimum
    gradient: Vector  # there
    step: Vector  # from there to the trial
    trial: Vector


def _descend(model: Model, record: Record, start: Vector, wanted: Array) -> Optimum:
    """Steps without nodes, each cut back until it does better."""

    def goes_on(state: _Descent) -> Array:
        return wanted & ~state.best.converged & (state.best.steps < _MOST_STEPS)

    def step(state: _Descent) -> _Descent:
        found, steps = evaluate(model, record, state.trial, no_nodes(record)), state.best.steps + 1
        here, _ = _judged(state.trial, found, steps, _FINE)
        is_better = (found.gaps == 0) & (here.objective < state.best.objective + 1e-11)
        best = choose(is_better, here, state.best._replace(steps=steps))
        gradient = found.objective.gradient
        newton = Factors.of(_with_secant(found.objective, state)).solve(gradient)
        share = shortened(newton, jnp.ones_like(steps))
        move = choose(
            is_better, [-share * each for each in newton], [0.3 * each for each in state.step]
        )
        trial = [at + each for at, each in zip(best.parameters, move, strict=True)]
        # A start that cannot give the catches is made ever larger.
        larger = [at + 0.02 * steps * steps for at in state.trial[:2]] + state.trial[2:]
        trial = choose(best.objective < jnp.inf, trial, larger)
        return _Descent(best, choose(is_better, gradient, state.gradient), move, trial)

    still = [jnp.zeros_like(each) for each in start]
    return repeat(goes_on, step, _Descent(no_optimum(start), still, still, start)).best


def _with_secant(found: Quadratic, state: _Descent) -> Matrix:
    """The Hessian, with the curvature that the last step met: a BFGS update, damped after Powell.

    With weak data Gauss-Newton's can be many times too large or too small.
    """
    size, matrix = range(len(state.step)), found.hessian
    expected = [dot([matrix[max(i, j)][min(i, j)] for j in size], state.step) for i in size]
    met = [new - old for new, old in zip(found.gradient, state.gradient, strict=True)]
    bend, true_bend = dot(expected, state.step), dot(met, state.step)
    weight = jnp.where(true_bend < 0.2 * bend, 0.8 * bend / (bend - true_bend), 1)
    met = [weight * a + (1 - weight) * b for a, b in zip(met, expected, strict=True)]
    gained, lost = 1 / dot(met, state.step), 1 / bend
    updated = [
        [
            old + gained * met[i] * met[j] - lost * expected[i] * expected[j]
            for j, old in enumerate(row)
        ]
        for i, row in enumerate(matrix)
    ]
    return choose(bend > 0, updated, matrix)
