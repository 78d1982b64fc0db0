"""Rules that refit a production model, in `tac` and `what-if`."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.studies import validate
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition
from tests.estimation import by_scipy

CATCH, INDICES = by_scipy.simulated(1, years=30)
TABLE = pd.DataFrame({"year": range(1991, 2021), "catch": CATCH, "index": INDICES[:, 0]})
PRIOR = {"median": 1, "sd": 0.1}


def rule(fit=(), tac="fit.msy", **sections):
    keys = {
        "series": {"catch": {"kind": "catch", "lag": 1}, "index": 1},
        "quantities": {"fit": {"type": "production_model", **dict(fit)}},
        "tac": tac,
    }
    return Rule.of(validate(Definition, keys | sections))


def tac(rule="schaefer", table=TABLE, year=2021, **keys):
    return bayesmp.tac(rule, indices=table, year=year, previous_tac=100, **keys)


def test_the_schaefer_rule_is_fmsy_on_a_ramp():
    value, best, path = by_scipy.fit_penalised(CATCH, INDICES)
    (msy, k), found = np.exp(best), tac()
    assert 0.1 < path[-1] / k < 0.5
    assert found.tac == pytest.approx(2 * msy / k * path[-1] * (path[-1] / k - 0.1) / 0.4, rel=2e-4)
    fit, ratios = found.to_dict()["fits"]["fit"], np.log(INDICES[:, 0] / path[:-1])
    expected = {
        "objective": value,
        "k": k,
        "q_index": np.exp(ratios.mean()),
        "sd_index": ratios.std(),
    }
    assert_allclose([fit[name] for name in expected], [*expected.values()], rtol=2e-4)
    assert not found.warnings


@pytest.mark.slow
def test_the_bigeye_example(cli, tmp_path):
    file = Path(os.environ.get("BAYESMP_DATA", "none")).parent / "rules/bigeye_2021_indices.csv"
    if not file.exists():
        pytest.skip("The IOTC's bigeye data are not beside BAYESMP_DATA.")
    flags = "--year", 2024, "--previous-tac", 94803.09, "--json", "--out", tmp_path / "out"
    found = cli("tac", "iotc-bigeye", "--indices", file, *flags).json
    assert found["unconstrained_tac"] == pytest.approx(68_404, abs=0.5)
    assert found["tac"] == pytest.approx(80_582.6, abs=0.05)
    assert not found["warnings"]
    assert (tmp_path / "out/fit.png").exists()
    table = pd.read_csv(file)
    _, best, last, error = by_scipy.fit_state_space(table["catch"].values, table[["cpue"]].values)
    (msy, k, _), biomass = np.exp(best), last + norm.ppf(0.4) * error
    f = -3.718027 * np.log(1 - msy / k) * (biomass / k - 0.1) / 0.3
    assert found["unconstrained_tac"] == pytest.approx(biomass * (1 - np.exp(-f)), rel=1e-5)


@pytest.mark.slow
def test_a_collapse_of_the_bigeye_index_brings_the_largest_cut():
    table = TABLE.copy()
    table.loc[28:, "index"] = 0.099 * table["index"][:5].mean()
    found = tac("iotc-bigeye", table, 2023)
    assert (found.unconstrained_tac, found.tac) == (1, 85)
    table.loc[28:, "index"] *= 1.02
    assert tac("iotc-bigeye", table, 2023).unconstrained_tac != 1


@pytest.mark.slow
@pytest.mark.parametrize(("fit", "expected"), [({}, 100), ({"fallback": 80}, 80)])
def test_a_fit_that_fails_gives_the_fallback_and_a_warning(monkeypatch, fit, expected):
    monkeypatch.setattr("bayesmp.estimation.shooting._MOST_STEPS", 1)
    # A shape of its own keeps this from sharing compiled code with any other test.
    found = tac(rule({"shape": 0.987, **fit}))
    assert (found.tac, found.review) == (expected, True)
    assert "did not converge" in found.warnings[0]
    assert found.to_dict()["fits"] == {"fit": {"converged": False}}


@pytest.mark.parametrize(
    ("column", "rows", "value", "message"),
    [
        ("catch", [9], np.nan, "'catch' has no value for 2000"),
        ("index", range(25), np.nan, "need 5 values beyond the first"),
        ("index", [3], 0, "takes the log of index in 1994"),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(column, rows, value, message):
    table = TABLE.copy()
    table.loc[list(rows), column] = value
    with pytest.raises(InputError, match=message):
        tac(table=table)


def test_indices_before_the_catches_get_a_warning():
    table = TABLE.copy()
    table.loc[:1, "catch"] = np.nan
    assert any(
        "does not use the indices of 1991-1992" in each for each in tac(table=table).warnings
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tac": "fit.mys"}, "Did you mean 'fit.msy'"),
        ({"fit": {"k_over_catch": {"median": 2e6, "sd": 1}}}, "not a mass"),
        ({"fit": {"r": {"median": 0.3, "high": 1}}}, "either `median` and `sd`"),
        ({"fit": {"r": {"low": 0.5, "high": 0.2}}}, "must be below `high`"),
        ({"fit": {"r": {"median": "rr", "sd": 1}}}, "'rr' is not a parameter"),
        ({"fit": {"initial_depletion": 80}}, "a share of K"),
        ({"fit": {"observation_sd": 0.2}}, "is for the state-space form"),
        ({"fit": {"process_sd": PRIOR, "observation_sd": 0.2}}, "give `initial_depletion`"),
        ({"fit": {"r": "none", "k_over_catch": "none"}}, "no penalty at all"),
        ({"series": {"catch": 1, "index": 1}}, 'kind = "catch"'),
        ({"series": {"catch": {"kind": "catch", "lag": 3}, "index": 1}}, "more than a year ahead"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        rule(**keys)


@pytest.mark.slow
def test_what_if_refits_for_each_change():
    settings = {"what_if.replicates": 100}
    found = bayesmp.what_if(
        "schaefer", indices=TABLE, year=2021, previous_tac=100, settings=settings
    )
    table = found.to_dataframe("sensitivity").set_index(["series", "year"])
    row = table.loc["index", 2020]
    assert table.loc["catch"]["tac_if_missing"].isna().all()
    above, below = (
        tac(table=TABLE.assign(index=TABLE["index"] * np.r_[np.ones(29), each])).tac
        for each in (1.1, 0.9)
    )
    assert_allclose([row["tac_if_higher"], row["tac_if_lower"]], [above, below], rtol=1e-12)
    assert row["elasticity"] == pytest.approx(np.log(above / below) / np.log(1.1 / 0.9), rel=0.02)
