"""The array type that host-side code passes about."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
