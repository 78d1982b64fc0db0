"""The likeliest depletions of the state-space model at given parameters, and Laplace's integral.

The unknowns are each year's ln(B / K) and each index's log catchability. Their Hessian is
tridiagonal with a border, so a Newton step is one pass forward over the years and one back.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.algebra import Factors, dot
from bayesmp.estimation.model import Matrix, Model, Prior, Vector
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import choose, repeat
from bayesmp.rounding import quick_exp, quick_log

_TOLERANCE = 1e-18  # so tight because the integral is differenced twice
_MOST_STEPS = 40


class Integral(NamedTuple):
    value: Array  # minus its log; NaN if no optimum was found
    last: Array  # ln(B / K) as the last year starts
    last_variance: Array


class _Forward(NamedTuple):
    """What elimination has left for the next year's row, and for the catchabilities."""

    is_linked: Array  # to the year before
    pivot: Array
    slope: Array
    border: Vector
    corner: Matrix
    corner_slopes: Vector
    value: Array
    log_determinant: Array
    gain: Array
    is_definite: Array
    last: tuple[Array, Array, Vector]  # the latest year's state, inverse pivot and scaled border


class _Search(NamedTuple):
    states: Vector
    step: Vector  # that led to them
    value: Array  # before that step
    is_exact: Array  # if not, the curvature that made the Hessian indefinite is left out
    steps: Array
    integral: Integral


def first_states(record: Record) -> Vector:
    """An unfished stock: ln(B / K), (year, *batch), and ln q, (series, *batch)."""
    return [jnp.zeros_like(record.linking_catch), jnp.zeros_like(record.log_indices[0])]


def integrate(
    model: Model, record: Record, parameters: Vector, states: Vector, wanted: Array
) -> tuple[Integral, Vector]:
    """The integral over the states, and their optimum, which is sought from `states`."""

    def goes_on(search: _Search) -> Array:
        return wanted & jnp.isnan(search.integral.value) & (search.steps < _MOST_STEPS)

    def step(search: _Search) -> _Search:
        value, newton, gain, is_definite, integral = _newton(
            model, record, parameters, search.states, search.is_exact
        )
        is_better = value < search.value + 1e-9
        is_done = is_better & is_definite & search.is_exact & (gain < _TOLERANCE)
        moves = is_better & is_definite
        # A step that made matters worse is halved.
        kept = jnp.where(is_better, 1, jnp.full_like(value, 0.5))[None]
        taken = choose(moves, newton, [kept * each for each in search.step])
        change = choose(moves, newton, [(kept - 1) * each for each in search.step])
        return _Search(
            [at + each for at, each in zip(search.states, change, strict=True)],
            taken,
            jnp.where(is_better, value, search.value),
            is_definite | ~is_better,
            jnp.where(is_better | (search.steps > 0), search.steps + 1, _MOST_STEPS),
            integral._replace(value=jnp.where(is_done, integral.value, jnp.nan)),
        )

    zeros = jnp.zeros_like(parameters[0])
    still, nothing = [jnp.zeros_like(each) for each in states], Integral(*[zeros + jnp.nan] * 3)
    found = repeat(
        goes_on, step, _Search(states, still, zeros + jnp.inf, zeros == 0, zeros, nothing)
    )
    return found.integral, found.states


def integrate_near(model: Model, record: Record, parameters: Vector, states: Vector) -> Integral:
    """`integrate` by a fixed number of steps, from the optimum at nearly the same parameters."""

    def step(at: Vector, _: object) -> tuple[Vector, Integral]:
        _, newton, _, _, integral = _newton(model, record, parameters, at, jnp.asarray(True))
        return [old + each for old, each in zip(at, newton, strict=True)], integral

    return Integral(*(each[-1] for each in lax.scan(step, states, length=4)[1]))


def _newton(
    model: Model, record: Record, parameters: Vector, states: Vector, is_exact: Array
) -> tuple[Array, Vector, Array, Array, Integral]:
    """The joint objective, Newton's step, twice its gain, whether it is downhill, and the integral
    as it would be if these states were the optimum."""
    ended, rows = _eliminate(model, record, parameters, states, is_exact)
    corner = Factors.of(ended.corner)
    solved = corner.solve(ended.corner_slopes)

    def back(later: Array, row: tuple[Array, Array, Vector]) -> tuple[Array, Array]:
        own, onward, border = row
        change = (dot(border, solved) - own) - onward * later
        return change, change

    _, changes = lax.scan(back, jnp.zeros_like(ended.value), rows, reverse=True)
    log_determinant = ended.log_determinant
    for pivot, weight in zip(corner.pivots, _weights(model, record), strict=True):
        log_determinant += quick_log(pivot / weight)  # catchability is a mean, not integrated over
    last, variance, border = ended.last
    integral = Integral(
        ended.value + 0.5 * log_determinant, last, variance + corner.variance(border)
    )
    gain = ended.gain + dot(solved, ended.corner_slopes)
    is_definite = ended.is_definite & corner.is_definite
    return ended.value, [changes, -jnp.stack(solved)], gain, is_definite, integral


def _weights(model: Model, record: Record) -> Vector:
    """The curvature in each log catchability. One without values is given that of one value."""
    variance = model.observation_sd * model.observation_sd
    return [jnp.maximum(count, 1) / variance for count in record.counts]


def _eliminate(
    model: Model, record: Record, parameters: Vector, states: Vector, is_exact: Array
) -> tuple[_Forward, tuple[Array, Array, Vector]]:
    (path, log_q), first = states, model.initial_depletion
    assert isinstance(first, Prior)
    r, per_k = quick_exp(model.log_r(parameters)), quick_exp(-parameters[1])
    process, precision = quick_exp(-2 * parameters[2]), 1 / model.observation_sd**2

    def one_year(
        old: _Forward, row: tuple[Array, Array, Array, Array]
    ) -> tuple[_Forward, tuple[Array, Array, Vector]]:
        state, following, catch, log_indices = row
        links = ~jnp.isnan(catch)
        expected, rise, bend = _transition(model, r, state, jnp.where(links, catch, 0) * per_k)
        weight, error = jnp.where(links, process, 0), jnp.where(links, following - expected, 0)
        pull, is_in = weight * error, links | old.is_linked
        start = [jnp.where(links & ~old.is_linked, each, 0) for each in first.terms(state)]
        value = old.value + 0.5 * pull * error + jnp.where(links, parameters[2], 0) + start[0]
        slope = old.slope - pull * rise + start[1]
        pivot = weight * rise * rise - jnp.where(is_exact, pull * bend, 0) + start[2]
        border, corner_slopes = [], []
        for i, log_index in enumerate(log_indices):
            seen = jnp.where(jnp.isnan(log_index), 0, precision)
            residual = jnp.where(jnp.isnan(log_index), 0, log_index - state - log_q[i])
            value, slope = value + 0.5 * seen * residual * residual, slope - seen * residual
            pivot += seen
            border.append(old.border[i] + seen)
            corner_slopes.append(old.corner_slopes[i] - seen * residual)
        pivot = jnp.where(is_in, old.pivot + pivot, 1)
        inverse, coupling = 1 / pivot, weight * rise
        own, onward, scaled = slope * inverse, -coupling * inverse, [b * inverse for b in border]
        new = _Forward(
            is_linked=links,
            pivot=weight + onward * coupling,
            slope=pull - onward * slope,
            border=[-onward * each for each in border],
            corner=[
                [each - scaled[i] * border[j] for j, each in enumerate(line)]
                for i, line in enumerate(old.corner)
            ],
            corner_slopes=[a - b * slope for a, b in zip(corner_slopes, scaled, strict=True)],
            value=value,
            log_determinant=old.log_determinant + quick_log(pivot),
            gain=old.gain + own * slope,
            is_definite=old.is_definite & (pivot > 0),
            last=choose(is_in, (state, inverse, scaled), old.last),
        )
        return new, (own, onward, scaled)

    zeros = jnp.zeros_like(r)
    row = [zeros] * len(record.counts)
    corner = [[*row[:i], zeros + each] for i, each in enumerate(_weights(model, record))]
    begun = _Forward(
        zeros > 0,
        zeros,
        zeros,
        row,
        corner,
        row,
        zeros,
        zeros,
        zeros,
        zeros == 0,
        (zeros, zeros, row),
    )
    following = jnp.concatenate([path[1:], path[-1:]])
    return lax.scan(one_year, begun, (path, following, record.linking_catch, record.log_indices))


def _transition(model: Model, r: Array, state: Array, taken: Array) -> tuple[Array, Array, Array]:
    """Next year's expected ln(B / K), and its first two derivatives in this year's."""
    depletion = quick_exp(state)
    rate = r * model.room(depletion, state)
    change = model.shape * rate - r  # the slope of `rate`
    left = depletion * (1 + rate) - taken
    share = depletion / left
    rise = share * (1 + rate + change)
    return quick_log(left), rise, rise + share * (1 + model.shape) * change - rise * rise
