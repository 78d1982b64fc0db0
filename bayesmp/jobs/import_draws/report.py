"""The summary and report of an operating model made from another assessment's draws."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesmp.inference.sampling.diagnostics import ESS_LIMIT, R_HAT_LIMIT
from bayesmp.jobs.import_draws.assembly import Entry
from bayesmp.jobs.shared.phrases import led_report, opening, with_intervals
from bayesmp.jobs.shared.stock_status import shown_status, status_lines
from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import text_table

Diagnostics = Mapping[str, float | None]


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


def summary(
    model: OperatingModel, origins: pd.DataFrame, status: pd.DataFrame, diagnostics: Diagnostics
) -> str:
    return "\n".join(
        [
            opening("", _answer(model, diagnostics)),
            f"\nStatus at the start of {model.year}:",
            text_table(shown_status(status, model)),
            "\nOrigins (values are those of the oldest age or the last year):",
            text_table(with_intervals(origins)),
            "\nThe operating model is saved as operating_model.nc under --out.",
        ]
    )


def report(
    model: OperatingModel,
    origins: pd.DataFrame,
    status: pd.DataFrame,
    diagnostics: Diagnostics,
    title: str,
    notes: Sequence[str],
) -> Report:
    from bayesmp.jobs.import_draws.figures import MOST_STOCKS, by_age, stock_status

    figures: Figures = {"status": lambda: stock_status(model)}
    shown = f" The first {MOST_STOCKS} stocks are drawn." if len(model.stocks) > MOST_STOCKS else ""
    sections = [
        Section(
            f"Status at the start of {model.year}",
            "These are worked out from the imported state and biology, with this model's "
            f"dynamics. Compare them with the assessment's own before projecting.{shown}",
            shown_status(status, model),
            "status",
        )
    ]
    if isinstance(dynamics := model.dynamics, AgeStructured):
        figures["ages"] = lambda: by_age(dynamics, model.stocks, model.unit)
        sections.append(Section("By age", "Medians and 90% intervals.", figure="ages"))
    text = "Where a quantity varies with age or year, the values are those of the last."
    sections.append(Section("Origin of each quantity", text, with_intervals(origins)))
    sections += notes_section(notes)
    lead = _answer(model, diagnostics)
    return led_report(title or f"Operating model: {model.name}", lead, sections, figures)


def _answer(model: OperatingModel, diagnostics: Diagnostics) -> list[str]:
    kind = "age-structured" if isinstance(model.dynamics, AgeStructured) else "surplus-production"
    made = (
        f"{len(model.draws)} draws make the {kind} operating model '{model.name}', with "
        f"{len(model.series) or 'no'} index series."
    )
    r_hat, ess = diagnostics["r_hat_max"], diagnostics["ess_min"]
    if r_hat is None or ess is None:
        verdict = "Whether they have converged could not be judged."
    elif r_hat > R_HAT_LIMIT:
        verdict = "They may not have converged, so do not rely on it yet."
    elif ess < ESS_LIMIT:
        verdict = "They are too few to settle the tails, on which risk rests."
    else:
        verdict = "They pass the checks of convergence."
    return [f"{made} {verdict}", *status_lines(model)]
