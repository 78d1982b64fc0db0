"""The summary and report of an operating model made from another assessment's draws."""

from collections.abc import Sequence

import pandas as pd

from bayesmp.jobs.import_draws.assembly import Entry
from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import text_table


def origins_table(entries: Sequence[Entry]) -> pd.DataFrame:
    """Where each quantity came from, with its values at the oldest age or in the last year."""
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
    from bayesmp.jobs.import_draws.figures import MOST_STOCKS, by_age, stock_status

    figures: Figures = {"status": lambda: stock_status(model)}
    shown = f" The first {MOST_STOCKS} stocks are drawn." if len(model.stocks) > MOST_STOCKS else ""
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
        figures["ages"] = lambda: by_age(dynamics, model.stocks, model.unit)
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
