"""The figures that follow each candidate over the years."""

from functools import partial
from itertools import product

import numpy as np
from jax import Array
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmp.jobs.mse.projections import (
    Fan,
    biomass_projection,
    catch_projection,
    fan,
    pooled,
    spawning_groups,
)
from bayesmp.jobs.mse.view import MOST_STOCKS, MseView
from bayesmp.mse.loop import Trajectory
from bayesmp.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    add_legend,
    new_figure,
    new_panels,
)
from bayesmp.report.text import capital, fill, with_unit
from bayesmp.report.ticks import year_axis

_LONGEST_HEADING = 75  # characters


def _draw(axes: Axes, found: Fan, colour: str, *, samples: bool = False) -> None:
    years, (low, lower, median, upper, high) = list(found.years), found.quantiles
    axes.fill_between(years, low, high, color=colour, alpha=0.15, linewidth=0, label="90% interval")
    axes.fill_between(
        years, lower, upper, color=colour, alpha=0.3, linewidth=0, label="50% interval"
    )
    axes.plot(years, median, color=colour, linewidth=2, label="Median")
    if samples:
        axes.plot(years, found.samples, color="#444444", linewidth=0.4, label="One replicate")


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
    every, names = spawning_groups(view), view.drawn_candidates
    groups = dict(list(every.items())[:MOST_STOCKS])
    across = len(groups) + 1
    figure, panels = new_figure(
        len(names), across, height=1.7 + 1.4 / len(names), sharex="col", sharey="col"
    )
    for row, name in enumerate(names):
        *of_stocks, of_catch = panels[row * across : (row + 1) * across]
        for axes, (stock, places) in zip(of_stocks, groups.items(), strict=True):
            _biomass(axes, view, name, places)
            axes.set_title(stock if len(every) > 1 else "")
        _catch(of_catch, view, name)
        _head_row(of_stocks[0], name)
    for axes in panels[-across:]:
        axes.set_ylim(0, None)
        year_axis(axes)
    if len(groups) < len(every):
        figure.suptitle(f"The first {len(groups)} of {len(every)} stocks", fontsize="medium")
    add_legend(figure)
    return figure


def _biomass(axes: Axes, view: MseView, candidate: str, places: list[int]) -> None:
    found = biomass_projection(view, candidate, places)
    _draw(axes, found.future, BLUE, samples=True)
    if found.past:
        _draw(axes, found.past, GREY)
        _start(axes, view)
    if found.limit is not None:
        axes.axhline(found.limit, color=VERMILION, linestyle="--", linewidth=1.3, label="Limit")
    if found.at_msy is not None:
        name = view.models[0].at_msy_name.replace("that", "level")
        axes.axhline(found.at_msy, color=GREEN, linestyle="-.", linewidth=1.3, label=capital(name))
    axes.set_ylabel(found.label)


def _catch(axes: Axes, view: MseView, candidate: str) -> None:
    found = catch_projection(view, candidate)
    _draw(axes, found.future, BLUE, samples=True)
    if found.past:
        years = range(min(found.past), max(found.past) + 1)
        caught = [found.past.get(year, np.nan) for year in years]
        label = f"Past {view.models[0].tac_of}"
        axes.plot(
            list(years), caught, "o-", color=BLACK, linewidth=0.8, markersize=2.5, label=label
        )
        _start(axes, view)
    axes.set_ylabel(found.label)


def _start(axes: Axes, view: MseView) -> None:
    axes.axvline(view.design.years[0], color=BLACK, linestyle=":", linewidth=0.8)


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
            _draw(axes, fan(view, view.design.years, values), BLUE)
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
    names, unit = names[:MOST_STOCKS], design.cases[0].model.unit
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
        _draw(axes, fan(view, design.years, [each[:, -1] for each in stages]), VERMILION)
        if not np.array_equal(stages[0][:, 0], stages[0][:, -1]):
            (first,) = pooled(view, np.array([each[:, 0] for each in stages]), [0.5])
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
