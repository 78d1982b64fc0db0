"""The figures that set an evaluation's candidates side by side."""

from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.directions import better
from bayesmp.jobs.mse.projections import LEVELS, pooled
from bayesmp.jobs.mse.standings import digits_to_show, standings
from bayesmp.jobs.mse.view import MOST_LISTED, MseView
from bayesmp.mse.exceptional import INTERVALS, intervals
from bayesmp.mse.statistics import is_probability
from bayesmp.report.marks import observed
from bayesmp.report.style import (
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
    new_panels,
    row_labels,
)
from bayesmp.report.text import fill
from bayesmp.report.ticks import year_axis

MARKERS = "osD^vPX*"
_MOST_ACROSS = 10  # columns of candidates or trials
_CELL_CHARACTERS = 72  # across a figure's columns
_DARKEST = 0.55  # of the scale of blues, so that black figures can be read on every cell
_LEAST_SPAN = 10  # standard errors from white to the darkest, so that noise is barely shaded


def _with_direction(view: MseView, statistic: str) -> str:
    direction = better(view)[statistic]
    return view.label(statistic) + (f"\n({direction} is better)" if direction else "")


def _spread(view: MseView, statistic: str, levels: list[float]) -> Floats:
    return pooled(view, view.outcome.values(statistic, view.pool())[:, :MOST_LISTED], levels)


def box_plots(view: MseView) -> Figure:
    names, height = row_labels(list(view.design.candidates)[:MOST_LISTED])
    figure, panels = new_panels(
        len(view.headline), 2 if height < 4 else 4, 0.95 + height, sharey=True
    )
    for axes, statistic in zip(panels, view.headline, strict=False):
        if is_probability(view.design.statistics[statistic]):
            rows = view.of(statistic).head(MOST_LISTED)
            reach = np.minimum(2 * rows.standard_error.to_numpy(), [rows.value, 1 - rows.value])
            axes.errorbar(rows.value, range(len(names)), xerr=reach.clip(0), fmt="o", color=BLUE)
            if not rows.value.any():  # or the axis would be centred on 0
                axes.set_xlim(-0.002, 0.05)
        else:
            keys = ("whislo", "q1", "med", "q3", "whishi")
            boxes = [
                dict(zip(keys, each, strict=True)) for each in _spread(view, statistic, LEVELS).T
            ]
            axes.bxp(
                boxes,
                range(len(names)),
                widths=0.6,
                orientation="horizontal",
                showfliers=False,
                manage_ticks=False,
                medianprops={"color": BLUE, "linewidth": 2},
            )
        axes.set_xlabel(_with_direction(view, statistic))
    panels[0].set_yticks(range(len(names)), names)
    panels[0].set_ylim(len(names) - 0.4, -0.6)
    return figure


def trade_off(view: MseView) -> Figure:
    figure, (axes,) = new_figure(height=4)
    values, errors = [], []
    for statistic in view.headline[:2]:
        values.append(value := view.of(statistic).value.to_numpy())
        quartiles = _spread(view, statistic, [0.25, 0.75])
        reach = np.abs(quartiles - value[:MOST_LISTED])
        has_bars = not is_probability(view.design.statistics[statistic])
        errors.append(reach if has_bars else np.zeros_like(reach))
    if len(view.design.candidates) > len(MARKERS):
        axes.plot(*(each[len(MARKERS) :] for each in values), ".", color=GREY, label="Others")
    for place, (name, marker, colour) in enumerate(
        zip(view.design.candidates, MARKERS, cycle(COLOURS))
    ):
        x, y = (each[place] for each in values)
        bars = {"xerr": errors[0][:, place, None], "yerr": errors[1][:, place, None]}
        axes.errorbar(x, y, **bars, fmt="none", color=colour, linewidth=0.8, alpha=0.6)
        axes.plot(x, y, marker, color=colour, markersize=7, label=name)
    across, up = (_with_direction(view, each) for each in view.headline[:2])
    axes.set(xlabel=across, ylabel=up)
    add_legend(figure)
    return figure


def trials(view: MseView) -> Figure:
    candidates, pools = list(view.design.candidates), list(view.design.pools)
    by_candidate = len(candidates) > len(pools)  # the longer list runs down the page
    down, across = (candidates, pools) if by_candidate else (pools, candidates)
    rows, height = row_labels(down[:MOST_LISTED])
    count = min(len(across), _MOST_ACROSS)
    abreast = min(len(view.headline), 1 if count > 4 else 2 if count > 2 or height < 4 else 4)
    width = _CELL_CHARACTERS // (abreast * count) - 1
    spaced = [name.replace("-", "- ") for name in across[:count]]  # a line may end at a hyphen
    columns = [
        name if len(name) <= width else fill(each, width).replace("- ", "-")
        for name, each in zip(across, spaced, strict=False)
    ]
    depth = 0.14 * max(each.count("\n") for each in columns)
    longest_word = max(map(len, " ".join(spaced).replace("_", "_ ").split()))
    if upright := depth > 0.6 or longest_word > width:
        columns, depth = [fill(name, 26) for name in across[:count]], 1.4
    figure, panels = new_panels(len(view.headline), abreast, 0.7 + height + depth, sharey=True)
    figure.set_figheight(figure.get_figheight() + 0.15 * -(-len(panels) // abreast))
    for axes, statistic in zip(panels, view.headline, strict=False):
        values, merit, is_best = (
            (each.T if by_candidate else each)[: len(rows), :count]
            for each in _cells(view, statistic)
        )
        shades = colormaps["Blues"](_DARKEST * np.nan_to_num(merit))
        shades[np.isnan(merit)] = 1
        edges = np.arange(count + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
        lines = "#DDDDDD" if np.isnan(merit).all() else "white"
        axes.pcolormesh(*edges, shades, edgecolors=lines, linewidth=0.6)
        style = {"ha": "center", "va": "center_baseline", "size": 8, "in_layout": False}
        digits = digits_to_show(view, statistic, pools)
        for (row, column), value in np.ndenumerate(values):
            weight = "bold" if is_best[row, column] else "normal"
            axes.text(column, row, view.number(statistic, value, digits), weight=weight, **style)
        axes.tick_params(length=0)
        axes.set_xticks(range(count), columns, fontsize=8, rotation=90 if upright else 0)
        axes.set(title=_with_direction(view, statistic), frame_on=False)
    panels[0].set_yticks(range(len(rows)), rows)
    panels[0].invert_yaxis()
    if len(rows) < len(down) or count < len(across):
        shown = f"{len(rows)} of {len(down)} rows and {count} of {len(across)} columns"
        figure.suptitle(f"The first {shown}", fontsize="medium")
    return figure


def _cells(view: MseView, statistic: str) -> tuple[Floats, Floats, Floats]:
    """By pool and candidate: the figure; its merit, from 0 for the worst to at most 1, or NaN if
    it is not judged; and 1 where it is clearly its pool's best."""
    names, pools = list(view.design.candidates), view.design.pools
    values, errors = np.stack([view.quoted(statistic, pool) for pool in pools], axis=1)
    values[:, [view.lacks(statistic, name) for name in names]] = np.nan
    merit, is_best = np.full_like(values, np.nan), np.zeros_like(values)
    if (direction := better(view)[statistic]) and not np.isnan(values).all():
        gain = values - np.nanmin(values) if direction == "higher" else np.nanmax(values) - values
        merit = gain / (max(np.nanmax(gain), _LEAST_SPAN * np.median(np.nan_to_num(errors))) or 1)
    for row, pool in enumerate(pools):
        for each in standings(view, statistic, pool)[:1]:
            is_best[row, names.index(each.candidate)] = each.standing == "best"
    return values, merit, is_best


def exceptional_circumstances(view: MseView) -> Figure:
    weights, placed = view.design.pools[view.reference].weights, view.observations
    series = list(dict.fromkeys(placed.series))
    figure, panels = new_panels(len(series), 2, 2.4)
    for axes, name in zip(panels, series, strict=False):
        years = [year for year in view.projected[name] if year <= placed.year.max() + 5]
        bounds = [intervals(view.projected[name][year], weights) for year in years]
        for width, shade in zip(INTERVALS[::-1], ("#E0EEF6", "#B8D7E9", "#85BBDA"), strict=True):
            edges = ([each[f"{side}_{width}"] for each in bounds] for side in ("low", "high"))
            axes.fill_between(years, *edges, color=shade, linewidth=0, label=f"{width}%")
        axes.plot(years, [each["median"] for each in bounds], color=BLUE, label="Median")
        rows = placed[placed.series == name]
        inside, outside = rows[rows.outside < 90], rows[rows.outside >= 90]
        observed(axes, inside.year, inside.observed)
        axes.plot(
            outside.year, outside.observed, "X", color=VERMILION, markersize=9, label="Outside 90%"
        )
        axes.set(title=name, ylabel="Index, in its own unit", ylim=(0, None))
        year_axis(axes)
    add_legend(figure)
    return figure
