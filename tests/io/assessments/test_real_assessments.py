"""Real SAM fits and FLStocks, against the values that R gave for them."""

import numpy as np
import pandas as pd
import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.r.values import read_r_data
from bayesmp.io.assessments.reading import recognise
from tests.io.assessments.from_record import catch, fishing, index, read, said, spawning

ICES = ["codCS", "codEB", "codIS", "codNS", "codWB", "saiFO", "saiIC", "solKA", "codWS", "saiNS"]


def expected(folder, stock=None):
    table = pd.read_csv(folder / "expected.csv")
    table = table[table["stock"] == stock] if stock else table
    return dict(zip(table["quantity"], table["value"], strict=True))


@pytest.mark.parametrize("route", ["", "fit.RData", "ntable.csv", "cn.dat"])
@pytest.mark.parametrize("name", ["sam_nscod", "sam_nsher"])
def test_a_sam_fit_by_every_route(real, name, route):
    record, right = read(real / name / route, draws=5000), expected(real / name)
    year, low, high = (int(right[key]) for key in ("terminal_year", "fbar_from", "fbar_to"))
    assert (record.year, record.first_age) == (year, right["recruit_age"])
    assert spawning(record, year) == pytest.approx(right["ssb"], rel=1e-9)
    assert catch(record, year - 1) == pytest.approx(right["model_catch_year_before"], rel=1e-9)
    assert record.recruits[year] == pytest.approx(right["recruits"])
    fbar = fishing(record, year)[0, 0, low - record.first_age : high - record.first_age + 1].mean()
    assert fbar == pytest.approx(right["fbar"])
    # SAM's figure is by the delta method, and ours from the draws.
    assert np.log(record.draws.spawning[year]).std() == pytest.approx(right["sd_log_ssb"], rel=0.04)
    assert record.has_plus_group
    assert not record.warnings
    assert record.program.startswith("SAM") == (route in ("", "fit.RData"))


@pytest.mark.parametrize("name", ["sam_nscod", "sam_nsher"])
def test_the_indices_are_sums_of_what_sam_predicts(real, name):
    record, fit = read(real / name), read_r_data(real / name / "fit.RData")["fit"]
    rows, predicted = fit["data"]["aux"].array(None, 3), np.exp(fit["rep"]["predObs"].values)
    weight = np.mean([record.schedules[year].stock_weight[0] for year in range(2010, 2015)], axis=0)
    assert len(record.indices) == rows[:, 1].max() - 1
    for fleet, series in enumerate(record.indices, 2):
        own = (rows[:, 0] == 2012) & (rows[:, 1] == fleet)
        weights = weight[rows[own, 2].astype(int) - record.first_age] if own.sum() > 1 else [1]
        assert index(record, series, 2012) == pytest.approx(predicted[own] @ weights)
        assert series.expected[2012] == pytest.approx(predicted[own] @ weights)
        observed = np.exp(fit["data"]["logobs"].values[own])
        assert series.observed[2012] == pytest.approx(observed @ weights)


@pytest.mark.parametrize(
    ("path", "stock"),
    [
        *(("flstock_icesStocks/icesStocks.rda", stock) for stock in ICES),
        ("flstock_icesStocks/solKA.csv.gz", "solKA"),
        pytest.param("flstock_icesStocks/codNS.csv.gz", "codNS", marks=pytest.mark.slow),
        pytest.param("flstock_icesStocks/saiNS.csv.gz", "saiNS", marks=pytest.mark.slow),
        pytest.param("flstock_ple4/ple4.csv.gz", "ple4", marks=pytest.mark.slow),
        ("flstock_icesStocks", "saiNS"),
        ("flstock_ple4", "ple4"),
        ("flstock_ple4/ple4.RData", "ple4"),
        ("flstock_ple4/ple4sex.RData", "ple4sex"),
    ],
)
def test_an_flstock_by_every_route(real, path, stock):
    record, right = read(real / path, stock), expected(real / path.split("/")[0], stock)
    year = int(right["terminal_year"])
    assert (record.year, record.first_age) == (year + 1, right["recruit_age"])
    assert spawning(record, year) == pytest.approx(right["ssb"], rel=1e-9)
    assert record.recruits[year] == pytest.approx(right["recruits"])
    if "csv" not in path:
        assert record.schedules[year].effort == pytest.approx([right["fbar"]])
    assert len(record.indices) == (6 if stock == "ple4" else 0)


def test_labels_that_real_stocks_get_wrong(real):
    saithe, sole, cod = (
        read(real / "flstock_icesStocks", name) for name in ("saiIC", "solKA", "codWS")
    )
    assert (saithe.unit, sole.unit) == ("thousand tonnes", "tonnes")
    assert said(saithe.warnings, "labels disagree")
    assert said(sole.warnings, "labels disagree")
    assert said(cod.warnings, "may be in thousand tonnes")
    # Its discards are counted in thousands, and its landings in millions: 50 and 0.051 at age 4.
    assert cod.schedules[2012].landed_share[0, 0, 3] == pytest.approx(0.051 / 0.101)


def test_what_is_pointed_elsewhere(real):
    with pytest.raises(InputError, match=r"no draws.*`bayesmp fit stock`"):
        read(real / "jabba_swordfish")
    with pytest.raises(InputError, match=r"2 assessments: ple4, ple4sex.*--stock"):
        read(real / "flstock_ple4")
    with pytest.raises(InputError, match="only part of a run"):
        read(real / "ss3_simple_small" / "starter.ss")


def test_every_folder_is_recognised(real):
    formats = {"ss3": "Stock Synthesis output", "sam": "a SAM fit", "flstock": "an FLStock"}
    for folder in filter(lambda each: each.is_dir(), real.iterdir()):
        assert recognise(folder) == formats.get(folder.name.split("_")[0])


@pytest.mark.slow
def test_stock_synthesis_is_read_too_under_any_name(real, tmp_path):
    (tmp_path / "base.sso.gz").write_bytes((real / "ss3_simple_small/Report.sso.gz").read_bytes())
    for path in (real / "ss3_simple_small", tmp_path / "base.sso.gz"):
        assert read(path).program.startswith("Stock Synthesis 3.30")
