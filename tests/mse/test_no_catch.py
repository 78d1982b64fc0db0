"""The risk of a new lowest biomass with no catch, on a made-up stock that has no noise."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.population.operating_model import History
from tests.mse import toy

RISKS = ["prob1", "prob2", "prob3"]
SETTINGS = {"risk_limit": "lowest", "last_year": 2030}


def model(growth=0.4, past=(80, 55, 60)):
    history = History(spawning_biomass=np.array(past)[:, None, None])
    return replace(toy.model(growth=growth, sigma=0), history=history)


def by_hand(growth):
    """Whether each draw is below 55, by year."""
    biomass, below = np.array([40.0, 50, 60, 70]), []
    for _ in range(10):
        below.append(biomass < 55)
        biomass = biomass + growth * biomass * (1 - biomass / 100)
    return np.array(below)


def risks(below):
    return {"prob1": below.mean(), "prob2": below.any(0).mean(), "prob3": below.mean(1).max()}


def run(models, **settings):
    settings = SETTINGS | {"only_statistics": RISKS, "statistics": {}} | settings
    return toy.run(models, toy.constant(12), replicates=100, **settings)


def no_catch(result, group):
    rows = result.to_dict()["no_catch"]
    return {row["statistic"]: row["value"] for row in rows if row["model"] == group}


def test_each_trial_has_its_own_and_a_catch_adds_to_it():
    result = run(model(), trials={"slow": {"replace": {"growth_rate": 0.1}}}, headline=RISKS)
    assert no_catch(result, "toy") == pytest.approx({"prob1": 3 / 40, "prob2": 0.5, "prob3": 0.5})
    assert no_catch(result, "slow") == pytest.approx(risks(by_hand(0.1)))
    assert toy.row(result, "prob1", model="toy").value > 0.5
    error = result.to_dataframe("no_catch").set_index("statistic").standard_error["prob2"]
    assert error.tolist() == pytest.approx([0.05, 0.05], rel=0.01)
    assert "(no catch)" in str(result)


@pytest.mark.slow
def test_a_reference_set_is_pooled_by_its_weights_over_the_risk_years():
    result = run({"a": (model(), 3), "b": (model(0.1), 1)}, risk_years=[2023, 2030])
    fast, slow = (risks(by_hand(each)[2:]) for each in (0.4, 0.1))
    pooled = {name: 0.75 * fast[name] + 0.25 * slow[name] for name in RISKS}
    assert no_catch(result, "reference") == pytest.approx(pooled)


@pytest.mark.slow
def test_a_share_of_unfished_has_none():
    assert run(model(), risk_limit=0.2).to_dict()["no_catch"] == []


@pytest.mark.slow
def test_a_users_statistic_that_needs_a_catch_does_not_lose_the_result():
    result = bayesmp.run_mse(
        models=model(),
        candidates=toy.constant(12),
        previous_tac=8,
        replicates=100,
        statistics={"profit": lambda path: jnp.log(path.catch[0, 0] - 1)},
        settings=SETTINGS | {"only_statistics": ["prob1", "profit"]},
    )
    assert no_catch(result, "toy") == pytest.approx({"prob1": 3 / 40})


@pytest.mark.slow
def test_tuning_gives_it_on_the_fresh_replicates():
    goal = {"ranges": {"base": [1, 8]}, "target": {"statistic": "catch_mean", "value": 4}}
    limits = {"previous_tac": 8, "replicates": 200, "settings": SETTINGS | goal}
    result = bayesmp.tune(rule=toy.constant(5), models=model(), **limits)
    assert result.to_dict()["no_catch"] == pytest.approx(risks(by_hand(0.4)))


@pytest.mark.parametrize(
    ("lacking", "words"), [(toy.model(), "has no history"), (model(past=(0, 60)), "that is 0")]
)
def test_a_model_without_a_lowest_biomass_is_refused(lacking, words):
    with pytest.raises(InputError, match=words):
        run(lacking)
