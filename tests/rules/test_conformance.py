"""What must hold for every rule: the bundled ones, and those that the manual shows."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmp.io.bundled import bundled_rules
from bayesmp.precision import float64
from bayesmp.rules import History, Rule, log_slope, mean_level, python_rule
from bayesmp.rules.comparable_risk import RevisionTable
from tests.rules.made_up import (
    FIRST,
    LAST,
    YEARS,
    assessed,
    decide,
    history_of,
    make_rule,
    start,
    step,
    wandering,
    with_examples,
)

YEAR, PREVIOUS, REPLICATES = 2018, 130.0, 40


@python_rule(
    series={"cpue": 2, "survey": 1},
    years=5,
    constraints=[{"type": "change_limit", "up": 0.2, "down": 0.2}],
)
def in_python(indices, previous_tac, year, gain=1.0):
    level = mean_level(indices["survey"][-3:]) / mean_level(indices["survey"])
    return (
        previous_tac
        * (1 + gain * log_slope(indices["cpue"], otherwise=0))
        * jnp.where(year > 2015, level, 1)
    )


WITH_CLOSURE = make_rule(
    {
        "formula": {
            "type": "hockey_stick",
            "of": "level",
            "limit": 0.2,
            "trigger": "top",
            "maximum": 150,
        }
    },
    parameters={"top": 1.5, "limit": 0.4},
    constraints=[
        {"type": "closure", "of": "level", "below": "limit", "reopen_at": 0.6},
        {"type": "change_limit", "up": 0.1, "down": 0.3},
    ],
)


def bundled(name):
    """A made-up table stands in for any that would take long to work out."""
    definition, axis = with_examples(name).definition, np.geomspace(1, 1e5, 6)
    table = RevisionTable(axis, axis, axis, np.random.default_rng(0).uniform(0.5, 2, (6, 6, 6)))
    blocks = definition.revisions().items()
    tabulated = {key: each.model_copy(update={"table": table}) for key, each in blocks}
    changes = {"quantities": definition.quantities | tabulated}
    if name == "iccat-swordfish":  # its dates are later than the made-up data's
        index = definition.series["index"].model_copy(update={"reference": (2005, 2007)})
        changes |= {"series": {"index": index}, "first_decision": None}
    if name == "ices-chr-tuned":  # fractions of 0 cannot be moved both ways
        discards = {"discard_rate": 0.3, "discard_survival": 0.5}
        changes["parameters"] = definition.parameters | discards
    return Rule.of(definition.model_copy(update=changes))


RULES = {name: bundled(name) for name in bundled_rules()}
RULES |= {"python": in_python, "closure": WITH_CLOSURE}
# The other candidates differ from CMP7 only in numbers, or by lacking one of its constraints.
DISTINCT = [name for name in RULES if "cmp" not in name or name.endswith("7")]


def cases(names):
    """XLA is slow to compile a rule that fits a model."""
    marks = {name: [pytest.mark.slow] if RULES[name].definition.fits() else [] for name in names}
    return [pytest.param(RULES[name], id=name, marks=each) for name, each in marks.items()]


every_rule = pytest.mark.parametrize("rule", cases(RULES))
distinct_rules = pytest.mark.parametrize("rule", cases(DISTINCT))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hake-omp2010", "hake-omp2014", "lobster-omp2010", "python"])
def test_units_do_not_matter_to_a_relative_rule(name):
    rule = RULES[name]
    values = wandering(rule, REPLICATES)
    # The lobster areas are added together, so they share a unit.
    units = 1000.0 if "lobster" in name else np.logspace(-3, 4, values.shape[1])[:, None]
    ours, scaled = (decide(rule, each, YEAR, PREVIOUS) for each in (values, values * units))
    assert_allclose(scaled.unconstrained_tac, ours.unconstrained_tac, rtol=1e-10)
    assert_allclose(scaled.tac, ours.tac, rtol=1e-10)


@every_rule
def test_only_the_windows_matter_and_data_after_the_lag_never(rule):
    values = wandering(rule, REPLICATES)
    spoiled = values.copy()
    for column, (name, series) in enumerate(rule.definition.series.items()):
        read = rule.definition.years_read(name, YEAR)
        assert max(read) == YEAR - series.lag
        spoiled[~np.isin(YEARS, list(read)), column] = np.resize([0, 1e9, np.nan], REPLICATES)
    ours, other = (decide(rule, each, YEAR, PREVIOUS) for each in (values, spoiled))
    assert_array_equal(other.unconstrained_tac, ours.unconstrained_tac)
    assert_array_equal(other.tac, ours.tac)


@pytest.mark.slow
@every_rule
def test_batched_equals_one_at_a_time(rule):
    values, previous = wandering(rule, REPLICATES), np.linspace(100, 150, REPLICATES)
    name, value = next(iter(rule.parameters.items()))
    settings = value * np.linspace(0.9, 1.1, REPLICATES)
    batched = rule.with_parameters(**{name: settings})
    together = decide(batched, values, YEAR, previous)
    for each in (0, 7, 39):
        one = rule.with_parameters(**{name: settings[each]})
        alone = decide(one, values[..., each], YEAR, previous[each])
        assert_allclose(together.unconstrained_tac[each], alone.unconstrained_tac, rtol=1e-12)
        assert_allclose(together.tac[each], alone.tac, rtol=1e-12)
        assert together.review[each] == alone.review


@pytest.mark.slow
@distinct_rules
@pytest.mark.parametrize("smoothing", [None, 0.02])
@float64()
def test_gradients_are_finite_and_right(rule, smoothing):
    values = wandering(rule, REPLICATES)
    values[..., 0] = np.nan
    values[..., 1] = 1  # slopes and residuals of exactly zero
    values[2012 - FIRST :, :1, 2] = np.nan

    def outcome(rule, values):
        decision = step(rule, values, YEAR, PREVIOUS, smoothing)
        return jnp.sum(decision.tac + 0.1 * decision.unconstrained_tac)

    by_parameter, by_index = jax.grad(outcome, (0, 1))(rule, values)
    assert np.isfinite(by_index).all()
    is_staircase = any(each.type == "steps" for each in rule.definition.quantities.values())
    assert np.any(by_index) == bool(rule.definition.series and (smoothing or not is_staircase))
    direction = {name: 1e-7 * (1 + place) for place, name in enumerate(rule.parameters)}
    moved = [
        rule.with_parameters(**{n: rule.parameters[n] + sign * direction[n] for n in direction})
        for sign in (1, -1)
    ]
    difference = (outcome(moved[0], values) - outcome(moved[1], values)) / 2
    predicted = sum(by_parameter.parameters[name] * direction[name] for name in direction)
    assert_allclose(predicted, difference, rtol=1e-3)


@every_rule
def test_smoothing_vanishes_with_its_width(rule):
    values = wandering(rule, REPLICATES)
    exact = decide(rule, values, YEAR, PREVIOUS).tac
    assert_allclose(decide(rule, values, YEAR, PREVIOUS, 1e-9).tac, exact, atol=1e-5)


@pytest.mark.parametrize("rule", cases(name for name in RULES if RULES[name].definition.series))
def test_with_no_data_the_tac_is_held_and_flagged(rule):
    found = decide(rule, wandering(rule, REPLICATES) * np.nan, YEAR, PREVIOUS)
    assert_allclose(found.tac, PREVIOUS)
    assert found.held.all()
    assert found.review.all()


@pytest.mark.slow
@distinct_rules
@float64()
def test_a_compiled_scan_that_records_each_year_equals_stepping_through_the_table(rule):
    values = wandering(rule, REPLICATES)
    lag = min([1, *(each.lag for each in rule.definition.series.values())])

    def simulate(rule, values):
        known = History.of(values[: 2016 - lag - FIRST], FIRST, list(rule.definition.series), LAST)

        def year_by_year(carried, year):
            state, history = carried
            history = history.record(year - lag, values[year - lag - FIRST])
            state, decision = rule.step(state, assessed(history), year)
            return (state, history), decision.tac

        first = start(rule, known, 2015, PREVIOUS), known
        return jax.lax.scan(year_by_year, first, jnp.arange(2015, 2021))[1]

    history = history_of(rule, values)
    state, expected = start(rule, history, 2015, PREVIOUS), []
    for year in range(2015, 2021):
        state, decision = rule.step(state, history, year)
        expected.append(decision.tac)
    assert_allclose(jax.jit(simulate)(rule, values), expected, rtol=1e-10)


@distinct_rules
@float64()
def test_single_precision_stays_single_and_lowers_for_a_gpu(rule):
    values = wandering(rule, REPLICATES).astype(np.float32)
    run = jax.jit(lambda values: step(rule, values, YEAR, PREVIOUS).tac)
    with jax.numpy_rank_promotion("raise"):
        exported = jax.export.export(run, platforms=["cuda"])(values)
    assert exported.out_avals[0].dtype == np.float32
    assert "callback" not in exported.mlir_module()
