"""Survey CPUE adjusted for the removals taken before the survey."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.apportionment.adjustment import AreaSurveys, adjust
from bayesmp.apportionment.shares import averaging_weights
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.adjust_cpue.inputs import read_area_surveys
from bayesmp.jobs.adjust_cpue.result import AdjustedCpue
from bayesmp.jobs.adjust_cpue.study import AdjustmentStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.unused_keys import changed, not_used


@job
def adjust_cpue(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    table: TableLike | None = None,
    reference_fraction: float | None = None,
    harvest_rates: str | None = None,
    weights: Sequence[float] | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> AdjustedCpue:
    """Adjust survey CPUE to what it would be after `reference_fraction` of the year's removals.

    `study` is a bundled name, a .toml file, or the table itself. The table has the columns year,
    area, cpue, harvest_rate and proportion_before. With bottom_area too, the result holds each
    area's share of biomass, from an average of CPUE whose `weights` start with the year itself.
    `harvest_rates` is "given" or "self-consistent".
    """
    study, source = study_and_table(study, table)
    overrides = given(
        table=source,
        reference_fraction=reference_fraction,
        harvest_rates=harvest_rates,
        weights=None if weights is None else list(weights),
        seed=seed,
    )
    chosen = load_study(AdjustmentStudy, study, overrides, settings)
    surveys, places, warnings = read_area_surveys(chosen.table, chosen, chosen.in_percent)
    results = {"cpue": surveys.cpue, "proportion_before": surveys.proportion_before}
    results |= adjust(surveys, chosen)
    year, area = np.transpose(places)
    rows = pd.DataFrame(
        {
            "year": surveys.years[year],
            "area": [surveys.areas[place] for place in area],
            **{name: values[year, area] for name, values in results.items()},
        }
    )
    warnings += _gaps(surveys, rows, chosen.weights) + _unused(chosen, surveys)
    return AdjustedCpue(chosen, rows, warnings)


def _unused(study: AdjustmentStudy, surveys: AreaSurveys) -> list[str]:
    """Warnings about keys that the table leaves nothing to do."""
    errors, found = study.uncertainty, []

    def note(keys: list[str], reason: str) -> None:
        found.extend(not_used(changed(errors, keys), reason, "uncertainty"))

    if surveys.bottom_area is None:
        reason = "the table has no bottom_area, so there are no shares to average for"
        found += not_used(changed(study, ["weights"]), reason)
    rate_sd, before_sd = surveys.harvest_rate_sd, surveys.proportion_before_sd
    if not ((rate_sd > 0) & (rate_sd == surveys.harvest_rate * errors.harvest_rate_cv)).any():
        note(["harvest_rate_cv"], "each row has its own in the table, or a harvest rate of 0")
    if not (before_sd == errors.proportion_before_sd).any():
        note(["proportion_before_sd"], "each row has its own in the table, or is exactly 0 or 1")
    if not ((rate_sd > 0) | (before_sd > 0)).any():
        note(
            ["year_correlation", "area_correlation", "draws"],
            "no input is uncertain. Set uncertainty.harvest_rate_cv or proportion_before_sd",
        )
    elif surveys.bottom_area is None:
        note(
            ["year_correlation", "area_correlation"],
            "the table has no bottom_area, so each row is adjusted alone",
        )
    return found


def _gaps(surveys: AreaSurveys, rows: pd.DataFrame, weights: Sequence[float]) -> list[str]:
    """Warnings about shares that rest on fewer surveys than the weights ask for."""
    if surveys.bottom_area is None:
        return []
    averaged = (averaging_weights(np.isfinite(surveys.cpue), weights) > 0).sum(axis=1)
    listed = np.isin(surveys.years, rows["year"])
    empty = listed & np.isin(surveys.years, rows["year"][rows["share"].isna()])
    short = (listed & ~empty)[:, None] & (averaged < np.count_nonzero(weights))

    def name(flags: np.ndarray) -> str:
        """The years, each with the areas concerned unless that is all of them."""
        return ", ".join(
            f"{year}" if row.all() else f"{year} ({', '.join(np.array(surveys.areas)[row])})"
            for year, row in zip(surveys.years, flags, strict=True)
            if row.any()
        )

    warnings = []
    if short.any():
        warnings.append(
            f"The CPUE average has fewer than {np.count_nonzero(weights)} surveys in "
            f"{name(short)}. The weights were rescaled over the surveys that exist."
        )
    if empty.any():
        lacking = averaged == 0
        lacking |= ~lacking.any(axis=1, keepdims=True)
        warnings.append(
            f"There are no shares for {name(empty[:, None] & lacking)}: an area has no survey in "
            "the years averaged, or every CPUE is 0."
        )
    return warnings
