"""Which of its inputs a user's Python formula ignores, and which it indexes out of range."""

import contextlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from bayesmp.precision import float64
from bayesmp.rules.snapshot import Snapshot


class PythonUse(NamedTuple):
    unread_series: list[str]
    unread_arguments: list[str]
    overreached: list[str]  # series that it indexes beyond their window


@lru_cache(maxsize=128)
def use_by(function: Snapshot, years: int) -> PythonUse:
    (series,), arguments = function.reads()
    windows = {name: np.ones(years).view(_Window) for name in series}
    number = jax.ShapeDtypeStruct((), float)
    # A formula that needs JAX's own arrays is seen only as far as it gets.
    with float64(), np.errstate(all="ignore"), contextlib.suppress(Exception):
        jax.eval_shape(
            lambda given: function.source(windows, **given), dict.fromkeys(arguments, number)
        )
    return PythonUse(
        [name for name, read in series.items() if not read],
        [name for name, read in arguments.items() if not read],
        [name for name, window in windows.items() if window.overreached],
    )


class _Window(np.ndarray):
    """A series' window that notes when it is indexed out of range.

    JAX would not say: it shortens a slice that is too long, and moves a position to the end.
    """

    overreached = False

    def __getitem__(self, key: Any) -> Any:
        length = len(self)
        if isinstance(key, slice):
            ends = [each for each in (key.start, key.stop) if isinstance(each, int)]
            self.overreached |= any(abs(each) > length for each in ends)
        elif isinstance(key, int) and not -length <= key < length:
            self.overreached, key = True, 0
        return np.asarray(self)[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))
