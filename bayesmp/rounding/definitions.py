"""Operations that XLA leaves to libraries, or may fuse, defined by sums and products.

Each takes JAX's operands and settings, and gives None for a case that is left as it is.
"""

from collections.abc import Callable, Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

_MOST_UNKNOWNS = 8  # the code for a system of equations grows with their cube
_MOST_WEIGHTS = 64  # of a moving sum


def _factors(matrix: Array) -> list[Array] | None:
    """LU factors by Gaussian elimination, with the rows that were swapped and their last order."""
    size = matrix.shape[-1]
    if not 0 < size == matrix.shape[-2] <= _MOST_UNKNOWNS:
        return None
    places = jnp.arange(size, dtype=jnp.int32)
    order, pivots = jnp.broadcast_to(places, matrix.shape[:-1])[..., None], []
    for k in range(size):
        pivots.append(k + jnp.argmax(jnp.abs(matrix[..., k:, k]), axis=-1).astype(jnp.int32))
        pivot = pivots[-1][..., None]
        swap = jnp.where(places == k, pivot, jnp.where(places == pivot, k, places))[..., None]
        matrix, order = (jnp.take_along_axis(of, swap, -2, mode="clip") for of in (matrix, order))
        head, below = matrix[..., k : k + 1, :], matrix[..., k + 1 :, :]
        diagonal = head[..., k : k + 1]
        multiples = below[..., k : k + 1] / jnp.where(diagonal == 0, 1, diagonal)
        rest = below[..., k + 1 :] - multiples * head[..., k + 1 :]
        below = jnp.concatenate([below[..., :k], multiples, rest], axis=-1)
        matrix = jnp.concatenate([matrix[..., : k + 1, :], below], axis=-2)
    return [matrix, jnp.stack(pivots, axis=-1), order[..., 0]]


def _substitution(
    matrix: Array,
    known: Array,
    *,
    left_side: bool,
    lower: bool,
    transpose_a: bool,
    conjugate_a: bool,  # the numbers are real
    unit_diagonal: bool,
) -> list[Array] | None:
    """The solution of a triangular system."""
    size = matrix.shape[-1]
    if not 0 < size <= _MOST_UNKNOWNS:
        return None
    if transpose_a == left_side:  # x A = b is A' x' = b'
        matrix, lower = matrix.mT, not lower
    known = known if left_side else known.mT
    found: dict[int, Array] = {}
    for row in range(size)[:: 1 if lower else -1]:
        rest = known[..., row, :]
        for column, value in found.items():
            rest = rest - matrix[..., row, column, None] * value
        found[row] = rest if unit_diagonal else rest / matrix[..., row, row, None]
    solution = jnp.stack([found[row] for row in range(size)], axis=-2)
    return [solution if left_side else solution.mT]


def _moving_sum(
    values: Array,
    weights: Array,
    *,
    window_strides: Sequence[int],
    padding: Sequence[tuple[int, int]],
    lhs_dilation: Sequence[int],
    rhs_dilation: Sequence[int],
    dimension_numbers: lax.ConvDimensionNumbers,
    feature_group_count: int,
    batch_group_count: int,
    precision: object,
    preferred_element_type: object,
    out_sharding: object,
) -> list[Array] | None:
    """What `convolve` and `correlate` ask for: one row of weights along the last axis."""
    counts = {*window_strides, *lhs_dilation, *rhs_dilation, feature_group_count, batch_group_count}
    is_plain = counts == {1} and set(dimension_numbers) == {(0, 1, 2)}
    if not (is_plain and 0 < weights.size == weights.shape[-1] <= _MOST_WEIGHTS):
        return None
    padded = lax.pad(values, values.dtype.type(0), [(0, 0, 0), (0, 0, 0), (*padding[0], 0)])
    length = padded.shape[-1] - weights.size + 1
    if length < 1 or preferred_element_type not in (None, values.dtype):
        return None
    terms = (padded[..., at : at + length] * weights[0, 0, at] for at in range(weights.size))
    return [reduce(jnp.add, terms)]


def _horner(x: Array, *coefficients: Array, unroll: int | None = None) -> list[Array]:
    return [reduce(lambda total, each: total * x + each, reversed(coefficients))]


# By JAX's name. Only its newer releases have the last three.
DEFINITIONS: dict[str, Callable[..., list[Array] | None]] = {
    "conv_general_dilated": _moving_sum,
    "lu": _factors,
    "triangular_solve": _substitution,
    "fmuladd": lambda a, b, c: [a * b + c],
    "one_minus_square": lambda x: [(1 + x) * (1 - x)],
    "polynomial": _horner,
}
