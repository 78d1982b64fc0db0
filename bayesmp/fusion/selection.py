"""The values either side of a rank, in each of many rows that are alike, without sorting.

One pass over a row counts the values at or below a guess, and finds the nearest on each side of
it. If the count is right, those two are the answer. If not, the count says which way to move, and
how far. Each row's first guess carries on from the rows before, so one or two passes are usual.
An answer is given only once a count has proved it: poor guesses cost time, and never accuracy.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.fusion.machine_code import aligned, found_or_compiled, load, vector_bytes

LANES = 32  # a row is read in whole vectors of so many numbers

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_ARGUMENTS = (*(_POINTER, _COUNT) * 2, _COUNT, _COUNT, *(_POINTER, _COUNT) * 2, *[_POINTER] * 3)

# A step of a pass: from %values, and which of them are low, the next %counts, %under and %over.
# AVX-512 can apply an instruction to some lanes only.
_WITH_MASKS = """
%one.more = sub %Counts %counts, splat (i64 -1)
%counts.next = select %Flags %is.low, %Counts %one.more, %Counts %counts
%is.greater = fcmp ogt %Numbers %values, %under
%greater = select %Flags %is.greater, %Numbers %values, %Numbers %under
%under.next = select %Flags %is.low, %Numbers %greater, %Numbers %under
%is.less = fcmp olt %Numbers %values, %over
%lesser = select %Flags %is.less, %Numbers %values, %Numbers %over
%over.next = select %Flags %is.low, %Numbers %over, %Numbers %lesser
"""
# Elsewhere it is quicker to set all of a number's bits. That makes it NaN, which fails comparisons.
_WITH_BITS = """
%mask = sext %Flags %is.low to %Counts
%counts.next = sub %Counts %counts, %mask
%bits = bitcast %Numbers %values to %Counts
%high.bits = or %Counts %bits, %mask
%unmask = xor %Counts %mask, splat (i64 -1)
%low.bits = or %Counts %bits, %unmask
%high = bitcast %Counts %high.bits to %Numbers
%low = bitcast %Counts %low.bits to %Numbers
%is.greater = fcmp ogt %Numbers %low, %under
%under.next = select %Flags %is.greater, %Numbers %low, %Numbers %under
%is.less = fcmp olt %Numbers %high, %over
%over.next = select %Flags %is.less, %Numbers %high, %Numbers %over
"""
_FETCH = """
%line.{0} = getelementptr double, ptr %fetched, i64 {0}
call void @llvm.prefetch.p0(ptr %line.{0}, i32 0, i32 2, i32 1)
"""


class Selector:
    """Finds values by rank, and counts those below thresholds, in each row of `values * scales`.

    It holds both arrays, so they can be filled again between calls. It is for one thread.
    Making one raises `CannotFuse` if this system will not run compiled code.
    """

    def __init__(
        self,
        values: Floats,
        scales: Floats,
        length: int,
        ranks: NDArray[np.intp],
        thresholds: Floats,
    ) -> None:
        """The arrays are (row, place), with places up to a multiple of `LANES`.

        Only the first `length` numbers of a row count. Ranks start from 0.
        """
        if length < 1 or ((ranks < 0) | (ranks >= length)).any():
            raise ValueError(f"A row of {length} has no ranks {ranks}.")
        rows, room = len(values), length + -length % LANES
        for each in (values, scales):  # compiled code checks no bounds
            is_plain = each.dtype == np.float64 and each.strides[1] == each.itemsize
            if not (is_plain and 0 < len(each) == rows and each.shape[1] >= room):
                raise ValueError(f"Give {rows} unbroken rows of at least {room} doubles.")
        self._values, self._scales = values[:, :length], scales[:, :length]
        self._ranks = np.array(ranks, np.int64)
        self._limits = np.nextafter(np.array(thresholds, float), -np.inf)
        self._trails, self._row = np.empty((len(ranks), 3)), aligned((room + LANES,), np.float64)
        self._found = np.empty((rows, 2 * len(ranks) + len(thresholds)))
        self._run = partial(
            _compiled(vector_bytes() == 64),
            *(values.ctypes.data, values.strides[0], scales.ctypes.data, scales.strides[0]),
            *(rows, length, self._ranks.ctypes.data, len(ranks)),
            *(self._limits.ctypes.data, len(thresholds)),
            *(each.ctypes.data for each in (self._trails, self._row, self._found)),
        )

    def __call__(self) -> Floats:
        """Each rank's value and the next, and then the counts: (row, 2 x rank + threshold).

        The highest rank is its own next, and a row that holds NaN has NaN at every rank. The next
        call writes over the result.
        """
        found = self._found
        found.fill(np.nan)
        self._trails.fill(0)
        self._run()
        if np.isnan(found).any():  # a row is not finite, or the search gave up
            left = np.flatnonzero(np.isnan(found).any(axis=1))
            found[left] = self._by_sorting(left)
        return found

    @np.errstate(all="ignore")
    def _by_sorting(self, rows: NDArray[np.intp]) -> Floats:
        ordered = np.sort(self._values[rows] * self._scales[rows])
        counts = (ordered[..., None] <= self._limits).sum(axis=1)
        ordered[np.isnan(ordered[:, -1])] = np.nan
        places = np.minimum(self._ranks[:, None] + [0, 1], ordered.shape[1] - 1)
        return np.hstack([ordered[:, places.ravel()], counts])


@cache
def _compiled(has_masks: bool) -> Callable[..., None]:
    text = Path(__file__).with_suffix(".ll").read_text(encoding="utf-8")
    # Several vectors at once, so that a comparison need not wait for the one before it.
    lanes, update = (LANES, _WITH_MASKS) if has_masks else (8, _WITH_BITS)
    fetch = "".join(map(_FETCH.format, range(0, lanes, 8)))
    text = Template(text).substitute(lanes=lanes, update=update, fetch=fetch)
    return load(found_or_compiled(text), _ARGUMENTS)
