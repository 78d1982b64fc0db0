"""The command, what it saves, and the jobs that follow it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from tests.io.assessments import simulated
from tests.io.assessments.stock_synthesis.simulated_run import write_run
from tests.io.assessments.stock_synthesis.simulated_stock import Model

WRITERS = {
    "no forecast": lambda folder: write_run(folder, Model(forecast_years=0), None) and folder,
    "eggs": lambda folder: write_run(folder, Model(eggs_per_kg=4e5), "mcmc") and folder,
    "SAM": lambda folder: simulated.write_sam(folder, simulated.Stock()),
    "Lowestoft": lambda folder: simulated.write_lowestoft(folder, simulated.Stock()),
    "FLStock": lambda folder: simulated.write_flstock(folder, simulated.Stock()),
    "long CSV": lambda folder: simulated.write_long_csv(folder, simulated.Stock()),
    "JABBA": lambda folder: simulated.write_jabba(folder, simulated.Production()),
    "JABBA's tables": lambda folder: simulated.write_jabba_tables(folder, simulated.Production()),
}


def test_set_reaches_the_keys_with_no_study(cli, folder, stock):
    curves, years = 'recruitment.curves=["ricker","segmented"]', "biology_years=[2004,2013]"
    path = simulated.write_flstock(folder, stock)
    values = cli("import-model", path, "--set", curves, "--set", years, "--draws=30", "--json").json
    assert values.keys() >= {"year", "spawning_biomass", "msy", "checks"}
    assert values["spawning_biomass"]["2019"] == pytest.approx(stock.spawning[-2])
    assert [*values["fitted_curves"]] == ["ricker", "segmented"]
    assert any("resampled each year from 2004-2013" in each for each in values["notes"])


@pytest.mark.parametrize("kind", WRITERS)
def test_a_saved_study_repeats_the_import_without_its_files(without_reports, folder, kind):
    first = bayesmp.import_model(WRITERS[kind](folder), draws=20, seed=4)
    saved = first.save(folder.parent / "model").parent
    shutil.rmtree(folder)
    again = bayesmp.import_model(saved / "study.toml")
    for key in ("name", "checks", "stock_status", "series"):
        assert again.to_dict()[key] == first.to_dict()[key]
    again.save(saved)


def test_a_folder_of_links_is_copied_too(without_reports, folder, tmp_path):
    write_run(tmp_path / "store", uncertainty=None)
    for each in (tmp_path / "store").iterdir():
        (folder / each.name).symlink_to(each)
    saved = bayesmp.import_model(folder, draws=5).save(tmp_path / "model").parent
    assert bayesmp.import_model(saved / "study.toml").operating_model.name == folder.name


def test_jabbas_draws_become_a_production_model(folder):
    true = simulated.Production(count=400)
    result = bayesmp.import_model(
        simulated.write_jabba(folder, true), settings={"tac_of": "landings"}
    )
    model = result.operating_model
    assert result.spawning_biomass == pytest.approx({2020: np.median(true.biomass[-1])})
    assert result.msy == pytest.approx(np.median(true.fmsy * true.bmsy))
    last = true.biomass[-1]
    grown = last + true.r / (true.m - 1) * last * (1 - (last / true.k) ** (true.m - 1))
    normals = np.log(model.dynamics.biomass[0] / (grown - true.catch[-1])) / np.sqrt(true.sigma2)
    assert (normals.mean(), normals.std()) == pytest.approx((0, 1), abs=0.12)
    assert model.find_series("longline").catchability == pytest.approx(true.q)
    assert result.warnings == [
        "tac_of was not used: a surplus-production model has no ages or fleets."
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["eggs", "SAM", "long CSV", "JABBA"])
def test_the_report_is_drawn_and_the_ready_studies_run(cli, folder, kind, monkeypatch):
    monkeypatch.chdir(folder.parent)
    name = '--set=name=North "Sea" Ålesund'
    outcome = cli("import-model", WRITERS[kind](folder), name, "--draws=50", "--out=model")
    assert outcome.code == 0, outcome.err
    assert Path("model/history.png").exists()
    tuned = bayesmp.tune("model/tune.toml", replicates=200)
    assert tuned.to_dict()["status"] == "ok"
    is_best_fit = kind in ("SAM", "long CSV")
    assert any("not a posterior" in each for each in tuned.warnings) == is_best_fit


@pytest.mark.slow
def test_the_rules_first_tac_is_the_recent_catch(without_reports, cli, tmp_path):
    saved = bayesmp.import_model("example", draws=20).save(tmp_path / "model").parent
    recent = pd.read_csv(saved / "catches.csv")["catch"][-3:].mean()
    evaluation = bayesmp.run_mse(saved / "mse.toml", replicates=20)
    first = evaluation.trajectories(5)["tac"].sel(candidate="recent-rate", year=2021)
    assert first.to_numpy() == pytest.approx(recent, rel=1e-5)
    assert "imported from Stock Synthesis" in " ".join(evaluation._view.model_notes)
    outcome = cli("mse", saved / "mse.toml", "--out", saved)
    assert (outcome.code, "holds the results of" in outcome.err) == (2, True)


@pytest.mark.slow
def test_reference_points_say_that_a_best_fit_is_no_posterior(folder, stock):
    model = bayesmp.import_model(simulated.write_long_csv(folder, stock), draws=20).operating_model
    said = " ".join(bayesmp.reference_points(model, settings={"replicates": 20}).warnings)
    assert ("not a posterior" in said, "assumed_index" in said) == (True, False)
