"""One look for every figure: readable in print and to colour-blind readers."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import matplotlib as mpl
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.container import Container
from matplotlib.figure import Figure
from PIL import Image

from bayesmp.report.fonts import MISSING_GLYPH
from bayesmp.report.layout import MeasuredAxes, WrappingLayout
from bayesmp.report.text import fill
from bayesmp.report.ticks import number_axis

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

Sharing = bool | Literal["row", "col"]  # which panels have one scale
Panel: TypeAlias = Any  # an `Axes`, whose stubs refuse a style that is passed as **keywords

_SCREEN_DPI, _SAVED_DPI = 96, 150
_MOST_PANELS = 48
_LEGEND_CHARACTERS = 105  # across a figure
_HANDLE_CHARACTERS = 8
_UNLABELLED = re.compile(r"_(nolegend_|(child|container)\d+)$")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or each drawing measures the ticks again, to keep the title clear of them
    "font.size": 9.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 2.8,  # long enough to tell dashes apart
    "legend.columnspacing": 1.2,
    "text.parse_math": False,  # a user's $ stays a dollar sign
    "text.usetex": False,
}


@contextmanager
def figure_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)  # the report says so once, in plain words
        yield


class _ShownFigure(Figure):
    """Shows itself in Jupyter, which draws a plain Figure only once pyplot is in use."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return to_png(self), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.6,
    sharex: Sharing = False,
    sharey: Sharing = False,
    width_ratios: Sequence[float] | None = None,
    height_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Panel]]:
    """A page-wide figure, `height` inches a row, and its axes in reading order."""
    figure = _ShownFigure(figsize=(8, height * rows), layout=WrappingLayout(h_pad=0.07, w_pad=0.07))
    panels = figure.subplots(
        rows,
        columns,
        squeeze=False,
        sharex=sharex,
        sharey=sharey,
        width_ratios=width_ratios,
        height_ratios=height_ratios,
        subplot_kw={"axes_class": MeasuredAxes},
    )
    grid = list(panels.flat)
    for axes in grid:
        number_axis(axes.xaxis)
        number_axis(axes.yaxis)
    return figure, grid


def new_panels(
    count: int, across: int, height: float, *, sharex: Sharing = False, sharey: Sharing = False
) -> tuple[Figure, list[Panel]]:
    """A figure with `count` panels, at most `across` in a row, and its axes.

    Past `_MOST_PANELS` only the first are made, and the figure's title says so.
    """
    drawn = min(count, _MOST_PANELS)
    across = 2 if (drawn, across) == (4, 3) else min(across, drawn)
    rows = -(-drawn // across)
    figure, grid = new_figure(
        rows, across, height=height + 0.5 / rows, sharex=sharex, sharey=sharey
    )
    for spare in grid[drawn:]:
        spare.remove()
    if drawn < count:
        figure.suptitle(f"The first {drawn} of {count}", fontsize="medium")
    return figure, grid[:drawn]


def row_labels(names: Iterable[str]) -> tuple[list[str], float]:
    """Names wrapped to stand beside a panel's rows, and the inches that those rows need."""
    labels = [fill(name, 34) for name in names]
    return labels, len(labels) * (0.23 + 0.15 * max(each.count("\n") for each in labels))


def add_legend(figure: Figure) -> None:
    """Add one legend below the panels, where it hides no data, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        # matplotlib hides a label that starts with an underscore, as a user's name may.
        drawn: list[Artist | Container] = [*axes.get_children(), *axes.containers]
        for artist in drawn:
            if (name := str(artist.get_label())).startswith("_") and not _UNLABELLED.match(name):
                artist.set_label(f"\N{ZERO WIDTH SPACE}{name}")
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(fill(label, _LEGEND_CHARACTERS - _HANDLE_CHARACTERS), handle)
    widths = [len(label) + _HANDLE_CHARACTERS for label in entries]
    rows = 1
    if sum(widths) > _LEGEND_CHARACTERS:
        rows = -(-len(widths) // max(1, _LEGEND_CHARACTERS // max(widths)))
    figure.set_figheight(figure.get_figheight() + 0.18 * (rows - 1))
    figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=-(-len(widths) // rows),
    )


def to_png(figure: Figure) -> bytes:
    return encode_png(to_image(figure))


def to_image(figure: Figure) -> Image.Image:
    """The figure's pixels. `savefig` would draw it twice: once only to lay it out."""
    canvas, dpi = FigureCanvasAgg(figure), figure.dpi
    figure.set_dpi(_SAVED_DPI)
    try:
        with figure_style():
            canvas.draw()
        pixels = canvas.buffer_rgba()
        return Image.frombytes("RGB", pixels.shape[1::-1], pixels, "raw", "RGBX")
    finally:
        figure.set_dpi(dpi)


def encode_png(image: Image.Image) -> bytes:
    """This releases Python's lock, so a thread can do it while the next figure is drawn."""
    stream = io.BytesIO()
    image.save(stream, "png", dpi=(_SAVED_DPI, _SAVED_DPI))
    return stream.getvalue()
