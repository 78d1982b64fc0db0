"""The regression of a recruit survey on assessed recruitment, with its variants compared."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.fit_survey.result import SurveyRegressionFit
from bayesmp.jobs.fit_survey.study import SurveyStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given


@job
def fit_survey(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    history: TableLike | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> SurveyRegressionFit:
    """Fit ln survey = ln k + ln recruitment + error, and rank its variants by LOO.

    `study` is a bundled name, a .toml file, or the history itself, with the columns year, survey
    and recruitment. `settings` are study keys, such as {"calibration.k": "drift", "peels": 5}.
    """
    study, source = study_and_table(study, history)
    overrides = given(history=source, sampler__seed=seed)
    return SurveyRegressionFit(load_study(SurveyStudy, study, overrides, settings))
