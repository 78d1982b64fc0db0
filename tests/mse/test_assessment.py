"""Rules that read an assessment, in the loop: against closed forms and a second implementation."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.operating_models import operating_model_bytes, read_operating_model
from bayesmp.io.results.outputs import to_json
from bayesmp.mse import evaluation
from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    SurplusProduction,
    Variability,
)
from bayesmp.rules.forecasting import Forecasting
from tests.mse import scalar_assessment as manager
from tests.mse import scalar_catch_at_age as scalar
from tests.mse import toy
from tests.mse.test_catch_at_age import rule_for
from tests.population.toy_assessment import DRAWS, intricate, model, plain

SEED, YEARS = 5, 10
PAST = History(recruits=np.array([700.0, 1500, 900, 1100])[:, None, None], last_catch=350)
ERROR = {"bias": 1.1, "cv": 0.35, "autocorrelation": 0.6, "age_correlation": 0.8}


def rule_named(name, parameters, **forecasting):
    rule = bayesmp.load_rule(name, **parameters)
    keys = rule.definition.assessment.model_dump() | forecasting
    return rule.redefined(assessment=Forecasting(**keys))


def run(stock, rule, error=(), replicates=DRAWS, previous_tac=350, **settings):
    conditions = {f"conditions.assessment_{key}": each for key, each in dict(error).items()}
    return bayesmp.run_mse(
        models=stock,
        candidates=rule,
        previous_tac=previous_tac,
        replicates=replicates,
        seed=SEED,
        settings={"last_year": stock.year + YEARS - 1, **conditions, **settings},
    )


def paths(result, replicates=DRAWS):
    return result.trajectories(replicates).squeeze(["model", "candidate"])


def production():
    part = SurplusProduction(biomass=600, growth_rate=0.4, carrying_capacity=1000)
    fields = {"name": "pool", "stocks": ("cod",), "year": 2021, "unit": "t"}
    return OperatingModel(dynamics=part, variability=Variability(sigma=0.1), **fields)


def test_with_no_error_and_no_lag_constant_f_realises_exactly_f():
    result = run(model(plain(), series=()), rule_named("constant-f", {"f": 0.27}))
    found = paths(result)
    assert_allclose(found.fbar, 0.27, rtol=1e-9)
    assert_allclose(found.estimate_error, 0, atol=1e-12)
    assert "A perfect assessment flatters a rule" in " ".join(str(result).split())


@pytest.mark.slow
def test_constant_f_is_the_harvest_rate_of_a_production_model_times_any_bias():
    found = paths(run(production(), rule_named("constant-f", {"f": 0.15}), {"bias": 1.2}, 3, 90), 3)
    assert_allclose(found.harvest_rate, 0.18, rtol=1e-12)
    assert_allclose(found.estimate_error, 0.2, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hake", "lobster"])
def test_the_most_heavily_fished_of_several_stocks_has_the_stated_f(name):
    stock = read_operating_model(name).take(range(DRAWS))
    found = paths(run(stock, rule_named("constant-f", {"f": 0.2}), previous_tac=150))
    assert_allclose(found.harvest_rate.max("stock"), 1 - np.exp(-0.2), rtol=1e-10)


@pytest.mark.slow
def test_escapement_leaves_its_target_when_no_recruit_is_mature():
    rule = rule_named("escapement", {"escapement": 1500, "f_cap": 2}, youngest_age="assessed")
    found = paths(run(model(plain(), sigma=0.1, series=()), rule))
    assert_allclose(found.spawning_biomass[1:], 1500, rtol=1e-9)


CASES = {
    "ices-msy": ({"fmsy": 0.3, "btrigger": 35_000}, {}, {}),
    "ices-msy at status quo": (
        {"fmsy": 0.3, "btrigger": 35_000},
        {"intermediate_year": "status_quo", "youngest_age": "assumed"},
        {"tac_of": "landings", "has_plus_group": False},
    ),
    "escapement after closures": (
        {"escapement": 40_000, "f_cap": 0.4},
        {"intermediate_year": "tac"},
        {},
    ),
    "forty-ten": ({"spr": 0.25, "buffer": 0.9}, {}, {}),
    "constant-f in a pulse": ({"f": 0.25}, {"intermediate_year": "tac"}, {"is_pulse": True}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_each_rule_agrees_with_the_scalar_manager(case, monkeypatch):
    monkeypatch.delattr(evaluation, "evaluate_in_blocks")
    name, (parameters, forecasting, changes) = case.split()[0], CASES[case]
    rule = rule_named(name, parameters, recruitment_years=3, **forecasting)
    stock = model(intricate(**changes), history=PAST, series=())
    set_tacs = [0.0] if name == "ices-msy" else []  # so that the first forecast follows a closure
    result = run(stock, rule, ERROR, set_tacs=set_tacs)
    found, function = paths(result).squeeze("stock"), getattr(manager, name.replace("-", "_"))
    how = rule.definition.assessment.model_dump()
    for replicate in range(DRAWS):
        own = manager.Manager(stock, function, parameters, how, ERROR, SEED, replicate, set_tacs)
        _, path = scalar.simulate(stock, YEARS, SEED, replicate, manager=own)
        for quantity in ("tac", "catch", "spawning_biomass", "fbar"):
            assert_allclose(found[quantity][:, replicate], path[quantity], 1e-8, 1e-8, quantity)
        years = zip(own.forecasts, path["fishing_mortality"], path["spawning_biomass"], strict=True)
        errors = np.array([each.spawning(f) / true - 1 for each, f, true in years])[len(set_tacs) :]
        scored = [toy.values(result, f"estimate_{each}")[replicate] for each in ("bias", "error")]
        assert_allclose(scored, [errors.mean(), abs(errors).mean()], atol=1e-8)
    if name == "escapement":
        assert ((found.tac.values[:-1] == 0) & (found.tac.values[1:] > 0)).any()


@pytest.mark.slow
def test_xla_gives_what_the_fused_loop_gives():
    stock = model(plain(is_pulse=True, fbar_ages=None), history=PAST, series=())
    rule = rule_named("ices-msy", {"fmsy": 0.3, "btrigger": 2500})
    fused, xla = (
        run(stock, rule, ERROR, only_statistics=["estimate_bias"], execution={"fuse": fuse})
        for fuse in (True, False)
    )
    assert_allclose(toy.values(xla, "estimate_bias"), toy.values(fused, "estimate_bias"), 1e-12)


@pytest.mark.slow
def test_the_error_has_its_stated_mean_spread_and_persistence():
    error = ERROR | {"age_correlation": 1}
    result = run(model(plain(), series=()), rule_named("constant-f", {"f": 0.1}), error, 4000)
    ratios = 1 + paths(result, 4000).estimate_error.values
    assert_allclose(ratios.mean(), 1.1, atol=0.01)
    assert_allclose(ratios.std(axis=1) / 1.1, 0.35, atol=0.02)  # in the first year too
    logs = np.log(ratios)
    assert_allclose(np.corrcoef(logs[1:].ravel(), logs[:-1].ravel())[0, 1], 0.6, atol=0.02)


@pytest.mark.slow
def test_the_first_simulated_tac_is_the_one_that_tac_gives(tmp_path):
    stock = model(plain(), history=PAST, series=())
    (file := tmp_path / "cod.nc").write_bytes(operating_model_bytes(stock))
    rule = rule_named("ices-msy", {"fmsy": 0.3, "btrigger": 2500})
    alone = bayesmp.tac(rule, assessment=file, year=2022, previous_tac=400)
    assert_allclose(paths(run(stock, rule, set_tacs=[400])).tac[1], alone.tac, rtol=1e-12)


@pytest.mark.slow
def test_a_trial_changes_the_error_and_an_index_rule_has_no_estimate():
    stock = model(plain())
    rules = {"f": rule_named("constant-f", {"f": 0.2}), "index": rule_for(stock)}
    result = run(stock, rules, trials={"high": {"assessment_bias": 1.3}})
    table = result.to_dataframe().set_index(["statistic", "candidate", "model"])["mean"]
    assert_allclose(table["estimate_bias"]["f"][["toy", "high"]], [0, 0.3], atol=1e-12)
    assert "index +0" not in str(result)
    printed = json.loads(to_json(result.to_dict()))
    for row in (*printed["results"], *printed["differences"]):
        is_lacking = row["candidate"] == "index" and row["statistic"].startswith("estimate_")
        assert (row.get("mean", row.get("mean_difference")) is None) == is_lacking
    assert np.isnan(toy.values(result, "estimate_bias", candidate="index")).all()
    assert result.trajectories(2).estimate_error.sel(candidate="index").isnull().all()


@pytest.mark.parametrize(
    ("stock", "name", "forecasting", "words"),
    [
        ("anchovy", "constant-f", {}, "since it has seasons"),
        (production(), "forty-ten", {}, "spawning per recruit, which a production model"),
        (production(), "constant-f", {"intermediate_year": "status_quo"}, "needs the status quo F"),
        (model(plain(peak_recruits=1, curve_biomass=1e6, unfished_recruits=None, steepness=None)),
         "forty-ten", {}, "needs the unfished spawning biomass"),
    ],
)  # fmt: skip
def test_a_model_that_cannot_give_the_assessment_is_refused(stock, name, forecasting, words):
    stock = read_operating_model(stock) if isinstance(stock, str) else stock
    rule = rule_named(name, {"f": 0.1} if name == "constant-f" else {}, **forecasting)
    with pytest.raises(InputError, match=words):
        run(stock, rule, previous_tac=100, blim=100)


@pytest.mark.slow
def test_idle_conditions_and_levels_in_other_units_get_warnings():
    stock = replace(model(plain(), series=()), history=PAST)
    rule = rule_named("ices-msy", {"fmsy": 0.3, "btrigger": 2})
    result = run(stock, rule, {"autocorrelation": 0.5}, previous_tac=0)
    said = " ".join(result.warnings)
    assert "conditions.assessment_autocorrelation does nothing: assessment_cv is 0" in said
    assert "'btrigger' is 2, but the assessed spawning biomass" in said
    assert "The TAC for 2021 has no intermediate year" in " ".join(str(result).split())


@pytest.mark.slow
def test_tuning_constant_f_to_a_mean_fbar_finds_that_f():
    settings = {"ranges.f": [0.05, 0.6], "target": {"statistic": "fbar_mean", "value": 0.22}}
    tuned = bayesmp.tune(
        rule="constant-f",
        models=model(plain(), series=()),
        previous_tac=350,
        replicates=DRAWS,
        settings=settings,
    )
    assert tuned.rule.parameters["f"] == pytest.approx(0.22, abs=1e-3)
