"""The kinds of number in a rule's calculation, and sums and ratios of them."""

import operator
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any, TypeAlias, TypeVar

import jax.numpy as jnp
from jax import Array

Numeric: TypeAlias = Array | float  # one number for all, or an array of shape (*batch)
Flag: TypeAlias = Array | bool  # likewise

# A float, or a NumPy or JAX array of shape (*batch). Only the caller knows which.
Parameter: TypeAlias = Any
Parameters: TypeAlias = Mapping[str, Parameter]

_Term = TypeVar("_Term")


def total(terms: Iterable[_Term]) -> _Term:
    """The sum of at least one term. Unlike `sum`, it does not spend an operation on adding 0."""
    return reduce(operator.add, terms)


def share(part: Numeric, whole: Numeric, otherwise: Numeric = 0.0) -> Array:
    """part / whole where the whole is positive, and `otherwise` elsewhere."""
    empty = whole <= 0
    return jnp.where(empty, otherwise, part / jnp.where(empty, 1, whole))
