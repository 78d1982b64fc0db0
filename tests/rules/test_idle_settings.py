"""Whatever in a rule does nothing is named, and a rule that means what it says is left alone."""

import pandas as pd
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.rule_files import bundled_rules
from bayesmp.rules import Rule, log_slope, mean_level, python_rule
from bayesmp.rules.definition import Definition

YEARS = range(2025, 2035)
INDICES = pd.DataFrame({"year": range(2019, 2025), "a": [9, 11, 10, 12, 9, 10], "b": 10})
LEVEL = {"type": "level", "years": 1, "weights": {"a": 1, "b": 1}}
SLOPE = {"type": "slope", "years": 3, "weights": {"a": 1, "b": 1}}
LINEAR = {"type": "linear", "of": "now", "gain": 9}
REVIEW = {"series": ["a", "b"], "most_missing": 1, "years": 3, "most_with_gaps": 1}
AREAS = {name: {"biomass": 1} for name in "xyz"}
CHANGE = {"type": "change_limit", "up": 0.1, "down": 0.1}
DATED = {"years": [2026, 2027]}


def rule(*constraints, now=LEVEL, advice=LINEAR, more=None, **keys):
    quantities = {"now": now, "advice": advice, **(more or {})}
    written = {"tac": "advice", "series": {"a": 1, "b": 1}, "quantities": quantities}
    return Rule.of(Definition.model_validate(written | {"constraints": list(constraints)} | keys))


def bound(kind, tac, **keys):
    return {"type": kind, "tac": tac, **keys}


def area_cap(area, to):
    return {"type": "area_caps", "name": area, "caps": {area: 5}, "excess_to": to}


def schedule(x, y):
    return {"type": "interpolate", "of": "year", "x": x, "y": y}


def tac(rule, **how):
    return bayesmp.tac(rule, indices=INDICES, **{"year": 2025, "previous_tac": 90} | how)


IDLE = {
    "'cap' (20) never sets the TAC: the constraint 'floor' (30)": rule(
        bound("cap", 20), bound("floor", 30)
    ),
    "'floor' (30) never sets the TAC: the constraint 'cap' (20)": rule(
        bound("floor", 30), bound("cap", 20)
    ),
    "'fixed' (30) never sets": rule(bound("fixed", 30, **DATED), bound("cap", 20)),
    "'cap' (20) never sets the TAC: the constraint 'fixed'": rule(
        bound("cap", 20, **DATED), bound("fixed", 10, **DATED)
    ),
    "'looser' (120) never sets": rule(bound("cap", 100), bound("cap", 120, name="looser", **DATED)),
    "`up` of the constraint 'looser' never": rule(
        {"type": "change_limit", "name": "looser", "up": 0.3, **DATED}, CHANGE
    ),
    "`down` of the constraint 'change_limit' never": rule(CHANGE, {"type": "no_decrease"}),
    "'cap' (20) may not be met, since `down`": rule(bound("cap", 20, **DATED), CHANGE),
    "'cap' (80) may not be met": rule(bound("cap", 80), CHANGE),
    "'floor' (200) may not be met, since `up`": rule(bound("floor", 200), CHANGE),
    "'cap' does nothing: it is for 2040-2041": rule(bound("cap", 20, years=[2040, 2041])),
    "'closure' does nothing": rule({"type": "closure", "of": "now", "below": 1, "years": [1, 5]}),
    "The schedule 'ramp' never moves": rule(
        advice=LINEAR | {"gain": "ramp"}, more={"ramp": schedule([1, 10], [5, 9])}
    ),
    "'ramp' is 50.0, but it must be a fraction": rule(
        advice={"type": "blend", "first": "now", "second": 90, "weight": "ramp"},
        more={"ramp": schedule([2025, 2030], [0, 50])},
    ),
    "a weight of 0 leaves out 'b'": rule(now=LEVEL | {"weights": {"a": 1, "b": 0}}),
    "a weight of 0 leaves out 'now'": rule(
        advice={"type": "sum", "of": ["now", 9], "weights": [0, 1]}
    ),
    "Every weight in 'now' is 0": rule(
        now=LEVEL | {"weights": {"a": "w", "b": 0}}, parameters={"w": 0}
    ),
    "`normalise = false` does nothing": rule(
        now=LEVEL | {"relative": "combined", "normalise": False},
        series={name: {"lag": 1, "reference": [2019, 2020]} for name in "ab"},
    ),
    "`minimum_standard_error` weighs nothing": rule(
        now=SLOPE | {"weights": {"a": 1}, "minimum_standard_error": 0.1}, series={"a": 1}
    ),
    "`gain_down` is never used": rule(
        advice={"type": "slope_rule", "of": "now", "target": 10, "gain": 1, "gain_down": 2}
    ),
    "The gear 'old' of 'a'": rule(series={"a": {"lag": 1, "gear": {"old": {}}}, "b": 1}),
    "`reopen_fraction` does nothing": rule(reopen_fraction=0.5),
    "moves catch to 'x' after": rule(area_cap("x", "z"), area_cap("y", "x"), areas=AREAS),
    "`review.most_missing` never": rule(review=REVIEW | {"most_missing": 2}),
    "`review.most_with_gaps` never": rule(review=REVIEW | {"most_with_gaps": 2}),
    "`review.missed_years` is 4": rule(review=REVIEW | {"missed_years": 4}),
    "has 'a' more than once": rule(review=REVIEW | {"series": ["a", "a"]}),
}


@pytest.mark.parametrize("words", IDLE)
def test_it_is_named(words):
    (warning,) = IDLE[words].warnings(YEARS, previous_tac=90, stocks=3)
    assert words in warning


@pytest.mark.parametrize(
    "sound",
    [
        rule(CHANGE, bound("floor", 20), bound("cap", 100), review=REVIEW, reopen_fraction=0.5),
        rule(bound("cap", 85), bound("floor", 20), CHANGE),
        rule(CHANGE, bound("floor", 30), bound("cap", 20, **DATED)),
        rule(CHANGE, bound("cap", 100), bound("fixed", 120, **DATED)),
        rule(bound("cap", 100), bound("cap", 80, name="tighter", **DATED)),
        rule(bound("floor", 50), bound("cap", 50)),
        rule(bound("cap", 20, **DATED), advice=LINEAR | {"gain": 0, "intercept": 90}),
        rule(area_cap("y", "x"), area_cap("x", "z"), areas=AREAS),
    ],
)
def test_a_sound_rule_is_left_alone(sound):
    assert not sound.warnings(YEARS, previous_tac=90, stocks=3)


@pytest.mark.parametrize("name", bundled_rules())
def test_a_bundled_rule_is_left_alone(name):
    bundled, first = bayesmp.load_rule(name), 2016 if "hake" in name else 2014
    tuned = [each for each in bundled.parameters if not each.endswith(("_f", "_biomass"))]
    assert not bundled.warnings(range(first, first + 12), stocks=3, tuned=tuned)
    assert not bundled.warnings([2030])


P = {"parameters": {"p": 0.5}}


@pytest.mark.parametrize(
    "idle",
    [
        rule(advice=LINEAR | {"gain": 0, "origin": "p"}, **P),
        rule(advice={"type": "target_rule", "of": "now", "target": "p", "gain": 0}, **P),
        rule(advice={"type": "slope_rule", "of": "now", "target": "p", "gain": 0}, **P),
        rule(advice={"type": "penalty", "of": "now", "threshold": "p", "gain": 0}, **P),
        rule(advice={"type": "blend", "first": "now", "second": "p", "weight": 1}, **P),
        rule(advice={"type": "product", "of": ["now", "p", 0]}, **P),
        rule(now=LEVEL | {"weights": {"a": "p"}}, series={"a": 1}, **P),
        rule(
            advice=LINEAR | {"gain": "ramp"},
            more={"ramp": schedule([2010, 2020, 2030], ["p", 5, 9])},
            **P,
        ),
        rule(bound("cap", "p", years=[2010, 2011]), **P),
        rule(bound("fixed", 5), advice=LINEAR | {"gain": "p"}, **P),
        rule(areas=AREAS | {"x": {"biomass": "p"}}, **P),
        rule(species={"x": {"catch": "advice", "share": "p"}, "y": {"catch": 5}}, tac=None, **P),
    ],
)
def test_a_parameter_with_no_effect_is_named_if_it_is_set_or_tuned(idle):
    def is_named(rule, **how):
        return any("'p' has no effect" in each for each in rule.warnings(YEARS, stocks=3, **how))

    assert is_named(idle, tuned=["p"])
    assert is_named(idle.with_parameters(p=0.25))
    assert not is_named(idle)


def test_a_parameter_that_is_set_to_switch_something_off_has_an_effect():
    assert not rule(advice=LINEAR | {"gain": "p"}, **P).with_parameters(p=0).warnings(YEARS)


def test_areas_without_a_meaning_are_named():
    (warning,) = rule(area_cap("x", "z"), areas=AREAS).warnings(YEARS, stocks=1)
    assert "'x' does nothing, since the operating model has no areas" in warning
    unfished = {name: {"biomass": 1, "fishing_mortality": 0} for name in "xy"}
    assert "split equally" in rule(areas=unfished).warnings([2025])[0]


def test_the_years_of_dated_constraints_and_schedules():
    ramp = schedule([2026, 2028, 2031, 2031], [1, 2, 2, 3])
    dated = rule(
        bound("cap", 20, **DATED), CHANGE, advice=LINEAR | {"gain": "ramp"}, more={"ramp": ramp}
    )
    assert dated.dated_years(YEARS) == {
        "the constraint 'cap'": [2026, 2027],
        "the schedule 'ramp'": [2027, 2028, 2031],
    }


def test_what_a_python_rule_leaves_unread_or_reads_beyond_is_named():
    @python_rule(series={"a": 1, "b": 1, "c": 1}, years=3, constraints=[bound("cap", "most")])
    def careless(indices, previous_tac, year, gain=1.0, unused=2.0, most=100.0):
        return previous_tac * (1 + gain * log_slope(indices["a"][-5:])) + indices["b"][3]

    expected = ["argument 'unused'", "series 'c'", "3 years of 'a'", "3 years of 'b'"]
    for words, warning in zip(expected, careless.warnings(YEARS), strict=True):
        assert words in warning

    @python_rule(series={"a": 1}, years=3)
    def careful(indices, gain=1.0):
        return gain * (mean_level(indices["a"][-3:]) + sum(indices["a"]) + indices["a"][-3])

    assert not careful.warnings(YEARS, tuned=["gain"])


@pytest.mark.parametrize("keys", [{"tac": "other"}, {"parameters": {"gain": 2}}])
def test_a_python_rule_refuses_keys_that_its_function_would_override(keys):
    with pytest.raises(InputError, match=r"Give neither|Delete one"):
        python_rule(series={"a": 1}, years=1, **keys)(lambda indices, gain=1.0: gain)


def test_tac_gives_a_rules_warnings_and_names_settings_that_it_does_not_use():
    dated = rule(bound("cap", "p", **DATED), **P)
    assert not tac(dated).warnings
    second, first = tac(dated, settings={"p": 3, "what_if.seed": 2}).warnings
    assert "'p' has no effect on the TAC for 2025" in first
    assert "what_if.seed was not used" in second
    assert "year was given twice" in tac(dated, year=2024, settings={"year": 2025}).warnings[0]


def test_a_negative_formula_or_bound_counts_as_zero_and_is_named():
    negative = LINEAR | {"origin": 11}
    found = tac(rule(advice=negative))
    assert (found.tac, found.warnings) == (
        0,
        ["The formula gives -9 for 'advice', which counts as 0."],
    )
    found = tac(rule(bound("cap", "most"), more={"most": negative}))
    assert found.tac == 0
    assert "in the constraint 'cap', 'most' is -9.0, but it must be at least 0" in found.warnings[0]


def test_what_if_names_what_it_does_not_use():
    series = {"a": {"lag": 1, "additional_variance": 0.1}, "b": 2}
    found = bayesmp.what_if(
        rule(series=series),
        indices=INDICES,
        year=2025,
        previous_tac=90,
        sigma={"b": 20},
        replicates=100,
        settings={"what_if.correlation": 0.5},
    )
    for words in (
        "`additional_variance` of a",
        "for 20% give about 0.2",
        "correlation does nothing",
    ):
        assert any(words in each for each in found.warnings)
