"""The examples in the manual, run as a reader would run them."""

import pytest

import bayesmp
from tests.manual.pages import page

GUIDE = "guides/tune-a-rule.md"


@pytest.mark.slow
def test_tuning_a_rule(follow):
    (target, delta, evaluated, best), names = follow("guides/tune-a-rule.md")
    for each in (target, delta):
        assert (each["status"], each["achieved"]) == ("ok", pytest.approx(1.2, abs=0.0012))
    assert f"cpue_target = {target['parameters']['cpue_target']:.3f}" in page(GUIDE)
    medians = {row["statistic"]: row["median"] for row in evaluated["results"]}
    assert medians["bsp_2025_2006"] == pytest.approx(target["validation"])
    catch, risk = best["goals"]
    assert catch["achieved"] > catch["baseline"]
    assert risk["achieved"] >= risk["baseline"]
    assert list(names["front"].p10_depletion) == pytest.approx([0.25] * len(names["front"]), 1e-3)
    assert len(names["front"]) > 1
    saved = bayesmp.load_rule("chosen.toml").parameters
    assert saved | names["result"].parameters == saved


@pytest.mark.slow
def test_in_season_rules(follow, without_reports):
    outputs, _ = follow("guides/test-in-season-rules.md", ["replicates=1000"])
    untuned, *tuned, compared, _, best, sweep = outputs
    assert {row["candidate"] for row in untuned["results"]} == {
        "fixed",
        "formula",
        "comparable-risk",
    }
    assert [each["achieved"] for each in tuned] == pytest.approx([0.1, 0.1], abs=0.001)
    revised, fixed = (
        row["mean"]
        for row in compared["results"]
        if (row["model"], row["statistic"]) == ("anchovy", "catch_mean")
    )
    assert revised > 1.4 * fixed
    catch, *risks = best["goals"]
    assert catch["achieved"] > catch["baseline"] or risks[1]["baseline"] > 0.01
    assert [each["achieved"] <= each["bound"] for each in risks] == [True, True]
    assert len(sweep["front"]) > 10
