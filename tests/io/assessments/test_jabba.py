import numpy as np
import pandas as pd
import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.reading import recognise
from bayesmp.population.surplus_production import production, reference_points
from tests.io.assessments import simulated
from tests.io.assessments.from_record import read, said
from tests.io.assessments.r_writer import save

FIT = simulated.Production()


@pytest.mark.parametrize("write_form", [simulated.write_jabba, simulated.write_jabba_tables])
def test_draws_keep_their_meaning_and_stay_together(tmp_path, write_form):
    path = write_form(tmp_path, FIT)
    record = read(path)
    assert recognise(path) == "a JABBA fit"
    kept = np.abs(record.carrying_capacity[:, None] - FIT.k).argmin(axis=1)
    assert (len(set(kept)), record.year, record.mean_one) == (20, 2021, False)
    ours = record.growth_rate, record.carrying_capacity, record.shape
    points = reference_points(*ours)
    assert np.array(points.bmsy) == pytest.approx(FIT.bmsy[kept], rel=1e-4)
    assert np.array(points.msy) == pytest.approx(record.msy, rel=1e-4)
    b, k, r, m = FIT.biomass[-1, kept], FIT.k[kept], FIT.r[kept], FIT.m[kept]
    theirs = r / (m - 1) * b * (1 - (b / k) ** (m - 1))
    assert np.array(production(record.biomass[2020], *ours)) == pytest.approx(theirs, abs=0.1)
    assert record.process_sd**2 == pytest.approx(FIT.sigma2[kept])
    assert record.biomass[2005] == pytest.approx(FIT.biomass[4, kept])
    assert record.catch == pytest.approx(dict(zip(FIT.years, FIT.catch, strict=True)))
    (index,) = record.indices
    assert index.observed == pytest.approx(dict(zip(FIT.years[3:], FIT.cpue[3:], strict=True)))
    assert record.catchability["longline"] == pytest.approx(FIT.q[kept])
    residuals = np.log(FIT.cpue[3:, None] / FIT.q / FIT.biomass[3:])[:, kept]
    sd = 0.25 if path.is_file() else np.sqrt((residuals**2).mean(axis=0))
    assert record.observation_sd["longline"] == pytest.approx(sd)


def test_two_tables_are_enough(tmp_path):
    for name in ("pars_posterior", "kobe"):
        pd.DataFrame(FIT.tables()[name]).to_csv(tmp_path / f"{name}.csv", sep=";", decimal=",")
    record = read(tmp_path / "kobe.csv", draws=100)
    assert record.biomass[2020] == pytest.approx(FIT.biomass[-1])
    assert record.catch == pytest.approx({2020: 9000})
    (tmp_path / "kobe.csv").unlink()
    with pytest.raises(InputError, match="Put its kobe table beside it"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("kobe", lambda table: table[:-1], "39 draws of yr, for 40 of K"),
        ("kobe", lambda table: table[::-1], "draws in kbtrj are not those"),
        ("pars_posterior", lambda table: table.assign(r=-table["r"]), "draw 1 of r"),
        ("catchTuna", lambda table: table * np.nan, "has years, but no catch"),
        ("cpueTuna", lambda table: table[:-2], "ends in 2018, but the fit in 2020"),
        ("catchTuna", lambda table: table.drop(2005), "the catch of 2005 is missing"),
        ("catchTuna", lambda table: table.assign(Total=9), "imply a catch of 9000 in 2020"),
    ],
)
def test_tables_that_do_not_belong_together(tmp_path, name, change, words):
    path = simulated.write_jabba_tables(tmp_path, FIT) / f"{name}.csv"
    change(pd.read_csv(path, index_col=0)).to_csv(path)
    with pytest.raises(InputError, match=words):
        read(tmp_path)


def test_series_that_cannot_be_matched_to_catchabilities(tmp_path):
    path = simulated.write_jabba_tables(tmp_path, FIT) / "cpueTuna.csv"
    pd.read_csv(path).assign(seine=1.5).to_csv(path, index=False)
    record = read(tmp_path)
    assert not record.indices
    assert said(record.warnings, "1 catchabilities for 2 series")


def test_a_hockey_stick_is_refused(tmp_path):
    fit = simulated.jabba_fit(FIT)
    fit["settings"]["Plim"] = 0.25
    with pytest.raises(InputError, match=r"Plim = 0\.25"):
        read(save(tmp_path / "fit.rds", fit=fit))


def test_inputs_alone_are_pointed_to_fit_stock(tmp_path):
    simulated.write_jabba_tables(tmp_path, FIT)
    for name in FIT.tables():
        (tmp_path / f"{name}.csv").unlink()
    assert recognise(tmp_path) is None
    with pytest.raises(InputError, match="bayesmp fit stock"):
        read(tmp_path)
