"""Reference points against closed forms, an independent simulation and EqSim's published ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.operating_models import operating_model_bytes
from bayesmp.mse import evaluation
from bayesmp.mse.long_term import curves, scan
from experiments.benchmarks import reference_points as benchmark
from tests.example_models import age_structured_model
from tests.mse import toy, toy_seasons
from tests.population import toy_assessment
from tests.population.toy_assessment import by_age, plain

POINTS = ("fmsy", "fmsy_low", "fmsy_high", "fp05", "f50")


def run(model=None, replicates=20, settings=None, **arguments):
    """By default Schaefer's model with no noise, r = 0.4 and K = 100."""
    return bayesmp.reference_points(
        model or toy.model(sigma=0), replicates=replicates, settings=settings, **arguments
    )


def warned(result, words):
    return sum(words in each for each in result.warnings) == 1


@pytest.mark.parametrize(
    ("growth", "years"), [(0.4, 200), (1.5, 200), pytest.param(0.04, 1000, marks=pytest.mark.slow)]
)
def test_schaefers_model_has_its_closed_form_at_any_speed_of_life(growth, years):
    result = run(toy.model(growth=growth, sigma=0), blim=30, settings={"years": years})
    expected = growth * np.array([0.5, 0.5 - 0.05**0.5 / 2, 0.5 + 0.05**0.5 / 2, 0.7, 0.7])
    assert [getattr(result, name) for name in POINTS] == pytest.approx(expected, rel=2e-3)
    found = result.to_dict()
    assert found["msy"] == pytest.approx(25 * growth, rel=1e-3)
    assert found["spawning_biomass_msy"] == pytest.approx(50, rel=1e-3)
    assert (found["risk_at_fmsy"], found["fmsy_capped"]) == (0, found["fmsy"])
    assert (found["f_measure"], found["yield_of"]) == ("catch over biomass", "catch")
    assert not result.warnings


def test_a_trigger_raises_fp05_and_the_cap_is_on_fmsy_at_a_constant_f():
    result = run(blim=55, btrigger=80)
    found, constant = result.to_dict(), result.to_dict()["constant_f"]
    # Below the trigger the stock settles where F B / 80 = r (1 - B / K).
    assert found["fp05"] == pytest.approx(0.4 * 0.45 * 80 / 55, rel=2e-3)
    assert found["fmsy"] == pytest.approx(0.2 * 80 / 50, rel=5e-3)
    assert (constant["fmsy"], constant["fp05"]) == pytest.approx((0.2, 0.18), rel=1e-3)
    assert found["fmsy_capped"] == constant["fmsy"]
    decision = repr(result).splitlines()[1]
    assert decision.startswith("The target F is 0.200.")
    assert decision.endswith("here that is Fmsy.")
    assert set(result.to_dataframe("curves").btrigger) == {0, 80}


def test_an_fmsy_that_is_not_precautionary_is_capped_and_named():
    result = run(blim=60)
    assert (result.fmsy, result.fmsy_capped) == pytest.approx((0.2, 0.16), rel=1e-3)
    assert warned(result, "Fmsy, 0.200, is above Fp05, 0.160")
    _, decision, of_fmsy, of_fp05 = repr(result).splitlines()[:4]
    assert decision.startswith("The target F is 0.160.")
    assert decision.endswith("here that is Fp05.")
    # Yield is 95% of r K / 4 at F = r (1 -+ sqrt(0.05)) / 2.
    assert "Fmsy is 0.200. It gives the highest median catch, 10.0 kt a year" in of_fmsy
    assert "any F from 0.155 to 0.245" in of_fmsy
    assert of_fp05.endswith("Fmsy is higher, so it is not precautionary.")
    assert "spawning" not in repr(result).lower()
    assert warned(run(blim=45), "The top of the range of Fmsy, 0.245, is above Fp05, 0.220")


def test_without_blim_there_is_no_fp05_and_no_risk():
    result = run()
    assert (result.fp05, result.f50, result.fmsy_capped) == (None, None, None)
    assert "risk" not in result.to_dataframe("curves")
    assert "For Fp05, give --blim" in repr(result)


def test_a_limit_that_no_f_can_keep_has_no_fp05():
    result = run(blim=30_000)
    assert (result.fp05, result.f50, result.fmsy_capped) == (None, None, None)
    assert warned(result, "with no fishing the risk of being below Blim is 100.0%")
    assert warned(result, "100.0 kt: check that Blim is in that unit")


@pytest.mark.parametrize(
    ("arguments", "lacking", "words"),
    [
        ({"settings": {"highest_f": 0.15}}, POINTS, "no peak up to the highest F tried, 0.15"),
        ({"settings": {"highest_f": 0.23}}, POINTS[2:], "the range of Fmsy has no top"),
        ({"settings": {"highest_f": 0.26}}, POINTS[3:], "Fp05 and F50 are beyond the highest F"),
        ({"blim": 0.3}, (), "Blim is under 0.5% of the unfished stock"),
        ({"btrigger": 20}, (), "Btrigger is below Blim"),
        ({"btrigger": 150}, (), "Btrigger is above the unfished stock"),
        ({"f_phi": 0.4}, (), "f_phi was not used"),
        ({"settings": {"spawning_cv": 0.2}}, (), "spawning_cv was not used"),
    ],
)
def test_what_is_off_the_grid_or_idle_is_named(arguments, lacking, words):
    result = run(**{"blim": 30} | arguments)
    assert tuple(name for name in POINTS if getattr(result, name) is None) == lacking
    assert warned(result, words)


def test_a_stock_that_has_not_settled_is_named():
    assert warned(run(toy.model(biomass=5, growth=0.02, sigma=0)), "has not settled in 200 years")


def test_few_replicates_are_named():
    noisy = toy.model(growth=[[0.1, 0.3, 0.6, 0.9]])
    assert warned(run(noisy), "The Monte Carlo error of Fmsy is")


def test_the_grid_is_extended_if_the_scouts_stop_short(monkeypatch):
    monkeypatch.setattr(scan, "_far_enough", lambda scouted, blim: 0.11)
    assert run(blim=30).f50 == pytest.approx(0.28, rel=5e-3)


def test_holding_fewer_targets_at_once_changes_nothing(monkeypatch):
    noisy = toy.model()
    whole = run(noisy, 47, blim=30).to_dict()
    monkeypatch.setattr(curves, "_MOST_VALUES", 47 * 50 * 15)
    assert run(noisy, 47, blim=30).to_dict() == whole


def test_the_models_own_grave_warnings_are_repeated():
    provenance = {"warnings": ["The fit has not converged.", "A column was not used."]}
    result = run(replace(toy.model(sigma=0), provenance=provenance))
    assert result.warnings == ["The model 'toy': The fit has not converged."]


def steady(f, recruits, landed=1.0):
    """The yield and spawning biomass of `plain`. `recruits` is of spawning per recruit."""
    weight, selectivity = np.array([0.2, 0.7, 1.4, 2.1, 3]), np.array([0.1, 0.5, 1, 1, 0.8])
    fishing = f * selectivity / selectivity[1:4].mean()
    total = 0.3 + fishing
    alive = np.exp(-np.append(0, total[:-1].cumsum()))
    alive[-1] /= 1 - np.exp(-total[-1])
    spawning = alive @ (weight * [0, 0.3, 0.8, 1, 1])
    caught = alive * fishing / total * (1 - np.exp(-total)) @ (1.1 * weight * landed)
    return np.array([caught, spawning]) * (recruits(spawning) if recruits else 1)


def by_age_model(**changes):
    return toy_assessment.model(plain(**changes), sigma=0, series=())


@pytest.mark.parametrize("yield_of", ["landings", pytest.param("catch", marks=pytest.mark.slow)])
def test_a_catch_at_age_model_has_its_equilibrium_by_recruit(yield_of):
    landed, unfished = np.array([0, 0.2, 0.7, 1, 1]), steady(0, None)[1]

    def at(f):
        return steady(
            f,
            lambda spawning: 1000 * (2.8 * spawning - 0.3 * unfished) / (2.5 * spawning),
            landed if yield_of == "landings" else 1,
        )

    best = minimize_scalar(lambda f: -at(f)[0], bounds=(0, 1), method="bounded").x
    ends = [brentq(lambda f: at(f)[0] - 0.95 * at(best)[0], best, end) for end in (0, 1)]
    limit = brentq(lambda f: at(f)[1] - 700, 0, 1)
    model = by_age_model(landed_share=by_age(*landed)[None])
    found = run(model, blim=700, yield_of=yield_of).to_dict()
    assert [found[name] for name in POINTS] == pytest.approx([best, *ends, limit, limit], rel=4e-3)
    assert [found["msy"], found["spawning_biomass_msy"]] == pytest.approx(at(best), rel=4e-3)
    assert (found["yield_of"], found["f_measure"]) == (yield_of, "mean F of ages 2-4")


@pytest.mark.slow
def test_a_peak_at_the_edge_of_a_collapse_is_found_closely():
    model = by_age_model(curves=("segmented",), steepness=None, break_share=0.4)
    edge = brentq(lambda f: steady(f, None)[1] - 0.4 * steady(0, None)[1], 0, 1)
    result = run(model)
    assert result.fmsy == pytest.approx(edge, rel=0.01)
    assert result.fmsy < result.fmsy_high < 1.02 * edge


@pytest.mark.slow
def test_a_yield_that_never_falls_has_no_fmsy_and_a_flat_one_is_named():
    constant = {"curves": ("constant",), "steepness": None}
    result = run(by_age_model(**constant, natural_mortality=1.5), blim=60)
    assert (result.fmsy, result.fmsy_low, result.fmsy_high) == (None, None, None)
    assert warned(result, "no peak up to the highest F tried, 3")
    assert result.fmsy_capped == result.fp05 > 0
    spared = by_age_model(**constant, selectivity=by_age(0.01, 0.1, 1, 1, 1)[None])
    assert warned(run(spared), "yield curve is flat")


@pytest.mark.slow
def test_a_stock_that_dies_out_unfished_is_refused():
    curve = {"unfished_recruits": None, "steepness": None}
    with pytest.raises(InputError, match="dies out even with no fishing"):
        run(by_age_model(**curve, peak_recruits=10, curve_biomass=1000))


@pytest.mark.slow
@pytest.mark.parametrize("fuse", [True, False])
def test_one_stock_of_a_fitted_age_structured_model_has_its_own_equilibrium(fuse):
    model = age_structured_model().take([1])
    model = replace(model, variability=replace(model.variability, sigma=0))
    found = run(model, stock="süd", settings={"execution.fuse": fuse}).to_dict()
    points = model.reference_points
    assert -np.expm1(-found["fmsy"]) == pytest.approx(points.harvest_rate_msy[1, 0], rel=4e-3)
    assert found["msy"] == pytest.approx(points.msy[1, 0], rel=1e-3)


@pytest.mark.slow
def test_foxs_model_has_its_closed_form_though_high_fs_empty_the_sea():
    result = run(toy.model(shape=1, sigma=0), blim=10)
    assert (result.fmsy, result.fp05) == pytest.approx((0.4, 0.4 * np.log(10)), rel=3e-3)


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        (toy_seasons.two_fleets, {}, "is a seasonal model"),
        (toy.two_stocks, {}, "has the stocks large, small.*--stock"),
        (toy.two_stocks, {"stock": "smal"}, "no stock 'smal'.*small"),
        (lambda: "lobster", {"stock": "a1e"}, "shares its recruits"),
        (toy.model, {"f_cv": 24}, "'f_cv' is 24"),
        (toy.model, {"f_phi": 1}, "'f_phi' is 1"),
        (toy.model, {"blim": -5}, "'blim' is -5"),
        (toy.model, {"blim": float("nan")}, "'blim' is nan"),
        (toy.model, {"yield_of": "discards"}, "'landings' or 'catch'"),
        (toy.model, {"settings": {"years": 40}}, "fewer than the 40 `years`"),
        (lambda: None, {}, "Name an operating model"),
    ],
)
def test_bad_input_is_refused_by_name(model, arguments, words):
    with pytest.raises(InputError, match=words):
        bayesmp.reference_points(model(), **arguments)


@pytest.mark.slow
def test_the_command_saves_a_report_and_a_study_that_repeats_it(cli, write, tmp_path):
    file, out = write("two.nc", operating_model_bytes(toy.two_stocks())), tmp_path / "out"
    flags = ["--stock", "large", "--blim", 30, "--btrigger", 45, "--f-cv", 0.2, "--f-phi", 0.4]
    first = cli("reference-points", file, *flags, "--replicates", 100, "--out", out, "--json").json
    saved = {each.name for each in out.iterdir()}
    assert saved >= {"reference_points.csv", "curves.csv", "yield.png", "risk.png", "report.html"}
    assert json.loads((out / "result.json").read_text()) == first
    file.unlink()
    assert cli("reference-points", out / "study.toml", "--json").json == first


@pytest.mark.slow
def test_the_guide(follow):
    (found,), names = follow("guides/find-reference-points.md")
    assert found["fmsy_low"] < found["fmsy"] < found["fmsy_high"]
    assert found["fmsy_capped"] == found["fp05"] < names["points"].fp05
    assert names["points"].to_dict()["constant_f"]["fp05"] == found["fp05"]


@pytest.mark.slow
def test_the_fused_loop_agrees_with_independent_numpy(monkeypatch):
    monkeypatch.delattr(evaluation, "evaluate_in_blocks")
    model = benchmark.simulated_stock()
    found = benchmark.ours(model, 100)
    theirs, points = benchmark.with_numpy(model, benchmark.column(found, "f"), 100)
    assert benchmark.difference(found, theirs) < 1e-11
    assert [found[name] for name in POINTS] == pytest.approx([*points.values()], abs=0.012)


@pytest.mark.slow
def test_monte_carlo_errors_are_the_spread_between_seeds():
    model = toy.model(biomass=60)
    runs = [run(model, 200, blim=20, seed=seed).to_dict() for seed in range(30)]
    for name in (*POINTS, "msy"):
        stated = np.mean([each["standard_errors"][name] for each in runs])
        assert 1 / 1.5 < np.std([each[name] for each in runs], ddof=1) / stated < 1.5, name


@pytest.mark.slow
def test_saithe_has_the_reference_points_that_eqsim_publishes(cli, data, tmp_path):
    file = data.parent / "assessments/flstock_icesStocks/icesStocks.rda"
    choices = ['--set=recruitment.curves=["ricker","segmented"]', "--set=biology_years=[2004,2013]"]
    assert cli("import-model", file, "--stock", "saiNS", *choices, "--out", tmp_path).code == 0
    errors = ["--f-cv", 0.24, "--f-phi", 0.42]
    found = cli("reference-points", tmp_path, "--blim", 106000, *errors, "--json").json
    published = [0.308, 0.193, 0.410, 0.375, 0.504]
    assert [found[name] for name in POINTS] == pytest.approx(published, abs=0.025)
    assert found["msy"] == pytest.approx(129_109, rel=0.02)
