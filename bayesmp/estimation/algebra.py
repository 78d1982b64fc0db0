"""Linear algebra on two or three unknowns, written out so that it vectorises over the batch."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesmp.estimation.model import Matrix, Vector

_LEAST_PIVOT = 1e-6


def dot(left: Sequence[Array], right: Sequence[Array]) -> Array:
    return reduce(operator.add, (a * b for a, b in zip(left, right, strict=True)))


class Factors(NamedTuple):
    """L D L' of a symmetric matrix, or of a positive definite one near it."""

    lower: Matrix  # without its diagonal of ones
    pivots: Vector
    is_definite: Array

    @classmethod
    def of(cls, matrix: Matrix) -> "Factors":
        lower: Matrix = []
        pivots: Vector = []
        is_definite = jnp.asarray(True)
        for i, row in enumerate(matrix):
            scaled: Vector = []
            for j in range(i):
                scaled.append(_less(row[j], scaled, lower[j]))
            lower.append([each / pivot for each, pivot in zip(scaled, pivots, strict=True)])
            pivot = _less(row[i], scaled, lower[i])
            is_definite &= pivot > 0
            pivots.append(jnp.maximum(jnp.abs(pivot), _LEAST_PIVOT))
        return cls(lower, pivots, is_definite)

    def solve(self, right: Vector) -> Vector:
        forward: Vector = []
        for each, row in zip(right, self.lower, strict=True):
            forward.append(_less(each, row, forward))
        solved: Vector = []
        for i in reversed(range(len(right))):
            column = [row[i] for row in self.lower[i + 1 :]]
            solved.insert(0, _less(forward[i] / self.pivots[i], column, solved))
        return solved

    def variance(self, gradient: Vector) -> Array:
        """That of a quantity with this gradient, if the matrix is the inverse covariance."""
        return dot(gradient, self.solve(gradient))


def _less(value: Array, left: Vector, right: Vector) -> Array:
    return value - dot(left, right) if left else value
