"""The pages on stock fits and operating models."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.inference.sampling.diagnostics import arviz
from bayesmp.io.bundled import MODELS
from bayesmp.io.studies import load_study
from bayesmp.jobs.fit_stock.production import SurplusProductionStudy, prepare
from tests.manual.pages import study_part

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.mark.slow
def test_fitting_a_stock(follow):
    (_, table, fox), names = follow("guides/fit-a-stock.md")
    # The example was simulated with r = 0.35 and K = 50000 t.
    for msy in (table["parameters"]["msy"], names["fit"].parameters["msy"]):
        assert msy["p05"] < 0.35 * 50000 / 4 < msy["p95"]
    assert (fox["model"], bool(fox["mohns_rho"])) == ("fox", True)
    assert names["biomass"].dims == ("chain", "draw", "stock", "start_of_year")
    r_hat = arviz().rhat(names["fit"].to_arviz(), var_names=["K"])["K"]
    assert float(r_hat) <= names["fit"].diagnostics["r_hat_max"] + 1e-9 < 1.02


def test_the_parts_of_a_fits_study():
    table = pd.read_csv(MODELS / "example" / "simulated-stock.csv", comment="#")
    changes = study_part("guides/fit-a-stock.md") | study_part("guides/check-catchability.md")
    changes["catch"] = table.assign(longline=2 * table.cpue)
    study = load_study(SurplusProductionStudy, "example", changes)
    assert list(prepare(study).plan.models) == ["drift", "drift", "step"]
    assert study.priors.process_sd.distribution == "gamma"


@pytest.mark.slow
def test_fitting_ages(follow):
    (_, fit), _ = follow(
        "guides/fit-ages.md",
        ["sampler.draws=100", "sampler.warmup=100", "sampler.max_tree_depth=4"],
    )
    assert fit["model"] == "age_structured"
    # Its fish are still growing at the oldest age, 10, so some later ages are carried too.
    weight = bayesmp.read_operating_model("fitted").dynamics.catch_weight[0, :, 0]
    assert 11 < len(weight) < 21
    assert (np.diff(weight) > 0).all()


@pytest.mark.slow
def test_fitting_catchability(follow):
    (_, drift, compared), names = follow("guides/check-catchability.md")
    # It was simulated with ln q rising by 0.02 a year.
    for each in (drift["parameters"]["drift"], names["fit"].parameters["drift"]):
        assert each["p05"] < 0.02 < each["p95"]
    assert len(compared["comparison"]) == 4


def test_reading_an_operating_model(follow):
    _, names = follow("reference/operating-models.md")
    assert names["msy"].shape == (len(names["model"].stocks),)


def test_importing_draws(follow, write):
    (_, imported), names = follow("guides/import-draws.md")
    assert imported["draws"] == names["result"].to_dict()["draws"]

    Path("run").mkdir()
    header = "Iter Objective_function  NatM_uniform_Fem_GP_1 SR_LN(R0) SR_BH_steep"
    write("run/posteriors.sso", f"{header}\n1 5.5 0.2 4.6 0.7 \n")
    write("run/derived_posteriors.sso", "Iter Objective_function SSB_2023 \n1 5.5 70 \n")
    header = "Endyr+1= 2024\nrun mceval objfun Numbers Area Sex Ages: 0 1 2 3 4"
    write("run/posterior_vectors.sso", f"{header}\n1 1 5.5 N_at_Age  1 1  90 70 50 30 60\n")
    model = bayesmp.import_draws(settings=study_part("guides/import-draws.md")).operating_model
    assert np.ravel(model.dynamics.numbers).tolist() == [90, 70, 50, 30, 60]
