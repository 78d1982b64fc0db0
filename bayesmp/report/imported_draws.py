"""The summary and report of an operating model made from another assessment's draws."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.page import Report, Section
from bayesmp.report.text import text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = {"median": 0.5, "p05": 0.05, "p95": 0.95}
_MOST_STOCKS = 8  # in a figure


def origins_table(entries: Sequence[Any]) -> pd.DataFrame:
    """Each entry has an owner, a quantity, an origin, and values of (age or year, draw)."""
    return pd.DataFrame(
        {"of": each.owner, "quantity": each.quantity, "origin": each.origin}
        | _points(each.values[-1])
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
        {"stock": stock, "quantity": name} | _points(values[place])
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
    figures: dict[str, Callable[[], Figure]] = {"status": lambda: _status_figure(model)}
    shown = f" The first {_MOST_STOCKS} stocks are drawn." * (len(model.stocks) > _MOST_STOCKS)
    sections = [Section("Inputs", "\n\n".join(notes))] if notes else []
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


def _points(draws: Any) -> dict[str, float]:
    return {name: float(np.quantile(draws, level)) for name, level in _POINTS.items()}


def _answer(model: OperatingModel) -> str:
    kind = "age-structured" if isinstance(model.dynamics, AgeStructured) else "surplus-production"
    return (
        f"{len(model.draws)} draws make the {kind} operating model '{model.name}', which starts "
        f"in {model.year} and has {len(model.series)} index series."
    )


def _status_figure(model: OperatingModel) -> "Figure":
    from bayesmp.report.fit_figures import band
    from bayesmp.report.style import BLUE, VERMILION, new_figure

    stocks = model.stocks[:_MOST_STOCKS]
    figure, axes = new_figure(len(stocks), 2, height=3, width_ratios=[2, 1])
    spawning, past = model.dynamics.current("spawning"), model.history.spawning_biomass
    for place, stock in enumerate(stocks):
        trend, spread = axes[2 * place : 2 * place + 2]
        if past is None:
            trend.set_xticks([model.year])
        else:
            band(trend, model.historical_years, past[:, place].T[None], "Assessment")
        median, low, high = _points(spawning[place]).values()
        ends = [[median - low], [high - median]]
        trend.errorbar(model.year, median, ends, fmt="s", color=VERMILION, label="Starting state")
        trend.set(xlabel="Year", ylabel=f"Spawning biomass ({model.unit})", ylim=(0, None))
        trend.set_title(stock)
        trend.legend(loc="lower left")
        depletion = spawning[place] / model.reference_points.unfished_spawning_biomass[place]
        spread.hist(depletion, bins=40, range=(0, max(1, depletion.max())), color=BLUE)
        spread.set(xlabel="Spawning biomass / unfished", ylabel="Draws")
    return figure


def _ages_figure(dynamics: AgeStructured, stocks: Sequence[str], unit: str) -> "Figure":
    from bayesmp.report.fit_figures import band
    from bayesmp.report.style import new_figure

    panels = {
        "Numbers": dynamics.numbers,
        "Natural mortality (per year)": dynamics.natural_mortality,
        "Selectivity": dynamics.selectivity,
        f"Spawning biomass ({unit})": dynamics.numbers * dynamics.spawning_weight,
    }
    stocks = stocks[:_MOST_STOCKS]
    figure, axes = new_figure(len(stocks), len(panels), height=2.5)
    for place, stock in enumerate(stocks):
        row = axes[place * len(panels) :]
        row[0].set_title(stock)
        for axis, (label, values) in zip(row, panels.items(), strict=False):
            band(axis, np.arange(values.shape[1]), values[place].T[None])
            axis.set(xlabel="Age (years)", ylabel=label, ylim=(0, 1.08 * axis.dataLim.ymax or 1))
    return figure
