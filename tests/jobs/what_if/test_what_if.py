import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmp
from bayesmp.rules import python_rule
from experiments import hake_tables
from tests.rules.made_up import make_rule

approx = pytest.approx
PRODUCT = make_rule(
    {
        "other": {"type": "level", "years": 1, "weights": {"survey": 1}},
        "formula": {"type": "product", "of": ["level", "other", 100]},
    },
    series={"cpue": {"lag": 1}, "survey": {"lag": 1}},
    constraints=[{"type": "cap", "tac": 250}],
)
TABLE = pd.DataFrame({"year": range(2011, 2015), "cpue": [9, 1, 4, 2], "survey": 1.0})


def product(table=TABLE, sigma=None, **others):
    sigma = {"cpue": 0.3, "survey": 0.4} if sigma is None else sigma
    return bayesmp.what_if(
        PRODUCT, indices=table, year=2015, previous_tac=200, sigma=sigma, **others
    )


@pytest.fixture(scope="module")
def hake():
    return bayesmp.what_if("hake-omp2010", replicates=100)


@pytest.mark.slow
def test_the_ten_published_rows(hake):
    rows = hake.to_dataframe().set_index("scenario").loc[list(hake_tables.PUBLISHED_2012)]
    recomputed = [144.51, 149.01, 152.59, 145.66, 146.78, 149.86, 143.81, 151.28, 151.17, 138.16]
    assert list(rows["unconstrained_tac"]) == approx(recomputed, abs=0.011)
    assert list(rows.index[rows["review"]]) == ["All missing"]
    # The paper's moved surveys.
    surveys = [f"{a}_{b}_survey" for a in ("paradoxus", "capensis") for b in ("wc", "sc")]
    assert list(rows.loc["All up", surveys]) == approx([795.61, 67.38, 186.77, 233.16], rel=2e-3)
    assert list(rows.loc["All down", surveys]) == approx([151.41, 8.62, 42.68, 58.93], rel=2e-3)


def test_survey_sigmas(hake):
    sigma = hake.to_dataframe("sigma").query("source == 'CV in the rule'")["sigma"]
    assert list(sigma) == approx([0.4227, 0.5240, 0.3771, 0.3514], abs=5e-5)


def test_the_script_sets_ours_beside_the_published_tables(capsys):
    assert hake_tables.what_ifs().filter(like="percent").abs().max(axis=None) < 0.4
    assert hake_tables.recommendation()["difference_percent"].abs().max() < 0.1
    hake_tables.main()
    assert "SC missing, WC down" in capsys.readouterr().out


def test_elasticities_of_a_relative_rule_cancel_within_each_series(hake):
    points = hake.to_dataframe("sensitivity")
    assert len(points) == 8 * 6
    assert points.groupby("series")["elasticity"].sum().abs().max() < 1e-6


def test_sensitivity_of_the_2016_tac():
    points = bayesmp.what_if("hake-omp2014", replicates=100).to_dataframe("sensitivity")
    point = points.set_index(["series", "year"]).loc["paradoxus_sc_survey", 2015]
    part = 83.83 * (0.25 / 2.5) * (88.563 / 2) / 25.014
    assert point["unconstrained_elasticity"] == approx(part / 104.306, rel=1e-5)
    assert point["unconstrained_tac_if_higher"] == approx(104.306 + 0.1 * part, abs=1e-3)
    without = 83.83 * 0.1 * (77.608 - (77.608 + 88.563) / 2) / 25.014
    assert point["unconstrained_tac_if_missing"] == approx(104.306 + without, abs=1e-3)
    assert (points["elasticity"] == 0).all()


def test_any_rule_has_scenarios():
    rows = product(replicates=100).to_dataframe().set_index("scenario")
    assert rows.loc["cpue down", "tac"] == approx(200 * np.exp(-1.96 * 0.3))
    assert rows.loc["All up", "unconstrained_tac"] == approx(200 * np.exp(1.96 * 0.7))
    assert rows.loc["All up", "tac"] == 250
    assert rows.loc["All missing", "review"]


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_next_years_tac_is_lognormal_where_it_should_be(correlation):
    found = product(replicates=40_000, settings={"what_if.correlation": correlation})
    outlook = found.to_dict()["next_year"]
    spread = np.sqrt((0.09 + 0.16 + 2 * correlation * 0.12) * (1 + 1 / 3))
    expected = stats.lognorm(spread, scale=100 * (1 * 4 * 2) ** (1 / 3))
    ours = [outlook["unconstrained_tac"][key] for key in ("p05", "median", "p95")]
    assert ours == approx(expected.ppf([0.05, 0.5, 0.95]), rel=0.025)
    assert outlook["probability_bound"]["cap"] == approx(expected.sf(250), abs=0.01)
    assert outlook["probability_decrease"] == approx(0.5, abs=0.01)
    assert (outlook["year"], outlook["tac"]["p95"]) == (2016, 250)


def test_values_already_in_are_not_drawn():
    table = pd.concat([TABLE, pd.DataFrame({"year": [2015], "cpue": 1.5, "survey": 1.2})])
    found = product(table, replicates=100)
    assert found.to_dataframe("next_year_draws")["tac"].to_numpy() == approx(180)
    assert any("not drawn: cpue 2015, survey 2015" in each for each in found.warnings)


def test_sigma_comes_from_the_tables_cvs_or_else_from_the_series():
    long = TABLE.melt("year", var_name="series").assign(cv=[np.nan] * 4 + [0.1, 0.3] * 2)
    sigma = product(long, sigma={}, replicates=100).to_dataframe("sigma")["sigma"]
    errors = np.log([1 / 9, 4 / 3, 2 / 36 ** (1 / 3)]) / np.sqrt([2, 1.5, 4 / 3])
    assert list(sigma) == approx([np.sqrt(np.mean(errors**2)), np.sqrt(np.log(1.04))])
    with pytest.raises(bayesmp.InputError, match="--sigma cpue="):
        product(TABLE[2:], sigma={})
    with pytest.raises(bayesmp.InputError, match="Did you mean 'cpue'"):
        product(sigma={"cpeu": 0.1})


def test_nan_in_one_replicate_is_an_error():
    @python_rule(series={"cpue": 1}, years=1)
    def fragile(indices):
        return jnp.sqrt(5 - indices["cpue"][0])

    with pytest.raises(bayesmp.InputError, match=r"'fragile' .* for 2016 in replicate \d+"):
        bayesmp.what_if(fragile, indices=TABLE, year=2015, previous_tac=2, sigma={"cpue": 0.3})


def test_a_saved_run_repeats_itself(cli, tmp_path):
    product(replicates=200, seed=5).save(tmp_path)
    first = json.loads((tmp_path / "result.json").read_text())
    assert cli("what-if", tmp_path / "study.toml", "--json").json == first
    other = cli(
        "what-if", tmp_path / "study.toml", "--seed", 6, "--sigma", "cpue=0.1", "--json"
    ).json
    assert [row["sigma"] for row in other["sigma"]] == [0.1, 0.4]
    assert other["next_year"] != first["next_year"]
    assert "Chances for 2016" in cli("what-if", tmp_path / "study.toml").out


def test_it_leads_with_what_the_scenarios_do_to_the_tac():
    # The TAC is 100 x 2 x 1. Both series down take 1.96 x (0.3 + 0.4) from its log, and up, it is
    # at the cap.
    result = product(replicates=100)
    lowest = 200 * np.exp(-1.96 * 0.7)
    assert result._report().answer == (
        "The TAC for 2015 is 200, unchanged from 200 in 2014. "
        f"The scenarios for the newest data give {lowest:.2f} to 250.0."
    )
