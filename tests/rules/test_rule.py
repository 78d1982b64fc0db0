"""State, closures, batches and the blocks that no published rule uses."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bayesmp import InputError
from bayesmp.io.rule_files import load_rule
from bayesmp.precision import float64
from bayesmp.rules import History, log_slope, mean_level, python_rule
from tests.rules.made_up import decide, flat, history_of, make_rule, step, wandering

approx = pytest.approx
LIMITS = {"type": "change_limit", "up": 0.1, "down": 0.05}
HUNDREDFOLD = {"formula": {"type": "linear", "of": "level", "gain": 100}}


@float64()
def run(rule, levels, previous=100.0, **start):
    """The TACs that follow each of `levels` in turn."""
    history = History.of(np.array(levels, float)[:, None], 2000, ["cpue"])
    state, tacs = rule.start(history, 2001, previous, **start), []
    for year in range(2001, 2001 + len(levels)):
        state, decision = rule.step(state, history, year)
        tacs.append(float(decision.tac))
    return tacs


@float64()
def test_a_slope_uses_the_true_years_and_a_blank_is_not_zero():
    values = [1, np.nan, 1.2, np.nan, 0.9]
    assert float(log_slope(values)) == approx(np.log(0.9) / 4)
    assert float(mean_level(values)) == approx(3.1 / 3)
    assert np.isnan(log_slope([np.nan, 1.0]))
    assert np.isnan(mean_level([np.nan, np.nan]))


@pytest.mark.parametrize("year", [2008, 2010, 2012])
def test_a_zero_under_a_log_is_never_hidden_by_a_limit(year):
    rule = load_rule("lobster-omp2010")
    values = flat(rule)
    values[year - 2000, 0] = 0
    assert np.isnan(decide(rule, values, 2014, 342).tac)


def test_closure_wins_wherever_it_is_listed_and_the_fishery_reopens():
    closure = {"type": "closure", "of": "level", "below": 0.3}
    rule = make_rule(HUNDREDFOLD, constraints=[closure, LIMITS])
    assert run(rule, [1, 0.2, 0.1, 2, 2, 0.5]) == approx([100, 0, 0, 110, 121, 114.95])


def test_reopening_has_its_own_threshold_and_fraction():
    closure = {"type": "closure", "of": "level", "below": 0.3, "reopen_at": 0.6}
    rule = make_rule(HUNDREDFOLD, constraints=[LIMITS, closure], reopen_fraction=0.5)
    assert run(rule, [0.5, 0.2, 0.5, np.nan, 0.7, 0.4]) == approx([95, 0, 0, 0, 52.25, 49.6375])
    assert run(rule, [0.5, 0.7], previous=0.0, last_open_tac=80.0) == approx([0, 44])


def test_a_formula_that_reaches_zero_does_not_trap_the_tac_there():
    rule = make_rule(HUNDREDFOLD, constraints=[{"type": "change_limit", "up": 0.1}])
    assert run(rule, [0.5, 0, 0, 1]) == approx([50, 0, 0, 55])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ({"type": "hockey_stick", "limit": 0.2, "trigger": 1, "maximum": 80}, [0, 40, 80, 80]),
        ({"type": "interpolate", "x": [0.2, 1, 3], "y": [10, 50, 40]}, [10, 30, 50, 45]),
        ({"type": "interpolate", "x": [1, 1], "y": [10, 50]}, [10, 10, 50, 50]),
        ({"type": "penalty", "threshold": 1, "gain": 100}, [81, 16, 0, 0]),
        ({"type": "target_rule", "target": 2, "gain": 0.5, "base": 40}, [21, 26, 30, 40]),
        ({"type": "mean", "of": ["level", 10], "weights": [3, 1]}, [2.575, 2.95, 3.25, 4]),
    ],
)
def test_formulas(formula, expected):
    rule = make_rule({"formula": {"of": "level", **formula}})
    assert run(rule, [0.1, 0.6, 1, 2]) == approx(expected)


def test_constraints_apply_in_order():
    cap, floor = {"type": "cap", "tac": 50}, {"type": "floor", "tac": 60}
    assert run(make_rule(HUNDREDFOLD, constraints=[cap, floor]), [1]) == [60]
    assert run(make_rule(HUNDREDFOLD, constraints=[floor, cap]), [1]) == [50]


@float64()
def test_species_shares_reach_the_rule_two_years_after_the_catch():
    rule = load_rule("hake-omp2010", paradoxus_share=0.6)
    history = history_of(rule, flat(rule))
    state, seen = rule.start(history, 2012, 100.0), []
    for year, caught in ((2012, 90.0), (2013, 20.0), (2014, 50.0), (2015, 50.0)):
        state, decision = rule.step(state, history, year)
        state = state.with_catches({"paradoxus": caught, "capensis": 100 - caught})
        seen.append(decision.quantities["previous_paradoxus"] / decision.quantities["previous_tac"])
    assert np.array(seen) == approx([0.6, 0.6, 0.9, 0.2])


@float64()
def test_years_outside_a_history_are_missing_and_cannot_be_written():
    history = History.of([[1.0], [2.0]], 2000, ["cpue"], last_year=2002).repeated(3)
    for year in (1990, 2002, 2003):
        history = history.record(year, jnp.full((1, 3), 9.0))
    window = np.array(history.window("cpue", 2004, 7))[:, 0]
    np.testing.assert_array_equal(window, [np.nan, np.nan, 1, 2, 9, np.nan, np.nan])


@float64()
def test_candidates_are_leaves_and_share_one_compilation():
    traces = []

    @jax.jit
    def tac(rule):
        traces.append(rule)
        return step(rule, flat(rule, 1.3), 2014, 342.0).unconstrained_tac

    rules = [load_rule("lobster-omp2014", cpue_target=target) for target in (1, 1.25)]
    expected = [342 * 1.2987, 342 * 1.2987 / 1.25]
    assert [float(tac(rule)) for rule in rules] == approx(expected)
    assert len(traces) == 1
    stacked = jax.tree.map(lambda *leaves: jnp.array(leaves), *rules)
    assert np.asarray(jax.vmap(tac)(stacked)) == approx(expected)


@float64()
def test_smoothing_gives_a_gradient_where_a_limit_binds():
    rule = load_rule("lobster-omp2014")

    def gradient(smoothing):
        by_rule = jax.grad(lambda rule: step(rule, flat(rule, 1.2), 2014, 342.0, smoothing).tac)
        return by_rule(rule).parameters["cpue_target"]

    assert gradient(None) == 0
    assert gradient(0.02) < -1


@float64()
def test_a_rule_without_slopes_takes_no_logs():
    rule = load_rule("hake-omp2014")
    tac = jax.jit(lambda rule, values: step(rule, values, 2018, 140.0).tac)
    # A log starts from its number's bits.
    assert "bitcast" not in tac.lower(rule, flat(rule)).as_text()
    assert "bitcast" in tac.lower(load_rule("hake-omp2010"), flat(rule)).as_text()


def test_a_reference_period_cannot_be_read_before_it_is_observed():
    rule = load_rule("hake-omp2014")
    with pytest.raises(InputError, match="not known until the TAC for 2014"):
        decide(rule, flat(rule), 2013, 140)


@pytest.mark.slow
def test_a_python_rule_sees_one_replicate_whatever_the_batch():
    @python_rule(series={"cpue": 2}, years=3)
    def oldest(indices, gain=10):
        assert indices["cpue"].shape == (3,)
        assert gain.shape == ()
        return gain * indices["cpue"][0]

    values = wandering(oldest, 6).reshape(-1, 1, 2, 3)
    assert decide(oldest, values, 2014, 1.0).tac == approx(10 * values[10, 0])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda indices: 1 if indices["cpue"][0] > 1 else 2, "jnp.where in place of `if`"),
        (lambda indices: np.log(indices["cpue"][0]), "jax.numpy in place of numpy"),
        (lambda indices: indices["cpue"], "must return one TAC"),
        (lambda indices: indices["survey"], "KeyError"),
        (lambda indices, previous: previous, "Did you mean 'previous_tac'"),
        (lambda indices, gain="high": 1, "gain: Input should be a valid number"),
    ],
)
def test_faults_in_a_python_rule_are_explained(function, message):
    with pytest.raises(InputError, match=message):
        run(python_rule(series={"cpue": 1}, years=2)(function), [1])


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
def test_no_constraint_turns_a_broken_formula_into_a_tac(value):
    fixed = {"type": "fixed", "tac": 5}
    rule = python_rule(series={"cpue": 1}, years=1, constraints=[LIMITS, fixed])(lambda _: value)
    assert np.isnan(run(rule, [1])[0])


@pytest.mark.parametrize(
    ("constraint", "tac"),
    [
        ({"type": "closure", "of": "surveyed", "below": 9}, 80),
        ({"type": "cap", "tac": "surveyed", "years": [1990, 1999]}, 80),
        ({"type": "cap", "tac": "surveyed"}, 100),
    ],
    ids=["closure", "limit_out_of_force", "limit"],
)
def test_a_lost_survey_holds_the_tac_only_if_the_formula_or_a_limit_needs_it(constraint, tac):
    surveyed = {"type": "level", "years": 1, "weights": {"survey": 1}}
    rule = make_rule(
        HUNDREDFOLD | {"surveyed": surveyed},
        series={"cpue": 1, "survey": 1},
        constraints=[constraint],
    )
    found = decide(rule, flat(rule) * [0.8, np.nan], 2010, 100.0)
    assert (found.tac, found.held, found.review) == (approx(tac), tac == 100, True)
