"""The Kobe plot, over the chance that each candidate ends in each of its quadrants."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from bayesmp.jobs.mse.figures import MARKERS
from bayesmp.jobs.mse.kobe import QUADRANTS, Kobe, kobe_status
from bayesmp.jobs.mse.projections import spawning_groups
from bayesmp.jobs.mse.view import MseView
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.report.marks import kobe_quadrants
from bayesmp.report.style import BLACK, COLOURS, GREY, Panel, add_legend, new_figure, row_labels
from bayesmp.report.text import capital, format_percent

# So that candidates which end together all show.
_HOLLOW = {"fillstyle": "none", "markersize": 9, "markeredgewidth": 1.5, "zorder": 3}
# Each differs from the others in lightness too, for print and for colour-blind readers.
_SHADES = {"green": "#7FC8AE", "orange": "#FAD5A0", "yellow": "#FFFDE0", "red": "#A8430F"}
_PLOT_INCHES = 3
_MOST_STOCKS = 24


def kobe(view: MseView) -> Figure:
    every = spawning_groups(view)
    groups = dict(list(every.items())[:_MOST_STOCKS])
    labels, height = row_labels(view.drawn_candidates)
    across, down = min(len(groups), 2), -(-len(groups) // 2)
    inches = (_PLOT_INCHES + height + 1.4 + 0.5 / down) / 2
    figure, panels = new_figure(
        2 * down, across, height=inches, height_ratios=[_PLOT_INCHES, height] * down
    )
    for place, (stock, places) in enumerate(groups.items()):
        row, column = divmod(place, across)
        plot, bars = panels[2 * row * across + column :: across][:2]
        found = {name: kobe_status(view, name, places) for name in view.drawn_candidates}
        _paths(plot, view, found)
        plot.set_title(stock if len(every) > 1 else "")
        _chances(bars, list(found.values()), narrowest=0.05 * across)
        bars.set_yticks(*((range(len(labels)), labels) if column == 0 else ([], [])))
        bars.set_xlabel(f"Chance of each quadrant in {view.design.years[-1]}")
    for spare in panels[-3::2] if len(groups) % across else ():
        spare.remove()
    if len(groups) < len(every):
        figure.suptitle(f"The first {len(groups)} of {len(every)} stocks", fontsize="medium")
    add_legend(figure)
    return figure


def _paths(axes: Panel, view: MseView, found: Mapping[str, Kobe]) -> None:
    for (name, (x, y, _)), marker, colour in zip(found.items(), MARKERS, cycle(COLOURS)):
        axes.plot(x, y, color=colour, linewidth=1)
        axes.plot(x[0], y[0], ".", color=BLACK)
        axes.plot(x[-1], y[-1], marker, color=colour, label=name, **_HOLLOW)
    right, top = (1.08 * max(1.4, each) for each in axes.dataLim.max)
    kobe_quadrants(axes, capital(view.spawning_name), right, top)
    axes.set_xlabel(f"{capital(view.spawning_name)} / {view.models[0].at_msy_name}")
    if all(isinstance(each.dynamics, CatchAtAge) for each in view.models):
        axes.set_ylabel("F / Fmsy")


def _chances(axes: Panel, found: list[Kobe], narrowest: float) -> None:
    """A bar for each candidate. A part under `narrowest` has no room for its figure."""
    rows, left = np.arange(len(found)), np.zeros(len(found))
    for colour, meaning in QUADRANTS.items():
        shares = np.array([each.probabilities[colour][-1] for each in found])
        style = {"color": _SHADES[colour], "edgecolor": GREY, "linewidth": 0.5}
        axes.barh(rows, shares, 0.8, left, label=f"{capital(colour)}: {meaning}", **style)
        text = {"color": "white" if colour == "red" else BLACK, "size": 8, "in_layout": False}
        for row in np.flatnonzero(shares >= narrowest):
            middle = left[row] + shares[row] / 2
            axes.text(
                middle, row, format_percent(shares[row]), ha="center", va="center_baseline", **text
            )
        left += shares
    axes.set(xlim=(0, 1), ylim=(len(found) - 0.5, -0.5), xticks=[], frame_on=False)
    axes.tick_params(length=0)
