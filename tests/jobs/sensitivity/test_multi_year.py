"""The two-stage rule in the closed loop, against a single revision and a scalar season."""

import numpy as np
import pytest

from bayesmp import revise
from bayesmp.jobs.revise.arguments import load_revision
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.sensitivity.multi_year import Way, multi_year
from bayesmp.mse.evaluation import trace
from bayesmp.mse.execution import Execution
from bayesmp.mse.noise import choose_draws
from tests.seasons import scalar_season

SETTINGS = {
    "sensitivity.multi_year.years": 3,
    "calibration.method": "plugin",
    "survey.catch_before_survey": 0,
    "measures": [{"percentiles": [50]}],
}


@pytest.mark.slow
def test_each_year_is_a_revision_and_then_a_season():
    study, _ = load_revision("anchovy", SETTINGS)
    prepared = prepare(study, diagnose=False)
    compared = multi_year(study, prepared)

    def run(way):
        return trace(compared.simulation(way), way.rule.parameters, range(64), 1, Execution())[0]

    assert run(compared.ways["no revision"]).tac == pytest.approx(200)
    path = run(Way(compared.ways["survey"].rule, 0, 0))  # the surveys read true
    biomass, recruits = path.spawning_biomass[:, 0], path.index[:, 1]
    stock = prepared.problem.consequences.stock
    typical = np.abs(biomass[0] - np.median(biomass[0])).argmin()
    survey = np.exp(prepared.problem.likelihood.expected_log_survey(recruits[0, [typical]]))[0]
    alone = revise("anchovy", survey=survey, settings=SETTINGS).revised_tac
    assert path.tac[0, typical] == pytest.approx(alone, rel=0.03)

    weighed = stock._replace(weight=stock.start_weight)
    for replicate, draw in enumerate(choose_draws(1000, 1, range(4))):
        end = scalar_season(weighed, draw, recruits[0, replicate], path.tac[0, replicate])
        assert (biomass[1, replicate], path.catch[0, 0, replicate]) == pytest.approx(end)
