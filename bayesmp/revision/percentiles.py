"""Where a percentile lies among sorted draws, as NumPy defines it."""

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats


def neighbouring_ranks(percentiles: Floats, draws: int) -> tuple[NDArray[np.intp], Floats]:
    """The ranks either side of each percentile, (2, percentile), and how far it is between."""
    position = percentiles / 100 * (draws - 1)
    lower = np.floor(position).astype(np.intp)
    return np.stack([lower, np.minimum(lower + 1, draws - 1)]), position - lower
