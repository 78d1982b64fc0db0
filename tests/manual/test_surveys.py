"""The pages on recruit surveys, prior sensitivity and adjusted CPUE."""

import pandas as pd
import pytest
import tomli_w

import bayesmp
from bayesmp.io.studies import read_toml

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.mark.slow
def test_calibrating_a_survey(follow):
    (_, constant, drifting, revised, free), names = follow("guides/calibrate-a-survey.md")
    assert "drift" in drifting["parameters"].keys() - constant["parameters"].keys()
    assert len(names["fit"].comparison) == 2
    assert (revised["status"], revised["calibration"]["surveys"]) == ("ok", 26)
    assert revised["calibration"]["exponent"] == 1 != free["calibration"]["exponent"]


def test_adjusting_cpue(follow):
    (_, _, to_the_start, _), names = follow("guides/adjust-cpue.md")
    assert min(row["factor"] for row in to_the_start["rows"]) >= 1
    assert names["result"].rows.groupby("year").share.sum().to_numpy() == pytest.approx(1)


@pytest.mark.slow
def test_prior_sensitivity(follow, tmp_path, monkeypatch):
    # The README's test runs the bundled study whole; here a thinned copy stands in for it.
    bayesmp.init("anchovy", copy := tmp_path / "models" / "anchovy")
    monkeypatch.setattr("bayesmp.io.studies.MODELS", copy.parent)
    pd.read_csv(copy / "draws.csv", comment="#").head(16).to_csv(copy / "draws.csv", index=False)
    small = {"random_priors": 100, "seasons": 256, "sweeps": [], "multi_year": {"replicates": 16}}
    study = read_toml(copy / "revise.toml") | {"sensitivity": small}
    (copy / "revise.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    (anchovy, compared), _ = follow("guides/test-the-prior.md")
    assert anchovy["bounds"]["low"] < anchovy["bounds"]["high"]
    alone = bayesmp.revise("anchovy", prior="chair.csv").revised_tac
    assert compared["priors"]["chair"] == pytest.approx(alone, rel=1e-3)
