"""No job removes or replaces another job's results, or anything that it read."""

import re
import shutil
from pathlib import Path

import pytest

import bayesmp
from bayesmp.jobs.shared.result import Result
from tests.io.results.test_replacing import contents

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
TAC = ["tac", "hake-omp2014"]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.setattr(Result, "_illustrated_page", lambda self: ("", {}))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def test_an_evaluation_does_not_replace_the_fit_that_it_reads(cli):
    tables, short = CASES / "tables", ["--set=sampler.warmup=100", "--set=sampler.draws=50"]
    assert cli("fit", "stock", tables / "stock.csv", *short, "--out", "fitted").code == 0
    before = contents(Path("fitted"))
    assert {"posterior.nc", "operating_model.nc"} <= before.keys()
    outcome = cli("mse", "--model", "fitted", "--rule", tables / "rule.toml", "--out", "fitted")
    assert (outcome.code, outcome.out) == (2, "")
    assert "holds the results of `fit stock`" in outcome.err
    with pytest.raises(bayesmp.InputError, match="holds the results of `fit stock`"):
        bayesmp.tac("hake-omp2014").save("fitted")
    assert contents(Path("fitted")) == before


def test_a_run_does_not_replace_its_own_study_and_is_saved_elsewhere(cli):
    cli(*TAC, "--out", "results")
    before = contents(Path("results"))
    outcome = cli("tac", "results/study.toml", "--previous-tac", 140, "--out", "results")
    assert outcome.code == 2
    assert contents(Path("results")) == before
    (rescued,) = Path().glob("bayesmp-*")
    assert rescued.name in re.sub(r"\s", "", outcome.err)
    assert "previous_tac = 140" in (rescued / "study.toml").read_text()


@pytest.mark.slow
def test_tuning_again_keeps_the_rule_that_it_started_from(cli):
    tuning = ["tune", "lobster", "--replicates", 200, "--out", "tuned"]
    assert cli(*tuning).code == 0
    before = contents(Path("tuned"))
    Path("mine.toml").write_text('format = 1\nextends = "tuned/tuned_rule.toml"')
    for rule in ("tuned/tuned_rule.toml", "mine.toml"):
        outcome = cli(*tuning, "--rule", rule, "--target", 1.25)
        assert outcome.code == 2
        assert "tuned_rule.toml would be replaced" in " ".join(outcome.err.split())
        assert contents(Path("tuned")) == before


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("tac", ["hake-omp2014"]),
        ("what-if", ["hake-omp2014"]),
        ("adjust-cpue", ["halibut"]),
        ("import-model", ["example", "--draws=20"]),
        ("import-draws", ["example"]),
        ("revise", ["anchovy"]),
        ("mse", ["lobster", "--candidate=CMP1", "--replicates=200"]),
        ("tune", ["lobster", "--replicates=200"]),
    ],
)
def test_a_saved_run_can_be_repeated_in_place(cli, command, arguments):
    assert cli(command, *arguments, "--out", "results").code == 0
    outcome = cli(command, "results/study.toml", "--out", "results")
    assert outcome.code == 0, outcome.err


def test_the_first_releases_folder_is_replaced_by_the_same_job_only(cli):
    shutil.copytree(CASES.parent / "format1" / "tac-results", "results")
    assert cli("what-if", "hake-omp2014", "--out", "results").code == 2
    assert cli(*TAC, "--out", "results").code == 0
    assert not Path("results/inputs/tac-indices.csv").exists()
