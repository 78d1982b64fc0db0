"""Real assessments, against the figures that Stock Synthesis itself printed for them."""

import gzip
import io
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis import read_stock_synthesis
from tests.io.assessments.stock_synthesis import by_hand

BEST_FITS = {
    "adrhke": "standard_errors",
    "hake2018": "standard_errors",  # its posterior files are the leftovers of ordinary fits
    "herring": "covariance",
    "petrale_1sex": "covariance",
    "simple_324": "covariance",
    "simple_small": "covariance",
    "vendace": "covariance",
}


@pytest.fixture
def runs(data):
    if not (folder := data.parent / "assessments").is_dir():
        pytest.skip("needs the real assessments, in a folder beside that of BAYESMP_DATA")
    return folder


@cache
def read(folder):
    found = read_stock_synthesis(folder, draws=4000, seed=1)
    table = (
        pd.read_csv(folder / "expected.csv").set_index("quantity").drop("version", errors="ignore")
    )
    table.index = table.index.str.replace("SPB_", "SSB_").str.replace("TotYield", "Dead_Catch")
    return found, table["value"].astype(float), table["sd"]


def require_targets(found, value):
    for year in (found.year - 1, found.year):
        assert by_hand.spawning(found, year) == pytest.approx(value[f"SSB_{year}"], rel=0.01)
    assert by_hand.msy(found) == pytest.approx(value["Dead_Catch_MSY"], rel=0.02)
    ahead = [int(label[-4:]) for label in value.index if label.startswith("ForeCatch_")]
    for year in ahead:
        assert found.forecast.catch[year].sum() == pytest.approx(
            value[f"ForeCatch_{year}"], rel=1e-4
        )
    stated = {year: value[f"SSB_{year}"] for year in ahead}
    assert by_hand.forecast(found) == pytest.approx(stated, rel=0.02)
    if not any("does not take its recruits from the curve" in note for note in found.notes):
        assert by_hand.forecast(found, from_curve=True) == pytest.approx(stated, rel=0.02)


@pytest.mark.parametrize("name", BEST_FITS)
def test_spawning_msy_and_forecast_are_the_assessments(runs, name):
    found, value, _ = read(runs / f"ss3_{name}")
    assert (found.year - 1, len(found.sexes)) == (value["end_year"], value["sexes"])
    assert found.warnings == ()
    assert set(found.catch) < set(found.schedules)
    assert found.curve.parameters["steepness"] == value["SR_BH_steep"]
    assert found.curve.parameters["unfished_spawning"] == value["SSB_Virgin"]
    require_targets(found, value)


@pytest.mark.slow
@pytest.mark.parametrize("name", BEST_FITS)
def test_the_report_alone_meets_the_same_targets(runs, name, tmp_path):
    shutil.copy(runs / f"ss3_{name}" / "Report.sso.gz", tmp_path)
    found = read_stock_synthesis(tmp_path, draws=0, seed=1)
    require_targets(found, read(runs / f"ss3_{name}")[1])
    assert bool(found.warnings) == (name == "herring")  # its fecundity must be rebuilt


@pytest.mark.parametrize("name", BEST_FITS)
def test_each_index_gives_the_assessments_expected_values(runs, name):
    found = read(runs / f"ss3_{name}")[0]
    assert len(found.indices) == (2 if name in ("herring", "simple_324", "simple_small") else 1)
    for index in found.indices:
        ratios = []
        # Adriatic hake's survey was at its usual time in only these of the last years.
        for year in (2015, 2018) if name == "adrhke" else sorted(index.expected)[-4:]:
            each = found.schedules[year]
            total = each.natural_mortality + np.tensordot(each.effort, each.selectivity, 1)
            seen = found.numbers[year] * np.exp(-total * index.timing) * index.weight_seen
            ratios.append(seen.sum() / index.expected[year])
        # Hake's weights differ by year, and the index has those of the last.
        assert np.ptp(np.log(ratios)) < (0.4 if name == "hake2018" else 1e-3)


@pytest.mark.parametrize(("name", "source"), BEST_FITS.items())
def test_draws_have_the_assessments_own_spread(runs, name, source):
    found, value, sd = read(runs / f"ss3_{name}")
    draws, year = found.draws, found.year
    assert (draws.source, draws.year) == (source, year)
    spawning = np.einsum("sad,sa->d", draws.numbers, found.schedules[year].spawning_output)
    assert spawning.mean() == pytest.approx(value[f"SSB_{year}"], rel=0.03)
    assert spawning.std() == pytest.approx(sd[f"SSB_{year}"], rel=0.06)
    unfished = draws.curve["unfished_spawning"]
    assert unfished.std() == pytest.approx(sd["SSB_Virgin"], rel=0.06)
    # Neither of these was drawn: they show whether the correlations were kept.
    depletion, stated = draws.spawning[year - 1] / unfished, f"Bratio_{year - 1}"
    assert depletion.std() / depletion.mean() == pytest.approx(sd[stated] / value[stated], rel=0.06)
    assert draws.curve["unfished_recruits"].std() == pytest.approx(sd["Recr_Virgin"], rel=0.12)


def test_rebuilt_numbers_have_the_spread_that_the_report_gives_at_age(runs):
    numbers = read(runs / "ss3_simple_small")[0].draws.numbers
    assert numbers[0, 1:3].std(axis=1) == pytest.approx([1151.38, 728.762], rel=0.06)


@pytest.mark.slow
def test_hake_is_imported_from_its_chain(runs):
    folder = runs / "ss3_hake2017_mcmc"
    found, value, _ = read(folder)
    draws = found.draws
    assert (draws.source, draws.year, len(draws.labels), found.is_pulse) == (
        "mcmc",
        2017,
        999,
        True,
    )
    assert by_hand.spawning(found, 2017) == pytest.approx(value["mcmc_median_SSB_2017"], rel=1e-4)
    assert by_hand.msy(found) == pytest.approx(value["mcmc_median_Dead_Catch_MSY"], rel=0.02)
    assert found.curve.parameters["steepness"] == value["mcmc_median_SR_BH_steep"]
    mortality = value["mcmc_median_NatM_p_1_Fem_GP_1"]
    assert found.schedules[2016].natural_mortality == pytest.approx(mortality, rel=1e-4)

    text = gzip.decompress((folder / "derived_posteriors.sso.gz").read_bytes())
    chain = pd.read_csv(io.BytesIO(text), sep=r"\s+")
    assert by_hand.spawning(found, 2016) == pytest.approx(chain["SPB_2016"].median(), rel=1e-4)
    assert draws.curve["unfished_recruits"] == pytest.approx(chain["Recr_Virgin"], rel=1e-3)
    vectors = gzip.decompress((folder / "posterior_vectors.sso.gz").read_bytes()).decode()
    printed = [row.split()[6:] for row in vectors.splitlines() if "N_at_Age" in row]
    assert np.allclose(draws.numbers[0].T, np.array(printed, float), rtol=1e-4)
    errors = []
    for draw in range(0, 999, 10):
        schedules = replace(
            found.schedules[2017], natural_mortality=draws.natural_mortality[..., draw]
        )
        numbers, catch = draws.numbers[..., draw], chain["ForeCatch_2017"][[draw]].to_numpy()
        effort = by_hand.effort_for(schedules, numbers, catch, True)
        now, _, survivors = by_hand.one_year(schedules, numbers, effort, True)
        assert now == pytest.approx(chain["SPB_2017"][draw], rel=1e-4)
        spawning = (by_hand.older(survivors, [0]) * schedules.spawning_output).sum()
        errors.append(spawning / chain["SPB_2018"][draw] - 1)
    # The chain's selectivity differs by draw, and is not in its files.
    assert np.abs(errors).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("name", "named"), [("albio", "4 seasons"), ("swoiotc", "4 areas")])
def test_seasons_and_areas_are_refused_by_name(runs, name, named):
    with pytest.raises(InputError, match=named):
        read_stock_synthesis(runs / f"ss3_{name}", draws=10, seed=1)
