"""How a TAC would differ with other data."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesmp.io.rule_files import RuleLike
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.tac.calculation import work_out
from bayesmp.jobs.tac.cautions import tac_warnings
from bayesmp.jobs.tac.inputs import case_flags, read_case
from bayesmp.jobs.what_if.analyses import age_sensitivity, next_year, sensitivity, survey_table
from bayesmp.jobs.what_if.inputs import followed, series_sigmas, sigma_warnings
from bayesmp.jobs.what_if.result import WhatIfResult
from bayesmp.jobs.what_if.view import WhatIfs
from bayesmp.precision import float64


@job
def what_if(
    study: RuleLike | None = None,
    *,
    rule: RuleLike | None = None,
    indices: TableLike | None = None,
    catches: TableLike | None = None,
    assessment: TableLike | None = None,
    year: int | None = None,
    previous_tac: float | None = None,
    last_open_tac: float | None = None,
    previous_quotas: Mapping[str, float] | None = None,
    stage: str | None = None,
    missed: Sequence[str] | None = None,
    quota: str | None = None,
    sigma: Mapping[str, float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> WhatIfResult:
    """The TAC for `year` with other data, and the distribution of the TAC for the year after.

    It takes the inputs of `tac`. `sigma` gives the standard deviation of a series' log. Of a rule
    with stages or several quotas, it follows one `quota`, at the last stage that is decided.
    """
    flags = case_flags(year, previous_tac, last_open_tac, previous_quotas, stage, missed)
    flags |= given(
        what_if__quota=quota,
        what_if__sigma=dict(sigma) if sigma else None,
        what_if__replicates=replicates,
        what_if__seed=seed,
    )
    case = read_case("what-if", study, rule, indices, catches, assessment, flags, settings or {})
    advice = work_out(case)
    worksheet, sigmas = followed(case, advice), series_sigmas(case)
    sigma_of = dict(zip(sigmas["series"], sigmas["sigma"], strict=True))
    with float64():
        scenarios, warnings = survey_table(case, worksheet.setting, sigma_of)
        points = sensitivity(case, worksheet.setting)
        of_ages = age_sensitivity(case, worksheet.setting) if case.assessment else None
        draws, more_warnings = next_year(case, worksheet.setting, sigma_of, advice.sheets[-1].tac)
    if points.filter(like="tac_").isna().any(axis=None) or scenarios["tac"].isna().any():
        warnings.append("With some of these data the rule gives no TAC; those cells are empty.")
    if of_ages is not None:
        points = pd.concat([of_ages, points] if len(points) else [of_ages], ignore_index=True)
    found = WhatIfs(advice, worksheet, case.study.what_if, sigmas, scenarios, points, draws)
    of_inputs = tac_warnings(case, advice) + sigma_warnings(case, sigmas)
    return WhatIfResult(case, found, of_inputs + warnings + more_warnings)
