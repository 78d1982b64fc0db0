"""The table of past recruit surveys and assessed recruitment."""

import numpy as np

from bayesmp.inference.cvs import LARGEST_CV
from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table
from bayesmp.io.tables.value_checks import check_column, read_cvs

_UNDER_LOG = "Its logarithm is taken: leave the cell blank to omit the year, or correct it."
_AS_FRACTION = "Write it as a fraction: 0.2, or 20%."
_OPTIONAL: dict[str, dict] = {
    "cv": {},
    "timing": {"at_least": -12, "at_most": 24, "advice": "Give it in months."},
    "catch_before_survey": {"at_least": 0},
    "coverage": {"above": 0, "at_most": 1, "percent": True, "advice": _AS_FRACTION},
    "recruitment_cv": {},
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
            optional[column] = values = (
                read_cvs(table, column, LARGEST_CV)
                if column.endswith("cv")
                else table.numbers(column, missing=True, **bounds)
            )
            if (lacking := paired & np.isnan(values)).any():
                cause = "every survey needs this if any has it. Fill it in."
                raise table.error(int(lacking.argmax()), column, cause)
    for column, values in (("survey", survey), ("recruitment", recruitment)):
        check_column(table, column, values)
    history = SurveyHistory(table.name, year, survey, recruitment, **optional)
    return history.select(np.argsort(year)), table.account(
        f"A history may also have {', '.join(_OPTIONAL)}."
    )
