"""Imports of simulated runs, against the stock that each report was printed from."""

import re

import numpy as np
import pytest

import bayesmp
from bayesmp.io.bundled import MODELS as BUNDLED
from experiments.simulate_report import write_example
from tests.io.assessments.stock_synthesis import simulated_stock
from tests.io.assessments.stock_synthesis.simulated_run import write_run
from tests.io.assessments.stock_synthesis.simulated_stock import END, Model
from tests.io.assessments.stock_synthesis.test_simulated import MODELS


def imported(folder, **settings):
    return bayesmp.import_model(folder, settings={"draws": 50, **settings})


def ours(result, quantity):
    checks = result.to_dict()["checks"]
    return {each["year"]: each["ours"] for each in checks if each["quantity"] == quantity}


@pytest.mark.parametrize("name", MODELS)
def test_our_dynamics_give_the_stocks_spawning_forecast_and_msy(folder, name):
    true = write_run(folder, MODELS[name], uncertainty=None)
    result, close = imported(folder), 0.01 if name == "platoons" else 1e-3
    assert result.year == END + 1
    years = [year for year in (END, END + 1) if year in true.spawning]
    assert result.spawning_biomass == pytest.approx({y: true.spawning[y] for y in years}, rel=close)
    assert result.msy == pytest.approx(true.msy, rel=close)
    ahead = {year: each for year, each in true.spawning.items() if year > END}
    assert ours(result, "forecast_spawning_biomass") == pytest.approx(ahead, rel=close)
    for year, catch in ours(result, "forecast_catch").items():
        taken = true.taken(year, true.numbers[year], true.effort[year], true.dead_weights(year))
        assert catch == pytest.approx(taken.sum(), rel=close)
    assert "within 2% of the assessment in every check" in str(result)


def test_a_figure_that_differs_is_not_copied_and_is_warned_of_in_later_jobs(folder):
    true = write_run(folder, uncertainty=None)
    report = folder / "Report.sso"
    wrong = f"Dead_Catch_MSY {1.03 * true.msy}"
    report.write_text(re.sub(r"Dead_Catch_MSY \S+", wrong, report.read_text()))
    result = imported(folder)
    assert result.msy == pytest.approx(true.msy, rel=1e-3)
    check = result.to_dict()["checks"][-1]
    assert (check["difference"], check["agrees"]) == (pytest.approx(1 / 1.03 - 1, abs=1e-3), False)
    assert "does not reproduce the assessment" in str(result)
    assert "Our MSY is" in result.warnings[0]
    assert result.warnings[0] in result.operating_model.warnings()


def test_eggs_are_never_called_tonnes(folder):
    write_run(folder, Model(eggs_per_kg=4e5), uncertainty=None)
    result = imported(folder, unit="kt")
    assert result.operating_model.spawning_unit == "units of spawning output"
    assert "Spawning output (units of spawning output)" in str(result)
    assert "MSY (kt)" in str(result)
    assert "spawning biomass" not in str(result).lower()


@pytest.mark.parametrize(
    ("files", "source"),
    [
        ("mcmc", "mcmc"),
        pytest.param("covariance", "covariance", marks=pytest.mark.slow),
        pytest.param("standard_errors", "standard_errors", marks=pytest.mark.slow),
        (None, "stated_cvs"),
    ],
)
def test_only_an_mcmc_passes_as_a_posterior(folder, files, source):
    write_run(folder, uncertainty=files)
    result = imported(folder)
    stated = result.to_dict()["uncertainty"]
    assert (stated["source"], stated["is_posterior"]) == (source, source == "mcmc")
    assert stated["leaves_out"]
    is_warned = any("not a posterior" in each for each in result.operating_model.warnings())
    assert is_warned == (source != "mcmc")


def test_each_draws_index_stays_at_the_level_that_was_observed(folder):
    """The survey is half of the biomass that it sees, and draws differ in the stock's size."""
    true = write_run(folder, uncertainty="mcmc", chain_draws=30)
    model = imported(folder).operating_model
    survey = model.find_series("Survey")
    simulated = survey.catchability * model.seen_now(survey)
    assert np.median(simulated) == pytest.approx(0.5 * true.surveyed(END + 1), rel=0.1)
    past = np.log(survey.expected[::2]).mean(axis=0)  # the years that were observed
    assert past.std() < 1e-9 < np.log(model.history.spawning_biomass).mean(axis=0).std()
    assert survey.month == 6
    assert survey.sigma == pytest.approx(0.2)  # as stated, since the residuals are smaller


def test_other_fleet_ratios_change_the_projected_msy_and_not_the_benchmarks(folder):
    true = write_run(folder, uncertainty=None)
    result = imported(folder, fleet_ratios={"Trawl": 0, "Line": 2})
    assert result.msy == pytest.approx(true.msy, rel=1e-3)
    yields = []
    for level in np.linspace(0.05, 1.5, 150):
        numbers = true.per_recruit(END, effort := np.array([0, level]))
        spawned = true.spawned(END, numbers, effort)
        recruits = (4 * 0.75 * true.r0 * spawned - 0.25 * true.s0) / (2.75 * spawned)
        yields.append(recruits * true.taken(END, numbers, effort, true.dead_weights(END)).sum())
    assert result.to_dict()["projected_msy"] == pytest.approx(max(yields), rel=1e-3)
    assert "The model that is projected has an MSY of" in str(result)


@pytest.mark.parametrize(
    ("ratios", "message"),
    [
        ({"Trawl": 1}, "lacks Line"),
        ({"Trawl": 1, "Lines": 1}, "Did you mean 'Line'"),
        ({"Trawl": 0, "Line": 0}, "all 0"),
    ],
)
def test_fleet_ratios_name_every_fleet(ratios, message):
    with pytest.raises(bayesmp.InputError, match=message):
        imported("example", fleet_ratios=ratios)


def test_curves_replace_the_assessments_own_and_idle_keys_are_named():
    fitted = imported("example", **{"recruitment.curves": ["segmented"]})
    assert fitted.operating_model.dynamics.curves == ("segmented",)
    idle = imported("example", **{"recruitment.years": [2008, 2020], "uncertainty.age_cv": 0.1})
    assert idle.operating_model.dynamics.curves == ("beverton_holt",)
    named = [each.partition(" was not used")[0] for each in idle.warnings if "not used" in each]
    assert named == ["uncertainty.age_cv", "recruitment.years"]


@pytest.mark.slow
def test_the_bundled_report_is_what_its_script_writes(folder):
    write_example(folder)
    bundled = BUNDLED / "example" / "stock-synthesis"
    assert "Simulated" in (bundled / "Report.sso").read_text()[:200]
    assert imported(bundled).spawning_biomass == pytest.approx(imported(folder).spawning_biomass)


def test_a_past_that_lies_below_the_curve_is_noted(folder):
    write_run(folder, Model(deviations=(np.log(0.7),) * 15), uncertainty=None)
    assert "Past recruits average 0.70 times the curve's" in str(imported(folder))


@pytest.mark.parametrize("files", ["standard_errors", None])
def test_the_first_years_recruits_vary_as_later_ones_do(folder, files):
    """The simulated forecast takes them from the curve, with no deviation."""
    true = write_run(folder, uncertainty=files)
    model = imported(folder, draws=3000).operating_model
    variability, recruits = model.variability, model.dynamics.numbers[:, 0].sum(axis=0)
    innovation = np.mean(variability.sigma * np.sqrt(1 - variability.autocorrelation**2))
    assert np.log(recruits).std() == pytest.approx(innovation, rel=0.1)
    assert recruits.mean() == pytest.approx(true.recruits[END + 1], rel=0.08)
    assert np.corrcoef(variability.last_deviation[0], np.log(recruits))[0, 1] > 0.8


def test_recruits_that_lie_on_the_stated_curve_are_not_fitted(folder):
    write_run(folder, Model(deviations=(0,) * 5 + (0.5, -0.5) * 5), uncertainty=None)
    report = folder / "Report.sso"
    result = imported(report, **{"recruitment.curves": ["segmented"]})
    assert "The recruits of 2006-2010 were not fitted" in str(result)
    assert np.median(result.operating_model.variability.sigma) == pytest.approx(0.5, abs=0.05)


def test_a_forecast_that_moves_the_catch_between_fleets_is_warned_of(folder, monkeypatch):
    monkeypatch.setattr(simulated_stock, "RATIOS", np.array([0.05, 0.95]))
    write_run(folder, uncertainty=None)
    assert any("set selectivity_years = 1" in each for each in imported(folder).warnings)
    assert not any("fleets are" in each for each in imported(folder, selectivity_years=1).warnings)
    assert not any("fleets are" in each for each in imported("example").warnings)


@pytest.mark.slow
def test_a_trial_with_no_msy_loses_only_the_statistics_that_need_it(folder, without_reports):
    write_run(folder / "run", uncertainty=None)
    imported(folder / "run").save(folder / "model")
    study, trials = (
        folder / "model" / "mse.toml",
        {"barren": {"multiply": {"spawning_output": 0.01}}},
    )
    settings = {"trials": trials, "blim": 1000, "last_year": END + 4}
    result = bayesmp.run_mse(study, replicates=20, settings=settings)
    assert any("In 'barren'" in each and "b_bmsy" in each for each in result.warnings)
    with pytest.raises(bayesmp.InputError, match="'b_bmsy' needs MSY"):
        bayesmp.run_mse(study, replicates=20, settings=settings | {"headline": ["b_bmsy"]})


def test_the_lead_sets_the_estimate_beside_the_mean_of_the_draws(folder):
    true = write_run(folder)
    line = imported(folder, draws=500)._report().findings[1]
    own, mean = (float(each.replace(" ", "")) for each in re.findall(r"is ([\d ]+) t", line))
    assert own == pytest.approx(true.spawning[END + 1], rel=5e-3)
    assert mean == pytest.approx(own, rel=0.04)
