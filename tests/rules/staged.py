"""A made-up rule with two stages and three quotas, in TOML and again in Python.

With last year's quotas at `PREVIOUS`, 2000 adults, 500 herring and 75 recruits, it gives:

    initial  sprat 0.1 x 2000 = 200, raised to 0.75 x min(400, 300) = 225; herring 100; bycatch 45
    revised  sprat 225 x (1 + 0.8 x (75 - 50) / 50) = 315; bycatch 63
"""

import tomllib

from bayesmp.io.studies import validate
from bayesmp.rules import Rule, staged_rule
from bayesmp.rules.definition import Definition

PREVIOUS = {"sprat": 400, "herring": 90, "bycatch": 50}
TOML = """
title = "Sprat"
unit = "kt"
stages = { initial = 0, revised = 7 }
parameters = { rate = 0.1, gain = 0.8 }
constraints = [
  { quota = "sprat", type = "change_limit", stages = ["initial"], down = 0.25, two_tier = 300 },
  { quota = "sprat", type = "cap", stages = ["initial", "revised"], tac = 600 },
  { quota = "sprat", type = "no_decrease_in_season" },
]

[series]
adults = { lag = 1, cv = 0.2 }
herring = { lag = 1, cv = 0.2 }
recruits = { lag = 0, stage = "revised", cv = 0.3 }

[quantities]
stock = { type = "level", years = 1, weights = { adults = 1 } }
other = { type = "level", years = 1, weights = { herring = 1 } }
young = { type = "level", years = 1, weights = { recruits = 1 } }
first = { type = "product", of = ["rate", "stock"] }
second = { type = "target_rule", of = "young", target = 50, gain = "gain", base = "initial_sprat" }
directed = { type = "product", of = [0.2, "other"] }
first_allowance = { type = "product", of = [0.2, "initial_sprat"] }
second_allowance = { type = "product", of = [0.2, "revised_sprat"] }

[quotas]
sprat.formula = { initial = "first", revised = "second" }
herring.formula = "directed"
bycatch.formula = { initial = "first_allowance", revised = "second_allowance" }
bycatch.stock = "herring"
bycatch.bycatch = true
"""


def keys():
    return tomllib.loads(TOML)


def rule_of(keys):
    return Rule.of(validate(Definition, keys))


def first(indices, rate=0.1):
    return rate * indices["adults"][-1]


def second(indices, initial_sprat, gain=0.8):
    return initial_sprat * (1 + gain * (indices["recruits"][-1] - 50) / 50)


def in_python(initial=first, revised=second, **changes):
    allowance = {
        "initial": lambda _, initial_sprat: 0.2 * initial_sprat,
        "revised": lambda _, revised_sprat: 0.2 * revised_sprat,
    }
    quotas = {
        "sprat": {"formula": {"initial": initial, "revised": revised}},
        "herring": {"formula": lambda indices: 0.2 * indices["herring"][-1]},
        "bycatch": {"formula": allowance, "stock": "herring", "bycatch": True},
    }
    shared = {name: keys()[name] for name in ("title", "unit", "stages", "series", "constraints")}
    return staged_rule(years=1, **{**shared, "quotas": quotas, **changes})
