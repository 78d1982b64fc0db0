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
from bayesmp.estimation.frames import Frame
from bayesmp.estimation.model import Model, Vector
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import Optimum, held_still

_Figures = tuple[Vector, Array, Array]  # the parameters, the last depletion and its log variance


def with_derivatives(found: Optimum, model: Model, record: Record) -> Optimum:
    """`found` as it is, but known to depend on the arrays in `model` and `record`."""
    # A flag has no tangent, and this one is not read again.
    floats = record._replace(is_usable=jnp.zeros_like(record.log_scale))
    free, frame = Frame.split((model, floats))
    figures = found.parameters, found.depletion, found.log_variance
    parameters, depletion, variance = _attached(frame.joined, figures, found.converged, free)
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

    model, record = held_still(rebuilt(free))
    form, optimum = deterministic if model.process_sd is None else state_space, figures[0]
    near = form.near_optimum(model, record, optimum, converged)

    def stepped(arrays: Vector) -> _Figures:
        def step(at: Vector, _: None) -> tuple[Vector, _Figures]:
            found, depletion, variance = near(*rebuilt(arrays), at)
            change = Factors.of(held_still(found.hessian)).solve(found.gradient)
            # Only its derivatives are wanted, so the point itself stays where it is.
            moved = [old - (each - held_still(each)) for old, each in zip(at, change, strict=True)]
            return moved, (at, depletion, variance)

        after: _Figures = jax.tree.map(
            lambda both: both[1], jax.lax.scan(step, optimum, length=2)[1]
        )
        return after

    return figures, where_converged(jax.jvp(stepped, (free,), (where_converged(tangents[2]),))[1])
