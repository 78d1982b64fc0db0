"""The summary and report of an operating model made from another assessment's draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STOCKS = 8  # in a figure


def origins_table(entries: Sequence[Any]) -> pd.DataFrame:
    """Each entry has an owner, a quantity, an origin, and values of (age or year, draw)."""
    return pd.DataFrame(
        {"of": each.owner, "quantity": each.quantity, "origin": each.origin}
        | percentiles(each.values[-1], -1)
        for each in entries
    )


def status_table(model: OperatingModel) -> pd.DataFrame:
    points, spawning = model.reference_points, model.dynamics.current("spawning")
    quantities = {
        "spawning_biomass": spawning,
        "unfished_spawning_biomass": points.unfished_spawning_biomass,
        "depletion": spawning / points.unfished_spawning_biomass,
        "msy": points.msy,
        "spawning_biomass_msy": points.spawning_biomass_msy,
        "harvest_rate_msy": points.harvest_rate_msy,
    }
    return pd.DataFrame(
        {"stock": stock, "quantity": name} | percentiles(values[place], -1)
        for place, stock in enumerate(model.stocks)
        for name, values in quantities.items()
    )


def summary(model: OperatingModel, origins: pd.DataFrame, status: pd.DataFrame) -> str:
    return "\n".join(
        [
            _answer(model),
            "\nOrigins (values are those of the oldest age or the last year):",
            text_table(origins),
            f"\nStatus at the start of {model.year} ({model.unit}):",
            text_table(status),
            "\nThe operating model is saved as operating_model.nc under --out.",
        ]
    )


def report(
    model: OperatingModel,
    origins: pd.DataFrame,
    status: pd.DataFrame,
    title: str,
    notes: Sequence[str],
) -> Report:
    figures: Figures = {"status": lambda: _status_figure(model)}
    shown = f" The first {_MOST_STOCKS} stocks are drawn." * (len(model.stocks) > _MOST_STOCKS)
    sections = notes_section(notes)
    sections.append(
        Section(
            f"Status at the start of {model.year}",
            f"Biomass and MSY are in {model.unit}. They are worked out from the imported state and "
            "biology, with this model's dynamics. Compare them with the assessment's own before "
            f"projecting.{shown}",
            status,
            "status",
        )
    )
    if isinstance(dynamics := model.dynamics, AgeStructured):
        figures["ages"] = lambda: _ages_figure(dynamics, model.stocks, model.unit)
        sections.append(Section("By age", "Medians and 90% intervals.", figure="ages"))
    text = "Where a quantity varies with age or year, the values are those of the last."
    sections.append(Section("Origin of each quantity", text, origins))
    return Report(title or f"Operating model: {model.name}", _answer(model), sections, figures)


def _answer(model: OperatingModel) -> str:
    kind = "age-structured" if isinstance(model.dynamics, AgeStructured) else "surplus-production"
    return (
        f"{len(model.draws)} draws make the {kind} operating model '{model.name}', which starts "
        f"in {model.year} and has {len(model.series)} index series."
    )


def _status_figure(model: OperatingModel) -> "Figure":
    from bayesmp.report.marks import band
    from bayesmp.report.style import BLUE, VERMILION, add_legend, new_figure
    from bayesmp.report.ticks import year_axis

    stocks = model.stocks[:_MOST_STOCKS]
    figure, axes = new_figure(len(stocks), 2, height=3, width_ratios=[2, 1])
    spawning, past = model.dynamics.current("spawning"), model.history.spawning_biomass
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
        trend.set(ylabel=f"Spawning biomass ({model.unit})", ylim=(0, None))
        trend.set_title(stock)
        depletion = spawning[place] / model.reference_points.unfished_spawning_biomass[place]
        spread.hist(depletion, bins=40, range=(0, max(1, depletion.max())), color=BLUE)
        spread.set(xlabel="Spawning biomass / unfished", ylabel="Draws")
    add_legend(figure)
    return figure


def _ages_figure(dynamics: AgeStructured, stocks: Sequence[str], unit: str) -> "Figure":
    from bayesmp.report.marks import band
    from bayesmp.report.style import new_figure
    from bayesmp.report.ticks import number_axis

    panels = {
        "Numbers, in the draws' unit": dynamics.numbers,
        "Natural mortality (per year)": dynamics.natural_mortality,
        "Proportion selected": dynamics.selectivity,
        f"Spawning biomass ({unit})": dynamics.numbers * dynamics.spawning_weight,
    }
    stocks = stocks[:_MOST_STOCKS]
    figure, axes = new_figure(len(stocks), len(panels), height=2.5)
    for place, stock in enumerate(stocks):
        row = axes[place * len(panels) :]
        row[0].set_title(stock)
        for axis, (label, values) in zip(row, panels.items(), strict=False):
            band(axis, np.arange(values.shape[1]), percentiles(values[place], -1))
            number_axis(axis.xaxis, whole=True)
            axis.set(xlabel="Age (years)", ylabel=label, ylim=(0, 1.08 * axis.dataLim.ymax or 1))
    return figure
