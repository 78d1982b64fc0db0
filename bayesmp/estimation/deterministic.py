"""The model without process error: its penalised likelihood, in one pass over the years.

The projection can be restarted every few years from a node, for multiple shooting.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.algebra import Factors
from bayesmp.estimation.model import Matrix, Model, Prior, Quadratic, Vector, with_priors
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import (
    Nearby,
)
from bayesmp.rounding import quick_exp, quick_log

# One-sided penalties. Above an r of 2 the stock would cycle, and could be made to fit any noise.
HIGHEST_R, LOWEST_DEPLETION = Prior(1.5, 0.05), Prior(0.01, 0.5)

_SPAN = 5  # years from one node to the next
_FLOOR = 1e-4  # a projection that falls below this depletion goes on from it, and leaves a gap


class _Stock(NamedTuple):
    depletion: Array
    slopes: Vector  # of depletion, in each parameter
    drift: Array  # its change, to first order, if the gaps so far were closed

    def biomass_slopes(self) -> Vector:
        """Those of ln B."""
        return [each / self.depletion + (i == 1) for i, each in enumerate(self.slopes)]


class _Sums(NamedTuple):
    """Over one index's years, of e = ln(index / depletion), the slopes j of ln depletion, and
    c, which is e once the gaps are closed."""

    e: Array
    ee: Array
    c: Array
    j: Vector
    cj: Vector
    jj: Matrix


class _Projection(NamedTuple):
    stock: _Stock
    sums: list[_Sums]  # by series
    gaps: Array


class Evaluation(NamedTuple):
    objective: Quadratic
    last: _Stock  # as the last year starts
    gaps: Array  # their sizes, added up
    nodes: _Stock  # each array is (node, *batch)


def evaluate(model: Model, record: Record, parameters: Vector, nodes: Array) -> Evaluation:
    """`nodes`, (node, *batch), are depletions. Where one is NaN, the projection runs on."""
    ended, after, path = _project(model, record, parameters, nodes)
    found = _objective(model, record, parameters, ended.sums, after)
    return Evaluation(found, ended.stock, ended.gaps, path)


def near_optimum(model: Model, record: Record, optimum: Vector, converged: Array) -> Nearby:
    def at(model: Model, record: Record, parameters: Vector) -> tuple[Quadratic, Array, Array]:
        found, last, _, _ = evaluate(model, record, parameters, no_nodes(record))
        return found, last.depletion, Factors.of(found.hessian).variance(last.biomass_slopes())

    def column(axis: Array) -> Vector:
        along = [jnp.full_like(each, share) for each, share in zip(optimum, axis, strict=True)]
        slopes: Vector = jax.jvp(lambda x: at(model, record, x)[0].gradient, (optimum,), (along,))[
            1
        ]
        return slopes

    rows = lax.map(column, jnp.eye(model.size, dtype=optimum[0].dtype))
    hessian = [list(row[: i + 1]) for i, row in enumerate(rows)]

    def nearby(model: Model, record: Record, parameters: Vector) -> tuple[Quadratic, Array, Array]:
        found, depletion, variance = at(model, record, parameters)
        return found._replace(hessian=hessian), depletion, variance

    return nearby


def depletions(model: Model, record: Record, parameters: Vector) -> Array:
    """B / K as each year starts, (year, *batch)."""
    return _project(model, record, parameters, no_nodes(record), every=1)[-1].depletion


def no_nodes(record: Record) -> Array:
    years, *batch = record.linking_catch.shape
    return jnp.full((-(-years // _SPAN), *batch), jnp.nan, record.linking_catch.dtype)


def _objective(
    model: Model, record: Record, parameters: Vector, sums: list[_Sums], after: _Stock
) -> Quadratic:
    """Its gradient is that with the gaps closed, and its Hessian is Gauss-Newton's."""
    zeros, size = jnp.zeros_like(parameters[0]), range(model.size)
    value, gradient = zeros, [zeros for _ in size]
    hessian = [[zeros] * (i + 1) for i in size]
    for count, each in zip(record.counts, sums, strict=True):
        share, floor = 1 / jnp.maximum(count, 1), model.observation_sd * model.observation_sd
        variance = (each.ee - each.e * each.e * share) * share + floor
        value, weight = value + 0.5 * count * quick_log(variance), 1 / variance
        for i in size:
            gradient[i] -= weight * (each.cj[i] - each.c * each.j[i] * share)
            for j in range(i + 1):
                hessian[i][j] += weight * (each.jj[i][j] - each.j[i] * each.j[j] * share)
    found = with_priors(Quadratic(value, gradient, hessian), model, parameters, record.log_scale)
    log_r, log_left = model.log_r(parameters), quick_log(after.depletion)
    terms = [jnp.where(log_r > HIGHEST_R.centre, each, 0) for each in HIGHEST_R.terms(log_r)]
    found = found.plus(terms, (1, -1, 0)[: model.size])
    is_low, inverse = log_left < LOWEST_DEPLETION.centre, 1 / after.depletion
    terms = [jnp.where(is_low, each, 0) for each in LOWEST_DEPLETION.terms(log_left)]
    terms[1] += terms[2] * after.drift * inverse
    return found.plus(terms, [each * inverse for each in after.slopes])


def _project(
    model: Model, record: Record, parameters: Vector, nodes: Array, every: int = _SPAN
) -> tuple[_Projection, _Stock, _Stock]:
    """The projection to the start of the last year, the stock after that year's catch, and the
    stock in `every` so many years, with arrays of shape (node, *batch)."""
    r, per_k = quick_exp(model.log_r(parameters)), quick_exp(-parameters[1])

    def fished(
        old: _Projection, log_depletion: Array, catch: Array, node: Array
    ) -> tuple[_Stock, Array]:
        stock, is_still = old.stock, jnp.isnan(catch)
        rate = r * model.room(stock.depletion, log_depletion)
        growth = jnp.where(is_still, 0, rate * stock.depletion)
        taken = jnp.where(is_still, 0, catch) * per_k
        kept = jnp.where(is_still, 1, (1 - r) + (1 + model.shape) * rate)
        reached = (stock.depletion - taken) + growth
        depletion = jnp.where(jnp.isnan(node), jnp.maximum(reached, _FLOOR), node)
        slopes, gap = [kept * each for each in stock.slopes], reached - depletion
        slopes[:2] = slopes[0] + growth, slopes[1] + (taken - growth)
        return _Stock(depletion, slopes, kept * stock.drift + gap), old.gaps + jnp.abs(gap)

    def one_year(old: _Projection, row: tuple[Array, Array, Array]) -> tuple[_Projection, _Stock]:
        catch, node, log_indices = row
        log_depletion, inverse = quick_log(old.stock.depletion), 1 / old.stock.depletion
        sums = [
            _with_year(each, log_index - log_depletion, inverse, old.stock)
            for each, log_index in zip(old.sums, log_indices, strict=True)
        ]
        stock, gaps = fished(old, log_depletion, catch, node)
        return _Projection(stock, sums, gaps), old.stock

    zeros, first = jnp.zeros_like(r), model.initial_depletion
    depletion = quick_exp(parameters[2]) if isinstance(first, Prior) else zeros + first
    stock, row = (
        _Stock(depletion, [zeros, zeros, depletion][: model.size], zeros),
        [zeros] * model.size,
    )
    empty = _Sums(zeros, zeros, zeros, row, row, [row[: i + 1] for i in range(model.size)])
    start = _Projection(stock, [empty] * len(record.counts), zeros)
    rows = record.linking_catch, _by_year(nodes, record.linking_catch), record.log_indices
    ended, path = lax.scan(one_year, start, rows)
    after, gaps = fished(
        ended, quick_log(ended.stock.depletion), record.final_catch, zeros + jnp.nan
    )
    path = jax.tree.map(
        lambda each: lax.slice_in_dim(each, (len(each) - 1) % every, None, every), path
    )
    return ended._replace(gaps=gaps), after, path


def _by_year(nodes: Array, linking_catch: Array) -> Array:
    """Each node in the row of the year that leads to it, if that is a year of the fit.

    They are counted back from the last row, so that empty years in front change no digit.
    """
    rows = [jnp.full_like(nodes[0], jnp.nan)] * len(linking_catch)
    for back, year in enumerate(range(len(rows) - 2, -1, -_SPAN), 1):
        rows[year] = jnp.where(jnp.isnan(linking_catch[year]), jnp.nan, nodes[len(nodes) - back])
    return jnp.stack(rows)


def _with_year(sums: _Sums, residual: Array, inverse: Array, stock: _Stock) -> _Sums:
    e, inverse = (jnp.where(jnp.isnan(residual), 0, each) for each in (residual, inverse))
    c, j = e - stock.drift * inverse, [each * inverse for each in stock.slopes]
    return _Sums(
        sums.e + e,
        sums.ee + e * e,
        sums.c + c,
        [old + each for old, each in zip(sums.j, j, strict=True)],
        [old + c * each for old, each in zip(sums.cj, j, strict=True)],
        [[old + j[a] * j[b] for b, old in enumerate(row)] for a, row in enumerate(sums.jj)],
    )
