"""The regression of a recruit survey on assessed recruitment, with its variants compared."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.devices import Device
from bayesmp.inference.survey.fit import Peel, fit_variant, peel_back
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.fit_survey.inputs import read_inputs
from bayesmp.jobs.fit_survey.result import SurveyRegressionFit
from bayesmp.jobs.fit_survey.study import SurveyStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given

_RHO_LIMIT = 0.2


@job
def fit_survey(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    history: TableLike | None = None,
    seed: int | None = None,
    device: Device | None = None,
    settings: Mapping[str, Any] | None = None,
) -> SurveyRegressionFit:
    """Fit ln survey = ln k + exponent x ln recruitment + error, and rank its variants by LOO.

    `study` is a bundled name, a .toml file, or the history itself, with the columns year, survey
    and recruitment. `settings` are study keys, such as {"calibration.k": "drift", "peels": 5}.
    With `device="gpu"` it is fitted on a GPU.
    """
    study, source = study_and_table(study, history)
    overrides = given(history=source, sampler__seed=seed, execution__device=device)
    chosen = load_study(SurveyStudy, study, overrides, settings)
    pairs, variants, trend, check, warnings = read_inputs(chosen)
    fits = [
        fit_variant(pairs, each, chosen.priors, chosen.sampler, chosen.device) for each in variants
    ]
    peels = peel_back(fits[0], chosen.peels, chosen.sampler, chosen.device)
    mohns_rho = {"k": _mohns_rho(peels)} if peels else {}
    warnings += [warning for peel in peels for warning in peel.warnings]
    if abs(rho := mohns_rho.get("k", 0)) > _RHO_LIMIT:
        warnings.append(
            f"There is a retrospective pattern: Mohn's rho for k is {rho:+.2f}, so new "
            f"surveys keep revising it {'down' if rho > 0 else 'up'}."
        )
    return SurveyRegressionFit(chosen, fits, trend, check, peels, mohns_rho, warnings)


def _mohns_rho(peels: Sequence[Peel]) -> float:
    """The mean relative change in k from the full fit to each peel."""
    return float(np.mean([np.median(peel.k) / peel.k_full - 1 for peel in peels]))
