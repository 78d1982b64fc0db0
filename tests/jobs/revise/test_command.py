import subprocess
import sys

import pandas as pd
import pytest

from tests.seasons import LIKELIHOOD, MATRIX, PRIOR, simulated_history


@pytest.fixture
def example(write):
    tables = {"matrix": MATRIX, "prior": PRIOR, "likelihood": LIKELIHOOD}
    flags = ["revise", "--initial-tac", 200]
    for name, table in tables.items():
        flags += [f"--{name}", write(f"{name}.csv", table.to_csv(index=False))]
    return flags


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_help_does_not_import_jax():
    code = "import sys, bayesmp.cli as c\nc.app(['--help'], standalone_mode=False)\n"
    assert python(code + "print({'jax', 'pandas', 'numpy'} & set(sys.modules))").endswith("set()\n")


@pytest.mark.slow
def test_a_revision_leaves_jax_as_it_was_and_needs_no_sampler():
    code = "import sys, jax, bayesmp\nbayesmp.revise('anchovy', prior='trapezium')\n"
    code += "print(jax.numpy.ones(1).dtype, {'numpyro', 'arviz', 'matplotlib'} & set(sys.modules))"
    assert python(code) == "float32 set()\n"


def test_json(cli, example):
    result = cli(*example, "--json").json
    assert result["revised_tac"] == pytest.approx(211.4286, abs=5e-5)
    assert result["critical_value"] == pytest.approx(0.72)
    assert result["posterior"] == pytest.approx([0.5143, 0.4, 0.0857], abs=5e-5)
    assert (result["status"], result["warnings"]) == ("ok", [])
    assert cli(*example, "--set", "cap=205", "--json").json["revised_tac"] == 205


def test_bad_input_exits_2_with_one_message(cli, example):
    outcome = cli(*example, "--matrix", "absent.csv", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.count("\n") == 1
    assert "absent.csv: no such file" in outcome.err


def test_out_keeps_a_users_text_as_text_and_its_matrix_can_be_read_back(
    cli, example, write, tmp_path
):
    name = "=<script>$\\frac$\x1b[31m"
    matrix = write("named.csv", MATRIX.assign(measure=name).to_csv(index=False))
    outcome = cli(*example, "--matrix", matrix, "--out", tmp_path / "out")
    assert "Revised TAC: 211.4" in outcome.out
    assert "\x1b" not in outcome.out
    assert "<script>" not in (tmp_path / "out" / "report.html").read_text()
    assert pd.read_csv(tmp_path / "out" / "measures.csv").measure[0].startswith("'=")
    for again in (
        ["revise", tmp_path / "out" / "study.toml"],
        [*example, "--matrix", tmp_path / "out" / "matrix.csv"],
    ):
        assert cli(*again, "--json").json["revised_tac"] == pytest.approx(211.4286, abs=5e-5)


def test_tables_on_the_sheets_of_one_workbook(cli, example, write, tmp_path):
    history, book = simulated_history(), tmp_path / "book.xlsx"
    with pd.ExcelWriter(book) as writer:
        MATRIX.to_excel(writer, sheet_name="risk", index=False)
        history.rename(columns={"survey": "May"}).to_excel(writer, sheet_name="past", index=False)
    common = ["--survey", 90, "--calibration", "plugin", "--json"]
    plain = cli(*example[:5], "--history", write("h.csv", history.to_csv(index=False)), *common)
    sheets = ["--sheet", "matrix=risk", "--sheet", "history=past", "--column", "survey=May"]
    booked = cli(*example[:3], "--matrix", book, "--history", book, *sheets, *common)
    assert booked.json["revised_tac"] == pytest.approx(plain.json["revised_tac"])


@pytest.fixture
def season(write):
    """Numbers in billions, in a table of draws with the user's own headers and decimal mark."""
    write("draws.csv", "N1;N2\n52,125;21,500\n44,250;25,125\n")
    study = write(
        "season.toml",
        """
        year = 2024
        initial_tac = 60
        history = "history.csv"
        prior = "lognormal"
        calibration = { method = "plugin" }
        [stock]
        draws = "draws.csv"
        weight = [9, 14]
        adult_catch_weight = [11, 15]
        selectivity = 1
        adult_mortality = 1
        recruit_mortality = 1.2
        recruit_catch_weight = 4
        recruit_share = 0.4
        maximum_fishing_mortality = 1
        """,
    )

    def flags(unit):
        recruitment = [unit * each for each in (95, 210, 70, 130, 115)]
        history = {"year": range(2019, 2025), "survey": [31, 58, 17, 49, 26, 45]}
        frame = pd.DataFrame(history | {"recruitment": [*recruitment, None]})
        write("history.csv", frame.to_csv(index=False))
        columns = ["--column", "draws.numbers_1=N1", "--column", "draws.numbers_2=N2"]
        return ["revise", study, *columns, "--decimal", "comma", "--json"]

    return flags


def test_flags_reach_the_draws_and_this_seasons_survey_is_offered(cli, season):
    warnings = " ".join(cli(*season(1)).json["warnings"])
    assert "give --survey 45." in warnings
    assert "typical recruitment" not in warnings
    assert "The draws have N1, N2" in cli(*season(1)[:2]).err


@pytest.mark.parametrize("unit", [1000, 0.001])
def test_a_history_in_another_unit_than_the_stock_is_refused(cli, season, unit):
    outcome = cli(*season(unit), "--survey", 45)
    assert outcome.code == 2
    assert f"A typical recruitment, {124 * unit:.4g}, would leave" in outcome.err


def test_how_to_read_draws_is_no_stock(cli):
    assert "--matrix" in cli("revise", "--initial-tac", 200, "--decimal", "comma").err
