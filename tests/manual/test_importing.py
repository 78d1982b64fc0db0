"""The guide to importing an assessment."""

from pathlib import Path

import pytest


@pytest.mark.slow
def test_from_a_report_to_a_tuned_rule(follow, without_reports):
    (_, imported, _, tuned, _, landings), names = follow("guides/import-an-assessment.md")
    assert all(each["agrees"] for each in imported["checks"])
    assert tuned["status"] == "ok"
    assert Path("tuned/tuned_rule.toml").exists()
    assert landings["projected_msy"] < landings["msy"]
    assert names["result"].operating_model.variability.sigma == pytest.approx(0.7)
