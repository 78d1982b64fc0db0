"""What several figures draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.report.style import BLACK, BLUE, GREY, SKY
from bayesmp.report.text import format_exact
from bayesmp.report.ticks import number_axis

BACKING = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1.2}  # for text over marks


def band(
    axes: Axes,
    across: ArrayLike,
    points: Mapping[str, Floats] | pd.DataFrame,
    label: str = "Median",
) -> None:
    """A line in its 90% interval. `points` has the keys median, p05 and p95."""
    axes.fill_between(
        across,
        points["p05"],
        points["p95"],
        label="90% interval",
        color=SKY,
        alpha=0.35,
        linewidth=0,
    )
    axes.plot(across, points["median"], color=BLUE, label=label)


def observed(axes: Axes, across: ArrayLike, values: ArrayLike, label: str = "Observed") -> None:
    axes.plot(across, values, "o", color=BLACK, markersize=3.5, label=label)


def colour_bar(image: QuadMesh | AxesImage, beside: Axes | list[Axes], label: str = "") -> None:
    """Put the scale of an image's colours beside one panel, or beside several."""
    figure = (beside[0] if isinstance(beside, list) else beside).figure
    number_axis(figure.colorbar(image, ax=beside, label=label).ax.yaxis)


def contours(
    axes: Axes, across: NDArray[np.floating], up: NDArray[np.floating], values: Floats, count: int
) -> None:
    """Labelled lines, by which a map of colours can be read in black and white."""
    lines = axes.contour(across, up, values, count, colors=BLACK, linewidths=0.7)
    corner, size = [across[0], up[0]], [np.ptp(across), np.ptp(up)]
    taken = np.empty((0, 2))
    for level, pieces in zip(lines.levels, lines.allsegs, strict=True):
        points = np.concatenate([np.empty((0, 2)), *pieces])
        places = (points - corner) / size
        # Each label goes as near the middle as it can, clear of the edges and of the others.
        is_clear = (np.abs(places[:, None] - taken) > [0.3, 0.08]).any(axis=2).all(axis=1)
        is_clear &= (np.abs(places - 0.5) < [0.4, 0.46]).all(axis=1)
        if is_clear.any():
            best = np.where(is_clear, np.hypot(*(places - 0.5).T), np.inf).argmin()
            x, y = points[best]
            axes.text(x, y, format_exact(level), ha="center", va="center", size=8, bbox=BACKING)
            taken = np.vstack([taken, places[best]])


def kobe_quadrants(axes: Axes, biomass: str, right: float, top: float) -> None:
    """Shade and label the four quadrants of a Kobe plot, out to `right` and `top`.

    The red is the darkest and the yellow the palest, so that they differ without colour.
    """
    for across, up, shade in (
        ((0, 1), (1, top), "#EDB9A3"),
        ((1, right), (0, 1), "#CDEAE0"),
        ((0, 1), (0, 1), "#FEF9E0"),
        ((1, right), (1, top), "#FCE8C8"),
    ):
        axes.fill_between(across, *up, facecolor=shade, edgecolor=GREY, linewidth=0.6, zorder=0)
    axes.set(xlim=(0, right), xlabel=f"{biomass} / Bmsy")
    axes.set(ylim=(0, top), ylabel="Harvest rate / that at MSY")
