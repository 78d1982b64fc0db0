"""Arrays in fewer digits, to keep a page small."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats

_STEPS = 2**26  # across the range of a surface
_MOST_EXACT = 20_000  # values


def rounded(values: ArrayLike, digits: int) -> Floats:
    """The values to `digits` significant figures."""
    array = np.asarray(values, float)
    return np.array([float(f"{each:.{digits}g}") for each in array.flat]).reshape(array.shape)


def surface(values: Floats) -> dict[str, object]:
    """A table, (row, column), as `unpackSurface` in the scripts reads it.

    A large one is held in whole steps, which keeps every order and tie. Their differences along
    both axes are small, as the table is smooth.
    """
    if values.size <= _MOST_EXACT:
        return {"values": values.ravel()}
    low, step = values.min(), (np.ptp(values) or 1) / _STEPS
    steps = np.rint((values - low) / step).astype(np.int64)
    differences = np.diff(np.diff(steps, axis=0, prepend=0), axis=1, prepend=0)
    return {"low": low, "step": step, "differences": differences.ravel()}
