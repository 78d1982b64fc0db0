"""Ticks whose labels never run together, and are read without a multiplier in a corner."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.report.text import format_exact, format_fixed

_DIGIT_POINTS = 6.1  # the width of a digit
_LINE_POINTS = 17  # the least distance between labels on an upright axis
_LOG_STEPS = ((1, 1.2, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


@lru_cache(maxsize=1024)
def _labels(*ticks: float) -> list[str]:
    """Tick labels, all with as many decimals as the longest needs."""
    largest = max(map(abs, ticks), default=0)
    values = [0 if abs(each) < 1e-9 * largest else each for each in ticks]
    labels = [format_exact(each) for each in values]
    if any("e" in each for each in labels):
        return [f"{each:.4g}" for each in values]
    decimals = max((len(each.partition(".")[2]) for each in labels), default=0)
    return [format_fixed(each, decimals) for each in values]


class _Formatter(ticker.Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_exact(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return [self.fix_minus(each) for each in _labels(*values)]


def _length(axis: Any) -> float:
    """In points."""
    box = axis.axes.bbox
    return float((box.width if axis.axis_name == "x" else box.height) * 72 / axis.figure.dpi)


def _have_room(axis: Any, values: Floats, labels: Sequence[str]) -> bool:
    is_across, scaled = axis.axis_name == "x", axis.get_transform().transform
    places = scaled(values) * _length(axis) / np.ptp(scaled(axis.get_view_interval()))
    sizes = [_DIGIT_POINTS * (len(each) + 2) if is_across else _LINE_POINTS for each in labels]
    return all(
        gap >= sum(pair) / 2 for gap, pair in zip(np.diff(places), pairwise(sizes), strict=True)
    )


def _inside(ticks: ArrayLike, low: float, high: float) -> Floats:
    values, slack = np.asarray(ticks), 1e-9 * (high - low)
    return values[(values >= low - slack) & (values <= high + slack)]


class _Linear(ticker.MaxNLocator):
    def __init__(self, *, whole: bool) -> None:
        super().__init__(steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)
        self._found: dict[tuple[float, ...], Floats] = {}  # one drawing asks dozens of times

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if (key := (low, high, _length(self.axis))) not in self._found:
            self._found[key] = self._with_room(low, high)
        return self._found[key]

    def _with_room(self, low: float, high: float) -> Floats:
        for bins in (9, 7, 5, 4, 3, 2, 1):
            self.set_params(nbins=bins)
            values = _inside(self.tick_values(low, high), low, high)
            if _have_room(self.axis, values, _labels(*values)):
                return values
        return values[::2]


class _Logarithmic(ticker.LogLocator):
    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if high < 2 * low:
            return _inside(ticker.MaxNLocator(4).tick_values(low, high), low, high)
        decades = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        choices = [np.outer(decades, steps).ravel() for steps in _LOG_STEPS]
        for choice in [*choices, *(decades[::every] for every in (2, 3, 5, 10))]:
            values = choice[(choice >= low) & (choice <= high)]
            if len(values) <= 10 and _have_room(self.axis, values, [*map(format_exact, values)]):
                break
        return values


def number_axis(axis: Axis, *, whole: bool = False) -> None:
    axis.set_major_locator(_Linear(whole=whole))
    axis.set_major_formatter(_Formatter())


def year_axis(axes: Axes) -> None:
    number_axis(axes.xaxis, whole=True)
    axes.set_xlabel("Year")


def log_axis(axis: XAxis | YAxis) -> None:
    """Make an axis logarithmic, labelled 0.5, 1, 2: the default labels need maths, which is off."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_locator(_Logarithmic())
    axis.set_major_formatter(lambda value, _: format_exact(value))
    axis.set_minor_formatter(ticker.NullFormatter())
