"""A pytree's arrays apart from its plain numbers, which then stay constants in compiled code."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array


class Frame(NamedTuple):
    """All of a pytree but its arrays."""

    structure: Any
    leaves: tuple[Hashable, ...]  # None in the place of each array

    @classmethod
    def split(cls, tree: object) -> tuple[list[Array], "Frame"]:
        leaves, structure = jax.tree.flatten(tree)
        arrays = [each for each in leaves if _is_array(each)]
        return arrays, cls(structure, tuple(None if _is_array(each) else each for each in leaves))

    def joined(self, arrays: Sequence[Array]) -> Any:
        rest = iter(arrays)
        return self.structure.unflatten(
            next(rest) if each is None else each for each in self.leaves
        )


def _is_array(leaf: object) -> bool:
    return isinstance(leaf, Array | np.ndarray)
