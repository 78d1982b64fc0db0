"""The revision as a two-stage rule in the closed loop, beside a TAC that is never revised."""

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise.inputs import Prepared
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.mse.two_stage import Recruitment, RevisionTable, TwoStage, Way
from bayesmp.population.observation import observation_sd
from bayesmp.population.season import start_biomass
from bayesmp.revision.problem import Projected
from bayesmp.revision.sensitivity.tabulation import tabulate

_TAC_MULTIPLES = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3])
_STOCK_MULTIPLES = 2.0 ** np.arange(-5, 4.1, 0.75)
_READINGS = np.geomspace(1 / 200, 200, 101)  # times median recruitment
_PRECISE_SD = 0.05
_UNREVISED = "no revision"


def two_stage(study: RevisionStudy, prepared: Prepared) -> tuple[TwoStage, dict[str, Way]]:
    """The closed loop for the study's stock, and by name each way of revising that is compared."""
    problem, settings = prepared.problem, study.sensitivity.multi_year
    projected, likelihood = problem.consequences, problem.likelihood
    if not (isinstance(projected, Projected) and isinstance(likelihood, SurveyLikelihood)):
        raise InputError(
            "Simulating many years needs a [stock] to project and a survey history, not a supplied "
            "matrix or likelihood. Give those, or leave out --years."
        )
    if not (projected.stock.adult_mortality > 0).all():
        raise InputError("Simulating many years needs an adult mortality above 0 in every draw.")
    assert prepared.calibrated
    assert settings.years
    calibration, stock = prepared.calibrated.calibration, projected.stock
    median = float(np.exp(calibration.log_recruitment_mean))
    sds = likelihood.reading_spread, _PRECISE_SD
    revised = tabulate(problem, _TAC_MULTIPLES, _STOCK_MULTIPLES, median * _READINGS, sds)
    bycatch = problem.bycatch.initial if problem.bycatch else 0.0
    table = RevisionTable(
        initial_tac=(problem.quota.initial + bycatch) * _TAC_MULTIPLES,
        biomass=np.median(start_biomass(stock)) * _STOCK_MULTIPLES,
        recruits=median * _READINGS,
        multiples=np.concatenate([np.ones_like(revised[:1]), revised]),
    )
    model = TwoStage(
        stock=stock,
        recruitment=Recruitment(
            median, calibration.log_recruitment_sd, settings.autocorrelation, settings.breakpoint
        ),
        table=table,
        bycatch_share=bycatch / (problem.quota.initial + bycatch),
        years=settings.years,
        risk_limit=settings.risk_limit,
        seed=study.sensitivity.seed,
    )
    biomass_sd, k_error = (
        float(observation_sd(settings.biomass_cv)),
        study.sensitivity.k_error,
    )
    return model, {
        _UNREVISED: Way(0, sds[0], biomass_sd),
        "survey": Way(1, sds[0], biomass_sd),
        f"survey, k rising to x {k_error:g}": Way(
            1, sds[0], biomass_sd, np.log(k_error) / calibration.exponent / settings.years
        ),
        f"survey of CV {_PRECISE_SD:g}": Way(2, sds[1], biomass_sd),
    }


def run_multi_year(study: RevisionStudy, prepared: Prepared) -> pd.DataFrame | None:
    """A row for each way of revising and initial TAC; None unless the study asks for it."""
    settings = study.sensitivity.multi_year
    if settings.years is None:
        return None
    model, ways = two_stage(study, prepared)
    labels = {"initial_tac": study.initial_tac * _TAC_MULTIPLES}
    table = pd.concat(
        [
            pd.DataFrame({"revision": name, **labels, **model.run(way, settings.replicates)})
            for name, way in ways.items()
        ],
        ignore_index=True,
    )
    # Where several unrevised TACs have one risk, the largest is the fair comparison.
    fixed = table[table.revision == _UNREVISED].groupby("risk").catch_mean.max()
    gain = table.catch_mean - np.interp(table.risk, fixed.index, fixed, np.nan, np.nan)
    return table.assign(gain=gain.where((table.risk > 0) & (table.revision != _UNREVISED)))
