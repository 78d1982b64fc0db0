"""The model without process error: its penalised likelihood, in one pass over the years."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.model import Matrix, Model, Prior, Quadratic, Vector, with_priors
from bayesmp.estimation.newton import Point, choose
from bayesmp.estimation.record import Record
from bayesmp.rounding import quick_exp, quick_log

# One-sided penalties. Above an r of 2 the stock would cycle, and could be made to fit any noise.
HIGHEST_R, LOWEST_DEPLETION = Prior(1.5, 0.05), Prior(0.01, 0.5)


class _Stock(NamedTuple):
    depletion: Array
    slopes: Vector  # of depletion, in each parameter


class _Sums(NamedTuple):
    """Over one index's years, of e = ln(index / depletion) and the slopes j of ln depletion."""

    e: Array
    ee: Array
    j: Vector
    ej: Vector
    jj: Matrix


def evaluate(model: Model, record: Record, parameters: Vector) -> tuple[Quadratic, Point]:
    """The objective with its gradient, and Gauss-Newton's approximation to its Hessian."""
    stock, after, sums, _ = _project(model, record, parameters)
    zeros, size = jnp.zeros_like(parameters[0]), range(model.size)
    value, gradient = zeros, [zeros for _ in size]
    hessian = [[zeros] * (i + 1) for i in size]
    for count, each in zip(record.counts, sums, strict=True):
        share = 1 / jnp.maximum(count, 1)
        log_q = each.e * share
        variance = (each.ee - each.e * log_q) * share + model.observation_sd * model.observation_sd
        value, weight = value + 0.5 * count * quick_log(variance), 1 / variance
        for i in size:
            gradient[i] -= weight * (each.ej[i] - log_q * each.j[i])
            for j in range(i + 1):
                hessian[i][j] += weight * (each.jj[i][j] - each.j[i] * each.j[j] * share)
    found = with_priors(Quadratic(value, gradient, hessian), model, parameters, record.log_scale)
    log_r, log_left = model.log_r(parameters), quick_log(after.depletion)
    too_high, too_low = log_r > HIGHEST_R.centre, ~(log_left > LOWEST_DEPLETION.centre)
    terms = [jnp.where(too_high, each, 0) for each in HIGHEST_R.terms(log_r)]
    found = found.plus(terms, (1, -1, 0)[: model.size])
    terms = [jnp.where(too_low, each, 0) for each in LOWEST_DEPLETION.terms(log_left)]
    found = found.plus(terms, [each / after.depletion for each in after.slopes])
    slopes = [each / stock.depletion + (i == 1) for i, each in enumerate(stock.slopes)]
    return found, Point(stock.depletion, zeros, slopes, [])


def depletions(model: Model, record: Record, parameters: Vector) -> Array:
    """B / K as each year starts, (year, *batch)."""
    return _project(model, record, parameters)[-1]


def _project(
    model: Model, record: Record, parameters: Vector
) -> tuple[_Stock, _Stock, list[_Sums], Array]:
    """The stock before and after the last year's catch, each index's sums, and every depletion."""
    r, per_k = quick_exp(model.log_r(parameters)), quick_exp(-parameters[1])

    def fished(stock: _Stock, log_depletion: Array, catch: Array) -> _Stock:
        rate = r * model.room(stock.depletion, log_depletion)
        growth, taken = rate * stock.depletion, jnp.where(jnp.isnan(catch), 0, catch) * per_k
        kept = (1 - r) + (1 + model.shape) * rate
        slopes = [kept * each for each in stock.slopes]
        slopes[:2] = slopes[0] + growth, slopes[1] + (taken - growth)
        return choose(jnp.isnan(catch), stock, _Stock((stock.depletion - taken) + growth, slopes))

    def one_year(
        carried: tuple[_Stock, list[_Sums]], row: tuple[Array, Array]
    ) -> tuple[tuple[_Stock, list[_Sums]], Array]:
        (stock, sums), (catch, log_indices) = carried, row
        log_depletion, inverse = quick_log(stock.depletion), 1 / stock.depletion
        sums = [
            _with_year(each, log_index, log_depletion, inverse, stock.slopes)
            for each, log_index in zip(sums, log_indices, strict=True)
        ]
        return (fished(stock, log_depletion, catch), sums), stock.depletion

    zeros, first = jnp.zeros_like(r), model.initial_depletion
    depletion = quick_exp(parameters[2]) if isinstance(first, Prior) else zeros + first
    start, row = _Stock(depletion, [zeros, zeros, depletion][: model.size]), [zeros] * model.size
    empty = _Sums(zeros, zeros, row, row, [row[: i + 1] for i in range(model.size)])
    rows = record.linking_catch, record.log_indices
    (stock, sums), path = lax.scan(one_year, (start, [empty] * len(record.counts)), rows)
    return stock, fished(stock, quick_log(stock.depletion), record.final_catch), sums, path


def _with_year(
    sums: _Sums, log_index: Array, log_depletion: Array, inverse: Array, slopes: Vector
) -> _Sums:
    is_missing = jnp.isnan(log_index)
    e = jnp.where(is_missing, 0, log_index - log_depletion)
    j = [each * jnp.where(is_missing, 0, inverse) for each in slopes]
    return _Sums(
        sums.e + e,
        sums.ee + e * e,
        [old + each for old, each in zip(sums.j, j, strict=True)],
        [old + e * each for old, each in zip(sums.ej, j, strict=True)],
        [[old + j[a] * j[b] for b, old in enumerate(row)] for a, row in enumerate(sums.jj)],
    )
