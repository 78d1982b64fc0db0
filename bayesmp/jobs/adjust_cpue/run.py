"""Survey CPUE adjusted for the removals taken before the survey."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.apportionment.adjustment import adjust
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.adjust_cpue.cautions import gap_warnings
from bayesmp.jobs.adjust_cpue.inputs import read_area_surveys
from bayesmp.jobs.adjust_cpue.result import AdjustedCpue
from bayesmp.jobs.adjust_cpue.study import AdjustmentStudy
from bayesmp.jobs.adjust_cpue.unused_keys import unused_settings
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given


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
    warnings += gap_warnings(surveys, rows, chosen.weights) + unused_settings(chosen, surveys)
    return AdjustedCpue(chosen, rows, warnings)
