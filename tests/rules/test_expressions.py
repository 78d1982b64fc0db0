"""Offset and fixed windows, ratios, steps, conditions and scaling, against plain NumPy."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesmp.errors import InputError
from bayesmp.precision import float64
from tests.rules.made_up import FIRST, YEARS, decide, flat, history_of, make_rule, step

VALUES = np.random.default_rng(4).uniform(0.5, 2, (len(YEARS), 1))
STEPS = {"type": "steps", "of": "level", "thresholds": [1, 1.5], "values": [10, 20, 40]}
SCALED = {"type": "linear", "of": "level", "gain": 100}
CLAUSE = {"type": "change_limit", "up": 0.2, "down": 0.3, "when": {"of": "level", "at_least": 0.5}}
BASELINE = {"type": "baseline", "series": "cpue"}


def between(first, last, values=VALUES):
    return values[first - FIRST : last - FIRST + 1, 0]


def reading(block, **sections):
    """A rule whose TAC is that block's value."""
    formula = {"type": "sum", "of": ["block", "level"], "weights": [1, 0]}
    return make_rule({"block": block, "formula": formula}, **sections)


def at_levels(rule, levels, previous=100.0, smoothing=None):
    return decide(rule, flat(rule)[..., None] * np.array(levels), 2020, previous, smoothing)


LEVEL = {"type": "level", "series": "cpue"}


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (LEVEL | {"years": 3, "offset": 2}, between(2015, 2017).mean()),
        (LEVEL | {"years": 2, "over": 3}, between(2018, 2019).mean() / between(2015, 2017).mean()),
        (LEVEL | {"years": 1, "over": 1, "offset": 4}, (VALUES[15] / VALUES[14])[0]),
        (
            {"type": "slope", "series": "cpue", "years": 4, "offset": 3},
            np.polyfit(range(4), np.log(between(2013, 2016)), 1)[0],
        ),
        (BASELINE | {"years": [2007, 2007], "multiply_by": 1.4}, 1.4 * VALUES[7, 0]),
        (BASELINE | {"years": [2003, 2009]}, between(2003, 2009).mean()),
        (BASELINE | {"years": 4}, between(2016, 2019).mean()),
        (BASELINE | {"years": "all", "summary": "lowest"}, between(2000, 2019).min()),
    ],
)
def test_windows(block, expected):
    rule = reading(block)
    assert_allclose(decide(rule, VALUES, 2020, 1.0).quantities["block"], expected, rtol=1e-12)
    unread = ~np.isin(YEARS, list(rule.definition.years_read("cpue", 2020)))
    spoiled = np.where(unread[:, None], 1e-9, VALUES)
    assert_allclose(decide(rule, spoiled, 2020, 1.0).quantities["block"], expected, rtol=1e-12)


def test_each_mean_is_over_the_values_in_its_own_window():
    values = VALUES.copy()
    values[[16, 19]] = np.nan
    found = decide(reading(LEVEL | {"years": 2, "over": 3}), values, 2020, 1.0)
    assert_allclose(found.quantities["block"], values[18, 0] / values[[15, 17], 0].mean())
    values[19] = 1
    assert decide(reading(LEVEL | {"years": 4, "complete": True}), values, 2020, 1.0).held
    assert not decide(reading(LEVEL | {"years": 3, "complete": True}), values, 2020, 1.0).held


@float64()
def test_a_later_low_does_not_move_a_baseline():
    block, values = BASELINE | {"years": "all", "summary": "lowest"}, VALUES.copy()
    values[3], values[15] = np.nan, 0.01
    lowest = np.nanmin(between(2000, 2009, values))
    rule = reading(block)
    history = history_of(rule, values)
    assert_allclose(rule.step(rule.start(history, 2010, 1.0), history, 2020)[1].tac, lowest)
    assert_allclose(decide(reading(block, first_decision=2010), values, 2020, 1.0).tac, lowest)


def test_a_baseline_cannot_see_the_future():
    with pytest.raises(InputError, match="not known until the TAC for 2021"):
        decide(reading(BASELINE | {"years": [2018, 2020]}), VALUES, 2020, 1.0)


def test_a_threshold_is_on_the_higher_step():
    found = at_levels(make_rule({"formula": STEPS}), [0, 1 - 1e-12, 1, 1.49, 1.5, 9])
    assert found.tac.tolist() == [10, 10, 20, 20, 40, 40]


def test_a_condition_holds_exactly_at_its_trigger_and_neither_bound_below():
    rule = make_rule({"formula": SCALED}, constraints=[CLAUSE])
    assert_allclose(at_levels(rule, [0.5 - 1e-9, 0.5, 1, 2]).tac, [50, 70, 100, 120])
    assert_allclose(at_levels(rule, [0.4, 0.5], previous=10.0).tac, [40, 12])


def test_a_trigger_that_is_equal_on_paper_is_reached():
    assert 1.1 * 3 > 3.3
    trigger = {"type": "product", "of": [1.1, 3]}
    clause = CLAUSE | {"when": {"of": "level", "at_least": "trigger"}}
    rule = make_rule({"formula": SCALED, "trigger": trigger}, constraints=[clause])
    assert at_levels(rule, [3.3]).tac == 120


def test_a_choice_within_a_band():
    when = {"of": "level", "at_least": 1, "below": 2}
    rule = make_rule({"formula": {"type": "choice", "when": when, "then": 5, "otherwise": 7}})
    assert at_levels(rule, [0.5, 1, 1.5, 2]).tac.tolist() == [7, 5, 5, 7]


def test_a_division_by_zero_is_not_hidden_by_a_step():
    ratio = {"type": "ratio", "of": 3, "to": "level", "origin": 1}
    found = at_levels(make_rule({"ratio": ratio, "formula": STEPS | {"of": "ratio"}}), [1, 5])
    assert_allclose(found.quantities["ratio"], [np.nan, 0.5])
    assert_allclose(found.tac, [np.nan, 10])


def test_a_buffer_comes_after_the_clip_and_leaves_a_held_tac_alone():
    constraints = [
        {"type": "change_limit", "up": 0.2, "down": 0.2},
        {"type": "scale", "multiply_by": 0.8},
    ]
    rule = make_rule({"formula": SCALED}, constraints=constraints)
    assert_allclose(at_levels(rule, [0.5, 1.1, 2, np.nan]).tac, [64, 88, 96, 100])


@pytest.mark.parametrize(
    ("formula", "constraints", "jump"),
    [
        (STEPS | {"thresholds": ["trigger", 1.5]}, [], 10),
        (SCALED, [CLAUSE | {"when": {"of": "level", "at_least": "trigger"}}], 20),
    ],
)
@float64()
def test_smoothing_gives_a_jump_the_slope_of_a_logistic_curve(formula, constraints, jump):
    rule = make_rule({"formula": formula}, constraints=constraints, parameters={"trigger": 0.5})
    slope = jax.grad(lambda rule: step(rule, flat(rule, 0.5), 2020, 100.0, 0.01).tac)(rule)
    assert_allclose(slope.parameters["trigger"], -jump / 4 / (0.01 * 0.5), rtol=1e-6)


CAP = {"type": "cap", "tac": 50}
WHEN = {"when": {"of": "level", "below": 1}}


@pytest.mark.parametrize(
    ("constraints", "warning"),
    [
        ([CAP | {"when": {"of": "level", "at_least": 0}}], "`when` always holds"),
        ([CAP | {"when": {"of": "level", "below": 0}}], "`when` never holds"),
        ([{"type": "scale"}], "'scale' does nothing"),
        ([CAP | WHEN, CAP | {"tac": 40, "name": "lower"}], "'cap' (50) never sets"),
        ([CAP, CAP | WHEN | {"tac": 40, "name": "lower"}], None),
        ([CAP, {"type": "fixed", "tac": 5} | WHEN], None),
        ([CAP | WHEN, {"type": "floor", "tac": 60}], "comes after it and undoes it"),
        ([CAP | WHEN, {"type": "change_limit", "down": 0.1}, {"type": "floor", "tac": 60}], None),
        ([CAP, {"type": "scale", "multiply_by": 2}, CAP | {"tac": 80, "name": "last"}], None),
    ],
)
def test_constraints_that_do_nothing(constraints, warning):
    found = make_rule({"formula": SCALED}, constraints=constraints).warnings([2020], stocks=1)
    assert [warning in each for each in found] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("block", "warning"),
    [
        (LEVEL | {"years": 1, "complete": True}, "`complete` does nothing"),
        (BASELINE | {"years": 1, "summary": "lowest"}, "`summary` does nothing"),
        (STEPS | {"thresholds": [1, 1]}, "one step is never used"),
        ({"type": "choice", "then": 1, "otherwise": 1} | WHEN, "`when` does nothing"),
    ],
)
def test_quantities_that_do_nothing(block, warning):
    assert any(warning in each for each in reading(block).warnings([2020]))


def test_a_tuned_trigger_or_scale_counts_as_bearing_on_the_tac():
    constraints = [
        CLAUSE | {"when": {"of": "level", "at_least": "trigger"}},
        {"type": "scale", "multiply_by": "buffer"},
    ]
    parameters = {"trigger": 1.0, "buffer": 0.8}
    rule = make_rule({"formula": SCALED}, constraints=constraints, parameters=parameters)
    assert rule.warnings([2020], stocks=1, tuned=list(parameters)) == []


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (STEPS | {"values": [1, 2]}, "one longer than `thresholds`"),
        (STEPS | {"thresholds": [2, 1]}, "rising order"),
        (LEVEL | {"years": 1, "weights": {"cpue": 1}}, "either the name of one `series`"),
        (LEVEL | {"years": 1, "offset": -1}, "offset"),
        (BASELINE | {"years": [2005, 2003]}, "in that order"),
        (BASELINE | {"years": 3, "series": "cpeu"}, "Did you mean 'cpue'"),
        ({"type": "ratio", "of": "level", "to": 0}, "divides by 0"),
        ({"type": "choice", "then": 1, "otherwise": 2, "when": {"of": "level"}}, "`when` needs"),
        (
            {"type": "choice", "then": 1, "otherwise": 2, "when": {"of": "levle", "below": 1}},
            "Did you mean 'level'",
        ),
    ],
)
def test_mistakes_are_refused(block, message):
    with pytest.raises(InputError, match=message):
        reading(block)
