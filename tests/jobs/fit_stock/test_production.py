import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp import InputError
from bayesmp.inference.sampling.diagnostics import arviz
from bayesmp.io.bundled import MODELS
from bayesmp.io.operating_models import read_operating_model
from bayesmp.population.surplus_production import step
from bayesmp.precision import float64
from experiments import albacore, example_stock
from tests.manual.pages import page

TABLE = pd.read_csv(MODELS / "example" / "simulated-stock.csv")


@pytest.fixture(scope="module")
def fit():
    return bayesmp.fit_stock("example", peels=2)


@pytest.mark.slow
def test_albacore_reproduces_the_published_means(data):
    means, diagnostics = albacore.compare(data, draws=3000)
    assert len(means) == 7
    assert means["percent_difference"].abs().max() < 5
    assert diagnostics["r_hat_max"] <= 1.01


def test_the_example_converges_on_the_stock_that_made_it(fit):
    pd.testing.assert_frame_equal(example_stock.simulate()[0].astype(float), TABLE.astype(float))
    truths = {"r": 0.35, "K": 50_000, "msy": 0.35 * 50_000 / 4, "q[cpue]": 6e-5, "q[survey]": 0.6}
    for name, truth in truths.items():
        assert fit.parameters[name]["p05"] < truth < fit.parameters[name]["p95"], name
    assert fit.warnings == []
    assert fit.diagnostics["ess_min"] >= 400


def test_it_leads_with_the_status_and_the_kobe_plot_has_each_quadrants_share(fit):
    draws = fit.posterior.squeeze("stock", drop=True)
    # In Schaefer's model Bmsy is K / 2, and the rate for MSY is r / 2.
    depletion = draws["biomass"].isel(start_of_year=-1) / draws["K"]
    rate = TABLE["catch"].iloc[-1] / draws["biomass"].isel(start_of_year=-2)
    low, hard = depletion < 0.5, rate > draws["r"] / 2
    report = fit._report()
    assert report.answer.startswith(f"Biomass at the start of 2024 is {depletion.median():.0%} (")
    assert f"below Bmsy is {low.mean():.0%}," in report.findings[0]
    shares = [(~low & ~hard), (low & ~hard), (~low & hard), (low & hard)]
    assert list(report.sections[1].table.iloc[0, 1:]) == [f"{each.mean():.1%}" for each in shares]
    corners = {each.get_position(): each.get_text() for each in fit.plot("status").axes[0].texts}
    assert corners[max(corners, key=lambda at: at[0] - at[1])] == f"{shares[0].mean():.0%}"
    assert "spawn" not in str(fit).lower()


def test_the_guide_quotes_the_lead(fit):
    quoted = " ".join(re.findall(r"^> (.*)", page("guides/fit-a-stock.md"), re.M))
    printed, number = " ".join(str(fit).splitlines()[1:4]), r"\d+(?:\.\d+)?"
    assert re.sub(number, "#", quoted) == re.sub(number, "#", printed)
    ours, theirs = ([float(at) for at in re.findall(number, each)] for each in (printed, quoted))
    for one, other in zip(ours, theirs, strict=True):  # another JAX may draw other samples
        assert one == pytest.approx(other, rel=0.05, abs=2 if other.is_integer() else 0)


def test_the_fitted_biomass_follows_the_step_that_is_projected(fit):
    draw = fit.posterior.isel(chain=1, draw=5, stock=0)
    biomass, sd = draw["biomass"].values, float(draw["process_sd"])
    noise = np.exp(draw["process_deviation"].values[1:] - sd**2 / 2)
    with float64():
        stepped, _ = step(
            biomass[:-1], TABLE["catch"].values, float(draw["r"]), float(draw["K"]), 2.0, noise
        )
        assert np.asarray(stepped) == pytest.approx(biomass[1:], rel=1e-10)


def test_the_operating_model_keeps_each_draw_together(fit):
    model = fit.operating_model
    kept = fit.posterior.stack(sample=["chain", "draw"]).isel(sample=slice(None, None, 4), stock=0)
    assert (model.year, model.unit, len(model.draws)) == (2024, "t", 1000)
    assert model.history.catch[:, 0, 0].tolist() == TABLE["catch"].tolist()
    assert model.dynamics.biomass[0] == pytest.approx(
        kept["biomass"].sel(start_of_year=2024).values
    )
    assert model.reference_points.msy[0] == pytest.approx((kept["r"] * kept["K"] / 4).values)
    survey, q = model.find_series("survey"), kept["q"].sel(series="survey").values
    last = q * kept["biomass"].sel(start_of_year=2023).values
    cv = TABLE["survey_cv"].dropna().tail(5).mean()
    assert (survey.kind, survey.catchability) == ("survey", pytest.approx(q))
    assert survey.expected[-1] == pytest.approx(last)
    assert survey.last_error == pytest.approx(np.log(TABLE["survey"].iloc[-1] / last))
    additional = kept["sigma"].sel(series="survey").values
    assert survey.sigma**2 == pytest.approx(np.log(1 + cv**2) + additional**2)


@pytest.mark.slow
def test_a_peel_is_the_fit_to_the_shorter_table(fit):
    shorter = bayesmp.fit_stock("example", catch=TABLE[:-2])
    expected = shorter.posterior["biomass"].median(["chain", "draw"]).values[0, :-1]
    peels = fit.to_dataframe("retrospective").query("quantity == 'biomass'")
    assert peels.query("peel == 2")["median"].values == pytest.approx(expected, rel=0.03)
    median = peels.set_index(["peel", "year"])["median"]
    gaps = [median[peel, 2023 - peel] / median[0, 2023 - peel] - 1 for peel in (1, 2)]
    assert fit.mohns_rho["biomass"] == pytest.approx(np.mean(gaps))


@pytest.mark.slow
def test_an_index_that_turns_shows_a_retrospective_pattern():
    fall = np.where(TABLE["year"] > 2019, 0.6 ** (TABLE["year"] - 2019), 1)
    turned = TABLE.assign(cpue=TABLE["cpue"] * fall, survey=TABLE["survey"] * fall)
    fit = bayesmp.fit_stock("example", catch=turned, peels=3, settings={"sampler.draws": 200})
    assert fit.mohns_rho["biomass"] > 0.2
    assert any("revising it down" in text for text in fit.warnings)


@pytest.mark.slow
def test_a_copy_of_the_example_runs_saves_and_repeats(cli, tmp_path):
    cli("init", "example", tmp_path / "mine")
    out = tmp_path / "out"
    first = cli("fit", "stock", tmp_path / "mine", "--peels", 1, "--json", "--out", out).json
    shutil.rmtree(tmp_path / "mine")
    assert cli("fit", "stock", out / "study.toml", "--json").json == first
    assert read_operating_model(out).provenance["diagnostics"] == first["diagnostics"]
    saved = arviz().from_netcdf(out / "posterior.nc")
    assert float(saved["posterior"]["K"].mean()) == pytest.approx(first["parameters"]["K"]["mean"])
    assert float(arviz().rhat(saved, var_names=["K"])["K"]) < 1.01
    assert saved["log_likelihood"]["log_index"].shape == (4, 1000, 37 + 26)
    report = (out / "report.html").read_text()
    assert all(text in report for text in ("simulated", "Retrospective", "lognormal(median 0.3"))


def test_a_stored_posterior_of_format_1_opens():
    saved = arviz().from_netcdf(Path(__file__).parents[2] / "fixtures/format1/posterior.nc")
    assert saved["posterior"]["q"].dims == ("chain", "draw", "series")
    assert saved["observed_data"]["observed_year"].values.tolist() == list(range(2001, 2007))


@pytest.mark.slow
def test_default_priors_make_the_unit_irrelevant():
    tonnes = bayesmp.fit_stock(TABLE, settings={"sampler.draws": 2000})
    scaled = TABLE.assign(catch=TABLE["catch"] / 1000, cpue=TABLE["cpue"] * 1e6)
    thousands = bayesmp.fit_stock(scaled, settings={"sampler.draws": 2000})
    for name, factor in {"msy": 1000, "final_depletion": 1}.items():
        found = thousands.parameters[name]["median"] * factor
        assert found == pytest.approx(tonnes.parameters[name]["median"], rel=0.01)
    assert "Default priors were used for r, K" in repr(tonnes)
    assert set(tonnes.to_dataframe("priors")["from"]) == {"default"}


@pytest.mark.slow
def test_a_flat_index_is_said_to_leave_the_size_unknown():
    random = np.random.default_rng(0)
    flat = TABLE.assign(
        catch=100, **{x: TABLE[x] * 0 + random.lognormal(0, 0.2, 40) for x in ("cpue", "survey")}
    )
    warnings = " ".join(bayesmp.fit_stock(flat, settings={"sampler.draws": 200}).warnings)
    assert "K rests on its default prior" in warnings
    assert "set priors.initial_depletion" in warnings


def test_a_stock_held_too_small_for_its_catches_is_called_out():
    small = {"distribution": "lognormal", "median": 7000, "sd": 0.01}
    settings = {"priors.K": small, "priors.r": small | {"median": 0.3}, "sampler.draws": 50}
    settings |= {"priors.process_sd": small | {"median": 0.05}, "sampler.max_tree_depth": 6}
    warnings = bayesmp.fit_stock("example", settings=settings).warnings
    assert any("more productive than its projections" in text for text in warnings)


@pytest.mark.slow
def test_a_catch_that_the_stock_could_not_have_given_is_called_out():
    mistyped = TABLE.assign(catch=TABLE["catch"].where(TABLE["year"] < 2023, 50_000))
    capacity = {"distribution": "lognormal", "median": 50_000, "sd": 0.01}
    fit = bayesmp.fit_stock(
        "example", catch=mistyped, settings={"priors.K": capacity, "sampler.draws": 50}
    )
    assert any("could not have supplied the catch of 2023" in text for text in fit.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["map", "variational"])
def test_the_approximations_come_near_nuts(fit, method):
    quick = bayesmp.fit_stock("example", method=method)
    for name in ("msy", "final_depletion", "K"):
        exact = fit.parameters[name]
        assert abs(quick.parameters[name]["median"] - exact["median"]) < 0.6 * exact["sd"], name
    # A mode understates a variance, as maximum likelihood does, but it must not collapse.
    assert quick.parameters["process_sd"]["median"] > fit.parameters["process_sd"]["p05"]
    assert ["approximation" in text for text in quick.warnings] == [True]
    assert ("mode" in quick.parameters["K"]) == (method == "map")


@pytest.mark.slow
def test_a_drifting_q_needs_a_steady_index_beside_it():
    settings = {"catchability.series.cpue.model": "drift", "sampler.draws": 300}
    fit = bayesmp.fit_stock(
        "example", model="Pella-Tomlinson", compare=["drift"], settings=settings
    )
    assert not any("cannot be told apart" in text for text in fit.warnings)
    assert len(fit.comparison) == 2
    assert fit.operating_model.find_series("cpue").drift.std() > 0
    assert fit.operating_model.dynamics.shape.std() > 0
    assert fit.plot("catchability").axes[0].get_title("left") == "cpue"
    alone = bayesmp.fit_stock("example", model="fox", settings=settings | {"series": ["cpue"]})
    assert any("cannot be told apart" in text for text in alone.warnings)
    ratio = alone.parameters["bmsy"]["mean"] / alone.parameters["K"]["mean"]
    assert ratio == pytest.approx(np.exp(-1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "shaefer"}, "Did you mean 'schaefer'"),
        ({"priors.k": 5}, "Did you mean 'K'"),
        ({"priors.K": {"distribution": "uniform", "lower": 10, "upper": 100}}, "same unit"),
        ({"priors.shape": 1.2}, "no shape to estimate"),
        ({"priors.r": 0}, "must be above 0"),
        ({"priors.initial_depletion": 80}, "0 to 2"),
        ({"series": ["survy"]}, "Did you mean 'survey'"),
        ({"sampler.method": "mcmc"}, "'nuts', 'map' or 'variational'"),
        ({"indices": pd.DataFrame({"year": range(2020, 2026), "cpue": 1})}, "value for 2025"),
        (
            {"indices": pd.DataFrame({"year": range(2018, 2024), "cpue": 1}), "peels": 3},
            "Ask for fewer",
        ),
        (
            {
                "indices": pd.DataFrame(
                    {"year": range(2019, 2025), "cpue": 1, "proportion_before": 0.5}
                )
            },
            "catch of 2024",
        ),
    ],
)
def test_a_faulty_study_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        bayesmp.fit_stock(TABLE, settings=settings)


def test_no_data_is_one_message(cli):
    outcome = cli("fit", "stock", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert "A table of catches is needed" in outcome.err
