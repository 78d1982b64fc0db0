"""Real assessments, against the figures that their own programs gave."""

import gzip

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.population.stepping import step_through

pytestmark = pytest.mark.slow

BEST_FITS = [
    "adrhke",
    "hake2018",
    "herring",
    "petrale_1sex",
    "simple_324",
    "simple_small",
    "vendace",
]
ICES = ["codCS", "codEB", "codIS", "codNS", "codWB", "saiFO", "saiIC", "solKA", "codWS", "saiNS"]
BY_AGE = [("sam_nscod", None), ("sam_nsher", None), ("flstock_ple4", "ple4")]
BY_AGE += [("flstock_ple4", "ple4sex"), *(("flstock_icesStocks", each) for each in ICES)]
EVERY = [*((f"ss3_{each}", None) for each in (*BEST_FITS, "hake2017_mcmc")), *BY_AGE]


def expected(folder, stock=None):
    table = pd.read_csv(folder / "expected.csv")
    table = table[table["stock"] == stock] if stock else table
    values = pd.to_numeric(table["value"], errors="coerce")
    renamed = {"SPB_": "SSB_", "TotYield_MSY": "Dead_Catch_MSY"}
    return dict(zip(table["quantity"].replace(renamed, regex=True), values, strict=True))


@pytest.mark.parametrize("name", BEST_FITS)
def test_stock_synthesis_is_reproduced(real, name):
    result = bayesmp.import_model(real / f"ss3_{name}", draws=20)
    right = expected(real / f"ss3_{name}")
    end = int(right["end_year"])
    spawning = {year: right[f"SSB_{year}"] for year in (end, end + 1)}
    assert result.spawning_biomass == pytest.approx(spawning, rel=0.01)
    assert result.msy == pytest.approx(right["Dead_Catch_MSY"], rel=0.02)
    checks = result.to_dict()["checks"]
    assert all(each["agrees"] for each in checks)
    for quantity, label in (("forecast_catch", "ForeCatch"), ("forecast_spawning_biomass", "SSB")):
        ours = {f"{label}_{c['year']}": c["ours"] for c in checks if c["quantity"] == quantity}
        assert (stated := sorted(ours.keys() & right.keys()))
        assert [ours[key] for key in stated] == pytest.approx(
            [right[key] for key in stated], rel=0.02, abs=1e-3
        )


def test_each_draw_of_an_mcmc_follows_its_own_forecast(real):
    folder = real / "ss3_hake2017_mcmc"
    result, right = bayesmp.import_model(folder), expected(folder)
    assert result.spawning_biomass[2017] == pytest.approx(right["mcmc_median_SSB_2017"], rel=0.01)
    assert result.msy == pytest.approx(right["mcmc_median_Dead_Catch_MSY"], rel=0.02)
    with gzip.open(folder / "derived_posteriors.sso.gz", "rt") as file:
        chain = pd.read_csv(file, sep=r"\s+", index_col="Iter")
    model = result.operating_model
    chain = chain.loc[list(model.draws)]
    stepped = step_through(model.dynamics, catch=chain[["ForeCatch_2017", "ForeCatch_2018"]].T)
    assert stepped.spawning[0] == pytest.approx(chain["SPB_2017"].to_numpy(), rel=1e-3)
    assert np.mean(abs(stepped.spawning[1] / chain["SPB_2018"] - 1) < 0.02) > 0.95


@pytest.mark.parametrize(("name", "stock"), BY_AGE)
def test_sam_and_flr_give_their_spawning_biomass(real, name, stock):
    result = bayesmp.import_model(real / name, stock=stock, draws=20)
    right = expected(real / name, stock)
    assert result.spawning_biomass[right["terminal_year"]] == pytest.approx(right["ssb"], rel=1e-3)


@pytest.mark.parametrize(("name", "stock"), EVERY)
def test_each_runs_in_mse_with_no_jump(real, without_reports, tmp_path, name, stock):
    """A year's change may be large, but not far beyond those of the stock's own past."""
    result = bayesmp.import_model(real / name, stock=stock, draws=60)
    model, saved = result.operating_model, result.save(tmp_path / "model").parent
    settings = {"only_candidates": ["recent-rate"], "only_statistics": ["catch_mean"]}
    paths = bayesmp.run_mse(saved / "mse.toml", replicates=60, settings=settings).trajectories(60)
    first = paths.isel(year=0).median("replicate")
    index = model.find_series(paths["series"].item())
    for past, now in (
        (model.history.spawning_biomass[:, 0], first["spawning_biomass"]),
        (index.expected, first["index"]),
    ):
        logs = np.log(np.median(past, axis=1))
        assert abs(np.log(now.item()) - logs[-1]) < max(0.15, 1.5 * abs(np.diff(logs)).max())
    assert first["catch"].item() == pytest.approx(model.history.last_catch[0, 0], rel=0.41)


@pytest.mark.parametrize(("name", "what"), [("ss3_albio", "4 seasons"), ("ss3_swoiotc", "4 areas")])
def test_seasons_and_areas_are_refused_by_name(real, cli, name, what):
    outcome = cli("import-model", real / name)
    assert (outcome.code, what in " ".join(outcome.err.split())) == (2, True)
