"""How an optimum moves with the data and the penalties, for gradient searches of a rule.

A search's loop cannot be differentiated in reverse. But from the optimum, one exact Newton step has
the optimum's own first derivatives, and it is traced only when a gradient is asked for.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.estimation import deterministic, state_space
from bayesmp.estimation.algebra import Factors
from bayesmp.estimation.model import Model, Vector
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import Optimum

_Figures = tuple[Vector, Array, Array]  # the parameters, the last depletion and its log variance


def with_derivatives(found: Optimum, model: Model, record: Record) -> Optimum:
    """`found` as it is, but known to depend on the arrays in `model` and `record`."""
    leaves, structure = jax.tree.flatten((model, record._replace(is_usable=True)))
    varies = [isinstance(each, Array) and each.dtype.kind == "f" for each in leaves]

    fixed = [None if is_free else each for each, is_free in zip(leaves, varies, strict=True)]
    free = [each for each, is_free in zip(leaves, varies, strict=True) if is_free]

    def rebuilt(arrays: Vector) -> Any:
        rest = iter(arrays)
        return structure.unflatten(next(rest) if each is None else each for each in fixed)

    figures = found.parameters, found.depletion, found.log_variance
    parameters, depletion, variance = _attached(rebuilt, figures, found.converged, free)
    return found._replace(parameters=parameters, depletion=depletion, log_variance=variance)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _attached(
    rebuilt: Callable[[Vector], Any], figures: _Figures, converged: Array, free: Vector
) -> _Figures:
    return figures


@_attached.defjvp
def _with_tangents(
    rebuilt: Callable[[Vector], Any],
    given: tuple[_Figures, Array, Vector],
    tangents: tuple[object, object, Vector],
) -> tuple[_Figures, _Figures]:
    figures, converged, free = given

    def where_converged(tree: Any) -> Any:
        """Done on both sides, so that the NaN of a failed fit spreads in neither direction."""
        return jax.tree.map(lambda each: jnp.where(converged, each, 0), tree)

    def stepped(arrays: Vector) -> _Figures:
        model, record = rebuilt(arrays)
        form = deterministic if model.process_sd is None else state_space
        start, nearby = figures[0], form.near_optimum(model, record, figures[0], converged)
        columns = (jax.jvp(lambda at: nearby(at)[0], (start,), (each,))[1] for each in _axes(start))
        hessian = jax.lax.stop_gradient([each[: i + 1] for i, each in enumerate(columns)])
        step = Factors.of(hessian).solve(nearby(start)[0])
        moved = [
            at - (each - jax.lax.stop_gradient(each)) for at, each in zip(start, step, strict=True)
        ]
        return moved, *nearby(moved)[1:]

    return figures, where_converged(jax.jvp(stepped, (free,), (where_converged(tangents[2]),))[1])


def _axes(point: Vector) -> list[Vector]:
    return [[jnp.full_like(at, i == j) for j, at in enumerate(point)] for i in range(len(point))]
