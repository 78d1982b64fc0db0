import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.io.bundled import MODELS
from bayesmp.io.rule_files import load_rule, save_rule

approx = pytest.approx
STORED = Path(__file__).parents[1].parent / "fixtures" / "format1"
PYTHON = """
from bayesmp.rules import log_slope, python_rule
@python_rule(series={"cpue": 1}, years=5)
def trend(indices, previous_tac, gain=1.0):
    return previous_tac * (1 + gain * log_slope(indices["cpue"]))
"""
SLOPE = """
tac = "catch"
series.cpue.lag = 1
quantities.s = { type = "slope", years = 5, weights = { cpue = 1 } }
quantities.catch = { type = "slope_rule", of = "s", gain = 1 }
"""
GAPS = "year,cpue\n2010,1\n2011,\n2012,1.2\n2014,0.9\n"
FLAGS = ("--year", 2015, "--previous-tac", 100)


@pytest.fixture
def table():
    return pd.read_csv(MODELS / "hake" / "indices.csv", comment="#", index_col="year")


def hake(table, previous_tac=147.5, **others):
    return bayesmp.tac(
        "hake-omp2014", indices=table, year=2016, previous_tac=previous_tac, **others
    )


def test_the_published_2016_recommendation(cli):
    found = cli("tac", "hake-omp2014", "--json").json
    levels = [0.9277, 0.9508, 0.7134, 3.3216, 0.8547, 0.6837, 1.5503, 0.6407]
    assert [row["level"] for row in found["levels"]] == approx(levels, abs=5e-5)
    assert found["quantities"]["j_paradoxus"] == approx(1.13117, abs=5e-6)
    assert found["quantities"]["j_capensis"] == approx(0.85644, abs=6e-6)
    assert [row["unconstrained"] for row in found["species"]] == approx([83.760, 20.546], abs=5e-4)
    assert found["unconstrained_tac"] == approx(104.306, abs=5e-4)
    steps = [(row["constraint"], round(row["after"], 6), row["bound"]) for row in found["steps"]]
    assert steps == [
        ("change_limit", 140.125, True),
        ("cap", 140.125, False),
        ("fixed", 147.5, True),
    ]
    assert (found["tac"], found["review"], found["warnings"]) == (147.5, False, [])


def test_the_worksheet_shows_its_working(cli):
    text = cli("tac", "hake").out
    for part in ("2012-2014", "83.83 * (1.13117 - 0.132)", "140.125", "2016 is 147.5 thousand"):
        assert part in text


def test_it_leads_with_the_tac_and_the_constraints_that_moved_it(table):
    page = hake(table)._report()
    assert page.answer.startswith("The TAC for 2016 is 147.5 thousand tonnes, unchanged from")
    (how,) = page.findings
    assert how.replace(" thousand tonnes", "") == (
        "The rule's formula gives 104.306. The limit on change raises that to 140.125. "
        "The fixed TAC raises that to 147.5."
    )


def test_a_south_african_spreadsheet(table, write):
    rows = table.to_csv(sep=";", decimal=",", na_rep="x", header=False).replace(
        "210,175", "210,175*"
    )
    kinds = ";WC CPUE;SC CPUE;WC survey;SC survey"
    path = write("hake.csv", f";Paradoxus;;;;Capensis;;;\nYear{kinds}{kinds}\n{rows}")
    assert hake(path).unconstrained_tac == approx(104.306, abs=5e-4)


def test_only_this_years_survey_moves_next_years_tac(table):
    base = hake(table).unconstrained_tac
    table.loc[2015, "paradoxus_wc_cpue"] = 50
    spiked = hake(table)
    assert spiked.unconstrained_tac == base
    assert "too recent" in spiked.warnings[0]
    table.loc[2015, "paradoxus_wc_survey"] += 300
    gain = 83.83 * (0.5 / 2.5) * 300 / (347.082 + 377.515 + 210.175)
    assert hake(table).unconstrained_tac == approx(base + gain)


def test_raw_old_gear_estimates_are_calibrated(table):
    base = hake(table).unconstrained_tac
    for species, factor in (("paradoxus", 0.883), ("capensis", 0.652)):
        table.loc[2011, [f"{species}_wc_survey", f"{species}_sc_survey"]] *= factor
    found = hake(table.assign(gear=np.where(table.index == 2011, "old", "new")))
    assert found.unconstrained_tac == approx(base)
    assert "Calibrated for gear: paradoxus_wc_survey 2011" in repr(found)


def test_a_dropped_series_is_explained(table):
    table.loc[2011, "capensis_sc_survey"] = np.nan
    found = hake(table)
    assert found.review
    assert "capensis_sc_survey has nothing in 2011-2013, its reference" in found.warnings[0]


def test_likely_wrong_units(table):
    with pytest.raises(bayesmp.InputError, match=r"If it is in tonnes, give 147\.5"):
        hake(table, previous_tac=147500)
    with pytest.raises(bayesmp.InputError, match="If it is in thousand tonnes, give 342"):
        bayesmp.tac("lobster-omp2014", previous_tac=0.342)
    table.loc[2015, "paradoxus_wc_survey"] *= 1000
    assert "row 11, column 'paradoxus_wc_survey'" in hake(table).warnings[0]


def test_lobster_from_three_flags(cli, write):
    rows = "".join(f"{year},1.3,1.3,1.3\n" for year in range(2003, 2013))
    flags = ["--year", 2014, "--previous-tac", 342, "--json"]
    path = write("cpue.csv", "year,a1e,a1w,a2_3\n" + rows)
    found = cli(
        "tac", "lobster-omp2014", "--indices", path, *flags, "--set", "cpue_target=1.25"
    ).json
    tac = 342 * 1.2987 / 1.25
    assert found["tac"] == approx(tac)
    assert [row["catch"] for row in found["areas"]] == approx(
        [tac * 45 / 1509, 100, tac * 1464 / 1509 - 100]
    )
    assert not any("simulated" in each for each in found["warnings"])
    assert any("Assumed: a1e_f = 1" in each for each in found["warnings"])
    assert cli("tac", "lobster-omp2010", "--indices", path, *flags).json["tac"] == approx(359.1)
    write("cpue.csv", "year,a1e,a1w,a2_3\n" + rows.replace("1.3", "1300"))
    assert (
        "1000 times" in cli("tac", "lobster-omp2014", "--indices", path, *flags).json["warnings"][0]
    )
    assert "simulated" in cli("tac", "lobster-omp2014").out


def test_gaps_and_zeros_under_a_log(cli, write):
    rule = write("slope.toml", SLOPE)
    found = cli("tac", rule, "--indices", write("i.csv", GAPS), *FLAGS, "--json").json
    assert found["tac"] == approx(100 * (1 + np.log(0.9) / 4))
    assert found["steps"] == []
    zero = write("i.csv", "year,cpue\n2010,1\n2011,1\n2012,1\n2013,1\n2014,0\n")
    refused = cli("tac", rule, "--indices", zero, *FLAGS)
    assert (refused.code, refused.out) == (2, "")
    assert "row 6, column 'cpue'" in refused.err
    assert "Leave the cell blank" in refused.err


def test_a_zero_in_a_level_counts_and_is_pointed_out(table):
    table.loc[2015, "capensis_sc_survey"] = 0
    found = hake(table)
    assert found.to_dataframe("levels")["mean"].iloc[-1] == approx(64.865 / 2)
    assert "real index of zero" in found.warnings[0]


def test_reopening_needs_the_last_open_tac(table):
    with pytest.raises(bayesmp.InputError, match="--last-open-tac"):
        hake(table, previous_tac=0)
    assert hake(table, previous_tac=0, last_open_tac=80).to_dict()["steps"][0]["after"] == approx(
        88
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hake-omp214"], "Did you mean 'hake-omp2014'"),
        (["hake-omp2014", "--set", "b_paradoxis=80"], "Did you mean 'b_paradoxus'"),
        (["hake-omp2014", "--set", "max_tac=1,5"], "valid number"),
        (["hake-omp2014", "--year", 2017], "--previous-tac"),
        (["hake-omp2014", "--indices", "mine.csv"], "belong to the example for 2016"),
        (["hake-omp2014", "--year", 2030, "--previous-tac", 140], "too few data"),
        (["hake-omp2014", "--previous-tac", "nan"], "finite"),
        (["hake-omp2014", "--previous-tac", -1], "greater than or equal to 0"),
    ],
)
def test_bad_input(cli, arguments, message):
    refused = cli("tac", *arguments)
    assert refused.code == 2
    assert message in refused.err


def test_an_assumed_share_is_flagged_until_it_is_given(cli):
    assert "paradoxus_share = 0.7" in cli("tac", "hake-omp2010", "--json").json["warnings"][0]
    found = cli("tac", "hake-omp2010", "--set", "paradoxus_share=0.7", "--json").json
    assert (found["warnings"], found["tac"]) == ([], approx(144.51, abs=0.005))


def test_a_saved_run_repeats_itself(cli, tmp_path, table):
    hake(table, settings={"b_paradoxus": 120}).save(tmp_path / "out")
    first = json.loads((tmp_path / "out" / "result.json").read_text())
    again = cli("tac", tmp_path / "out" / "study.toml", "--json").json
    assert first["unconstrained_tac"] == approx(120 * 0.99917 + 20.546, abs=1e-3)
    assert {**again, "notes": None} == {**first, "notes": None}
    assert "b_paradoxus was 83.83" in again["notes"][0]
    assert (tmp_path / "out" / "indices.png").stat().st_size > 10_000


def test_a_copy_of_the_study_and_a_tuned_rule_run(cli, tmp_path):
    bayesmp.init("hake", tmp_path / "mine")
    assert cli("tac", tmp_path / "mine", "--json").json["tac"] == 147.5
    save_rule(load_rule("hake-omp2014", fixed_tac=140), tmp_path / "tuned.toml")
    found = cli("tac", tmp_path / "mine", "--rule", tmp_path / "tuned.toml", "--json").json
    assert found["tac"] == 140


def test_a_python_rule_runs_only_when_the_caller_names_it(cli, write, tmp_path):
    rule, indices, out = write("rule.py", PYTHON), write("i.csv", GAPS), tmp_path / "out"
    found = cli(
        "tac", rule, "--indices", indices, *FLAGS, "--set", "gain=2", "--json", "--out", out
    )
    assert found.json["tac"] == approx(100 * (1 + np.log(0.9) / 2))
    assert "--rule inputs/rule.py" in (out / "study.toml").read_text()
    again = cli("tac", out / "study.toml", "--rule", out / "inputs" / "rule.py", "--json")
    assert again.json["tac"] == found.json["tac"]
    write("rule.py", f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    refused = cli("tac", write("s.toml", 'rule = "rule.py"'), "--indices", indices, *FLAGS)
    assert "never runs code" in refused.err
    assert not (tmp_path / "ran").exists()


def test_a_python_rule_that_gives_nan_is_an_error(cli, write):
    indices = write("i.csv", "year,cpue\n2014,1\n")
    refused = cli("tac", write("rule.py", PYTHON), "--indices", indices, *FLAGS)
    assert "'trend' gives no finite TAC for 2015" in refused.err


def test_files_of_format_1_still_run():
    assert bayesmp.tac(STORED / "tac.toml").tac == approx(400 * (0.6 - 0.2) / 0.8)


@pytest.mark.parametrize(("previous", "warned"), [(750, False), (0.75, True), (750_000, True)])
def test_the_previous_tac_is_checked_against_the_catch(write, previous, warned):
    table = write("stock.csv", "year,catch,cpue\n2013,700,1\n2014,720,1\n")
    result = bayesmp.tac(write("r.toml", SLOPE), indices=table, year=2015, previous_tac=previous)
    assert result.tac == approx(previous)
    assert ["latest catch" in each for each in result.warnings] == [True] * warned


def test_a_tuning_folder_stands_for_its_rule_unless_it_missed(cli, write, tmp_path):
    flags = ("--indices", write("gaps.csv", GAPS), *FLAGS, "--json")
    expected = cli("tac", write("nearest_rule.toml", SLOPE), *flags).json["tac"]
    assert "missed its goal" in cli("tac", tmp_path, *flags).err
    (tmp_path / "nearest_rule.toml").rename(tmp_path / "tuned_rule.toml")
    assert cli("tac", tmp_path, *flags).json["tac"] == expected
    assert load_rule(tmp_path).definition == load_rule(tmp_path / "tuned_rule.toml").definition
