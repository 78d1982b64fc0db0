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
