"""Exact percentiles of many similar rows, without sorting each row whole.

Neighbouring cells of a consequence matrix rank their draws in nearly the same order. Bounds on
each draw over a tile of cells show that most draws lie on one side of a percentile in every cell,
and only the rest are sorted. Rows that are not alike cost more time, never accuracy.
"""

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats

_SAMPLE = 64  # draws from which a row's location and scale are taken


def neighbouring_ranks(percentiles: Floats, draws: int) -> tuple[NDArray[np.intp], Floats]:
    """The ranks either side of each percentile, (2, percentile), and how far it is between."""
    position = percentiles / 100 * (draws - 1)
    lower = np.floor(position).astype(np.intp)
    return np.stack([lower, np.minimum(lower + 1, draws - 1)]), position - lower


def order_statistics(values: Floats, ranks: NDArray[np.intp]) -> Floats:
    """`np.sort(values)[:, ranks]` for `values` of shape (row, draw) and 1-D `ranks`."""
    # Shifting and stretching a row keeps its order, and takes out most of what rows differ by.
    sample = values[:, :_SAMPLE]
    spread = np.ptp(sample, axis=1, keepdims=True)
    scores = values - sample.mean(axis=1, keepdims=True)
    scores *= 1 / np.where(spread > 1e-150, spread, 1)
    lowest, highest = scores.min(axis=0), scores.max(axis=0)
    always_below = highest < np.sort(lowest)[ranks, None]
    always_above = lowest > np.sort(highest)[ranks, None]
    settled = (always_below | always_above).all(axis=0)
    unsettled = values.take(np.flatnonzero(~settled), axis=1)
    unsettled.sort(axis=1)
    return unsettled[:, ranks - (always_below & settled).sum(axis=1)]
