"""Indices of abundance, as a fit takes them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats


@dataclass(frozen=True)
class Indices:
    """Observed indices. Arrays have shape (observation,), with NaN where nothing is given."""

    names: tuple[str, ...]
    series: NDArray[np.int64]  # position in `names`
    year: NDArray[np.int64]
    value: Floats
    cv: Floats | None = None
    proportion_before: Floats | None = None  # of the year's catch, taken before the index
    new_gear: Floats | None = None  # 1 or 0, for gear that comes and goes
