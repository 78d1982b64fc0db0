"""Made-up indices and rules, and short ways to run them."""

import jax
import jax.numpy as jnp
import numpy as np

from bayesmp.io.rule_files import load_rule
from bayesmp.io.studies import validate
from bayesmp.population.assessed import AssessedAges
from bayesmp.population.assessing import only_for_forecast
from bayesmp.population.fishing_year import Form
from bayesmp.precision import float64
from bayesmp.rules import History, Rule
from bayesmp.rules.definition import Definition

FIRST, LAST = 2000, 2025
YEARS = np.arange(FIRST, LAST + 1)
# For the parameters that library rules leave to the user. Any other is given 1.
EXAMPLES = {
    "f": 0.2,
    "fmsy": 0.3,
    "btrigger": 700.0,
    "escapement": 420.0,
    "catch": 130.0,
    "index_trigger": 0.9,
    "harvest_rate": 200.0,
}


def with_examples(name):
    """A bundled rule, as if it were written with a value for each parameter that it needs."""
    definition = load_rule(name).definition
    values = {each: EXAMPLES.get(each, 1.0) for each in definition.needed} | definition.parameters
    return Rule.of(definition.model_copy(update={"parameters": values}))


def flat(rule, value=1.0):
    return np.full((len(YEARS), len(rule.definition.series)), value)


def wandering(rule, replicates, seed=0):
    """Indices that drift apart among replicates, with no two gaps within three years."""
    random = np.random.default_rng(seed)
    shape = (*flat(rule).shape, replicates)
    trend = (YEARS - 2007)[:, None, None] * random.normal(0, 0.1, replicates)
    values = np.exp(trend + random.normal(0, random.uniform(0.02, 0.6, replicates), shape))
    values[::3][random.random(values[::3].shape) < 0.3] = np.nan
    if rule.definition.quotas:  # near 1, a survey in tonnes would close the fishery
        values *= [[each.typical or 1] for each in rule.definition.series.values()]
    return values


def history_of(rule, values):
    return assessed(History.of(values, FIRST, list(rule.definition.series)))


def assessed(history):
    """With an assessment of three ages, which is of an earlier year than any decision."""

    def by_age(*values):
        return np.array([values])

    weight = by_age(0.5, 1, 2)
    schedules = only_for_forecast(
        by_age(0.3, 0.2, 0.2), weight * by_age(0, 0.6, 1), by_age(0.2, 0.7, 1), weight
    )
    state = by_age(300, 200, 150), schedules, np.array([280]), 0.3, 1700
    stock = AssessedAges(FIRST, *state, Form(False, True, (1, 2)))
    return history.with_assessment(
        jax.tree.map(lambda each: jnp.asarray(each, history.values.dtype), stock)
    )


def start(rule, history, year, previous):
    return rule.start(history, year, dict.fromkeys(rule.definition.quota_names, previous))


def step(rule, values, year, previous, smoothing=None):
    history = history_of(rule, values)
    return rule.step(start(rule, history, year, previous), history, year, smoothing)[1]


@float64()
def decide(rule, values, year, previous, smoothing=None):
    return jax.tree.map(np.asarray, step(rule, values, year, previous, smoothing))


def make_rule(quantities=None, **sections):
    """A rule on one series, `cpue`, whose newest value is the quantity `level`."""
    level = {"type": "level", "years": 1, "weights": {"cpue": 1}}
    values = {
        "series": {"cpue": {"lag": 1}},
        "quantities": {"level": level, **(quantities or {})},
        "tac": "formula" if quantities else "level",
        **sections,
    }
    return Rule.of(validate(Definition, values))


def rule_of(**keys):
    return Rule.of(Definition.model_validate(keys))
