"""Studies going in, and results coming out."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmp
from bayesmp.errors import InputError
from experiments import lobster_table
from tests.example_models import age_structured_model
from tests.mse import toy

FORMAT_1 = Path(__file__).parents[2] / "fixtures/format1/mse"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "candidates", "statistics"),
    [
        ("hake", ["OMP-2014", "OMP-2010"], {"catch_mean", "aav"}),
        (
            "lobster",
            [f"CMP{number}" for number in range(1, 8)],
            {"bsp_2025_2006", "bsp_2025_k", "catch_mean", "aav"},
        ),
    ],
)
def test_the_command_and_its_keys(cli, study, candidates, statistics):
    found = cli("mse", study, "--replicates", 50, "--seed", 3, "--json").json
    rows = pd.DataFrame(found["results"])
    assert list(rows.candidate.unique()) == candidates
    assert rows.model[0] == study
    assert statistics <= set(rows.statistic)
    assert ((rows.p05 <= rows["median"]) & (rows["median"] <= rows.p95)).all()
    assert (found["replicates"], found["seed"]) == (50, 3)
    assert any("50 replicates" in each for each in found["warnings"])


@pytest.mark.slow
def test_a_copy_of_a_study_runs_with_chosen_candidates_and_trials(cli, tmp_path):
    assert cli("init", "hake", tmp_path / "copy").code == 0
    flags = ["--candidate", "OMP-2014", "--trial", "rob31a", "--replicates", 1]
    outcome = cli("mse", tmp_path / "copy/mse.toml", *flags)
    assert outcome.code == 0
    assert "rob31a" in outcome.out
    assert "rob31b" not in outcome.out
    assert "OMP-2010  " not in outcome.out
    assert cli("mse", "hake", *flags, "--json").json["results"][0]["standard_error"] is None


@pytest.mark.slow
def test_lobster_is_within_a_tenth_of_table_1_and_in_its_order():
    table = lobster_table.beside_table_1()
    for statistic in ("bsp_2025_2006", "catch_mean"):
        ours, paper = (table[statistic, "median"][:, each].to_numpy() for each in ("ours", "paper"))
        np.testing.assert_allclose(ours, paper, rtol=0.1)
        assert (ours[:, None] < ours)[paper[:, None] < paper].all()
    assert "only the CMP1 row" in lobster_table.as_text(table)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result = toy.run(
        {"low": (toy.model(growth=0.3), 1), "high": (toy.model(), 3)},
        {"A": toy.RULE, "B": toy.RULE.with_parameters(gain=0.25)},
        conditions={"implementation_bias": 1.2},  # which the saved trial must not reset
        trials={"creep": {"drift": {"cpue": 0.03}}},
        trajectories=5,
        replicates=20,
    )
    return result, result.save(tmp_path_factory.mktemp("mse") / "out").parent


@pytest.mark.slow
def test_the_saved_study_repeats_the_run(saved, cli):
    again = cli("mse", saved[1] / "study.toml", "--json").json
    assert again["results"] == json.loads((saved[1] / "result.json").read_text())["results"]


def test_the_netcdf_holds_every_replicate_and_the_kept_trajectories(saved):
    stored = xr.load_dataset(saved[1] / "results.nc", engine="h5netcdf")
    assert stored.attrs["bayesmp_format"] == 1
    assert stored.model.values.tolist() == ["low", "high", "creep: low", "creep: high"]
    catch = stored["value"].sel(statistic="catch_mean")
    np.testing.assert_allclose(stored.catch.sum("stock").mean("year"), catch[..., :5], rtol=1e-12)
    mean = catch.sel(candidate="B")[2:].weighted(stored.weight[2:]).mean()
    assert float(mean) == pytest.approx(
        toy.row(saved[0], "catch_mean", model="creep", candidate="B")["mean"]
    )


def test_the_long_table_has_flrs_columns(saved):
    table = pd.read_csv(saved[1] / "performance.csv", encoding="utf-8-sig")
    assert list(table) == ["om", "mp", "statistic", "name", "year", "iter", "data"]
    rows = table.query("om == 'high' and mp == 'B' and statistic == 'second_year'")
    assert (rows.iter.tolist(), set(rows.year)) == ([*range(1, 21)], {2022})
    expected = toy.row(saved[0], "second_year", model="high", candidate="B")
    assert rows.data.median() == pytest.approx(expected["median"])


def test_the_report_has_its_figures(saved):
    names = {"projections", "box_plots", "trade_off", "kobe", "trials"}
    assert {each.stem for each in saved[1].glob("*.png")} == names
    assert "The candidates are not ranked" in (saved[1] / "report.html").read_text(encoding="utf-8")


def test_a_study_of_format_1_still_gives_its_stored_result(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "old")
    stored = xr.load_dataset(FORMAT_1 / "results.nc", engine="h5netcdf")
    now = bayesmp.run_mse(tmp_path / "old/study.toml").dataset
    for name, values in stored.items():
        xr.testing.assert_allclose(
            now[name].reindex_like(values).reset_coords(drop=True),
            values.reset_coords(drop=True),
            rtol=1e-9,
        )


@pytest.fixture
def nothing_is_simulated(monkeypatch):
    def fail(*arguments):
        raise AssertionError("The simulation started before the mistake was found.")

    monkeypatch.setattr("bayesmp.mse.design.evaluate", fail)


def trial(**keys):
    return {"trials": {"last": keys}}


def statistic(**keys):
    return {"statistics": {"mine": keys}}


@pytest.mark.usefixtures("nothing_is_simulated")
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"candidates": {"last": "hake-omp2041"}}, "hake-omp2014"),
        (
            {"candidates": {"last": {"rule": "hake-omp2014", "parameters": {"max_tax": 1.0}}}},
            "max_tac",
        ),
        ({"candidates": {"last": "lobster-omp2014"}}, "one unit"),
        ({"replicats": 5}, "replicates"),
        ({"replicates": 0}, "replicates"),
        ({"replicates": 1_000_000, "last_year": 2215}, "at most .* replicates"),
        ({"seed": -1}, "seed"),
        ({"last_year": 2015}, "must be from 2016"),
        ({"last_year": 2300}, "to 2215"),
        ({"previous_tac": 147_500}, "thousand tonnes"),
        ({"previous_tac": 0}, "last_open_tac"),
        ({"previous_tac": float("nan")}, "previous_tac"),
        ({"set_tacs": [147_500.0]}, "thousand tonnes"),
        ({"previous_tac": 0, "last_open_tac": 147_500}, "thousand tonnes"),
        ({"only_trials": ["rob31g"]}, "rob31"),
        ({"only_candidates": []}, "at least one"),
        ({"only_statistics": ["catch_maen"]}, "catch_mean"),
        ({"headline": ["aaw"]}, "aav"),
        ({"trials": {"hake": {}}}, "named 'hake'"),
        (trial(missng=[]), "missing"),
        (trial(missing=[{"series": "*_survy"}]), "No series is named"),
        (trial(missing=[{"series": "*", "years": [1990, 1995]}]), "would change nothing"),
        (trial(recruitment=[{"multiplier": 0.5, "stocks": "capensys"}]), "capensis"),
        (trial(multiply={"stepness": 0.9}), "steepness"),
        (trial(replace={"steepness": 0.15}), "(?s)In 'last'.*steepness.*0.15"),
        (trial(replace={"numbers": -1}), "(?s)In 'last'.*numbers.*draw"),
        (trial(cv_multiplier={"*_cpue": 2}), "sigma_multiplier"),
        (trial(drift={"*_cpue": 2}), "drift"),
        (statistic(of="catch", summary="prob1"), "below"),
        (statistic(of="catch", stocks=["capensys"]), "capensis"),
        (statistic(of="catch", years=[2010, 2020]), "outside the projection"),
        (statistic(of="spawning_biomass", relative_to=1800), "1800"),
        (statistic(of="binds", constraint="capp"), "cap"),
    ],
)
def test_a_mistake_is_refused_before_any_simulation(settings, message):
    with pytest.raises(InputError, match=message):
        bayesmp.run_mse("hake", settings=settings)


@pytest.mark.usefixtures("nothing_is_simulated")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"models": []}, "Give an operating model"),
        ({"candidates": []}, "Give a rule"),
        ({"previous_tac": None}, "--previous-tac"),
        ({"candidates": [toy.RULE, toy.RULE]}, "its own name"),
        ({"candidates": toy.RULE.with_parameters(gain=np.ones(2))}, "several values"),
        ({"models": {"a": (toy.model(), 0)}}, "above 0"),
        ({"models": {"a": (toy.model(), "heavy")}}, "above 0"),
        ({"models": {"a": toy.model(), "b": age_structured_model()}}, "the same stocks"),
        ({"models": replace(toy.model(), series=())}, "no series 'cpue'"),
        ({"indices": pd.DataFrame({"year": [2020], "cpue": [50_000]})}, "unit"),
        ({"statistics": {"mine": 3}}, "must be a function"),
    ],
)
def test_objects_that_do_not_fit_together_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bayesmp.run_mse(
            **{"models": toy.model(), "candidates": toy.RULE, "previous_tac": 8, **arguments}
        )


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_asking_for_a_gpu_that_is_not_there(cli):
    outcome = cli("mse", "lobster", "--device", "gpu", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert "`cuda` extra" in outcome.err
    assert "Traceback" not in outcome.err


def test_models_of_one_name_are_told_apart_by_their_files(write):
    from bayesmp.io.operating_models import operating_model_bytes

    files = [write(name, operating_model_bytes(toy.model())) for name in ("a.nc", "b.nc")]
    assert list(toy.run(files).results.model.unique()) == ["reference", *map(str, files)]
