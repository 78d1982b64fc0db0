"""The figures of a stock fit."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from bayesmp.arrays import Floats
from bayesmp.inference.catchability.plan import Plan
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.fit import Retrospective
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.jobs.shared.phrases import chance
from bayesmp.report.draws import percentiles
from bayesmp.report.marks import BACKING, band, kobe_quadrants
from bayesmp.report.style import BLACK, BLUE, add_legend, new_figure, new_panels
from bayesmp.report.ticks import number_axis, year_axis


def _title(problem: StockProblem, stock: int) -> str:
    return problem.stocks[stock] if len(problem.stocks) > 1 else ""


def history(problem: StockProblem, paths: dict[str, Floats], fit: Fit, unit: str) -> Figure:
    figure, axes = new_figure(len(problem.stocks), 3, height=2.7)
    starts, draws = np.append(problem.years, problem.years[-1] + 1), fit.posterior.draws
    for stock in range(len(problem.stocks)):
        biomass, harvest, catch = axes[3 * stock : 3 * stock + 3]
        band(biomass, starts, percentiles(paths["biomass"][:, :, stock]))
        band(harvest, problem.years, percentiles(paths["harvest_rate"][:, :, stock]))
        is_joint = len(problem.catch) < len(problem.stocks)
        msy = draws["msy"].sum(axis=2) if is_joint else draws["msy"][..., stock]
        levels = (draws["bmsy"][..., stock], draws["harvest_rate_msy"][..., stock], msy)
        for axis, level in zip((biomass, harvest, catch), levels, strict=True):
            axis.axhline(np.median(level), color=BLACK, linestyle="--", linewidth=1, label="At MSY")
        name = problem.biomass_name.capitalize()
        biomass.set(title=_title(problem, stock), ylabel=f"{name} ({unit})", ylim=(0, None))
        harvest.set(ylabel="Harvest rate (per year)", ylim=(0, None))
        catch.bar(problem.years, problem.catch[0 if is_joint else stock], width=1, color="#AAAAAA")
        catch.set(ylabel=f"{'Total catch' if is_joint else 'Catch'} ({unit})")
        if is_joint and stock:
            catch.remove()
        for axis in (biomass, harvest, catch):
            year_axis(axis)
    add_legend(figure)
    return figure


def kobe(
    problem: StockProblem, paths: dict[str, Floats], shares: Mapping[tuple[bool, bool], Floats]
) -> Figure:
    """`shares` are of the draws, (stock,), by whether above Bmsy and under the rate for MSY."""
    figure, axes = new_panels(len(problem.stocks), 2, 3.5)
    for stock, axis in enumerate(axes):
        biomass, harvest = (paths[key][:, :, stock] for key in ("b_over_bmsy", "harvest_over_msy"))
        every = max(1, biomass[..., 0].size // 1000)
        cloud = biomass[..., -1].ravel()[::every], harvest[..., -1].ravel()[::every]
        path = np.median(biomass[..., :-1], axis=(0, 1)), np.median(harvest, axis=(0, 1))
        right, top = (
            1.25 * max(1.4, line.max(), np.quantile(points, 0.98))
            for line, points in zip(path, cloud, strict=True)
        )
        kobe_quadrants(axis, problem.biomass_name.capitalize(), right, top)
        for (above, under), share in shares.items():
            corner = (0.98 if above else 0.02, 0.03 if under else 0.97)
            align = {"ha": "right" if above else "left", "va": "bottom" if under else "top"}
            style = {"transform": axis.transAxes, "weight": "bold", "bbox": BACKING, **align}
            axis.text(*corner, chance(share[stock]), **style)
        axis.plot(
            *cloud,
            ".",
            color=BLUE,
            alpha=0.25,
            markersize=3,
            label=f"Draws for {problem.years[-1] + 1}",
        )
        axis.plot(*path, ".-", color=BLACK, linewidth=0.9, markersize=4, label="Median by year")
        for end, marker in ((0, "^"), (-1, "s")):
            style = {"color": BLACK, "markerfacecolor": "white", "markersize": 8, "clip_on": False}
            axis.plot(path[0][end], path[1][end], marker, label=f"{problem.years[end]}", **style)
        axis.set_title(_title(problem, stock))
    add_legend(figure)
    return figure


def catchability(plan: Plan, fit: Fit) -> Figure:
    changing = np.flatnonzero(plan.changes_with_time)
    figure, axes = new_panels(len(changing), 2, 2.4)
    for axis, series in zip(axes, changing, strict=False):
        seen = plan.observations.year[plan.indices.series == series]
        span = np.arange(seen.min(), seen.max() + 1)
        log_q = fit.posterior.draws["log_catchability"][:, :, series, span]
        band(axis, plan.years[span], percentiles(np.exp(log_q - log_q[..., :1])))
        year_axis(axis)
        axis.set(title=plan.indices.names[series], ylabel="q / q in the first year", ylim=(0, None))
    add_legend(figure)
    return figure


def peels(problem: StockProblem, retrospective: Retrospective, unit: str) -> Figure:
    figure, axes = new_figure(len(problem.stocks), 2, height=2.9)
    labels = {
        "biomass": f"{problem.biomass_name.capitalize()} ({unit})",
        "harvest_rate": "Harvest rate (per year)",
    }
    colours = [BLACK, *colormaps["viridis"](np.linspace(0.25, 0.85, len(retrospective.last) - 1))]
    for place, axis in enumerate(axes):
        stock, site = place // 2, list(labels)[place % 2]
        for medians, last, colour in zip(
            retrospective.medians[site], retrospective.last, colours, strict=True
        ):
            values = medians[stock, : last + 1]
            years, label = (
                problem.years[0] + np.arange(values.size),
                f"To {problem.years[0] + last}",
            )
            axis.plot(years, values, "o-", color=colour, markevery=[-1], ms=4, lw=1, label=label)
        axis.set(title=_title(problem, stock), ylabel=labels[site], ylim=(0, None))
        year_axis(axis)
    add_legend(figure)
    return figure


def recruitment(problem: StockProblem, fit: Fit) -> Figure:
    figure, axes = new_figure(len(problem.stocks), 2, height=2.9, width_ratios=[2, 1])
    draws, structure = fit.posterior.draws, problem.data["structure"]
    at_age, ages = structure.at_age, np.arange(structure.ages)
    years = np.append(problem.years, problem.years[-1] + 1)
    relative = draws["recruits"] / draws["unfished_recruits"][..., None]
    for place in range(len(problem.stocks)):
        by_year, by_age = axes[2 * place : 2 * place + 2]
        band(by_year, years, percentiles(relative[:, :, place]))
        year_axis(by_year)
        title = _title(problem, place)
        by_year.set(title=title, ylabel="Recruits / unfished recruits", ylim=(0, None))
        weight = at_age.weight[place, ages]
        band(by_age, ages, percentiles(draws["selectivity"][:, :, place]))
        number_axis(by_age.xaxis, whole=True)
        maturity = at_age.spawning_weight[place, ages] / np.where(weight > 0, weight, 1)
        by_age.plot(ages, maturity, "--", color=BLACK, linewidth=1, label="Proportion mature")
        by_age.set(xlabel="Age (years)", ylabel="Proportion selected", ylim=(0, 1.05))
    add_legend(figure)
    return figure
