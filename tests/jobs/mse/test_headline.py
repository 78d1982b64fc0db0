"""What an evaluation leads with. A larger constant catch must leave less, in every replicate."""

import re

import numpy as np
import pytest
from scipy import stats

from bayesmp.jobs.mse.directions import direction_of
from bayesmp.mse.statistics import Statistic
from tests.mse import toy

LEFT = "Final biomass / unfished"


def evaluate(headline=("catch_mean", "depletion"), tacs=(("low", 2), ("high", 4)), **settings):
    candidates = {name: toy.constant(tac) for name, tac in tacs}
    return toy.run(candidates=candidates, headline=list(headline), **settings)


def lead(result):
    """The answer, and then the findings."""
    return str(result).split("\nBefore using")[0].split("\n\n")[0].splitlines()[1:]


@pytest.fixture(scope="module")
def trade_off():
    return evaluate()


def test_a_trade_off_names_who_does_better_on_what(trade_off):
    low, high = np.median(toy.values(trade_off, "depletion"), axis=-1)
    assert lead(trade_off) == [
        f"There is a trade-off: high does better on Mean catch (kt); low on {LEFT}.",
        "- Mean catch (kt): high does better, with 4.00 against 2.00.",
        f"- {LEFT}: low does better, with {low:.3f} against {high:.3f}.",
    ]


def test_a_gap_far_inside_each_figures_own_error_is_clear_when_paired():
    result = evaluate(["depletion"], [("high", 4.1), ("low", 4)], replicates=500)
    row = toy.row(result, "depletion", "standings", candidate="high")
    assert -row.difference < toy.row(result, "depletion", candidate="high").standard_error
    assert (row.leader, row.standing) == ("low", "worse")
    assert lead(result)[0] == "low does best on every main statistic."


def test_a_risk_is_judged_by_its_paired_mean():
    result = evaluate(["prob1"], [("low", 8), ("high", 10)])
    low, high = toy.values(result, "prob1")
    row = toy.row(result, "prob1", "standings", candidate="high")
    assert row.better == "lower"
    assert row.difference / row.standard_error == pytest.approx(
        stats.ttest_rel(high, low).statistic
    )


def test_candidates_that_are_alike_share_the_lead():
    result = evaluate(["catch_mean"], [("a", 4), ("b", 4), ("c", 2)])
    assert lead(result) == [
        "a and b do best, or as well as the best, on every main statistic.",
        "- Mean catch (kt): a and b do best, with no clear difference, at 4.00. "
        "Next is c, with 2.00.",
    ]
    assert lead(evaluate(tacs=[("a", 4), ("b", 4)]))[0].startswith("No candidate does clearly")


def test_too_little_to_compare_is_not_ranked():
    few = evaluate(replicates=29)
    assert lead(few)[0] == "The candidates are not ranked: that needs at least 30 replicates."
    assert few.to_dict()["standings"] == []
    assert lead(evaluate(tacs=[("a", 4)]))[0].startswith("a is the only candidate")


def test_a_trial_that_reverses_a_finding_is_named():
    """Four times the TAC is 8 or 16 kt, and the second is over MSY, so it empties the stock."""
    trials = {"cheating": {"implementation_bias": 4}}
    result = evaluate(["catch_lowest"], trials=trials)
    assert lead(result)[1].endswith("4.00 against 2.00. But high is beaten in cheating.")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"of": "spawning_biomass", "summary": "minimum"}, "higher"),
        ({"of": "exploitable_biomass", "summary": "prob2", "below": 1}, "lower"),
        ({"of": "catch", "summary": "aav_sum"}, "lower"),
        ({"of": "tac"}, "higher"),
        ({"of": "tac", "quota": "bycatch"}, None),
        ({"of": "discards"}, "lower"),
        ({"of": "discards", "summary": "prob1", "below": 1}, "higher"),
        ({"of": "harvest_rate"}, None),
        ({"of": "estimate_error"}, None),
        ({"of": "harvest_rate", "better": "lower"}, "lower"),
        ({"of": "catch", "better": "neither"}, None),
    ],
)
def test_which_way_is_better(fields, expected):
    assert direction_of(Statistic(**fields)) == expected


def test_a_function_has_no_better_way():
    assert direction_of(lambda path: path.catch.sum()) is None


def test_darker_is_better_whichever_way_that_is():
    statistics = {**toy.STATISTICS, "rate": {"of": "harvest_rate"}}
    result = evaluate(
        ["catch_mean", "prob1", "rate"], [("low", 4), ("high", 9)], statistics=statistics
    )
    catch, risk, rate = (
        axes.collections[0].get_array()[..., :3].sum(-1).ravel()  # lightness, by candidate
        for axes in result.plot("trials").axes
    )
    assert catch[1] < catch[0]
    assert risk[0] < risk[1]
    assert rate.tolist() == [3, 3]


def test_the_page_of_a_production_model(trade_off):
    page = trade_off._illustrated_page()[0]
    words = re.sub(r'src="[^"]*"', "", page)
    assert words.index("high does better") < words.index("<table") < words.index("Paired diff")
    best = re.findall(r'best">([\d.]+) \(', words.split("Projections")[0])
    assert best == [f"{np.median(toy.values(trade_off, 'depletion')[0]):.3f}", "4.00"]
    assert not re.search(r"[Ss]pawning |Bsp|\de-\d\d", words + str(trade_off))


def test_the_error_bar_of_a_rare_risk_stops_at_0():
    rare = {"of": "spawning_biomass", "summary": "prob2", "below": 0.38, "relative_to": "unfished"}
    result = evaluate(["rare"], [("only", 4)], statistics={"rare": rare})
    row = toy.row(result, "rare")
    assert 0 < row.value < 2 * row.standard_error
    ((low, _), (high, _)) = result.plot("box_plots").axes[0].collections[0].get_segments()[0]
    assert (low, high) == pytest.approx((0, row.value + 2 * row.standard_error))
