"""One look for every figure: readable in print and to colour-blind readers."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

# Okabe and Ito's palette, less its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#666666"
BLACK = "#1A1A1A"

_SCREEN_DPI = 96
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "text.parse_math": False,  # a user's $ stays a dollar sign
    "text.usetex": False,
}


@contextmanager
def figure_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


class _ShownFigure(Figure):
    """Shows itself in Jupyter, which draws a plain Figure only once pyplot is in use."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return to_png(self), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """A page-wide figure, `height` inches a row, and its axes in reading order."""
    figure = _ShownFigure(figsize=(8, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis 0.5, 1, 2: the default labels need the maths that is turned off."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    steps = (1,) if high > 1000 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axis.set_major_locator(ticker.LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def to_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    with figure_style():
        figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    return stream.getvalue()
