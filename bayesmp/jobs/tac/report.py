"""The words of a year's TAC: its terminal summary and its report."""

from functools import partial

import pandas as pd

from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Report, Section
from bayesmp.report.text import exact_table, headed, text_table, with_unit

_HEADINGS = {
    "levels": "Level of each series",
    "slopes": "Slope of each series (log, per year)",
    "quantities": "Combined values and formulas",
    "species": "Catch by species",
    "steps": "TAC before and after each constraint",
    "areas": "Catch by area",
}


def tac_summary(sheet: Worksheet) -> str:
    parts = [f"{sheet.title}: the TAC for {sheet.year}\n{sheet.answer}"]
    parts += [f"{heading}\n{text_table(sheet.tables[name])}" for name, heading in _headings(sheet)]
    return "\n\n".join([*parts, *_all_notes(sheet)])


def tac_report(sheet: Worksheet) -> Report:
    from bayesmp.jobs.tac.figures import plot_indices

    definition = sheet.rule.definition
    parameters = {name: float(sheet.rule.parameters[name]) for name in definition.parameters}
    sections = [
        Section("Indices", "\n\n".join(_all_notes(sheet)), figure="indices"),
        *(Section(heading, table=sheet.tables[name]) for name, heading in _headings(sheet)),
        Section("Values used", table=_values_by_year(sheet)),
    ]
    if parameters:
        rows = {"parameter": list(parameters), "value": list(parameters.values())}
        sections.append(Section("Parameters", table=exact_table(rows)))
    title = f"{sheet.title}: the TAC for {sheet.year}"
    return Report(title, sheet.answer, sections, {"indices": partial(plot_indices, sheet)})


def _headings(sheet: Worksheet) -> list[tuple[str, str]]:
    unit = sheet.rule.definition.unit
    return [
        (name, with_unit(heading, unit if name in ("species", "steps", "areas") else ""))
        for name, heading in _HEADINGS.items()
        if len(sheet.tables.get(name, ()))
    ]


def _all_notes(sheet: Worksheet) -> list[str]:
    calibrated = [
        f"{row.series} {row.year} (times {row.gear_factor:.6g})"
        for row in sheet.tables["data"].itertuples()
        if row.gear_factor != 1
    ]
    gear = [f"Calibrated for gear: {', '.join(calibrated)}."] if calibrated else []
    return [*gear, *sheet.notes]


def _values_by_year(sheet: Worksheet) -> pd.DataFrame:
    table = sheet.tables["data"].pivot(index="year", columns="series", values="value")
    table = exact_table(table.reindex(columns=list(sheet.values)).reset_index())
    return headed(table, {name: name for name in sheet.values})
