"""The plus group against a model of 200 ages, written here from the manual's equations."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import bayesmp
from bayesmp.inference.age_structured.cautions import coarse_plus_group
from bayesmp.io.studies import load_study
from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare
from tests import scalar_age_model as scalar
from tests.jobs.fit_stock.test_age_structured import one_draw

CASE = Path(__file__).parents[2] / "fixtures" / "cases" / "plus-group" / "fit.toml"
AGE = np.arange(200.0)
UNFISHED = 20_000
WEIGHT_LIST = [0, 1, 3, 6, 9, 12, 14, 16, 17, 18, 20]
BIOLOGIES = {
    "slow growth": {},
    "a very young plus group": {"oldest_age": 6},
    "mortality that is estimated": {
        "biology.natural_mortality": {"distribution": "lognormal", "median": 0.12, "sd": 0.3}
    },
    "growth that is still speeding up": {"biology.growth.k": 0.03, "biology.growth.b": 3.2},
    "curves that are still rising": {
        "biology.maturity": {"age50": 10, "width": 6},
        "biology.selectivity": {"age50": 9, "width": 5},
    },
    "a dome": {"biology.selectivity.decline": 0.1, "biology.selectivity.decline_age": 7},
    "listed weights, and rising maturity": {
        "biology.growth": None,
        "biology.weight": WEIGHT_LIST,
        "biology.maturity": {"age50": 10, "width": 6},
    },
}


def study(changes):
    return load_study(AgeStructuredStudy, CASE, {"biology.unfished_biomass": UNFISHED, **changes})


def every_age(biology, mortality):
    def logistic(age50, width):
        return 1 / (1 + 19 ** ((age50 - AGE) / width)) if width else 1.0 * (age50 <= AGE)

    if growth := biology.growth:
        weight, caught = ((1 - np.exp(-growth.k * a)) ** growth.b for a in (AGE, AGE + 0.5))
    else:
        weight, caught = (np.interp(a, range(11), biology.weight) for a in (AGE, AGE + 0.5))
    curve, mature = biology.selectivity, logistic(biology.maturity.age50, biology.maturity.width)
    selected = logistic(curve.age50.value, curve.width.value)
    selected *= np.exp(-curve.decline.value * np.maximum(AGE - (curve.decline_age or 0), 0))
    stock = scalar.Stock(
        [mortality] * 200, selected, weight * mature * (AGE > 0), caught, 1, 0.7, 0
    )
    stock.recruits = UNFISHED / stock.spawning(stock.unfished())
    return stock


def equilibrium(stock, rate):
    """Yield and spawning biomass."""
    survival = np.exp(-stock.mortality[0]) * (1 - stock.selectivity * rate)
    numbers = stock.recruits * np.append(1, survival[:-1].cumprod())
    h, ratio = stock.steepness, stock.spawning(numbers) / UNFISHED
    numbers *= (4 * h * ratio - (1 - h)) / ((5 * h - 1) * ratio)
    return rate * stock.exploitable(numbers), stock.spawning(numbers)


@pytest.mark.slow
@pytest.mark.parametrize("changes", BIOLOGIES.values(), ids=BIOLOGIES)
def test_msy_is_that_of_a_model_with_every_age(changes):
    posed = prepare(chosen := study(changes))
    model = posed.operating_model(draws := one_draw(posed))
    stock = every_age(chosen.biology, draws["natural_mortality"].item())
    best = minimize_scalar(lambda rate: -equilibrium(stock, rate)[0], bounds=(0, 0.9)).x
    points = model.reference_points
    assert points.unfished_spawning_biomass.item() == pytest.approx(UNFISHED)
    assert points.msy.item() == pytest.approx(equilibrium(stock, best)[0], rel=0.003)
    assert points.spawning_biomass_msy.item() == pytest.approx(
        equilibrium(stock, best)[1], rel=0.01
    )


def error_in_history(changes):
    """The greatest, in spawning biomass under the case's catches; and the fit's warnings of it."""
    posed = prepare(chosen := study(changes))
    draws = one_draw(posed)
    stock = every_age(chosen.biology, draws["natural_mortality"].item())
    numbers, spawning = [stock.unfished()], []
    for catch in posed.catch[0]:
        spawning.append(stock.spawning(numbers[0]))
        numbers, _ = scalar.year([stock], numbers, [catch], [1], 0.9)
    error = np.abs(draws["biomass"][0, :-1, 0] / spawning - 1).max()
    return error, coarse_plus_group(posed, lambda site: draws[site][..., 0])


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BIOLOGIES if name != "a dome"])
def test_the_history_is_that_of_a_model_with_every_age(name):
    error, warnings = error_in_history(BIOLOGIES[name])
    assert error < 0.005
    assert warnings == []


@pytest.mark.slow
def test_a_plus_group_that_a_dome_shelters_is_named_until_more_ages_are_carried():
    steep = {"biology.selectivity.decline": 0.6, "biology.selectivity.decline_age": 7}
    error, (warning,) = error_in_history(steep)
    assert error > 0.03
    assert "Raise oldest_age" in warning
    error, warnings = error_in_history(steep | {"oldest_age": 50})
    assert error < 0.005
    assert warnings == []


def test_a_survey_sees_the_growth_of_the_plus_group():
    survey = {"selectivity": {"age50": 8, "width": 4}}
    posed = prepare(chosen := study({"surveys.trawl": survey, "sees.cpue.biomass": "trawl"}))
    stock = every_age(chosen.biology, 0.1)
    seen = (1 - np.exp(-0.1 * AGE)) ** 3 / (1 + 19 ** ((8 - AGE) / 4))
    assert one_draw(posed)["survey_biomass"][0, 0, 0, 0] == pytest.approx(seen @ stock.unfished())


def test_lists_and_curves_that_have_levelled_off_keep_the_ages_that_were_asked_for():
    posed = prepare(study({"biology.growth": None, "biology.weight": WEIGHT_LIST}))
    weights = posed.operating_model(one_draw(posed)).dynamics.spawning_weight
    assert weights[0, 6:, 0].tolist() == WEIGHT_LIST[6:]


@pytest.mark.slow
def test_a_fit_gives_the_msy_of_a_model_with_every_age():
    """492 t is from a model of 200 ages. With no growth past age 10 it is 583 t."""
    model = bayesmp.fit_stock(CASE).operating_model
    assert np.median(model.reference_points.msy) == pytest.approx(492, rel=0.01)
