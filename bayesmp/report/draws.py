"""Draws reduced to what a report shows."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats


def percentiles(draws: ArrayLike, axis: int | tuple[int, ...] = (0, 1)) -> dict[str, Floats]:
    """The median and 90% interval, by default over chains and draws."""
    points = np.quantile(np.asarray(draws), [0.5, 0.05, 0.95], axis=axis)
    return dict(zip(("median", "p05", "p95"), points, strict=True))
