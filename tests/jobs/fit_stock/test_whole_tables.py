"""`fit stock` on catch by fleet and on JABBA's three tables, and its account of their columns."""

from pathlib import Path

import pandas as pd
import pytest

import bayesmp
from tests.manual.pages import study_part

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"


@pytest.mark.slow
def test_summed_fleets_give_the_clean_tables_msy_and_repeat(cli, tmp_path):
    tables = "--catch", CASES / "fleets_catch2.csv", "--indices", CASES / "cpue.csv"
    assert '--fleets "Catch,Catch2"' in cli("fit", "stock", *tables).err
    flags = "--fleets", "Catch,Catch2", "--out", tmp_path
    assert "'Catch', 'Catch2' as a fleet's catch" in " ".join(
        cli("fit", "stock", *tables, *flags).out.split()
    )
    assert "as a fleet" in (tmp_path / "report.html").read_text()
    again = cli("fit", "stock", tmp_path / "study.toml", "--json").json
    assert again["parameters"]["msy"]["median"] == pytest.approx(1129, rel=0.03)
    assert {"table": "indices", "column": "cpue", "taken_for": "an index"} in again["columns"]


@pytest.mark.slow
def test_the_flags_for_errors_series_and_rows_reach_the_fit(cli, write):
    errors = write("se.csv", "year,cpue\n" + "".join(f"{y},0.1\n" for y in range(2005, 2025)))
    flags = "--errors", errors, "--series", "cpue", "--sum-over", "quarter", "--method", "map"
    found = cli("fit", "stock", CASES / "quarters.csv", *flags, "--json").json
    # Each quarter holds the whole of the clean table's catch.
    assert found["parameters"]["msy"]["median"] == pytest.approx(4 * 1129, rel=0.1)
    assert found["columns"][-1]["taken_for"] == "the standard error of a log index"


@pytest.mark.slow
def test_the_manuals_study_matches_jabba_on_swordfish(data):
    folder = data.parent / "assessments/jabba_swordfish"
    if not folder.is_dir():
        pytest.skip("needs JABBA's swordfish tables, in assessments/ beside BAYESMP_DATA")
    settings = study_part("methods/production-model.md")
    tables = {key: folder / settings.pop(key) for key in ("catch", "indices", "errors")}
    fit = bayesmp.fit_stock(**tables, settings=settings)
    jabba = pd.read_csv(folder / "expected.csv", index_col=0)["Median"]
    assert fit.parameters["msy"]["median"] == pytest.approx(jabba["MSY"], rel=0.05)
    # JABBA's current status is that at the start of the last year of catch.
    status = fit.to_dataframe("trajectories").query("quantity == 'b_over_bmsy' and year == 2015")
    assert status["median"].item() == pytest.approx(jabba["B_Bmsy.cur"], rel=0.05)


@pytest.mark.slow
def test_a_comparison_that_would_change_nothing_is_named():
    table = pd.read_csv(CASES / "stock.csv")
    quick = {"compare": ["constant"], "method": "map"}
    known = table.drop(columns="catch").assign(biomass=1e4)
    for fit in (bayesmp.fit_stock(table, **quick), bayesmp.fit_catchability(known, **quick)):
        assert any("`compare` was not used" in each for each in fit.warnings)
