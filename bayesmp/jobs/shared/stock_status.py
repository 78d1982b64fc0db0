"""The state of an operating model's stocks, in words, for the jobs that make one."""

import pandas as pd

from bayesmp.jobs.shared.phrases import (
    chance,
    interval,
    percent_interval,
    summary_of,
    with_percentiles,
)
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.text import capital, with_unit

_MOST_STOCKS = 3  # in a headline


def status_lines(model: OperatingModel) -> list[str]:
    """Where each stock starts, against its unfished level and that at MSY if it has them."""
    spawning, points = model.dynamics.current("spawning"), model.reference_points
    lines = []
    for place, stock in enumerate(model.stocks[:_MOST_STOCKS]):
        now, whose = spawning[place], f" of {stock}" * (len(model.stocks) > 1)
        line = (
            f"At the start of {model.year}, the model's {model.spawning_name}{whose} is "
            + interval(summary_of(now), model.spawning_unit)
        )
        if not model.lacks("unfished"):
            depletion = summary_of(now / points.unfished_spawning_biomass[place])
            line += f", or {percent_interval(depletion)} of unfished"
        line += "."
        if model.has_msy and len(model.draws) > 1:
            above = (now >= points.spawning_biomass_msy[place]).mean()
            line += f" It is above its level at MSY in {chance(above)} of draws."
        lines.append(line)
    closing = ["Brackets hold 90% of the draws."] * (len(model.draws) > 1)
    closing += ["The table has the other stocks."] * (len(model.stocks) > _MOST_STOCKS)
    return [*lines[:-1], " ".join([lines[-1], *closing])]


def shown_status(table: pd.DataFrame, model: OperatingModel) -> pd.DataFrame:
    """A table of status by `quantity`, with words and units in place of its keys."""
    spawning = with_unit(model.spawning_name, model.spawning_unit)
    words = {
        "spawning_biomass": capital(spawning),
        "unfished_spawning_biomass": f"Unfished {spawning}",
        "lowest_spawning_biomass": f"Lowest past {spawning}",
        "depletion": "Share of unfished",
        "msy": with_unit("MSY", model.unit),
        "spawning_biomass_msy": f"At MSY, {spawning}",
        "harvest_rate_msy": "At MSY, harvest rate",
    }
    return with_percentiles(table.assign(quantity=table["quantity"].map(words)))
