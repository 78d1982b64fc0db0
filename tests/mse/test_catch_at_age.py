"""Catch-at-age models in the loop, against an independent simulator and closed forms."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.mse import evaluation
from bayesmp.mse.execution import Execution
from bayesmp.mse.shortcut import Shortcut, fish_at_f
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition
from tests.mse import scalar_catch_at_age as scalar
from tests.mse import toy
from tests.population.toy_assessment import DRAWS, intricate, model, plain

SEED, YEARS, FIRST_TAC = 5, 9, 400
WEIGHTS = {"total": 1, "exploitable": 2, "spawning": 0.01, "young": 1, "acoustic": 1}
NOISY = {"autocorrelation": 0.5, "last_deviation": 0.3, "clip": 1.2}
AGE_0 = {"first_age": 0, "fbar_ages": (1, 3), "earlier_spawning": None}
PARTS = {
    "baranov": {},
    "landings_from_age_0": {**AGE_0, "tac_of": "landings", "has_plus_group": False},
    "pulse": {"is_pulse": True, "first_age": 1, "recruitment_lag": 2, "fbar_ages": (2, 4)},
}


def rule_for(stock, gain=0.3):
    weights = {each.name: WEIGHTS[each.name] for each in stock.series}
    definition = {
        "tac": "advice",
        "parameters": {"gain": gain},
        "series": dict.fromkeys(weights, 1),
        "quantities": {
            "level": {"type": "level", "years": 1, "weights": weights},
            "advice": {"type": "linear", "of": "level", "gain": "gain", "intercept": 150},
        },
    }
    return Rule.of(Definition.model_validate(definition))


def scalar_tac(indices):
    if indices is None:
        return FIRST_TAC
    weights = [WEIGHTS[name] for name in indices]
    return 150 + 0.3 * np.average(list(indices.values()), weights=weights)


def run(stock, rule=None, replicates=10, statistics=None, **settings):
    first = stock if hasattr(stock, "series") else next(iter(stock.values()))
    return bayesmp.run_mse(
        models=stock,
        candidates=rule or rule_for(first),
        previous_tac=350,
        replicates=replicates,
        seed=SEED,
        statistics=statistics,
        settings={"last_year": 2020 + YEARS, "set_tacs": [FIRST_TAC], **settings},
    )


def assert_agrees(stock, result, blim):
    paths = result.trajectories(DRAWS).squeeze(["model", "candidate", "stock"])
    paths = paths.sel(
        series=[each.name for each in stock.series], fleet=list(stock.dynamics.fleets)
    )
    points, shortfalls = stock.reference_points, []
    for replicate in range(DRAWS):
        draw, path = scalar.simulate(stock, YEARS, SEED, replicate, tac=scalar_tac)
        for name, values in paths.isel(replicate=replicate).items():
            np.testing.assert_allclose(values, path[name], 1e-8, 1e-8, err_msg=name)
        spawning, fbar = np.array(path["spawning_biomass"]), np.array(path["fbar"])
        bmsy, fmsy = points.spawning_biomass_msy[0, draw], points.fbar_msy[0, draw]
        counted = np.array([350, *path[stock.tac_of]])
        expected = {
            "prob1": np.mean(spawning < blim),
            "spawning_final": spawning[-1],
            "f_mean": np.mean(path["fishing_mortality"]),
            "aav": 100 * np.mean(abs(np.diff(counted)) / counted[:-1]),
            **{f"{name}_mean": np.mean(path[name]) for name in ("fbar", "recruits", "catch")},
        }
        if stock.dynamics.has_plus_group:  # without one, MSY is beyond these tests' low ceiling
            expected["kobe_green"] = np.mean((spawning >= bmsy) & (fbar <= fmsy))
            expected["f_fmsy"] = fbar[-1] / fmsy
        if len(stock.dynamics.fleets) > 1:
            expected["catch_mean_line"] = np.mean(path["fleet_catch"], axis=0)[1]
            expected |= {f"{name}_mean": np.mean(path[name]) for name in ("landings", "discards")}
        found = {name: toy.values(result, name)[replicate] for name in expected}
        assert found == pytest.approx(expected, rel=1e-8)
        shortfalls += path["shortfall"]
    return np.array(shortfalls)


def test_a_plain_stock_agrees_with_the_scalar_simulator():
    stock = model(plain())
    assert_agrees(stock, run(stock, blim=1500), 1500)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "fuse"), [*((name, True) for name in PARTS), ("baranov", False)])
def test_every_complication_agrees_with_the_scalar_simulator(name, fuse, monkeypatch):
    if fuse:
        monkeypatch.delattr(evaluation, "evaluate_in_blocks")
    stock = model(intricate(**PARTS[name]), variability=NOISY, maximum_harvest_rate=0.45)
    shortfalls = assert_agrees(stock, run(stock, blim=30_000, execution={"fuse": fuse}), 30_000)
    assert 0 < np.mean(shortfalls > 1) < 1  # the ceiling binds, but not always


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fuse"), [("landings_from_age_0", True), ("pulse", True), ("baranov", False)]
)
def test_fishing_at_an_f_agrees_with_the_scalar_simulator(name, fuse):
    variability = {**NOISY, "mean_one": False}
    stock = model(intricate(**PARTS[name]), variability=variability, series=())
    errors, targets = {"spawning_sd": 0.2, "f_cv": 0.24, "f_phi": 0.42}, (0.1, 0.3)
    found = fish_at_f(
        stock,
        targets,
        Shortcut(**errors),
        btrigger=60_000,
        years=YEARS,
        kept_years=6,
        quantities=("spawning_biomass", "catch", "landings", "fbar"),
        replicates=DRAWS,
        seed=SEED,
        execution=Execution(fuse=fuse),
    )
    for replicate in range(DRAWS):
        for place, f in enumerate(targets):
            advice = {"f": f, "btrigger": 60_000, **errors}
            _, path = scalar.simulate(stock, YEARS, SEED, replicate, advice=advice)
            for quantity, values in found.items():
                np.testing.assert_allclose(values[:, place, replicate], path[quantity][-6:], 1e-8)


def test_fishing_at_fmsy_settles_at_msy():
    stock = model(plain(), sigma=0, series=())
    points = stock.reference_points
    found = fish_at_f(stock, [0, points.fbar_msy[0, 0]], Shortcut(), kept_years=1, replicates=1)
    levels = points.unfished_spawning_biomass, points.spawning_biomass_msy
    np.testing.assert_allclose(found["spawning_biomass"].ravel(), np.ravel(levels), 1e-9)
    np.testing.assert_allclose(found["catch"].ravel(), [0, points.msy[0, 0]], 1e-9)


@pytest.mark.slow
def test_the_error_in_f_has_its_stated_innovations():
    stock, error = model(plain(), series=()), Shortcut(f_cv=0.3, f_phi=0.6)
    found = fish_at_f(
        stock, 0.2, error, years=2, kept_years=2, quantities=["fbar"], replicates=20_000
    )
    first, second = np.log(found["fbar"][:, 0] / 0.2)
    assert (first.mean(), first.std()) == pytest.approx((0, 0.3 / 0.8), abs=0.008)
    assert (second - 0.6 * first).std() == pytest.approx(0.3, abs=0.005)


def test_only_one_stock_is_fished_at_an_f():
    with pytest.raises(InputError, match="needs a yearly model of one stock"):
        fish_at_f(toy.two_stocks(), 0.2, Shortcut())


@pytest.mark.slow
def test_a_survey_before_a_revision_sees_the_f_of_the_tac_in_force():
    stock = model(plain(), sigma=0)
    definition = {
        "stages": {"initial": 0, "revised": 7},
        "quotas": {"tac": {"formula": {"initial": 300, "revised": "advice"}}},
        "series": {"exploitable": {"lag": 0, "stage": "revised"}},
        "quantities": {
            "level": {"type": "level", "years": 1, "weights": {"exploitable": 1}},
            "advice": {"type": "linear", "of": "level", "gain": 0.3},
        },
    }
    result = run(stock, Rule.of(Definition.model_validate(definition)), set_tacs=[])
    by_hand = scalar.Stock(stock.dynamics, 0)
    survey = by_hand.seen("exploitable", scalar.bisect(by_hand.counted, 300, 2), 0.5)
    first = result.trajectories(1).isel(year=0).squeeze()
    assert first.catch == pytest.approx(0.3 * survey, rel=1e-9)
    assert first.fishing_mortality == pytest.approx(scalar.bisect(by_hand.counted, 0.3 * survey, 2))


def test_what_draws_share_is_not_gathered_and_absent_curves_are_not_compiled():
    stock = model(intricate(curve=[0, 2, 2, 0, 0]))
    study = bayesmp.jobs.mse.study.MseStudy(previous_tac=350)
    inputs = bayesmp.jobs.mse.inputs
    rules, models = {"rule": rule_for(stock)}, {"toy": inputs.Weighted(stock, 1)}
    (simulation,) = inputs.build_design(study, models, rules, {}, {})[0].simulations.values()
    dynamics = simulation.draws.dynamics
    assert dynamics.settings.curves == ("beverton_holt", "segmented")
    assert {"stock_weight", "survey_weight", "fleet_weight"} <= simulation.schedule.shared.keys()
    assert {each.shape[-1] for each in jax.tree.leaves(dynamics)} == {DRAWS}
    assert not dynamics.arrays.keys() & simulation.schedule.shared.keys()


def test_a_trial_changes_the_curve_and_one_that_cannot_is_named():
    trials = {"flat": {"replace": {"steepness": 0.4}}, "idle": {"multiply": {"effort": 2}}}
    result = run(model(plain()), blim=1500, trials=trials)
    changed = model(plain(steepness=0.4))
    expected = scalar.simulate(changed, YEARS, SEED, 3, tac=scalar_tac)[1]["spawning_biomass"][-1]
    assert toy.values(result, "spawning_final", model="flat")[3] == pytest.approx(expected, 1e-8)
    assert any("multiply.effort does nothing: only its ratios" in each for each in result.warnings)


@pytest.mark.slow
def test_a_function_of_the_path_sees_f_and_the_fleets():
    own = {"mine": lambda path: path.fleet_catch[:, 0].mean() * path.fbar.mean()}
    result = run(model(plain()), statistics=own)
    expected = toy.values(result, "catch_mean") * toy.values(result, "fbar_mean")
    np.testing.assert_allclose(toy.values(result, "mine"), expected)


@pytest.mark.slow
def test_a_stock_with_no_equilibrium_is_judged_by_blim_alone():
    doomed = plain(unfished_recruits=None, steepness=None, peak_recruits=10, curve_biomass=1e4)
    with pytest.raises(InputError, match=r"dies out even with no fishing.*`blim`"):
        run(model(doomed))
    result = run({"sound": model(plain()), "doomed": model(doomed)}, blim=1500)
    assert not {"depletion", "b_bmsy", "f_fmsy", "kobe_green"} & set(result.results.statistic)
    assert any("no unfished level or MSY" in each for each in result.warnings)
    assert "Final Bsp (t)" in str(result)


@pytest.mark.slow
def test_a_collapsed_stock_and_no_catch_stay_finite_in_single_precision():
    stock = model(plain(), maximum_harvest_rate=0.99)
    settings = {"last_year": 2120, "execution": {"precision": "float32"}}
    result = run(stock, {"all": rule_for(stock, 50), "none": rule_for(stock, -50)}, **settings)
    assert toy.values(result, "depletion", candidate="all").max() < 1e-20
    assert toy.values(result, "f_fmsy", candidate="none").max() == 0


@pytest.mark.parametrize(
    ("stock", "statistic", "message"),
    [
        (toy.model(), {"of": "landings"}, "needs a model with catch-at-age dynamics"),
        (toy.model(), {"of": "catch", "fleet": "net"}, "needs a model with catch-at-age dynamics"),
        (model(plain(fbar_ages=None)), {"of": "fbar"}, "needs a model with fbar_ages"),
        (model(intricate()), {"of": "catch", "fleet": "traul"}, "Did you mean 'trawl'"),
        (model(intricate()), {"of": "landings", "fleet": "net"}, "`fleet` is for the `catch`"),
    ],
)
def test_a_statistic_that_the_model_cannot_give_is_refused(stock, statistic, message):
    rule = toy.RULE if stock.stocks == ("stock",) else rule_for(stock)
    with pytest.raises(InputError, match=message):
        toy.run(stock, rule, statistics={"mine": statistic})


@pytest.mark.parametrize("change", [{"spawning_unit": "eggs"}, {"tac_of": "landings"}])
def test_a_reference_set_counts_the_same_things(change):
    with pytest.raises(InputError, match=f"need the same {next(iter(change))}"):
        run({"one": model(plain()), "other": model(plain(**change))})


def test_a_blim_in_another_unit_gets_a_warning():
    result = run(model(plain()), blim=1.5, risk_limit=0.3)
    assert any("blim is 1.5, but the spawning biomass is now" in each for each in result.warnings)
    assert "risk_limit does nothing, since blim takes its place." in result.warnings


@pytest.mark.slow
def test_eggs_are_never_called_tonnes(tmp_path):
    stock = model(replace(plain(), spawning_unit="eggs"))
    result = run(stock, trajectories=2)
    result.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert "Final spawning output (eggs)" in page
    assert "spawning biomass" not in page.lower()
    figures = result._report().figures
    assert figures["projections"]().axes[0].get_ylabel() == "Spawning output (eggs)"
    assert figures["kobe"]().axes[0].get_ylabel() == "F / Fmsy"
    assert result.dataset.attrs["spawning_unit"] == "eggs"
    again = bayesmp.run_mse(tmp_path / "out/study.toml")
    np.testing.assert_array_equal(again.results.value, result.results.value)


@pytest.mark.slow
def test_a_stock_of_many_ages_and_fleets_is_fused(monkeypatch):
    monkeypatch.delattr(evaluation, "evaluate_in_blocks")
    age, random = np.arange(1, 42)[:, None], np.random.default_rng(1)
    weight = (1 - np.exp(-0.2 * age[None, None])) ** 3 * random.uniform(4, 6, (1, 2, 1, 1))
    part = plain(
        sexes=("female", "male"),
        fleets=tuple("abcdefghij"),
        numbers=500 * np.exp(-0.3 * age[None]),
        stock_weight=weight,
        spawning_output=weight,
        fishing_before_spawning=0.3,
        catch_weight=weight * random.uniform(0.9, 1.1, (1, 10, 1, 1, 1)),
        selectivity=1 / (1 + np.exp(random.uniform(2, 7, (1, 10, 2, 1, 1)) - age)),
        landed_share=0.9,
    )
    stock = model(part, maximum_harvest_rate=0.99)
    path = scalar.simulate(stock, 2, SEED, 0, tac=scalar_tac)[1]
    found = toy.values(run(stock, last_year=2022), "catch_mean_j")[0]
    assert found == pytest.approx(np.mean(path["fleet_catch"], axis=0)[-1], rel=1e-8)


@pytest.mark.slow
def test_a_rule_is_tuned_to_an_fbar(tmp_path):
    stock = model(plain())
    target = {"statistic": "fbar_mean", "value": 0.2}
    settings = {"ranges": {"gain": [0, 0.5]}, "target": target, "previous_tac": 350, "blim": 1500}
    result = bayesmp.tune(models=stock, rule=rule_for(stock), replicates=200, settings=settings)
    result.save(tmp_path / "out")
    again = run(stock, result.rule, 2000, set_tacs=[], last_year=2040)
    assert toy.row(again, "fbar_mean").value == pytest.approx(0.2, abs=0.005)
