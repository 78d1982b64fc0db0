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
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from bayesmp.report.fonts import MISSING_GLYPH, borrow_fonts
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

_SCREEN_DPI = 96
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


class _WrappingLayout(ConstrainedLayoutEngine):
    """Also wraps each title and axis label to its panel, since they hold users' names."""

    def execute(self, fig: Figure) -> None:
        borrow_fonts(fig)
        for _ in range(3):  # wrapping shrinks the panels, so more may then be too long
            super().execute(fig)
            if not sum(_wrap_labels(axes) for axes in fig.axes):
                break


def _wrap_labels(axes: Axes) -> bool:
    """Wrap a panel's title and axis labels to fit it. Returns whether any was too long."""
    slack, (width, height) = 0.2 * axes.figure.dpi, axes.bbox.size
    changed = False
    texts = (each for each in axes.get_children() if isinstance(each, Text))
    for label, side, room in (
        *((title, 0, width) for title in texts if title not in axes.texts),
        (axes.xaxis.label, 0, width + slack),
        (axes.yaxis.label, 1, height + slack),
    ):
        text = label.get_text()
        characters = max(map(len, text.split("\n")))
        while text and (size := label.get_window_extent().size[side]) > room and characters > 12:
            characters = max(12, min(characters - 1, int(characters * room / size) + 2))
            label.set_text(_evenly(text.replace("_\n", "_").replace("\n", " "), characters))
            changed = True
    return changed


def _evenly(text: str, most: int) -> str:
    """Wrap text to lines of at most `most` characters, with no short word alone on the last."""
    full = fill(text, most)
    even = fill(text, min(most, len(text) // (full.count("\n") + 1) + 8))
    return even if even.count("\n") == full.count("\n") and even.split() == full.split() else full


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.6,
    sharex: Sharing = False,
    sharey: Sharing = False,
    width_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Panel]]:
    """A page-wide figure, `height` inches a row, and its axes in reading order."""
    figure = _ShownFigure(
        figsize=(8, height * rows), layout=_WrappingLayout(h_pad=0.07, w_pad=0.07)
    )
    panels = figure.subplots(
        rows, columns, squeeze=False, sharex=sharex, sharey=sharey, width_ratios=width_ratios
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
    stream = io.BytesIO()
    with figure_style():
        figure.savefig(stream, format="png", dpi=150, metadata={"Software": None})
    return stream.getvalue()
