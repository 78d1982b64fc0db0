"""The surveys of earlier seasons, which are shown beside this season's and change no TAC."""

from typing import Protocol

import numpy as np
import pandas as pd

from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table
from bayesmp.io.tables.value_checks import check_column
from bayesmp.wording import periods

_OTHER_UNIT = 30  # a ratio of geometric means that no run of good or bad years explains


class HasSurveys(Protocol):
    """The view of a revision, or of its sensitivity."""

    @property
    def history(self) -> SurveyHistory | None: ...

    @property
    def listed_surveys(self) -> "pd.Series[float] | None": ...


def past_surveys(view: HasSurveys) -> "pd.Series[float]":
    """Results in the unit of `--survey`, by year, rising; empty if none are known.

    They are the study's `past_surveys`, or else those of its history. A stored calibration holds
    no series.
    """
    if view.listed_surveys is not None:
        return view.listed_surveys
    if view.history is None:
        return _by_year(np.empty(0, np.int64), np.empty(0))
    return _by_year(view.history.year, view.history.survey)


def read_past_surveys(
    source: TableSource, season: int | None, calibration: Calibration
) -> tuple["pd.Series[float]", list[str]]:
    """The table's surveys from before `season`, and warnings."""
    table = read_table(source, "past surveys", ["year", "survey"], flag="--column past_surveys.")
    year = table.years()
    table.require_unique(year.tolist(), "year", "year")
    advice = "The curve's scale is logarithmic: leave the cell blank to omit the year."
    survey = table.numbers("survey", missing=True, above=0, advice=advice)
    check_column(table, "survey", survey)
    found, warnings = _by_year(year, survey), table.account(quiet=True)
    if season is not None and (later := found.index[found.index >= season]).size:
        found = found.drop(later)
        warnings.append(
            f"{table.name}: {periods(later)} is not before the season, {season}, so is not shown "
            "as a past survey."
        )
    typical = float(np.exp(np.log(found).mean())) if len(found) else calibration.typical_survey
    if not 1 / _OTHER_UNIT < typical / calibration.typical_survey < _OTHER_UNIT:
        warnings.append(
            f"The past surveys in {table.name} are around {typical:.3g}, but those of the "
            f"calibration are around {calibration.typical_survey:.3g}. Are they in another unit?"
        )
    return found, warnings


def _by_year(year: np.ndarray, survey: np.ndarray) -> "pd.Series[float]":
    return pd.Series(survey, pd.Index(year, name="year"), name="survey").dropna().sort_index()
