"""Sums written out term by term, in the order in which NumPy adds them."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate

import jax.numpy as jnp
from jax import Array

from bayesmp.rounding.barrier import rounded

_RUNNING_TOTALS, _BLOCK = 8, 128  # as in NumPy's pairwise sum

Operation = Callable[[Array, Array], Array]


def sum_over(array: Array, axes: Sequence[int]) -> Array:
    """The sum over `axes`. The last axes are added up pairwise, and then any others in turn."""
    kept = max((axis + 1 for axis in range(array.ndim) if axis not in axes), default=0)
    if kept < array.ndim:
        array = _pairwise(_slices(array, range(kept, array.ndim)))
    others = [axis for axis in axes if axis < kept]
    return in_turn(operator.add, array, others) if others else array


def in_turn(operation: Operation, array: Array, axes: Sequence[int]) -> Array:
    """The sum or product over `axes`, from the first term to the last."""
    # A sum gets one barrier: one for each term would slow XLA's sums over ages.
    step = operation if operation is operator.add else lambda a, b: rounded(operation(a, b))
    return rounded(reduce(step, _slices(array, axes)))


def running(operation: Operation, array: Array, axis: int, reverse: bool) -> Array:
    direction = -1 if reverse else 1
    totals = accumulate(_slices(array, [axis])[::direction], lambda a, b: rounded(operation(a, b)))
    return jnp.stack(list(totals)[::direction], axis)


def dot(
    left: Array, right: Array, summed: Sequence[Sequence[int]], common: Sequence[Sequence[int]]
) -> Array:
    """`lax.dot_general`, one product after another."""

    def places(array: Array, side: int) -> list[int]:
        own = [axis for axis in range(array.ndim) if axis not in (*summed[side], *common[side])]
        return [*summed[side], *common[side], *own]

    left, right = left.transpose(places(left, 0)), right.transpose(places(right, 1))
    shared = len(summed[0]) + len(common[0])
    wide_left = jnp.expand_dims(left, range(left.ndim, left.ndim + right.ndim - shared))
    products = rounded(wide_left * jnp.expand_dims(right, range(shared, left.ndim)))
    return in_turn(operator.add, products, range(len(summed[0])))


def _slices(array: Array, axes: Sequence[int]) -> list[Array]:
    slices = [array]
    for removed, axis in enumerate(sorted(axes)):
        slices = [part for each in slices for part in jnp.unstack(each, axis=axis - removed)]
    return slices


def _add(a: Array, b: Array) -> Array:
    return rounded(a + b)


def _pairwise(terms: list[Array]) -> Array:
    if len(terms) < _RUNNING_TOTALS:
        return reduce(_add, terms)
    if len(terms) > _BLOCK:
        half = len(terms) // 2 // _RUNNING_TOTALS * _RUNNING_TOTALS
        return _add(_pairwise(terms[:half]), _pairwise(terms[half:]))
    whole = len(terms) // _RUNNING_TOTALS * _RUNNING_TOTALS
    totals = [reduce(_add, terms[at:whole:_RUNNING_TOTALS]) for at in range(_RUNNING_TOTALS)]
    while len(totals) > 1:
        totals = list(map(_add, totals[::2], totals[1::2]))
    return reduce(_add, terms[whole:], totals[0])
