"""The two-stage rule in the closed loop, against a single revision and a scalar season."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesmp import revise
from bayesmp.jobs.revise.arguments import load_revision
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.sensitivity.cautions import table_warnings
from bayesmp.jobs.sensitivity.multi_year import Way, multi_year
from bayesmp.mse.evaluation import trace
from bayesmp.mse.execution import Execution
from bayesmp.mse.noise import choose_draws
from bayesmp.population.season import map_draws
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


@pytest.mark.slow
def test_the_years_keep_one_fleet_and_biology_by_age():
    lance = Path(__file__).parents[2] / "fixtures" / "cases" / "lance" / "lance_m_by_age.toml"
    settings = {
        "sensitivity.multi_year.years": 3,
        "calibration.method": "plugin",
        "stock.recruit_selectivity": 0.667,
        "stock.maturity": [0.3, 0.8, 1, 1],
        "measures": [{"quantity": "spawning_biomass", "probability_below": [110]}],
    }
    study, _ = load_revision(lance, settings)
    prepared = prepare(study, diagnose=False)
    compared = multi_year(study, prepared)
    way = Way(compared.ways["survey"].rule, 0, 0)
    path = trace(compared.simulation(way), way.rule.parameters, range(8), 1, Execution())[0]
    stock = map_draws(lambda each: np.tile(each, 5), prepared.problem.consequences.stock)
    for replicate, draw in enumerate(choose_draws(1000, 1, range(8))):
        season = path.index[0, 1, replicate], path.tac[0, replicate]
        end = path.spawning_biomass[1, 0, replicate], path.catch[0, 0, replicate]
        assert end == pytest.approx(scalar_season(stock, draw, *season, spawning=True))


def test_a_rough_table_is_warned_of():
    assert table_warnings(None) == table_warnings(pd.DataFrame({"table_error": [0, 0.25]})) == []
    (warning,) = table_warnings(pd.DataFrame({"table_error": [0, 0.84]}))
    assert "out by 84%" in warning
