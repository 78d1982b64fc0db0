import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp import InputError
from tests.manual.pages import blocks

LANCE = Path(__file__).parents[2] / "fixtures" / "cases" / "lance"
HISTORY = pd.read_csv(LANCE / "lance_history.csv")
STATED = {"peak_recruits": 150, "curve_biomass": 100, "sigma": 0.5}
SHORT = {"sampler.draws": 500, "sampler.chains": 2}
RULE = """
unit = "kt"
stages = { initial = 0, revised = 9 }
[series]
lance_biomass = { lag = 1, typical = 300 }
lance_recruits = { lag = 0, stage = "revised", typical = 30000 }
[quantities]
biomass = { type = "level", years = 1, weights = { lance_biomass = 1 } }
recruits = { type = "level", years = 1, weights = { lance_recruits = 1 } }
first = { type = "product", of = [0.1, "biomass"] }
second = { type = "product", of = [0.002, "recruits"] }
[quotas.lance]
formula = { initial = "first", revised = "second" }
"""


@pytest.fixture
def lance(tmp_path):
    """Writes the lance study with some of its text changed, and returns its path."""
    folder = shutil.copytree(LANCE, tmp_path / "case")

    def changed(*changes, name="lance"):
        text = (LANCE / "lance_m_by_age.toml").read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (folder / f"{name}.toml").write_text(text)
        return folder / f"{name}.toml"

    return changed


def made(study, keys=STATED, **settings):
    return bayesmp.season_model(settings={"stocks": {"lance": {"study": study, **keys}}} | settings)


def warned(result, text):
    return any(text in each for each in result.warnings)


def past(**columns):
    spawning = np.random.default_rng(0).uniform(100, 600, len(HISTORY)).round()
    return HISTORY[["year", "recruitment"]].assign(spawning_biomass=spawning).assign(**columns)


def test_a_stated_curve_from_end_to_end(cli, lance, tmp_path):
    keys = [f"--set=stocks.lance.{key}={value}" for key, value in STATED.items()]
    first = cli("season-model", lance(), *keys, "--out", tmp_path / "out", "--json").json
    assert (first["year"], first["draws"]) == (2020, 1000)
    assert first["series"] == ["lance_biomass", "lance_recruits"]
    assert {each["origin"] for each in first["recruitment"]} == {"stated"}
    assert (tmp_path / "out" / "stock_recruit.png").exists()
    model = bayesmp.read_operating_model(tmp_path / "out")
    alive = 150 * np.exp(-np.cumsum([1.89, 1.1, 0.87, 0.83]))
    alive[-1] /= 1 - np.exp(-0.81)
    unfished = model.reference_points.unfished_spawning_biomass
    np.testing.assert_allclose(unfished, alive @ [8.4, 15.4, 20.2, 21.9])
    assert model.dynamics.recruits.mean() == pytest.approx(150, rel=0.05)

    shutil.rmtree(tmp_path / "case")  # the record needs nothing else
    again = cli("season-model", tmp_path / "out" / "study.toml", "--json").json
    assert all(again[key] == first[key] for key in ("recruitment", "stock_status", "surveys"))


def test_one_fleet_maturity_and_mortality_by_age_carry_over(lance):
    study = lance(
        ("recruit_share = 0.26", "recruit_selectivity = 0.667\nmaturity = [0, 0.8, 1, 1]")
    )
    model = made(study, STATED | {"biomass_survey": {"of": "spawning", "catchability": 2}})
    model = model.operating_model
    part, numbers = model.dynamics, pd.read_csv(LANCE / "lance_draws.csv").to_numpy()
    assert (part.recruit_selectivity == 0.667).all()
    assert not part.recruit_share.any()
    assert part.adult_mortality[0, :, 7].tolist() == [1.1, 0.87, 0.83, 0.81]
    spawning = np.tile(numbers @ [0, 0.8 * 15.4, 20.2, 21.9], 5)
    np.testing.assert_allclose(part.current("spawning")[0], spawning)
    np.testing.assert_allclose(model.find_series("lance_biomass").expected[0], 2 * spawning)


@pytest.mark.parametrize(("exponent", "month"), [("1", 0), ("1.3", 6), ('"estimated"', 9)])
def test_the_recruit_survey_is_the_regression_of_the_history(lance, exponent, month):
    study = lance(("[stock]", f"calibration = {{ exponent = {exponent} }}\n[stock]"))
    model = made(study, STATED | {"survey_month": month}).operating_model
    series = model.find_series("lance_recruits")
    x, y = np.log(HISTORY.recruitment), np.log(HISTORY.survey)
    is_estimated = "estimated" in exponent
    slope = np.polyfit(x, y, 1)[0] if is_estimated else float(exponent)
    sd = np.std(y - slope * x, ddof=1 + is_estimated)
    for at in (x.min(), x.mean(), x.max()):
        lines = np.log(series.catchability) + series.power * (at - 1.89 * month / 12)
        leverage = 1 / len(x) + is_estimated * (at - x.mean()) ** 2 / (len(x) * np.var(x))
        assert lines.mean() == pytest.approx(y.mean() + slope * (at - x.mean()), abs=0.04)
        assert lines.std() == pytest.approx(sd * np.sqrt(leverage), rel=0.2)
    assert np.median(series.sigma) == pytest.approx(sd, rel=0.1)


@pytest.mark.slow
def test_the_history_alone_makes_a_model_that_mse_runs(lance, write):
    result = bayesmp.season_model(lance(), survey_month=8, settings=SHORT)
    model, logs = result.operating_model, np.log(HISTORY.recruitment)
    sigma = model.variability.sigma
    assert np.median(np.log(model.dynamics.peak_recruits) - sigma**2 / 2) == pytest.approx(
        logs.mean(), abs=0.1
    )
    assert np.median(sigma) == pytest.approx(logs.std(), rel=0.1)
    unfished = model.reference_points.unfished_spawning_biomass
    np.testing.assert_allclose(model.dynamics.curve_biomass, 0.2 * unfished)
    assert warned(result, "assumed to fall only below 20%")

    run = bayesmp.run_mse(
        models=model, candidates=write("rule.toml", RULE), previous_tac=100, replicates=200
    )
    catch = run.trajectories(200).catch
    assert 0.3 < float(catch.median()) / (0.002 * HISTORY.survey.median()) < 3


@pytest.mark.slow
def test_two_pasts_give_curves_a_correlation_and_the_lowest_biomass(lance):
    stocks = {
        "a": {"study": lance(), "past": past(), "last_catch": 90},
        "b": {"study": lance(), "past": past(), "last_catch": 80, "curve_biomass": 150},
    }
    result = bayesmp.season_model(settings={"stocks": stocks} | SHORT)
    model = result.operating_model
    # They had the same recruits, but each draw takes them about two different curves.
    assert np.median(model.variability.correlation[0, 1]) > 0.7
    assert (model.history.spawning_biomass.min(axis=0) == past().spawning_biomass.min()).all()
    assert model.history.last_catch[:, 0].tolist() == [90, 80]
    assert (model.dynamics.curve_biomass[1] == 150).all()
    origins = result.to_dataframe().set_index(["stock", "quantity"]).origin
    assert origins[:, "curve_biomass"].tolist() == ["fitted", "stated"]
    assert len(result.plot().axes) == 4


def test_the_last_deviation_carries_into_the_first_season(lance):
    table = past(spawning_biomass=500.0)
    model = made(lance(), STATED | {"autocorrelation": 0.8, "past": table}).operating_model
    deviation = np.log(model.dynamics.recruits / 150) + 0.125
    assert deviation.mean() == pytest.approx(0.8 * (np.log(208 / 150) + 0.125), abs=0.03)
    assert deviation.std() == pytest.approx(0.5 * 0.6, rel=0.07)


def test_the_manuals_two_stocks(write):
    (text,) = [text for file, _, text in blocks("reference/season-model.md") if file]
    result = bayesmp.season_model(write("two.toml", text))
    model, part = result.operating_model, result.operating_model.dynamics
    assert (part.bycatch_with, part.curves) == (("", "anchovy"), ("segmented", "beverton_holt"))
    assert part.bycatch_ratio[:, 0].tolist() == [0, 0.6]
    assert np.corrcoef(model.variability.last_deviation)[0, 1] == pytest.approx(0.3, abs=0.09)
    assert not np.ptp(part.adult_mortality, axis=-1).any()
    assert model.find_series("anchovy_recruits").month == 6.84
    assert warned(result, "sardine: Its numbers are those at the start of 2006, but stand for 2011")


@pytest.mark.slow
def test_the_manuals_commands(follow):
    (_, one, two), _ = follow("reference/season-model.md")
    assert (one["stocks"], two["stocks"]) == (["my_anchovy"], ["anchovy", "sardine"])


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"past": past(year=HISTORY.year - 1)}, "moved a year later"),
        ({"past": past(recruitment=2 * HISTORY.recruitment)}, "differs by a factor of 2"),
        ({"past": past().drop(index=5)}, "no spawning_biomass for 2009"),
        ({"past": past(year=HISTORY.year + 1)}, "from 2020 on was left out"),
        ({"past": HISTORY[["year", "recruitment"]]}, "past was not used"),
        ({"breakpoint": 0.4}, "breakpoint was not used"),
    ],
)
def test_warnings(lance, keys, warning):
    assert warned(made(lance(), STATED | keys), warning)


def test_weights_that_cannot_both_be_kept(lance):
    assert warned(made(lance(("[stock]", "[stock]\nstart_weight = 10"))), "weight is 2.19 times")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sigma": 0.5}, "sigma belongs to a stated curve"),
        ({"peak_recruits": 100}, "needs sigma"),
        ({"curve": "ricker"}, "cannot be fitted to recruitment alone"),
        ({"curve": "ricker", "peak_recruits": 100, "sigma": 1}, "needs curve_biomass"),
        (STATED | {"peak_recruits": 150e3}, "one unit"),
        (STATED | {"curve_biomass": 1e5}, "replace itself"),
        (STATED | {"bycatch_ratio": 0.1}, "needs bycatch_with"),
        (STATED | {"bycatch_ratio": 0.1, "bycatch_with": "lance"}, "must be another stock"),
        ({"past": past(recruitment=0)}, "logarithm"),
        ({"past": past().head(5)}, "needs 8 past years"),
        ({"study": "nowhere.toml"}, "neither a file nor a bundled study"),
        ({"study": "sardine"}, "Nothing says how it recruits"),
    ],
)
def test_refusals(lance, keys, message):
    with pytest.raises(InputError, match=message):
        made(lance(), keys)


@pytest.mark.slow
def test_spawning_biomass_in_another_unit_is_refused(lance):
    table = past(spawning_biomass=1000 * past().spawning_biomass)
    with pytest.raises(InputError, match="dies out with no catch"):
        made(lance(), {"past": table}, **SHORT)


@pytest.mark.parametrize(
    ("change", "message"),
    [(('"kt"', '"t"'), "units kt and t"), (("2020", "2021"), "different seasons")],
)
def test_stocks_that_do_not_match_are_refused(lance, change, message):
    stocks = {"a": {"study": lance()} | STATED, "b": {"study": lance(change, name="b")} | STATED}
    with pytest.raises(InputError, match=message):
        bayesmp.season_model(settings={"stocks": stocks})


def test_it_leads_with_the_starting_biomass_and_gives_stated_values_no_interval(lance):
    result = made(lance())
    page, status = result._report(), result.to_dataframe("stock_status").set_index("quantity")
    assert f"{status.loc['depletion', 'median']:.0%}" in page.findings[0]
    assert page.findings[0].startswith("At the start of 2020, the model's spawning biomass is")
    recruitment = page.sections[1].table
    assert list(recruitment["median"][:3]) == list(STATED.values())
    assert recruitment[["p05", "p95"]].isna().all(axis=None)
