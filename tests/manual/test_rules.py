"""The examples in the manual, run as a reader would run them."""

import textwrap
from pathlib import Path

import numpy as np
import pytest

from bayesmp.rules.comparable_risk import ComparableRisk
from experiments import hake_tables
from tests.manual.pages import page, study_part


@pytest.mark.slow
def test_writing_a_rule(follow):
    (in_toml, what_if, extended, in_python), _ = follow("guides/write-a-rule.md")
    _, names = follow("reference/rules.md")  # it loads the guide's rule
    slope = np.polyfit(range(5), np.log([1, 0.9, 0.95, 0.85, 0.8]), 1)[0]
    assert in_toml["tac"] == pytest.approx(1000 * (1 + 2 * slope))
    assert in_python["tac"] == pytest.approx(in_toml["tac"])
    assert what_if["tac"] == pytest.approx(1000 * (1 + 1.5 * slope))
    assert extended["tac"] == pytest.approx(147.5 * 0.9)
    assert 0 < abs(float(names["gradient"])) < np.inf
    assert "gain = 2.0" in Path("cod-tuned.toml").read_text()


@pytest.mark.slow
def test_a_years_tac(follow, cli):
    steps = cli("tac", "hake-omp2014").out.split("\n\n")[2].partition("\n")[2]
    assert textwrap.indent(steps, "    ") in page("guides/work-out-a-tac.md")
    outputs, names = follow("guides/work-out-a-tac.md")
    assert [outputs[0]["tac"], outputs[2]["tac"]] == [147.5, 147.5]
    assert names["odds"]["year"] == 2017
    methods = page("methods/published-rules.md")
    for row in hake_tables.what_ifs().itertuples():
        assert f"| {row.unconstrained_published:.3f} | {row.unconstrained_ours:.3f} |" in methods


@pytest.mark.slow
def test_writing_a_staged_rule(follow, cli):
    guide = "guides/write-a-staged-rule.md"
    (before, after, what_if, in_python), _ = follow("guides/write-a-staged-rule.md")
    assert (before["quotas"], before["awaited"]) == ({"sprat": 225, "bycatch": 45}, ["recruits"])
    for each in (after, in_python):
        assert each["quotas"] == pytest.approx({"sprat": 315, "bycatch": 63})
    assert what_if["tac"] == pytest.approx(63)
    assert not any(each["warnings"] for each in (before, after, what_if, in_python))
    flags = "--indices=sprat.csv --year=2025 --previous-quota=sprat=400 --previous-quota=bycatch=80"
    table = cli("tac", "sprat.toml", *flags.split()).out.split("\n\n")[1].partition("\n")[2]
    assert textwrap.indent(table, "    ") in page(guide)
    assert ComparableRisk(**study_part(guide)["quantities"]["second"]).study == "revise.toml"
