"""How far a revised TAC rests on its prior and other choices, and whether it keeps its risk."""

from collections.abc import Mapping
from typing import Any

from bayesmp.io.studies import StudyLike
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.revise.arguments import load_revision, prior_overrides, survey_overrides
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.sensitivity.cautions import table_warnings
from bayesmp.jobs.sensitivity.inputs import plan_sensitivity
from bayesmp.jobs.sensitivity.result import Sensitivity
from bayesmp.jobs.sensitivity.unused_keys import unused_settings
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.revision.answer import answer
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity.analysis import analyse


@job
def sensitivity(
    study: StudyLike | None = None,
    *,
    matrix: TableLike | None = None,
    initial_tac: float | None = None,
    prior: TableLike | None = None,
    likelihood: TableLike | None = None,
    history: TableLike | None = None,
    survey: float | None = None,
    calibration: str | None = None,
    ratio: float | None = None,
    compare: Mapping[str, TableLike] | None = None,
    years: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Sensitivity:
    """The revised TAC under other priors and choices, and the method's risk in simulated seasons.

    Args:
        ratio: the bounds cover every prior with 1 to `ratio` times the base's weights.
        compare: your own priors by name. Each is a table of `recruitment, weight`, or settings
            such as {"family": "lognormal", "median": 0.6, "log_sd": 0.5}.
        years: also run the revision as a two-stage rule in a closed loop of this many years.
        settings: any study keys, such as {"sensitivity.random_priors": 1000}.

    The other arguments, and the study, are those of `revise`. Bad input raises `InputError`.
    """
    overrides = {
        **given(matrix=table_override(matrix), initial_tac=initial_tac),
        **given(calibration__method=calibration, sensitivity__ratio=ratio),
        **given(sensitivity__multi_year__years=years),
        **prior_overrides(prior),
        **survey_overrides(likelihood, history, survey),
        "sensitivity.priors": {name: _own_prior(each) for name, each in (compare or {}).items()},
    }
    loaded, inherited = load_revision(study, overrides, settings)
    prepared = prepare(loaded, diagnose=False)
    plan, warnings = plan_sensitivity(loaded, prepared)
    prepared.warnings.extend(inherited + warnings)
    multi_year = None
    if loaded.sensitivity.multi_year.years is not None:
        from bayesmp.jobs.sensitivity.multi_year import run_multi_year  # with the closed loop

        multi_year = run_multi_year(loaded, prepared)
    prepared.warnings.extend(table_warnings(multi_year))
    analysis = analyse(answer(prepared.problem), plan)
    prepared.warnings.extend(unused_settings(loaded.sensitivity, analysis))
    return Sensitivity(loaded, prepared, analysis, multi_year)


def _own_prior(prior: TableLike) -> dict[str, object]:
    if isinstance(prior, dict) and prior.keys() & NamedPrior.model_fields.keys():
        return {"table": {"file": None, "frame": None}, **prior}
    return {key.removeprefix("prior."): value for key, value in prior_overrides(prior).items()}
