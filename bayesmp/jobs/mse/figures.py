"""The figures of an evaluation."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, product

import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.view import MOST_LISTED, MseView
from bayesmp.mse.exceptional import INTERVALS, intervals
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.statistics import is_probability
from bayesmp.mse.summaries import quantiles
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.report.marks import kobe_quadrants, observed
from bayesmp.report.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
    new_panels,
    row_labels,
)
from bayesmp.report.text import fill, format_number, with_unit
from bayesmp.report.ticks import year_axis

_MARKERS = "osD^vPX*"
# So that candidates which end together all show.
_HOLLOW = {"fillstyle": "none", "markersize": 9, "markeredgewidth": 1.5, "zorder": 3}
_PAST_YEARS = 20
_MOST_STOCKS = 4
_LONGEST_HEADING = 75  # characters
_MOST_ACROSS = 10  # columns of candidates or trials
_CELL_CHARACTERS = 72  # across a figure's columns


def _levels(view: MseView, values: ArrayLike, levels: list[float]) -> Floats:
    """Quantiles over the reference set: from (model, row, replicate) to (level, row)."""
    weights = view.design.pools[view.reference].weights
    return np.array([each.value for each in quantiles(np.asarray(values), weights, levels)])


def _spawning_groups(view: MseView) -> dict[str, list[int]]:
    """The places of the stocks in each group that spawns together, and so has one status."""
    model = view.design.cases[0].model
    labels = getattr(model.dynamics, "spawning_groups", ()) or range(len(model.stocks))
    groups: dict[int, list[int]] = {}
    for place, label in enumerate(labels):
        groups.setdefault(label, []).append(place)
    return {" + ".join(model.stocks[each] for each in group): group for group in groups.values()}


def _fan(
    axes: Axes,
    view: MseView,
    years: ArrayLike,
    values: Sequence[Floats | Array],
    colour: str,
    worms: int,
) -> None:
    """Draw the median and intervals of `values`, and the first `worms` replicates as lines."""
    low, lower, median, upper, high = _levels(view, values, [0.05, 0.25, 0.5, 0.75, 0.95])
    axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0, label="90% interval")
    axes.fill_between(
        years, lower, upper, color=colour, alpha=0.3, linewidth=0, label="50% interval"
    )
    axes.plot(years, median, color=colour, linewidth=2, label="Median")
    if worms:
        axes.plot(years, values[0][:, :worms], color=BLACK, linewidth=0.5, label="One replicate")


def _head_row(first: Axes, name: str) -> None:
    """A heading that spans a row. A blank makes room for it, as it would widen the first panel."""
    heading = name if len(name) <= _LONGEST_HEADING else f"{name[:40]}...{name[-30:]}"
    offset = (0, 19 if first.get_title("left") else 6)
    write = partial(
        first.annotate,
        xy=(0, 1),
        xytext=offset,
        xycoords="axes fraction",
        textcoords="offset points",
        weight="bold",
    )
    write(" ")
    write(heading, in_layout=False)


def projections(view: MseView) -> Figure:
    every, paths = _spawning_groups(view), view.paths
    groups = dict(list(every.items())[:_MOST_STOCKS])
    models = view.models
    across, unit = len(groups) + 1, models[0].unit
    figure, panels = new_figure(
        len(paths), across, height=1.4 + 1.5 / len(paths), sharex="col", sharey="col"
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
                axes.axvline(years[0], color=BLACK, linestyle=":", linewidth=0.8)
            axes.set_title(stock if len(every) > 1 else "")
            axes.set_ylabel(
                with_unit(models[0].spawning_name.capitalize(), models[0].spawning_unit)
            )
        _fan(of_catch, view, years, [each.catch.sum(1) for each in trajectories], VERMILION, 3)
        of_catch.set_ylabel(with_unit("Catch", unit))
        _head_row(of_stocks[0], name)
    for axes in panels[-across:]:
        axes.set_ylim(0, None)
        year_axis(axes)
    if len(groups) < len(every):
        figure.suptitle(f"The first {len(groups)} of {len(every)} stocks", fontsize="medium")
    add_legend(figure)
    return figure


def fishing(view: MseView) -> Figure:
    """F, recruits and any discards, for a reference set of catch-at-age models."""
    paths, unit = view.paths, view.models[0].unit
    ages = {getattr(each.dynamics, "fbar_ages", None) for each in view.models}
    shown = {"fishing_mortality": "Apical F"}
    if len(ages) == 1 and (span := ages.pop()):
        shown = {"fbar": "Fbar, ages {}-{}".format(*span)}
    shown["recruits"] = "Recruits"
    if any(np.any(each.discards) for traced in paths.values() for each in traced):
        shown["discards"] = with_unit("Discards", unit)
    across = len(shown)
    figure, panels = new_figure(
        len(paths), across, height=1.4 + 1.5 / len(paths), sharex="col", sharey="col"
    )
    for row, (candidate, trajectories) in enumerate(paths.items()):
        for axes, (name, label) in zip(panels[row * across :], shown.items(), strict=False):
            values = [getattr(each, name)[:, 0] for each in trajectories]
            _fan(
                axes,
                view,
                list(view.design.years),
                values,
                BLUE,
                0,
            )
            axes.set_ylabel(label)
        _head_row(panels[row * across], candidate)
    for axes in panels[-across:]:
        axes.set_ylim(0, None)
        year_axis(axes)
    add_legend(figure)
    return figure


def quotas(view: MseView) -> Figure:
    paths, design = view.paths, view.design
    names = list(dict.fromkeys(name for each in paths.values() for name in _quotas_of(each[0])))
    names, unit = names[:_MOST_STOCKS], design.cases[0].model.unit
    # One quota's candidates go side by side, and several quotas make a row for each candidate.
    across = len(names) if len(names) > 1 else min(len(paths), 3)
    figure, panels = new_panels(
        len(paths) * len(names), across, 2.4, sharey="col" if len(names) > 1 else True
    )
    cells = product(paths.items(), names)
    for axes, ((candidate, trajectories), name) in zip(panels, cells, strict=False):
        by_model = [_quotas_of(each).get(name) for each in trajectories]
        if not (stages := [each for each in by_model if each is not None]):
            axes.set_visible(False)
            continue
        _fan(axes, view, list(design.years), [each[:, -1] for each in stages], VERMILION, 0)
        if not np.array_equal(stages[0][:, 0], stages[0][:, -1]):
            (first,) = _levels(view, np.array([each[:, 0] for each in stages]), [0.5])
            axes.plot(list(design.years), first, "--", color=BLACK, label="First stage")
        axes.set_title(fill(candidate, 80 // across) if name == names[0] else "")
        axes.set_ylabel(with_unit(f"Quota: {name}", unit))
        year_axis(axes)
    for axes in panels:
        axes.set_ylim(0, None)
    add_legend(figure)
    return figure


def _quotas_of(path: Trajectory) -> dict[str, Array]:
    """Each is (year, stage, replicate)."""
    return path.quotas or {"tac": path.tac[:, None]}


def _spread(view: MseView, statistic: str, levels: list[float]) -> Floats:
    pool = view.design.pools[view.reference]
    return _levels(view, view.outcome.values(statistic, pool)[:, :MOST_LISTED], levels)


def box_plots(view: MseView) -> Figure:
    names, height = row_labels(list(view.design.candidates)[:MOST_LISTED])
    figure, panels = new_panels(
        len(view.headline), 2 if height < 4 else 4, 0.8 + height, sharey=True
    )
    for axes, statistic in zip(panels, view.headline, strict=False):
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
        axes.set_yticks(range(len(names)), names)
        axes.set(xlabel=view.label(statistic), ylim=(len(names) - 0.4, -0.6))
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
    if len(view.design.candidates) > len(_MARKERS):
        axes.plot(*(each[len(_MARKERS) :] for each in values), ".", color=GREY, label="Others")
    for place, (name, marker, colour) in enumerate(
        zip(view.design.candidates, _MARKERS, cycle(COLOURS))
    ):
        x, y = (each[place] for each in values)
        bars = {"xerr": errors[0][:, place, None], "yerr": errors[1][:, place, None]}
        axes.errorbar(x, y, **bars, fmt="none", color=colour, linewidth=0.8, alpha=0.6)
        axes.plot(x, y, marker, color=colour, markersize=7, label=name)
    axes.set(xlabel=view.label(view.headline[0]), ylabel=view.label(view.headline[1]))
    add_legend(figure)
    return figure


def kobe(view: MseView) -> Figure:
    design, groups = view.design, _spawning_groups(view)
    cases = [design.cases[place] for place in design.pools[view.reference].cases]
    figure, panels = new_panels(len(groups), 2, 3.5)
    for axes, (stock, places) in zip(panels, groups.items(), strict=False):
        for (name, paths), marker, colour in zip(view.paths.items(), _MARKERS, cycle(COLOURS)):
            ratios = []
            for case, path in zip(cases, paths, strict=True):
                points, drawn = (
                    case.model.reference_points,
                    view.outcome.drawn(case, path.tac.shape[-1]),
                )
                fishing = path.catch
                at_msy = path.exploitable_biomass * points.harvest_rate_msy[:, drawn]
                if isinstance(part := case.model.dynamics, CatchAtAge):
                    fishing = getattr(path, part.usual_f)
                    at_msy = getattr(points, f"{part.usual_f}_msy")[None, :, drawn]
                ratios.append(
                    (
                        path.spawning_biomass[:, places].sum(1)
                        / points.spawning_biomass_msy[places][:, drawn].sum(0),
                        fishing[:, places].sum(1) / np.maximum(at_msy[:, places].sum(1), 1e-300),
                    )
                )
            x, y = (_levels(view, each, [0.5])[0] for each in zip(*ratios, strict=True))
            axes.plot(x, y, color=colour, linewidth=1)
            axes.plot(x[0], y[0], ".", color=BLACK)
            axes.plot(x[-1], y[-1], marker, color=colour, label=name, **_HOLLOW)
        right, top = (1.08 * max(1.4, each) for each in axes.dataLim.max)
        kobe_quadrants(axes, cases[0].model.spawning_name.capitalize(), right, top)
        if all(isinstance(each.model.dynamics, CatchAtAge) for each in cases):
            axes.set_ylabel("F / Fmsy")
        axes.set_title(stock)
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
    columns = [fill(name, width) for name in across[:count]]
    depth = 0.14 * max(each.count("\n") for each in columns)
    longest_word = max(map(len, " ".join(across[:count]).replace("_", "_ ").split()))
    if upright := depth > 0.6 or longest_word > width:
        columns, depth = [fill(name, 26) for name in across[:count]], 1.4
    figure, panels = new_panels(len(view.headline), abreast, 0.7 + height + depth, sharey=True)
    for axes, statistic in zip(panels, view.headline, strict=False):
        table = np.array([view.of(statistic, pool).value.to_numpy() for pool in pools])
        table = (table.T if by_candidate else table)[: len(rows), :count]
        low, span = table.min(), np.ptp(table) or 1
        # The palest part of the scale only, so that black figures can be read on every cell.
        axes.imshow(table, cmap="Blues", vmin=low, vmax=low + 1.8 * span, aspect="auto")
        is_share = is_probability(view.design.statistics[statistic])
        for (row, column), value in np.ndenumerate(table):
            text = f"{value:.3f}" if is_share else format_number(value, 3)
            axes.text(column, row, text, ha="center", va="center", fontsize=8)
        axes.set_xticks(range(count), columns, fontsize=8, rotation=90 if upright else 0)
        axes.set_yticks(range(len(rows)), rows)
        axes.set_title(view.label(statistic))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    if len(rows) < len(down) or count < len(across):
        shown = f"{len(rows)} of {len(down)} rows and {count} of {len(across)} columns"
        figure.suptitle(f"The first {shown}", fontsize="medium")
    return figure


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
