"""The figures of an evaluation."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmp.arrays import Floats
from bayesmp.mse.exceptional import INTERVALS, intervals
from bayesmp.mse.statistics import is_probability
from bayesmp.mse.summaries import quantiles
from bayesmp.report.mse import MOST_LISTED, MseView
from bayesmp.report.style import BLACK, BLUE, COLOURS, GREY, VERMILION, new_figure
from bayesmp.report.text import format_number

_MARKERS = "osD^vPX*"
_PAST_YEARS = 20
_MOST_STOCKS = 4


def _levels(view: MseView, values: Any, levels: list[float]) -> Floats:
    """From (model, row, replicate) to (level, row), over the reference set."""
    weights = view.design.pools[view.reference].weights
    return np.array([each.value for each in quantiles(np.asarray(values), weights, levels)])


def _spawning_groups(view: MseView) -> dict[str, list[int]]:
    """Stocks that spawn together have one status."""
    model = view.design.cases[0].model
    labels = getattr(model.dynamics, "spawning_groups", ()) or range(len(model.stocks))
    groups: dict[int, list[int]] = {}
    for place, label in enumerate(labels):
        groups.setdefault(label, []).append(place)
    named = {" + ".join(model.stocks[each] for each in group): group for group in groups.values()}
    return dict(list(named.items())[:_MOST_STOCKS])


def _whole_years(axes: Any, ticks: int = 4) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))


def _fan(axes: Any, view: MseView, years: Any, values: Any, colour: str, worms: int) -> None:
    low, lower, median, upper, high = _levels(view, values, [0.05, 0.25, 0.5, 0.75, 0.95])
    axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.fill_between(years, lower, upper, color=colour, alpha=0.3, linewidth=0)
    axes.plot(years, median, color=colour)
    if worms:
        axes.plot(years, values[0][:, :worms], color=BLACK, linewidth=0.5)


def projections(view: MseView) -> Figure:
    groups, paths = _spawning_groups(view), view.paths
    models = [view.design.cases[place].model for place in view.design.pools[view.reference].cases]
    across, unit = len(groups) + 1, models[0].unit
    figure, panels = new_figure(
        len(paths), across, height=2.1 if len(paths) < 4 else 1.5, sharex="col", sharey="col"
    )
    for row, (name, trajectories) in enumerate(paths.items()):
        years = models[0].year + np.arange(len(trajectories[0].tac))
        *of_stocks, of_catch = panels[row * across : (row + 1) * across]
        for axes, (stock, places) in zip(of_stocks, groups.items(), strict=True):
            _fan(
                axes,
                view,
                years,
                [each.spawning_biomass[:, places].sum(1) for each in trajectories],
                BLUE,
                3,
            )
            if len(models) == 1 and (past := models[0].history.spawning_biomass) is not None:
                now = models[0].dynamics.current("spawning")[None]
                recent = np.concatenate([past[-_PAST_YEARS:], now])[:, places].sum(1)
                _fan(axes, view, years[0] + 1 + np.arange(-len(recent), 0), [recent], GREY, 0)
            axes.set_title(f"Spawning biomass ({unit}),\n{stock}" if row == 0 else "")
        _fan(of_catch, view, years, [each.catch.sum(1) for each in trajectories], VERMILION, 3)
        of_catch.set_title(f"Catch ({unit})" if row == 0 else "")
        of_stocks[0].set_ylabel(textwrap.fill(name, 18))
    for axes in panels[-across:]:
        axes.set(xlabel="Year", ylim=(0, None))
        _whole_years(axes)
    return figure


def _spread(view: MseView, statistic: str, levels: list[float]) -> Floats:
    pool = view.design.pools[view.reference]
    return _levels(view, view.outcome.values(statistic, pool)[:, :MOST_LISTED], levels)


def _panels(count: int, height: float, across: int = 2, **sharing: Any) -> tuple[Figure, list[Any]]:
    across = min(across, count)
    figure, panels = new_figure(-(-count // across), across, height=height, **sharing)
    for axes in panels[count:]:
        axes.set_visible(False)
    return figure, panels[:count]


def box_plots(view: MseView) -> Figure:
    names = list(view.design.candidates)[:MOST_LISTED]
    figure, panels = _panels(len(view.headline), 1 + 0.22 * len(names), sharey=True)
    for axes, statistic in zip(panels, view.headline, strict=True):
        if is_probability(view.design.statistics[statistic]):
            rows = view.of(statistic).head(MOST_LISTED)
            axes.errorbar(
                rows.value, range(len(names)), xerr=2 * rows.standard_error, fmt="o", color=BLUE
            )
        else:
            keys, levels = ("whislo", "q1", "med", "q3", "whishi"), [0.05, 0.25, 0.5, 0.75, 0.95]
            boxes = [
                dict(zip(keys, each, strict=True)) for each in _spread(view, statistic, levels).T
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
        axes.set_yticks(
            range(len(names)), [textwrap.shorten(name, 30) or name[:30] for name in names]
        )
        axes.set(xlabel=textwrap.fill(view.label(statistic), 48), ylim=(len(names) - 0.4, -0.6))
    return figure


def trade_off(view: MseView) -> Figure:
    figure, (axes,) = new_figure(height=4)
    values, errors = [], []
    for statistic in view.headline[:2]:
        values.append(value := view.of(statistic).value.to_numpy())
        quartiles = _spread(view, statistic, [0.25, 0.75])
        shown = not is_probability(view.design.statistics[statistic])
        errors.append(shown * np.abs(quartiles - value[:MOST_LISTED]))
    if len(view.design.candidates) > len(_MARKERS):
        axes.plot(*values, ".", color=GREY, label="Others")
    for place, (name, marker, colour) in enumerate(
        zip(view.design.candidates, _MARKERS, cycle(COLOURS))
    ):
        x, y = (each[place] for each in values)
        bars = {"xerr": errors[0][:, place, None], "yerr": errors[1][:, place, None]}
        axes.errorbar(x, y, **bars, fmt="none", color=colour, linewidth=0.8, alpha=0.6)
        axes.plot(x, y, marker, color=colour, markersize=7, label=name)
    axes.set(
        xlabel=view.label(view.headline[0]), ylabel=textwrap.fill(view.label(view.headline[1]), 45)
    )
    figure.legend(loc="outside right upper")
    return figure


def kobe(view: MseView) -> Figure:
    design, groups = view.design, _spawning_groups(view)
    cases = [design.cases[place] for place in design.pools[view.reference].cases]
    figure, panels = _panels(len(groups), 3.8)
    for axes, (stock, places) in zip(panels, groups.items(), strict=True):
        for (name, paths), marker, colour in zip(view.paths.items(), _MARKERS, cycle(COLOURS)):
            ratios = []
            for case, path in zip(cases, paths, strict=True):
                points, drawn = (
                    case.model.reference_points,
                    view.outcome.drawn(case, path.tac.shape[-1]),
                )
                at_msy = path.exploitable_biomass * points.harvest_rate_msy[:, drawn]
                ratios.append(
                    (
                        path.spawning_biomass[:, places].sum(1)
                        / points.spawning_biomass_msy[places][:, drawn].sum(0),
                        path.catch[:, places].sum(1) / np.maximum(at_msy[:, places].sum(1), 1e-300),
                    )
                )
            x, y = (_levels(view, each, [0.5])[0] for each in zip(*ratios, strict=True))
            axes.plot(x, y, color=colour, linewidth=1)
            axes.plot(x[0], y[0], ".", color=BLACK)
            axes.plot(x[-1], y[-1], marker, color=colour, markeredgecolor=BLACK, label=name)
        right, top = max(2, axes.get_xlim()[1]), max(2, axes.get_ylim()[1])
        shades = [
            ((0, 1), (1, top), "#F3C9B5"),
            ((1, right), (0, 1), "#C5E6DA"),
            ((0, 1), (0, 1), "#FBF3D0"),
            ((1, right), (1, top), "#FBF3D0"),
        ]
        for across, up, shade in shades:
            axes.fill_between(across, *up, facecolor=shade, edgecolor=GREY, linewidth=0.6, zorder=0)
        axes.set(
            xlim=(0, right),
            ylim=(0, top),
            title=stock,
            xlabel="Spawning biomass / Bmsy",
            ylabel="Harvest rate / that at MSY",
        )
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def trials(view: MseView) -> Figure:
    names, pools = list(view.design.candidates)[:12], list(view.design.pools)[:MOST_LISTED]
    figure, panels = _panels(
        len(view.headline), 1.1 + 0.24 * len(pools), 2 if len(names) < 8 else 1, sharey=True
    )
    for axes, statistic in zip(panels, view.headline, strict=True):
        table = np.array(
            [view.of(statistic, pool).value.to_numpy()[: len(names)] for pool in pools]
        )
        low, span = table.min(), np.ptp(table) or 1
        # The palest part of the scale only, so that black figures can be read on every cell.
        axes.imshow(table, cmap="Blues", vmin=low, vmax=low + 1.8 * span, aspect="auto")
        digits = 3 if is_probability(view.design.statistics[statistic]) else None
        for (row, column), value in np.ndenumerate(table):
            text = f"{value:.3f}" if digits else format_number(value, 3)
            axes.text(column, row, text, ha="center", va="center", fontsize=8)
        axes.set_xticks(range(len(names)), [textwrap.fill(name, 14) for name in names], fontsize=8)
        axes.set_yticks(range(len(pools)), pools)
        axes.set_title(textwrap.fill(view.label(statistic), 44))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    return figure


def exceptional_circumstances(view: MseView) -> Figure:
    weights, placed = view.design.pools[view.reference].weights, view.observations
    series = list(dict.fromkeys(placed.series))
    figure, panels = _panels(len(series), 2.4)
    for axes, name in zip(panels, series, strict=True):
        years = [year for year in view.projected[name] if year <= placed.year.max() + 5]
        bounds = [intervals(view.projected[name][year], weights) for year in years]
        for width, alpha in zip(INTERVALS, (0.3, 0.2, 0.12), strict=True):
            edges = ([each[f"{side}_{width}"] for each in bounds] for side in ("low", "high"))
            axes.fill_between(
                years, *edges, color=BLUE, alpha=alpha, linewidth=0, label=f"{width}%"
            )
        axes.plot(years, [each["median"] for each in bounds], color=BLUE, label="Median")
        rows = placed[placed.series == name]
        inside, outside = rows[rows.outside < 90], rows[rows.outside >= 90]
        axes.plot(inside.year, inside.observed, "o", color=BLACK, label="Observed")
        axes.plot(
            outside.year, outside.observed, "X", color=VERMILION, markersize=9, label="Outside 90%"
        )
        axes.set(title=name, xlabel="Year", ylabel="Index", ylim=(0, None))
        _whole_years(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure
