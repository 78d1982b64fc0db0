import re
from dataclasses import replace

import numpy as np
import pytest

from bayesmp.errors import InputError
from bayesmp.population import deviations
from bayesmp.population.operating_model import SurplusProduction, Variability
from tests.example_models import age_structured_model, life_history, surplus_production_model


def with_one(name, place, value):
    values = np.array(getattr(age_structured_model().dynamics, name))
    values[place] = value
    return {name: values}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_one("steepness", (0, 1), 0.15), "draw 20, steepness (stock north) is 0.15"),
        (with_one("numbers", (1, 4, 2), -3), "draw 30, numbers (stock süd, age 4) is -3"),
        (with_one("catch_weight", (0, 0, 0), np.nan), "draw 10, catch_weight (stock north, age 0)"),
        (with_one("natural_mortality", (0, 6, 0), np.inf), "is inf"),
        (with_one("selectivity", (0, 6, 0), 1.2), "at most 1"),
        (with_one("selectivity", (0, slice(None), 1), 0), "draw 20, the exploitable weight"),
        (with_one("spawning_weight", (0, 0, 0), 1), "recruits do not spawn"),
        ({"spawning_groups": (0, 0)}, "the same for stocks that spawn together"),
        ({"spawning_groups": (0,)}, "one label for each stock"),
        ({"steepness": [0.5, 0.6, 0.7]}, "needs (stock, draw) = (2, 3)"),
        ({"surveys": ("acoustic",)}, "Series 'survey' has the biomass 'trawl'"),
    ],
)
def test_invalid_dynamics_are_refused_naming_the_draw(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        age_structured_model(**changes)


def test_invalid_surplus_production_is_refused():
    with pytest.raises(InputError, match=r"draw 2, biomass \(stock stock\) is -1.*1 of 2 draws"):
        surplus_production_model(biomass=[[4, -1]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catchability": [1, 0, 1]}, "draw 20, catchability of series 'cpue' is 0"),
        ({"stocks": ("nroth",)}, "Did you mean 'north'"),
        ({"sampling_cv": 0.5}, "that its sampling_cv explains"),
        ({"name": "survey"}, "named twice"),
    ],
)
def test_invalid_series_are_refused(changes, message):
    model = age_structured_model()
    with pytest.raises(InputError, match=message):
        replace(model, series=(replace(model.series[0], **changes), model.series[1]))


@pytest.mark.parametrize("matrix", [[[1, 0.5], [0.2, 1]], [[1, 1.5], [1.5, 1]], [[2, 0], [0, 2]]])
def test_what_is_no_correlation_matrix_is_refused(matrix):
    variability = Variability(sigma=1, correlation=np.array(matrix)[..., None])
    with pytest.raises(InputError, match="correlation"):
        replace(age_structured_model(), variability=variability)


@pytest.mark.parametrize("correlation", [-0.4, 1.0])
def test_the_factor_gives_the_correlation(correlation):
    matrix = np.array([[1, correlation], [correlation, 1]])
    variability = Variability(sigma=1, correlation=matrix[..., None])
    factor = replace(age_structured_model(), variability=variability).variability.factor()
    normals = np.random.default_rng(1).standard_normal((50_000, 2, 3))
    mixed = deviations.correlate(normals, factor)
    np.testing.assert_allclose(np.cov(mixed[..., 0].T), matrix, atol=0.02)


def test_it_names_what_is_missing():
    assert list(SurplusProduction.missing({"biomass"})) == ["growth_rate", "carrying_capacity"]
    assert len(surplus_production_model().gaps()) == 2
    assert age_structured_model().gaps() == []


def test_schaefer_reference_points():
    points = surplus_production_model().reference_points
    np.testing.assert_allclose(points.msy, [[10, 20]], rtol=1e-12)
    np.testing.assert_allclose(points.spawning_biomass_msy, [[50, 100]], rtol=1e-12)


def test_reference_points_follow_a_change_of_biology():
    model = age_structured_model()
    before = model.reference_points.msy
    doubled = replace(model.dynamics, unfished_recruits=2 * life_history()["unfished_recruits"])
    np.testing.assert_allclose(replace(model, dynamics=doubled).reference_points.msy, 2 * before)


def test_taking_draws_keeps_each_whole():
    model = age_structured_model().take([2, 0, 2, 1])
    assert model.draws == (30, 10, 30, 20)
    np.testing.assert_array_equal(model.find_series("cpue").catchability, [3, 1, 3, 2])
    np.testing.assert_array_equal(model.dynamics.numbers[0, 0], [2, 0, 2, 1])
    assert model.historical_years == range(2017, 2021)


def test_arrays_cannot_be_changed_behind_the_checks():
    given = np.ones((2, 7, 3))
    model = age_structured_model(numbers=given)
    given[:] = -1
    assert (model.dynamics.numbers == 1).all()
    with pytest.raises(ValueError, match="read-only"):
        model.dynamics.numbers[0] = -1
