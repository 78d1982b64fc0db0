"""Stages and quotas on every kind of model, and what cannot be attached. Stocks are made up."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.jobs.mse.inputs import Weighted, available_statistics, build_design
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.mse.dynamics import Order, Progress
from bayesmp.mse.season_dynamics import SeasonDynamics
from bayesmp.population.operating_model import Series
from bayesmp.precision import float64
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition
from tests.example_models import age_structured_model
from tests.mse import scalar_pelagic, toy, toy_seasons

TWO, JOINT = toy_seasons.two_fleets(), bayesmp.load_rule("pelagic-joint")
PREVIOUS = {"anchovy": 400, "sardine": 100, "sardine_bycatch": 30}


def rule_of(series, lag=1, **keys):
    """Its quantity 'advice' is `base` plus `gain` times the latest index."""
    quantities = {
        "level": {"type": "level", "years": 1, "weights": {series: 1}},
        "advice": {"type": "linear", "of": "level", "gain": "gain", "intercept": "base"},
    }
    read = {"lag": lag} | ({} if lag else {"stage": "revised"})
    usual = {"title": "mine", "parameters": {"gain": 0.0, "base": 0.0}, "series": {series: read}}
    return Rule.of(Definition.model_validate(usual | {"quantities": quantities} | keys))


def staged(series, first, month=9, lag=0, name="tac", **keys):
    quotas = {name: {"formula": {"initial": first, "revised": "advice"}}}
    return rule_of(series, lag, stages={"initial": 0, "revised": month}, quotas=quotas, **keys)


def paths(model, candidates, previous_tac, **settings):
    short = {"last_year": model.year + 2, "only_statistics": ["catch_mean"], "statistics": {}}
    result = toy.run(model, candidates, previous_tac, replicates=5, **short | settings)
    return result.trajectories(5).squeeze("model")


def warnings_of(model=TWO, rules=(JOINT,), **keys):
    """Those of the inputs, with nothing simulated."""
    study = MseStudy.model_validate({"previous_quotas": PREVIOUS} | keys)
    statistics = available_statistics(study, model, rules, {})
    candidates = {str(place): each for place, each in enumerate(rules)}
    _, cautions = build_design(study, {"m": Weighted(model, 1)}, candidates, statistics, {})
    return " ".join(cautions.warnings)


def with_dynamics(**changes):
    return replace(TWO, dynamics=replace(TWO.dynamics, **changes))


@pytest.mark.slow
def test_a_survey_within_a_stage_sees_the_bycatch_at_the_stages_pace():
    anchovy, sardine = (scalar_pelagic.Stock(TWO.dynamics, at, 0, Counter()) for at in (0, 1))
    anchovy.fish(0, 7.5, 300, [])
    counted = sardine.fish(0, 7.5, 50, [6.5], owed=0.15 * anchovy.directed)
    by_draw = np.ones(toy_seasons.DRAWS)
    order = Order(np.outer([300, 50], by_draw), None, np.outer([0, 0.15], by_draw))
    with float64():
        dynamics = SeasonDynamics.of(TWO.dynamics, TWO.stocks, None)
        seen = dynamics.look(Progress(dynamics.start), order, 6.5, 7.5)
        assert float(seen.recruits[1, 0]) == pytest.approx(counted[6.5], rel=1e-12)


@pytest.mark.slow
def test_a_revision_on_a_production_model_cannot_put_back_what_is_landed():
    rule = staged("cpue", first=8.0)
    rules = {"cut": rule.with_parameters(base=2), "survey": rule.with_parameters(gain=0.2)}
    found = paths(toy.model(biomass=60, sigma=0, month=6), rules, 8).isel(replicate=0, stock=0)
    for name, formula in (("cut", lambda biomass: 2), ("survey", lambda biomass: 0.2 * biomass)):
        biomass = 60
        for year in found.year:
            catch, ours = max(formula(biomass), 8 * 9 / 12), found.sel(candidate=name, year=year)
            figures = [ours[key].item() for key in ("spawning_biomass", "tac", "catch")]
            assert figures == pytest.approx([biomass, formula(biomass), catch])
            biomass += 0.4 * biomass * (1 - biomass / 100) - catch


@pytest.mark.slow
def test_an_age_structured_model_takes_the_revised_tac_as_it_takes_any():
    model = age_structured_model()
    index = Series(name="index", stocks=model.stocks, catchability=1, sigma=0.2, expected=100)
    tac = 0.05 * float(model.dynamics.current("exploitable").sum(axis=0).min())
    rules = {"staged": staged("index", tac / 2, lag=1), "plain": rule_of("index", tac="advice")}
    rules = {name: each.with_parameters(base=tac) for name, each in rules.items()}
    found = paths(replace(model, series=(index,)), rules, tac)
    np.testing.assert_allclose(found.catch.sum("stock"), tac)
    np.testing.assert_allclose(*found.spawning_biomass)


@pytest.mark.slow
def test_one_tac_on_seasonal_stocks_is_split_and_the_bycatch_comes_on_top():
    model = with_dynamics(bycatch_sigma=0).take([0])
    model = replace(model, history=replace(model.history, mean_harvest_rate=0.1))
    rule = rule_of("anchovy_november", tac="advice").with_parameters(base=100)
    found = paths(model, rule, 100).isel(candidate=0, replicate=0, year=0)
    stocks = [scalar_pelagic.Stock(model.dynamics, at, 0, Counter()) for at in (0, 1)]
    exploitable = np.array([each.biomass("exploitable") for each in stocks])
    directed, (anchovy, sardine) = 100 * exploitable / exploitable.sum(), stocks
    ratio = sardine.bycatch_ratio * (sardine.recruits / anchovy.recruits) ** sardine.bycatch_power
    np.testing.assert_allclose(found.bycatch, [0, ratio * directed[0]])
    np.testing.assert_allclose(found.catch - found.bycatch, directed)


@pytest.mark.slow
def test_a_lone_quota_restarts_from_its_last_open_value():
    limit = {"type": "change_limit", "up": 0.1, "stages": ["revised"]}
    rule = staged("cpue", 1.0, constraints=[limit]).with_parameters(base=20)
    closed = {"previous_quotas": {"tac": 0}, "last_open_quotas": {"tac": 6}}
    found = paths(toy.model(month=6), rule, None, **closed)
    np.testing.assert_allclose(found.tac.squeeze().isel(replicate=0), [6.6, 7.26, 7.986])


@pytest.mark.slow
def test_a_saved_study_of_seasonal_stocks_repeats(tmp_path):
    settings = {
        "previous_quotas": PREVIOUS | {"sardine": 0},
        "last_open_quotas": {"sardine": 90},
        "risk_limit": "lowest",
        "last_year": 2024,
        "only_statistics": ["prob1_sardine", "directed_catch_mean_sardine", "aav_sum_anchovy"],
    }
    result = bayesmp.run_mse(models=TWO, candidates=JOINT, replicates=20, settings=settings)
    result.save(tmp_path)
    assert (tmp_path / "no_catch.csv").exists()
    assert bayesmp.run_mse(tmp_path / "study.toml").results.equals(result.results)


EARLY = ((4, 1.0),)
LONE = staged("anchovy_november", 100.0, month=3, lag=1)
SHARED = replace(TWO, history=replace(TWO.history, mean_harvest_rate=0.1))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"model": with_dynamics(recruit_timing=(TWO.dynamics.recruit_timing[0], EARLY))},
            "that bycatch would never be taken",
        ),
        ({"model": with_dynamics(recruit_share=0)}, "could change is at month 5"),
        (
            {
                "model": with_dynamics(
                    recruit_timing=(((9, 1),), EARLY), bycatch_with=(), bycatch_ratio=0
                )
            },
            "sets 'sardine_bycatch' at month",
        ),
        ({"previous_quotas": PREVIOUS | {"sardine": 0}}, "Set last_open_quotas.sardine"),
        ({"previous_quotas": {"anchovy": 400}}, "previous_quotas.sardine=NUMBER"),
        ({"previous_quotas": PREVIOUS | {"sardines": 1}}, "is no rule's quota"),
        ({"previous_tac": 400}, "previous_quotas.sardine is 500"),
        (
            {"model": SHARED, "rules": (JOINT, LONE), "previous_quotas": PREVIOUS | {"tac": 400}},
            "is 500, but previous_quotas.tac is 400",
        ),
        ({"interval": 2}, "`interval` must be 1"),
        ({"set_tacs": [300]}, "cannot say which is set"),
        ({"statistics": {"mine": {"of": "tac", "quota": "sprat"}}}, "which this rule lacks"),
        ({"statistics": {"mine": {"of": "tac", "stage": "last"}}}, "names the stage 'last'"),
        ({"statistics": {"mine": {"of": "kobe_green"}}}, "needs MSY"),
        (
            {"model": toy.model(), "rules": (staged("cpue", 8.0),), "previous_quotas": {"tac": 8}},
            "known only when the year is over",
        ),
    ],
)
def test_what_could_not_be_simulated_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        warnings_of(**keys)


def test_closed_quotas_and_two_rules_names_for_one_tac_are_accepted():
    closed = {"previous_quotas": dict.fromkeys(PREVIOUS, 0), "last_open_quotas": PREVIOUS}
    assert "last_open" not in warnings_of(**closed)
    both = {"previous_quotas": PREVIOUS | {"tac": 500}, "previous_tac": 500}
    assert "previous" not in warnings_of(SHARED, (JOINT, LONE), **both)


NEW_LOW = {"of": "spawning_biomass", "summary": "prob1", "relative_to": "lowest", "below": 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"conditions": {"split": "rule"}}, "split does nothing: each stock has a quota"),
        ({"conditions": {"split_sd": 0.2}}, "split_sd does nothing: each stock has a quota"),
        ({"last_open_quotas": {"sardine": 90}}, "last_open_quotas.sardine does nothing"),
        (
            {"model": toy_seasons.unmixed(), "conditions": {"replace": {"bycatch_sigma": 0.3}}},
            "replace.bycatch_sigma does nothing",
        ),
        (
            {
                "conditions": {
                    "maximum_harvest_rate": 0.5,
                    "multiply": {"maximum_fishing_mortality": 2},
                }
            },
            "maximum_harvest_rate takes its place",
        ),
        (
            {
                "model": toy.model(),
                "rules": (staged("cpue", 8.0, lag=1),),
                "previous_quotas": {"tac": 8},
                "statistics": {"mine": {"of": "bycatch"}},
            },
            "0 unless a model is seasonal",
        ),
        (
            {"risk_limit": "lowest", "statistics": {"prob1_sardine": NEW_LOW | {"below": 0.5}}},
            "risk_limit does not apply to prob1_sardine",
        ),
        (
            {"risk_limit": "lowest", "statistics": {"prob1": NEW_LOW | {"relative_to": 2020}}},
            "risk_limit does not apply to prob1,",
        ),
    ],
)
def test_a_key_that_does_nothing_is_named(keys, words):
    assert words in warnings_of(**keys)


def test_the_trials_of_a_pelagic_study_and_a_risk_that_agrees_are_not_named():
    conditions = {
        "missing": [{"series": "*_recruits", "years": [2040, 2040]}],
        "drift": {"anchovy_recruits": 0.02},
        "recruitment": [{"multiplier": 0.5, "years": [2023, 2025]}],
        "multiply": {"adult_mortality": 1.2, "bycatch_sigma": 2},
    }
    said = warnings_of(conditions=conditions, risk_limit="lowest", statistics={"prob1": NEW_LOW})
    assert "nothing" not in said
    assert "risk_limit" not in said
