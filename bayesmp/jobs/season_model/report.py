"""The tables, summary and report of a seasonal operating model."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from bayesmp.jobs.season_model.inputs import StockInputs
from bayesmp.jobs.season_model.members import Made
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import text_table, with_unit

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


def summary(model: OperatingModel, tables: Tables) -> str:
    return "\n".join(
        [
            _answer(model),
            "\nRecruitment:",
            text_table(tables["recruitment"]),
            f"\n{_status_title(model)}:",
            text_table(tables["stock_status"]),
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
            "Recruitment",
            "The curve gives mean recruitment, and its band is the doubt about that mean. Single "
            "seasons vary far more: nine in ten should lie between the dashed lines.",
            tables["recruitment"],
            "stock_recruit",
        ),
        Section(
            _status_title(model),
            "The unfished level is where mean recruitment would hold the stock with no catch.",
            tables["stock_status"],
        ),
        Section(
            "Surveys",
            "Medians over the draws. A rule reads each series by this name: one at month 12 with a "
            "lag of 1, and the recruit survey with a lag of 0, at a stage from its month on.",
            tables["surveys"],
        ),
        *notes_section(model.provenance["notes"]),
    ]
    return Report(title or f"Operating model: {model.name}", _answer(model), sections, figures)


def _status_title(model: OperatingModel) -> str:
    return with_unit(f"Status at the start of {model.year}", model.unit)


def _answer(model: OperatingModel) -> str:
    return (
        f"{len(model.draws)} draws make the seasonal operating model '{model.name}', which starts "
        f"in {model.year} and has the series {', '.join(each.name for each in model.series)}."
    )
