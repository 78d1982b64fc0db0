"""The table of a stock's past spawning biomass and recruitment."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.recruitment.draws import RecruitmentHistory
from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table
from bayesmp.io.tables.value_checks import check_column

_UNDER_LOG = "Its logarithm is taken: leave the cell blank to omit the year, or correct it."
_SAME_WITHIN = 0.1  # in ln recruitment, in a typical year


def read_past(source: TableSource) -> tuple[RecruitmentHistory, list[str]]:
    """The past in year order, and warnings from reading it."""
    table = read_table(source, "past", ["year", "recruitment"], ["spawning_biomass"])
    year = table.years()
    table.require_unique(year.tolist(), "year", "year")

    def read(column: str) -> Floats:
        values = table.numbers(column, missing=True, above=0, advice=_UNDER_LOG)
        check_column(table, column, values)
        return values

    past = RecruitmentHistory.without_spawning(year, read("recruitment"))
    if table.has("spawning_biomass") and not table.is_blank("spawning_biomass"):
        past = past._replace(spawning_biomass=read("spawning_biomass"))
    return past.select(np.argsort(year)), table.account("It may also have spawning_biomass.")


def past_spawning(past: RecruitmentHistory, season: int) -> tuple[Floats | None, list[str]]:
    """Spawning biomass up to the season before `season`, (year, 1), if none of it is missing."""
    if not past.has_spawning:
        return None, []
    known = np.isfinite(past.spawning_biomass)
    lacking = np.setdiff1d(np.arange(past.year[known][0], season), past.year[known])
    if lacking.size:
        return None, [
            f"Its past has no spawning_biomass for {lacking[0]}, so the model keeps none, and "
            f'cannot have a risk_limit of "lowest". Fill in every year up to {season - 1}.'
        ]
    return past.spawning_biomass[known, None], []


def unlike_history(past: RecruitmentHistory, history: SurveyHistory) -> list[str]:
    """Warn if the survey was calibrated on other recruitments than the curve will be fitted to."""

    def gap(shift: int) -> float:
        _, ours, theirs = np.intersect1d(past.year + shift, history.year, return_indices=True)
        logs = np.log(past.recruitment[ours] / history.recruitment[theirs])
        logs = logs[np.isfinite(logs)]
        return float(np.median(np.abs(logs))) if logs.size else np.nan

    if not gap(0) > _SAME_WITHIN:
        return []
    advice = "Take both from one assessment, in one unit: the survey's k depends on which."
    for shift, way in ((1, "later"), (-1, "earlier")):
        if gap(shift) < gap(0) / 2:
            advice = (
                f"They agree better with the past's moved a year {way}. Put each recruitment in "
                "the row of the season that surveys it."
            )
    return [
        f"Recruitment in its past and in {history.name} typically differs by a factor of "
        f"{np.exp(gap(0)):.3g}. {advice}"
    ]
