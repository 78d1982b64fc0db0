"""The values either side of a rank, in each of many rows that are alike, without sorting.

One pass over a row counts the values at or below a guess, and finds the nearest on each side of
it. If the count is right, those two are the answer. If not, the count says which way to move, and
how far. Each row's first guess carries on from the rows before, so two or three passes are usual.
An answer is given only once a count has proved it: poor guesses cost time, and never accuracy.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.fusion.kernel import _aligned, load_text

LANES = 8  # a row is read in whole vectors of so many numbers

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(
    None, *(_POINTER, _COUNT) * 2, _COUNT, _COUNT, *(_POINTER, _COUNT) * 2, *[_POINTER] * 3
)


class Selector:
    """Finds values by rank, and counts those below thresholds, in rows of ratios.

    Making one raises `CannotFuse` if this system will not run compiled code.
    """

    def __init__(self, length: int, ranks: NDArray[np.intp], thresholds: Floats) -> None:
        """Only the first `length` numbers of a row count. Ranks start from 0."""
        if length < 1 or ((ranks < 0) | (ranks >= length)).any():
            raise ValueError(f"A row of {length} has no ranks {ranks}.")
        self._length, self._ranks = length, np.array(ranks, np.int64)
        self._limits = np.nextafter(np.array(thresholds, float), -np.inf)
        self._run = _compiled()[0]

    def __call__(self, values: Floats, divisors: Floats) -> tuple[Floats, Floats, Floats]:
        """Of `values / divisors`: those of each rank, those of the next, and the counts.

        The arguments are (row, place), with places up to a multiple of `LANES`. The results are
        (row, rank) or (row, threshold), and the highest rank is its own next. A row that holds NaN
        has NaN at every rank.
        """
        rows, ranks, limits = len(values), self._ranks, self._limits
        room = self._length + -self._length % LANES
        for each in (values, divisors):  # compiled code checks no bounds
            is_plain = each.dtype == np.float64 and each.strides[1] == each.itemsize
            if not (is_plain and 0 < len(each) == rows and each.shape[1] >= room):
                raise ValueError(f"Give {rows} unbroken rows of at least {room} doubles.")
        results = np.full((rows, 2 * len(ranks) + len(limits)), np.nan)
        trails, row = np.zeros((len(ranks), 3)), _aligned((room + LANES,), np.float64)
        self._run(
            *(values.ctypes.data, values.strides[0], divisors.ctypes.data, divisors.strides[0]),
            *(rows, self._length, ranks.ctypes.data, len(ranks), limits.ctypes.data, len(limits)),
            *(trails.ctypes.data, row.ctypes.data, results.ctypes.data),
        )
        pairs, counts = results[:, : 2 * len(ranks)], results[:, 2 * len(ranks) :]
        lower, upper, is_top = pairs[:, ::2], pairs[:, 1::2], ranks == self._length - 1
        if np.isnan(results).any():
            left = np.isnan(results).any(axis=1)
            with np.errstate(all="ignore"):
                ordered = np.sort(values[left, : self._length] / divisors[left, : self._length])
            counts[left] = (ordered[..., None] <= limits).sum(axis=1)
            ordered[np.isnan(ordered[:, -1])] = np.nan
            lower[left], upper[left] = ordered[:, ranks], ordered[:, ranks + ~is_top]
        return lower, np.where(is_top, lower, upper), counts


@cache
def _compiled() -> tuple[Callable[..., None], object]:
    """The function, and what owns its code."""
    text = Path(__file__).with_suffix(".ll").read_text(encoding="utf-8")
    engine = load_text(text)
    return _RUN(engine.get_function_address("run")), engine
