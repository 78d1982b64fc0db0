"""A survey by age as the one index a year that a rule can use."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.tables import Span, StockTables, on_years
from bayesmp.io.assessments.record import ByYear, Index

WEIGHT_YEARS = 5  # the last, whose mean stock weights turn an index by age into one of biomass
LEAST_COVERED = 0.8  # of the expected index, by the ages that a year's survey did observe
LEAST_YEARS = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    name: str
    first_year: int
    values: Floats  # (year, age), NaN where missing; one column unless it follows 'ages'
    follows: Literal["ages", "spawning", "biomass", "numbers"] = "ages"
    ages: range | None = None  # None for all
    timing: float = 0.0
    has_plus_group: bool = False  # whether its oldest age counts all older fish
    catchability: Floats | None = None  # (age,), if the assessment gives it
    covariance: Floats | None = None  # (age, age), of its log errors


def survey_indices(surveys: Iterable[Survey], tables: StockTables, span: Span) -> tuple[Index, ...]:
    """Notes and warnings are added to those of `tables`."""
    indices: dict[str, Index] = {}
    for survey in surveys:
        if not 0 <= survey.timing <= 1 or np.isinf(survey.values).any():
            raise InputError(
                f"{tables.source}: the survey '{survey.name}' needs finite values, and a time of "
                "year from 0 to 1. Correct it."
            )
        name = " ".join(survey.name.split()) or "survey"
        if name in indices:
            name = f"{name} {len(indices) + 1}"
        if index := _index(survey, name, tables, span):
            indices[name] = index
        else:
            tables.warnings.append(
                f"The survey '{name}' was left out: it shares fewer than {LEAST_YEARS} full years "
                "with the assessment's years and ages."
            )
    return tuple(indices.values())


def _members(survey: Survey, ages: range) -> Floats:
    """(survey's column, age): 1 where the column counts that age of the stock."""
    seen, stock = np.array(survey.ages or ages), np.array(ages)
    members = (seen[:, None] == stock).astype(float)
    if survey.has_plus_group:
        members[-1] = stock >= seen[-1]
    return members if survey.follows == "ages" else members.sum(axis=0, keepdims=True)


def _index(survey: Survey, name: str, tables: StockTables, span: Span) -> Index | None:
    years = range(tables.years[span.first], tables.first_year + span.projected + 1)
    values = on_years(np.where(survey.values < 0, np.nan, survey.values), survey.first_year, years)
    members = _members(survey, tables.ages)
    if survey.follows == "ages" and survey.ages and tables.has_plus_group:
        older = np.array(survey.ages) > tables.ages[-1]
        if older.any() and tables.ages[-1] in survey.ages:
            values[:, survey.ages.index(tables.ages[-1])] += np.nansum(values[:, older], axis=1)

    recent = slice(max(span.first, span.projected - WEIGHT_YEARS), span.projected)
    stock_weight = tables.stock_weight[recent].mean(axis=0)
    counted = stock_weight if survey.follows == "biomass" else np.ones_like(stock_weight)
    alive = tables.numbers * np.exp(-survey.timing * tables.mortality)
    present = (alive * counted).sum(axis=1) @ members.T
    if survey.follows == "spawning":
        present = tables.spawning()[:, None]
    present = on_years(present[: span.schedules_end], tables.first_year, years)

    catchability = survey.catchability
    if catchability is None:  # the estimate of greatest likelihood, under lognormal errors
        usable = (values > 0) & (present > 0)
        logs = np.where(usable, np.log(values / present), 0)
        catchability = np.exp(logs.sum(axis=0) / usable.sum(axis=0))
    is_used = (catchability > 0) & members.any(axis=1) & (values > 0).any(axis=0)
    weight = np.ones(len(members))
    if is_used.sum() > 1:
        at_age = members @ stock_weight.mean(axis=0) / members.sum(axis=1)
        weight = at_age if (at_age[is_used] > 0).any() else weight
    scale = (catchability * weight)[is_used]
    values, parts = values[:, is_used] * weight[is_used], present[:, is_used] * scale

    is_seen, expected = np.isfinite(values), parts.sum(axis=1)
    covered = np.where(is_seen.all(axis=1), 1, (parts * is_seen).sum(axis=1) / expected)
    observed = np.nansum(values, axis=1) / covered
    is_kept = (covered >= LEAST_COVERED) & (observed > 0) & np.isfinite(observed)
    is_fitted = is_kept & (expected > 0) & np.isfinite(expected)
    if is_fitted.sum() < LEAST_YEARS:
        return None

    def by_year(series: Floats, is_wanted: np.ndarray) -> ByYear:
        return {years[row]: float(series[row]) for row in np.flatnonzero(is_wanted)}

    errors: ByYear = {}
    if survey.covariance is not None:  # by the delta method
        shares = parts * is_seen / (expected * covered)[:, None]
        variance = ((shares @ survey.covariance[np.ix_(is_used, is_used)]) * shares).sum(axis=1)
        errors = by_year(np.sqrt(variance), is_fitted & (variance > 0) & np.isfinite(variance))
    gaps = int((is_kept & (covered < 1)).sum()), int((is_seen.any(axis=1) & ~is_kept).sum())
    tables.notes.append(_describe(survey, name, is_used, *gaps))
    return Index(
        name=name,
        kind="survey",
        observed=by_year(observed, is_kept),
        expected=by_year(expected, is_fitted),
        standard_error=errors,
        timing=survey.timing,
        weight_seen=None if survey.follows == "spawning" else scale @ members[is_used] * counted,
    )


def _describe(survey: Survey, name: str, is_used: np.ndarray, raised: int, dropped: int) -> str:
    what = {"spawning": "spawning biomass"}.get(survey.follows, survey.follows)
    if survey.follows == "ages" and survey.ages:
        ages = np.array(survey.ages)[is_used]
        what = f"numbers at age {ages[0]}"
        if len(ages) > 1:
            what = f"biomass, the sum over ages {ages[0]}-{ages[-1]} at recent stock weights"
    given = "the fit's" if survey.catchability is not None else "estimated from the numbers at age"
    return (
        f"'{name}' is an index of {what}. Its catchability is {given}."
        + (f" {raised} year(s) were raised for ages that they lack." if raised else "")
        + (f" {dropped} year(s) were left out, as 0 or lacking too many ages." if dropped else "")
    )
