"""The figures of an operating model made from another assessment's draws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bayesmp.jobs.shared.stock_marks import mark_msy
from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.marks import band
from bayesmp.report.style import BLUE, VERMILION, add_legend, new_figure
from bayesmp.report.text import capital, with_unit
from bayesmp.report.ticks import number_axis, year_axis

MOST_STOCKS = 8  # in a figure


def stock_status(model: OperatingModel) -> Figure:
    stocks = model.stocks[:MOST_STOCKS]
    figure, axes = new_figure(len(stocks), 2, height=3, width_ratios=[2, 1])
    spawning, past = model.dynamics.current("spawning"), model.history.spawning_biomass
    name = capital(model.spawning_name)
    for place, stock in enumerate(stocks):
        trend, spread = axes[2 * place : 2 * place + 2]
        year_axis(trend)
        if past is None:
            trend.set_xticks([model.year])
        else:
            band(trend, model.historical_years, percentiles(past[:, place], -1), "Assessment")
        median, low, high = percentiles(spawning[place], -1).values()
        ends = [[median - low], [high - median]]
        trend.errorbar(model.year, median, ends, fmt="s", color=VERMILION, label="Starting state")
        trend.set(ylabel=with_unit(name, model.spawning_unit), ylim=(0, None))
        mark_msy(trend, model, "spawning_biomass_msy", place)
        trend.set_title(stock)
        depletion = spawning[place] / model.reference_points.unfished_spawning_biomass[place]
        spread.hist(depletion, bins=40, range=(0, max(1, depletion.max())), color=BLUE)
        spread.set(xlabel=f"{name} / unfished", ylabel="Draws")
    add_legend(figure)
    return figure


def by_age(dynamics: AgeStructured, stocks: Sequence[str], unit: str) -> Figure:
    panels = {
        "Numbers, in the draws' unit": dynamics.numbers,
        "Natural mortality (per year)": dynamics.natural_mortality,
        "Proportion selected": dynamics.selectivity,
        f"Spawning biomass ({unit})": dynamics.numbers * dynamics.spawning_weight,
    }
    stocks = stocks[:MOST_STOCKS]
    figure, axes = new_figure(len(stocks), len(panels), height=2.5)
    for place, stock in enumerate(stocks):
        row = axes[place * len(panels) :]
        row[0].set_title(stock)
        for axis, (label, values) in zip(row, panels.items(), strict=False):
            band(axis, np.arange(values.shape[1]), percentiles(values[place], -1))
            number_axis(axis.xaxis, whole=True)
            axis.set(xlabel="Age (years)", ylabel=label, ylim=(0, 1.08 * axis.dataLim.ymax or 1))
    return figure
