"""The table of past recruit surveys and assessed recruitment."""

import numpy as np

from bayesmp.inference.survey_data import LARGEST_CV, USUAL_CV, SurveyHistory
from bayesmp.io.sources import TableSource
from bayesmp.io.tables import read_table

_UNDER_LOG = "Its logarithm is taken: leave the cell blank to omit the year, or correct it."
_AS_FRACTION = "Write it as a fraction: 0.2, or 20%."
_CV = {"at_least": 0, "at_most": LARGEST_CV, "percent": True, "advice": _AS_FRACTION}
_OPTIONAL: dict[str, dict] = {
    "cv": _CV,
    "timing": {"at_least": -12, "at_most": 24, "advice": "Give it in months."},
    "catch_before_survey": {"at_least": 0},
    "coverage": {"above": 0, "at_most": 1, "percent": True, "advice": _AS_FRACTION},
    "recruitment_cv": _CV,
}


def read_history(source: TableSource) -> tuple[SurveyHistory, list[str]]:
    """The history in year order, and warnings from reading it."""
    table = read_table(source, "history", ["year", "survey", "recruitment"], list(_OPTIONAL))
    year = table.years()
    table.require_unique(year.tolist(), "year", "year")
    survey = table.numbers("survey", missing=True, above=0, advice=_UNDER_LOG)
    recruitment = table.numbers("recruitment", missing=True, above=0, advice=_UNDER_LOG)
    paired = np.isfinite(survey * recruitment)
    optional = {}
    for column, bounds in _OPTIONAL.items():
        if table.has(column) and not table.is_blank(column):
            optional[column] = values = table.numbers(column, missing=True, **bounds)
            for index in np.flatnonzero(paired & np.isnan(values)).tolist():
                raise table.error(
                    index, column, "every survey needs this if any has it. Fill it in."
                )
            if bounds is _CV:
                table.warnings += [
                    f"{table.where(index, column)}: a CV of {values[index]:g} is "
                    f"{values[index]:.0%}. Check that it is a fraction, not a percentage."
                    for index in np.flatnonzero(values > USUAL_CV)[:1].tolist()
                ]
    for column, values in (("survey", survey), ("recruitment", recruitment)):
        if paired.any():
            folds = np.abs(np.log10(values / np.nanmedian(values)))
            table.warnings += [
                f"{table.where(index, column)}: {values[index]:g} is over 100 times away from "
                "the other years. Check its unit."
                for index in np.flatnonzero(folds > 2).tolist()
            ]
    unused = [header for header in table.other_columns if not table.is_blank(header)]
    if unused:
        table.warnings.append(
            f"{table.name}: these columns were not used: {', '.join(unused)}. "
            f"A history may also have {', '.join(_OPTIONAL)}."
        )
    history = SurveyHistory(table.name, year, survey, recruitment, **optional)
    return history.select(np.argsort(year)), table.warnings
