"""The tables, summary and report of a seasonal operating model."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayesmp.inference.sampling.diagnostics import R_HAT_LIMIT
from bayesmp.jobs.season_model.inputs import StockInputs
from bayesmp.jobs.season_model.members import Made
from bayesmp.jobs.shared.phrases import led_report, opening, with_intervals
from bayesmp.jobs.shared.stock_status import shown_status, status_lines
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import text_table, with_unit
from bayesmp.wording import joined, quoted

Tables = Mapping[str, pd.DataFrame]


def assumptions(stocks: Mapping[str, StockInputs], made: Mapping[str, Made]) -> list[str]:
    """What no data gave, for each stock. These notes go with the model."""
    notes = []
    for name, inputs in stocks.items():
        entry, survey = inputs.entry, inputs.entry.biomass_survey
        parts = [f"a biomass survey with a CV of {survey.cv:g}"]
        if entry.peak_recruits is not None:
            parts.append("its stock-recruit curve")
        if made[name].origins["curve_biomass"] == "assumed":
            parts.append(f"recruitment that falls below {entry.breakpoint:.0%} of unfished biomass")
        elif entry.curve_biomass is not None and entry.peak_recruits is None:
            parts.append("its curve_biomass")
        if inputs.calibration is not None and entry.survey_month is None:
            parts.append(f"a recruit survey at month {inputs.survey_month:g}")
        if entry.bycatch_with:
            parts.append(f"its bycatch with {entry.bycatch_with}")
        parts.append("the same weights and mortality in every season")
        notes.append(f"Stated or assumed for {name}: {'; '.join(parts)}.")
    return notes


def recruitment_table(
    model: OperatingModel, made: Mapping[str, Made], fits_correlation: bool
) -> pd.DataFrame:
    rows = []
    for name, each in made.items():
        draws = each.member.recruitment
        values = (draws.peak, draws.scale, draws.sigma, draws.autocorrelation)
        rows += [
            (name, quantity, origin, value)
            for (quantity, origin), value in zip(each.origins.items(), values, strict=True)
        ]
    if (matrix := model.variability.correlation) is not None:
        origin = "fitted" if fits_correlation else "stated"
        for (one, first), (other, second) in combinations(enumerate(model.stocks), 2):
            rows.append((first, f"correlation with {second}", origin, matrix[one, other]))
    return pd.DataFrame(
        {"stock": stock, "quantity": quantity, "origin": origin} | percentiles(values, -1)
        for stock, quantity, origin, values in rows
    )


def status_table(model: OperatingModel) -> pd.DataFrame:
    spawning = model.dynamics.current("spawning")
    unfished = model.reference_points.unfished_spawning_biomass
    quantities = {
        "spawning_biomass": spawning,
        "unfished_spawning_biomass": unfished,
        "depletion": spawning / unfished,
    }
    if model.history.spawning_biomass is not None:
        quantities["lowest_spawning_biomass"] = model.history.spawning_biomass.min(axis=0)
    return pd.DataFrame(
        {"stock": stock, "quantity": name} | percentiles(values[place], -1)
        for place, stock in enumerate(model.stocks)
        for name, values in quantities.items()
    )


def surveys_table(model: OperatingModel) -> pd.DataFrame:
    """Medians over the draws."""
    return pd.DataFrame(
        {"series": each.name, "sees": each.biomass, "month": each.month}
        | {name: np.median(getattr(each, name)) for name in ("catchability", "power", "sigma")}
        for each in model.series
    )


def summary(model: OperatingModel, made: Mapping[str, Made], tables: Tables) -> str:
    return "\n".join(
        [
            opening("", _answer(model, made)),
            f"\n{_status_title(model)}:",
            text_table(shown_status(tables["stock_status"], model)),
            "\nRecruitment:",
            text_table(_shown_recruitment(tables["recruitment"], model.unit)),
            "\nSurveys (medians):",
            text_table(tables["surveys"]),
            "\nThe operating model is saved as operating_model.nc under --out.",
            *model.provenance["notes"],
        ]
    )


def report(model: OperatingModel, made: Mapping[str, Made], tables: Tables, title: str) -> Report:
    from bayesmp.jobs.season_model.figures import stock_and_recruits

    members = {name: each.member for name, each in made.items()}
    figures: Figures = {"stock_recruit": lambda: stock_and_recruits(members, model)}
    sections = [
        Section(
            _status_title(model),
            "The unfished level is where mean recruitment would hold the stock with no catch.",
            shown_status(tables["stock_status"], model),
        ),
        Section(
            "Recruitment",
            "The curve gives mean recruitment, and its band is the doubt about that mean. Single "
            "seasons vary far more: nine in ten should lie between the dashed lines.",
            _shown_recruitment(tables["recruitment"], model.unit),
            "stock_recruit",
        ),
        Section(
            "Surveys",
            "Medians over the draws. A rule reads each series by this name: one at month 12 with a "
            "lag of 1, and the recruit survey with a lag of 0, at a stage from its month on.",
            tables["surveys"],
        ),
        *notes_section(model.provenance["notes"]),
    ]
    lead = _answer(model, made)
    return led_report(title or f"Operating model: {model.name}", lead, sections, figures)


def _status_title(model: OperatingModel) -> str:
    return f"Status at the start of {model.year}"


def _answer(model: OperatingModel, made: Mapping[str, Made]) -> list[str]:
    series = joined([each.name for each in model.series])
    lines = [
        f"{len(model.draws)} draws make the seasonal operating model '{model.name}', which has "
        f"the series {series}.",
        *status_lines(model),
    ]
    r_hats = {
        name: each.diagnostics["r_hat_max"] for name, each in made.items() if each.diagnostics
    }
    if failed := [name for name, each in r_hats.items() if each is None or each > R_HAT_LIMIT]:
        lines.append(
            f"The fit of recruitment has not converged for {quoted(failed)}, so do not rely on "
            "the model yet."
        )
    if assumed := [name for name, at in made.items() if at.origins["curve_biomass"] == "assumed"]:
        lines.append(
            f"For {quoted(assumed)}, the level at which recruitment starts to fall is assumed, "
            "and any risk rests on that."
        )
    return lines


def _shown_recruitment(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    words = {
        "peak_recruits": "most recruits, on average",
        "curve_biomass": with_unit("biomass that scales the curve", unit),
        "sigma": "sd of ln recruitment",
    }
    return with_intervals(table.assign(quantity=table["quantity"].replace(words)))
