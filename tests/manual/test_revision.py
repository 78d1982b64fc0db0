"""The revision's pages of the manual: their examples run, and their figures are today's."""

import numpy as np
import pytest

from experiments import fit_small_pelagics
from tests.manual.pages import page


@pytest.mark.slow
def test_revising_a_tac(follow):
    outputs, names = follow("guides/revise-a-tac.md")
    anchovy, better, _, example, before, after, sardine = outputs
    assert anchovy["revised_tac"] < 200 < better["revised_tac"]
    assert example["revised_tac"] == pytest.approx(211.4286, abs=5e-5)
    assert names["result"].revised_tac == pytest.approx(215.7895, abs=5e-5)
    assert sardine["status"] == "awaiting_survey"
    assert [key for key in anchovy if f"`{key}`" not in page("reference/revise.md")] == []

    assert (before["status"], after["status"]) == ("awaiting_survey", "ok")
    assert after["revised_tac"] > 60  # 45 is above the history's mean survey
    assert after["warnings"] == []


def test_a_study_in_miniature(follow):
    (sprat,), _ = follow("reference/revise.md")
    assert sprat["status"] == "ok"


def test_untidy_tables(follow):
    outputs, _ = follow("reference/tables.md")
    assert [each["revised_tac"] for each in outputs] == pytest.approx([215.7895] * 2, abs=5e-5)


@pytest.mark.slow
def test_the_bundled_stocks(follow):
    (anchovy, sardine), _ = follow("methods/small-pelagics.md")
    row = "| Revised TAC, from 200 kt | {:.0f} kt | {:.0f} kt,"
    stated = page("methods/small-pelagics.md")
    assert row.format(anchovy["revised_tac"], sardine["revised_tac"]) in stated


@pytest.mark.parametrize(
    ("plus_group", "name"), [(1, "with age 4 as a plus group"), (0, "with fish dying after age 4")]
)
def test_the_plus_group_explains_the_tracking_ratio(plus_group, name, data):
    _, numbers, years, observed = fit_small_pelagics.anchovy_inputs(data, 2011)
    biomass = []
    for year, weight in zip(observed.itertuples(), years["weight"], strict=True):
        recruits = (year.recruitment * np.exp(-0.8) - year.catch_age0_billions) * np.exp(-0.4)
        adults = (numbers[0] * np.exp(-0.4) - year.catch_age1_billions) * np.exp(-0.8)
        older = np.array([numbers[1], numbers[2] + plus_group * numbers[3]]) * np.exp(-1.2)
        numbers = np.array([recruits, adults, *older])
        biomass.append(numbers @ weight)
    ours, theirs = np.array(biomass)[3:], observed.assessed_biomass.to_numpy()[3:]
    correlation = np.corrcoef(np.log(ours), np.log(theirs))[0, 1]
    row = f"| Pope, {name} | {correlation:.3f} | {(ours / theirs).mean():.2f} |"
    assert row in page("methods/small-pelagics.md")
