"""The model with process error: Laplace's approximation, with its derivatives by differences."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesmp.estimation.model import Model, Quadratic, Vector, with_priors
from bayesmp.estimation.newton import Point, choose, repeat
from bayesmp.estimation.record import Record
from bayesmp.estimation.states import Integral, integrate
from bayesmp.rounding import quick_exp

_STEP = 3e-4  # in each log parameter
_PAIRS = [(1, 0), (2, 0), (2, 1)]
# The centre, a step up in each parameter, a step down in each, and a step up in each pair.
_STENCIL = [
    [0, 0, 0],
    *([sign * (i == j) for j in range(3)] for sign in (1, -1) for i in range(3)),
    *([int(j in pair) for j in range(3)] for pair in _PAIRS),
]


class _Round(NamedTuple):
    place: Array  # in the stencil
    states: Vector  # at its centre
    found: list[Integral]  # so far, the newest last


def evaluate(
    model: Model, record: Record, parameters: Vector, states: Vector, wanted: Array
) -> tuple[Quadratic, Point]:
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

    zeros = jnp.zeros_like(parameters[0])
    ended = repeat(goes_on, visit, _Round(zeros, states, [Integral(*[zeros] * 3)] * len(_STENCIL)))
    centre, up, down = ended.found[0], ended.found[1:4], ended.found[4:7]
    rises = [each.value - centre.value for each in up]
    falls = [centre.value - each.value for each in down]
    second = {(i, i): rises[i] - falls[i] for i in range(3)}
    for (i, j), both in zip(_PAIRS, ended.found[7:], strict=True):
        second[i, j] = (both.value - centre.value) - rises[i] - rises[j]
    found = Quadratic(
        jnp.where(jnp.isnan(ended.found[-1].value), jnp.nan, centre.value),
        [(rise + fall) / (2 * _STEP) for rise, fall in zip(rises, falls, strict=True)],
        [[second[i, j] / _STEP**2 for j in range(i + 1)] for i in range(3)],
    )
    slopes = [(up[i].last - down[i].last) / (2 * _STEP) + (i == 1) for i in range(3)]
    point = Point(quick_exp(centre.last), centre.last_variance, slopes, ended.states)
    return with_priors(found, model, parameters, record.log_scale), point
