"""What an operating model says about itself, however it was made."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bayesmp
from bayesmp.population.operating_model import History, Series, Variability
from tests.example_models import surplus_production_model

CEILING = Path(__file__).parents[1] / "fixtures" / "cases" / "ceiling" / "import.toml"


@pytest.fixture(scope="module")
def hake():
    return bayesmp.read_operating_model("hake").take(range(50))


def only_warning(model):
    (warning,) = model.warnings()
    return warning


def test_an_import_with_msy_at_the_ceiling_is_told_why():
    result = bayesmp.import_draws(CEILING)
    warning = only_warning(result.operating_model)
    assert warning in result.warnings
    assert "still rising at the maximum_harvest_rate of 0.9" in warning
    assert "peaks at 0.2" in warning


def test_selectivity_that_peaks_at_1_gives_the_true_reference_points():
    model = bayesmp.import_draws(CEILING, settings={"stock.selectivity.scale": 1}).operating_model
    assert model.warnings() == []
    assert np.median(model.reference_points.msy) == pytest.approx(165.27, rel=1e-3)
    assert np.median(model.reference_points.spawning_biomass_msy) == pytest.approx(474.9, rel=1e-3)


def test_a_low_peak_is_named_even_if_msy_is_within_reach():
    settings = {"stock.selectivity.scale": 0.35, "stock.steepness": 0.4}
    model = bayesmp.import_draws(CEILING, settings=settings).operating_model
    assert only_warning(model).startswith("The selectivity of 'stock' peaks at 0.35")


@pytest.mark.parametrize(("ceiling", "warns"), [(0.16, True), (0.17, False)])
def test_a_production_models_msy_must_be_within_its_ceiling(ceiling, warns):
    """At r = 0.4 the MSY is 0.2 of the biomass, and so a sixth of biomass and production."""
    model = replace(surplus_production_model(), maximum_harvest_rate=ceiling)
    assert ["maximum_harvest_rate" in each for each in model.warnings()] == [True] * warns


def series(**changes):
    given = {"name": "cpue", "stocks": ("stock",), "catchability": 1, "sigma": 0.1}
    return {"series": (Series(**given | changes),)}


@pytest.mark.parametrize(
    ("dynamics", "changes", "words"),
    [
        ({"growth_rate": 2.5}, {}, "growth_rate of 'stock' is over 2"),
        ({"biomass": 40_000}, {}, "times its unfished level"),
        ({}, {"history": History(last_catch=9000)}, "The last catch of stock is 9000"),
        ({}, {"history": History(spawning_biomass=[[[50_000]]])}, "has 5e+04 in 2020"),
        ({}, {"variability": Variability(sigma=10)}, "sigma of 'stock' is 10"),
        ({}, series(sigma=20), "sigma of 'cpue' is 20"),
        ({}, series(removal_effect=2), "removal_effect of series 'cpue' does nothing"),
        ({}, series(power=0), "power of series 'cpue' is 0"),
        ({}, series(drift=2), "drift of series 'cpue' is 2"),
    ],
)
def test_a_hand_made_model_is_checked(dynamics, changes, words):
    assert words in only_warning(replace(surplus_production_model(**dynamics), **changes))


def test_a_fitted_stock_may_have_a_tiny_last_catch():
    fitted = {"history": History(last_catch=0.001), "provenance": {"source": "fit stock"}}
    assert replace(surplus_production_model(), **fitted).warnings() == []


def test_a_series_that_sees_nothing_is_named(hake):
    blind = replace(hake.dynamics, survey_weight=0)
    assert sum("sees none" in each for each in replace(hake, dynamics=blind).warnings()) == 4


def test_a_stock_with_no_share_of_a_tac_is_named(hake):
    closed = replace(hake, history=replace(hake.history, mean_harvest_rate=[[0.2], [0]]))
    assert "mean_harvest_rate of 'capensis' is 0" in only_warning(closed)


def test_with_no_recent_fishing_all_stocks_are_fished_alike(hake):
    closed = replace(hake, history=replace(hake.history, mean_harvest_rate=0))
    assert "of every stock is 0" in only_warning(closed)
    assert (closed.fishing_pattern == 1).all()
