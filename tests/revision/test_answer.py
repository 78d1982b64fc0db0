"""Answers for a small projected stock, against a season worked out one draw at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from bayesmp import revise
from bayesmp.inference.survey.calibration import calibrate
from bayesmp.inference.survey.data import SurveyHistory, SurveyRegression
from bayesmp.inference.survey.likelihood import Survey, SurveyLikelihood
from bayesmp.revision.answer import answer, revised_tac
from bayesmp.revision.cautions import cautions
from bayesmp.revision.limits import Quota
from bayesmp.revision.measures import Measure
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.solution import solve
from bayesmp.revision.tabulated import ByRecruitment
from tests.seasons import random_stock, scalar_season, simulated_history

STOCK = random_stock(draws=1)
PROJECTED = Projected(STOCK, (Measure(percentiles=[50]),), 10)
ROWS = np.array([30.0, 100.0, 300.0])
TABULATED = Problem(
    PROJECTED,
    prior=ByRecruitment("prior", ROWS, np.ones(3)),
    likelihood=ByRecruitment("likelihood", ROWS, np.array([0.2, 0.3, 0.5])),
    estimate=None,
    quota=Quota("TAC", 60),
    bycatch=Quota("bycatch allowance", 10),
)


@pytest.mark.parametrize(
    ("of_tac", "of_bycatch"), [({}, {}), ({}, {"cap": 1}), ({}, {"floor": 90}), ({"cap": 20}, {})]
)
def test_the_expected_catch_is_that_of_both_quotas_after_their_limits(of_tac, of_bycatch):
    quota, bycatch = replace(TABULATED.quota, **of_tac), replace(TABULATED.bycatch, **of_bycatch)
    found = answer(replace(TABULATED, quota=quota, bycatch=bycatch))
    quotas = found.tac.value, found.bycatch.together.value
    caught = np.dot([scalar_season(STOCK, 0, each, *quotas)[1] for each in ROWS], [0.2, 0.3, 0.5])
    assert found.expected_catch == pytest.approx(caught, rel=1e-9)
    assert any("shortfall" in each for each in cautions(found)) == (caught < 0.95 * sum(quotas))


@pytest.mark.parametrize(
    ("prior", "truth"),
    [
        (NamedPrior(family="loguniform", range=(1e-6, 15)), stats.loguniform(1e-6, 15)),
        (NamedPrior(family="lognormal", median=1, log_sd=4), stats.lognorm(4)),
    ],
)
def test_a_prior_that_spans_orders_of_magnitude(prior, truth):
    past = simulated_history()
    history = SurveyHistory("past", *(past[each].to_numpy() for each in past))
    calibration, _ = calibrate(history, SurveyRegression(), "plugin", 2002, None)
    likelihood = SurveyLikelihood(calibration, Survey())
    problem = Problem(PROJECTED, prior, likelihood, 20.0, Quota("TAC", 60), recruitment_unit=100)
    found = revised_tac(solve(problem))

    recruitment = 100 * truth.ppf((np.arange(600) + 0.5) / 600)
    log_k = np.log(past.survey / past.recruitment)
    posterior = stats.norm.pdf(np.log(20 / recruitment), log_k.mean(), log_k.std())
    unfished = np.array([scalar_season(STOCK, 0, each, 0)[0] for each in recruitment])

    def risk(tac, weights=None):
        biomass = [scalar_season(STOCK, 0, each, tac)[0] for each in recruitment]
        return np.average(biomass / unfished, weights=weights)

    critical = risk(60)
    root = optimize.brentq(lambda tac: risk(tac, posterior) - critical, 1, 600, xtol=1e-3)
    assert (found.status, found.value) == ("ok", pytest.approx(root, rel=2e-3))


def test_an_unattainable_measure_in_a_mean_is_not_blamed_on_the_grid():
    """After the survey, 'a' allows 200 - 100/4, and 'b' would need 200 - 1000/4."""
    rows = [
        (name, recruitment, tac, effect * recruitment - tac)
        for name, effect in (("a", 100), ("b", 1000))
        for recruitment in (1, 2)
        for tac in (0, 400)
    ]
    result = revise(
        matrix=pd.DataFrame(rows, columns=["measure", "recruitment", "tac", "value"]),
        likelihood=pd.DataFrame({"recruitment": [1, 2], "likelihood": [3, 1]}),
        initial_tac=200,
        settings={"combine": "weighted_mean"},
    )
    assert (result.revised_tac, result.status) == (pytest.approx(175 / 2), "below_grid")
    assert "enters the combined TAC as 0" in result.warnings[0]
