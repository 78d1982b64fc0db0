"""A rule with stages and several quotas is simulated and tuned alike in Python and in TOML."""

import pytest
from numpy.testing import assert_allclose

import bayesmp
from bayesmp.population.operating_model import OperatingModel, Series, Variability
from bayesmp.population.seasonal import Seasonal
from tests.rules.staged import PREVIOUS, in_python, keys, rule_of

SETTINGS = {"previous_quotas": PREVIOUS, "last_year": 2030}
PULSES = ((4, 0.5), (9, 0.5))  # month, share


def model():
    dynamics = Seasonal(
        numbers=[[[150], [50]], [[20], [10]]],
        recruits=[[400], [50]],
        weight=10,
        adult_catch_weight=10,
        selectivity=1,
        adult_mortality=0.8,
        recruit_mortality=0.8,
        recruit_catch_weight=4,
        recruit_share=[[0.5], [0]],
        maximum_fishing_mortality=1,
        peak_recruits=[[400], [50]],
        curve_biomass=[[500], [100]],
        bycatch_ratio=[[0], [1]],
        bycatch_with=("", "sprat"),
        recruit_timing=(PULSES, PULSES),
        adult_timing=(PULSES, PULSES),
    )
    seen = {"kind": "survey", "sigma": 0.2, "biomass": "spawning", "month": 12, "catchability": 1}
    young = seen | {"biomass": "recruits", "month": 6, "catchability": 0.2}
    series = (
        Series(name="adults", stocks=("sprat",), expected=[[2000]], **seen),
        Series(name="herring", stocks=("herring",), expected=[[300]], **seen),
        Series(name="recruits", stocks=("sprat",), **young),
    )
    return OperatingModel(
        name="made up",
        stocks=("sprat", "herring"),
        year=2025,
        unit="kt",
        dynamics=dynamics,
        variability=Variability(sigma=0.5),
        series=series,
    )


@pytest.mark.slow
def test_the_same_trajectories():
    rules = {"toml": rule_of(keys()), "python": in_python()}
    found = bayesmp.run_mse(models=model(), candidates=rules, replicates=32, settings=SETTINGS)
    paths = found.trajectories(32)
    toml, python = (paths.sel(candidate=name) for name in rules)
    for name in ("quotas", "catch", "spawning_biomass"):
        assert_allclose(python[name], toml[name], rtol=1e-12)
    initial, revised = (python["quotas"].sel(quota="sprat", stage=at) for at in keys()["stages"])
    assert (revised >= initial).all()
    assert 0.1 < (revised > initial).mean() < 0.9


@pytest.mark.slow
def test_the_same_tuned_parameter():
    goal = {
        "ranges.rate": [0.01, 0.3],
        "statistics.sprat": {"of": "tac", "quota": "sprat"},
        "target": {"statistic": "sprat", "summary": "mean", "value": 380},
    }
    toml, python = (
        bayesmp.tune(rule=each, models=model(), replicates=64, settings=SETTINGS | goal)
        for each in (rule_of(keys()), in_python())
    )
    assert 0.01 < toml.parameters["rate"] < 0.3
    assert python.parameters == pytest.approx(toml.parameters)
    assert python.status == toml.status == "ok"
