"""The values at a few ranks among independent replicates, without sorting them all together.

NumPy sorts up to 256 numbers in registers, several times faster for each than it sorts more. A rank
lies at about the same place in every sorted run, so only those parts need sorting together. The
result is checked, so rows that are not shuffled cost time, never accuracy.
"""

import math

import numpy as np

from bayesmp.arrays import Floats

_RUN = 256
_MARGIN = 3.3  # standard deviations of a rank's place in a run


class Ranked:
    """Finds values by their rank in each row of finite `values`, shape (row, replicate)."""

    def __init__(self, values: Floats) -> None:
        self._values, (rows, count) = values, values.shape
        runs = -(-count // _RUN)
        if spare := -count % runs:
            values = np.pad(values, [(0, 0), (0, spare)], constant_values=np.inf)
        self._runs = values.reshape(rows, -1, runs).transpose(0, 2, 1).copy()  # dealt like cards
        self._runs.sort()

    def between(self, first: int, last: int) -> Floats:
        """`np.sort(values)[:, first : last + 1]`."""
        rows, runs, length = self._runs.shape
        share = (first + last + 1) / (2 * runs * length)
        margin = math.ceil(_MARGIN * math.sqrt(length * share * (1 - share)))
        start, stop = max(first // runs - margin, 0), min(last // runs + 1 + margin, length)
        near = np.sort(self._runs[..., start:stop].reshape(rows, -1))
        found = near[:, first - runs * start : last + 1 - runs * start]
        below = self._runs[..., :start][..., -1:].max(axis=(1, 2), initial=-np.inf)
        above = self._runs[..., stop : stop + 1].min(axis=(1, 2), initial=np.inf)
        if (missed := (below > found[:, 0]) | (above < found[:, -1])).any():
            found[missed] = np.sort(self._values[missed])[:, first : last + 1]
        return found
