"""Every reader of series names the same faulty cell. All values are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesmp.apportionment.adjustment import AdjustmentSettings
from bayesmp.io.bundled import MODELS
from bayesmp.io.rule_files import load_rule
from bayesmp.io.series.histories import read_history
from bayesmp.io.series.rule_index_checks import check_indices
from bayesmp.io.series.rule_indices import read_indices
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.value_checks import check_series
from bayesmp.jobs.adjust_cpue.inputs import read_area_surveys
from bayesmp.jobs.fit_catchability.inputs import read_indices_and_biomass
from bayesmp.jobs.fit_stock.inputs import read_stock_tables

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"
STOCK = pd.read_csv(CASES / "stock.csv")
RULE = load_rule(CASES / "rule.toml").definition


def of_rule(table, definition=RULE, year=2025):
    indices = read_indices(TableSource(frame=table), definition.series)
    return indices.warnings + check_indices(indices, definition, year)


def of_areas(table):
    table = table.drop(columns="catch").assign(area="a", harvest_rate=0.2, proportion_before=0.5)
    return read_area_surveys(TableSource(frame=table), AdjustmentSettings(), ())[2]


def of_history(table):
    names = {"survey": "cpue", "recruitment": "catch"}
    return read_history(TableSource(frame=table, columns=names))[1]


READERS = {
    "stock": lambda table: read_stock_tables(TableSource(frame=table), TableSource(), ())[3],
    "catchability": lambda table: read_indices_and_biomass(
        TableSource(frame=table.assign(biomass=1e4))
    )[3],
    "history": of_history,
    "rule": of_rule,
    "areas": of_areas,
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("value", "cause"),
    [(999, "code"), (99.9, "code"), (1670, "one unit"), (0.00167, "one unit"), (16.7, "decimal")],
)
def test_every_reader_names_the_cell(reader, value, cause):
    assert READERS[reader](STOCK) == []
    (warning,) = READERS[reader](STOCK.assign(cpue=STOCK.cpue.mask(STOCK.year == 2023, value)))
    assert "row 19, column 'cpue'" in warning
    assert cause in warning


def test_the_case_of_a_code():
    source = TableSource(file=CASES / "code-999.csv")
    assert "row 20, column 'cpue': 999" in read_stock_tables(source, TableSource(), ())[3][0]


@pytest.mark.parametrize("reader", READERS)
def test_a_change_of_unit_is_named_once(reader):
    changed = STOCK.assign(cpue=STOCK.cpue * np.where(STOCK.year > 2020, 1000, 1))
    assert ["one unit" in each for each in READERS[reader](changed)] == [True]


@pytest.mark.parametrize("reader", ["stock", "catchability", "history", "rule"])
def test_a_cv_that_may_be_a_percentage(reader):
    table = STOCK.assign(**{"cpue_cv" if reader == "rule" else "cv": 2.5})
    assert "not a percentage" in READERS[reader](table)[0]


@pytest.mark.parametrize("value", [0, 9999, 750_000, 0.75])
def test_a_faulty_catch_is_named(value):
    (warning,) = READERS["stock"](STOCK.assign(catch=STOCK.catch.mask(STOCK.year == 2023, value)))
    assert "row 19, column 'catch'" in warning


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("catch", [1, 900, 999, 1300, 1700, 2000, 0, 0, 0, 40, 300, 600]),  # a moratorium
        ("index", [100, 60, 30, 20, 9, 5, 3, 1.5, 1, 0.5]),  # a collapse
        ("index", [5, 40, 12, 99, 8, 150, 30, 6, 70, 20]),  # recruits
    ],
)
def test_what_real_series_do_is_not_queried(kind, values):
    assert check_series("x", np.array(values, float), str, kind) == []


@pytest.mark.parametrize(
    ("years", "named"),
    [
        ([2016, 2017], "cpue (2016-2017 of the reference period)"),
        ([2023], "cpue (2023)"),
        ([2019, 2022], "cpue (2022, and 2019 of the reference period)"),
        (range(2005, 2016), "cpue (2015 of the reference period)"),
    ],
)
def test_gaps_in_what_a_rule_reads_are_named(years, named):
    gone = STOCK.year.isin(years)
    for table in (STOCK[~gone], STOCK.assign(cpue=STOCK.cpue.mask(gone))):
        (warning,) = of_rule(table)
        assert named in warning


def test_gaps_that_a_rule_does_not_read_or_expects_are_not():
    assert of_rule(STOCK[~STOCK.year.isin([2010, 2021])]) == []
    hake = pd.read_csv(MODELS / "hake/indices.csv", comment="#")
    rule = load_rule("hake-omp2014").definition
    assert of_rule(hake, rule, 2016) == []
    hake.loc[hake.year == 2012, ["capensis_wc_survey", "paradoxus_wc_survey"]] = np.nan
    assert "capensis_wc_survey (2012 of the reference period)" in of_rule(hake, rule, 2016)[0]


def test_a_smooth_series_is_passed_without_a_search_for_leaps(monkeypatch):
    values = np.full(12, 2.0)
    values[5] = 12.1
    assert len(check_series("cpue", values, str)) == 1
    values[5] = 11.9
    monkeypatch.delattr(np, "median")
    assert check_series("cpue", values, str, used=range(8, 12)) == []
    assert check_series("cpue", values, str, used=[]) == []
