"""The words of a year's TAC: its terminal summary and its report."""

from functools import partial

import pandas as pd

from bayesmp.jobs.shared.phrases import led_report, opening
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.headline import headline, of_sheet
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import exact_table, headed, text_table, with_unit
from bayesmp.rules.quotas import Setting

# In order of use: the decision's parts, what bound it, and then back towards the data.
_HEADINGS = {
    "species": "Catch by species",
    "areas": "Catch by area",
    "steps": "TAC before and after each constraint",
    "forecast": "Forecast from the assessment",
    "quantities": "Combined values and formulas",
    "fit": "The fitted production model",
    "levels": "Level of each series",
    "slopes": "Slope of each series (log, per year)",
}
_COLUMNS = {"unconstrained": "from the formula", "uncapped": "before caps", "bound": "binds"}


def tac_summary(advice: Advice) -> str:
    parts = [opening(_title(advice), headline(advice))]
    for each in _working(advice):
        table = "" if each.table is None else text_table(each.table)
        parts.append("\n".join(filter(None, [each.title, each.text, table])))
    return "\n\n".join([*parts, *_all_notes(advice)])


def tac_report(advice: Advice) -> Report:
    from bayesmp.jobs.tac.figures import plot_fit, plot_indices

    rule, has_data = advice.rule, "data" in advice.tables
    parameters = {name: float(rule.parameters[name]) for name in rule.definition.parameter_names}
    figures: Figures = {"indices": partial(plot_indices, advice)} if has_data else {}
    sections = _working(advice)
    indices = Section("Indices", "\n\n".join(_all_notes(advice)), figure=next(iter(figures), None))
    if not rule.definition.series:
        indices = Section("Notes", indices.text)
    # The figures follow the tables that state the decision.
    stated = ("species", "areas", "steps")
    place = sum(len(advice.tables.get(name, ())) > 0 for name in stated)
    place = 1 if rule.definition.quotas else place
    if indices.text or rule.definition.series:
        sections.insert(place, indices)
    fits = {each.name: each for sheet in advice.sheets for each in sheet.fits if each.fit.converged}
    for name, fitted in fits.items():
        figure = "fit" if len(fits) == 1 else f"fit_{name}"
        figures[figure] = partial(plot_fit, fitted)
        text = "The bar is one standard error each way, and the residuals are of the logs."
        sections.insert(place + 1, Section(f"The fit of '{name}'", text, figure=figure))
    if has_data:
        sections.append(Section("Values used", table=_values_by_year(advice)))
    if "ages" in advice.tables:
        text = (
            "The fishing mortality is that which takes the TAC. A spawning weight is the output of "
            "a fish at the start of the year, after any natural deaths before it spawns."
        )
        sections.append(Section("The forecast by age", text, advice.tables["ages"]))
    if parameters:
        rows = {"parameter": list(parameters), "value": list(parameters.values())}
        sections.append(Section("Parameters", table=exact_table(rows)))
    return led_report(_title(advice), headline(advice), sections, figures)


def _title(advice: Advice) -> str:
    what = "quotas" if len(advice.rule.definition.quotas) > 1 else "TAC"
    return f"{advice.title}: the {what} for {advice.year}"


def _working(advice: Advice) -> list[Section]:
    """The worksheets. With `quotas`, they follow an overview and each has a heading."""
    definition = advice.rule.definition
    if not definition.quotas:
        return _sections(advice.sheets[0])
    overview = with_unit("Quotas, each for the whole year", definition.unit)
    sections = [Section(overview, table=_overview(advice))]
    for sheet in advice.sheets:
        stage, quota = sheet.setting
        title = f"Stage '{stage}': {quota}" if stage else f"Quota '{quota}'"
        sections.append(Section(title, " ".join(of_sheet(sheet))))
        sections += _sections(sheet)
    return sections


def _sections(sheet: Worksheet) -> list[Section]:
    unit, sections = sheet.definition.unit, []
    for name, heading in _HEADINGS.items():
        if len(table := sheet.tables.get(name, ())) == 0:
            continue
        title = with_unit(heading, unit if name in ("species", "steps", "areas") else "")
        words = [each.words(unit) for each in sheet.revisions if name == "quantities"]
        words += [each.words for each in sheet.fits if name == "fit"]
        words += [sheet.forecast.words] if sheet.forecast and name == "forecast" else []
        table = headed(table, _COLUMNS | (sheet.forecast.headings if sheet.forecast else {}))
        sections.append(Section(title, "\n\n".join(words), table, is_subsection=sheet.is_named))
    return sections


def _overview(advice: Advice) -> pd.DataFrame:
    """Each quota last year, and as each stage so far has set it."""
    rows: dict[str, dict[str, object]] = {
        name: {"quota": name, "last year": advice.previous[name]}
        for name in advice.rule.definition.quotas
    }
    decided = {each.setting: each.tac for each in advice.sheets}
    undecided = "pending" if advice.awaited else "not worked out"
    headings = {"last year": str(advice.year - 1)}
    for stage, quota in (each.setting for each in advice.rule.parts):
        rows[quota][f"at {stage}"] = decided.get(Setting(stage, quota), undecided)
        headings[f"at {stage}"] = f"{advice.year} {stage}".strip()
    table = exact_table(list(rows.values())).reindex(columns=["quota", *headings])
    return headed(table, headings)


def _all_notes(advice: Advice) -> list[str]:
    calibrated = [
        f"{row.series} {row.year} (times {row.gear_factor:.6g})"
        for row in advice.tables.get("data", pd.DataFrame()).itertuples()
        if row.gear_factor != 1
    ]
    gear = [f"Calibrated for gear: {', '.join(calibrated)}."] if calibrated else []
    return [*gear, *advice.notes]


def _values_by_year(advice: Advice) -> pd.DataFrame:
    table = advice.tables["data"].pivot(index="year", columns="series", values="value")
    table = exact_table(table.reindex(columns=advice.series).reset_index())
    return headed(table, {name: name for name in advice.series})
