"""A real TAC from an assessment, against closed forms. The stock is made up."""

import json
from math import exp, log

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from typer.testing import CliRunner

import bayesmp
from bayesmp.cli import app
from bayesmp.errors import InputError
from bayesmp.population.assessed import HIGHEST_F, AssessedAges
from bayesmp.population.assessing import only_for_forecast
from bayesmp.population.fishing_year import Form
from bayesmp.precision import float64

# Every age weighs 2 and is fully selected, and all but the first are mature.
M, NUMBERS, RECRUITS = 0.2, [1000, 600, 400], 900
TABLE = pd.DataFrame(
    {
        "year": 2024,
        "age": ["1", "2", "3+"],
        "numbers": NUMBERS,
        "natural_mortality": M,
        "stock_weight": 2,
        "catch_weight": 2,
        "maturity": [0, 1, 1],
        "fishing_mortality": 0.35,
    }
)
ICES = {"fmsy": 0.3, "btrigger": 4000, "assessment.recruits": RECRUITS}


def baranov(f, biomass):
    return biomass * f / (f + M) * (1 - exp(-f - M))


def tac(rule, settings, table=TABLE, year=2024, job=bayesmp.tac, **others):
    settings = {"assessment.fbar_ages": [2, 3], **settings}
    return job(rule, assessment=table, year=year, settings=settings, **others)


@pytest.mark.parametrize("in_force", [800, 0])
def test_ices_msy_forecasts_the_tac_in_force_even_if_that_is_a_closure(in_force):
    f = brentq(lambda f: baranov(f, 4000) - in_force, 0, 2, xtol=1e-14)
    spawning = 4000 * exp(-M - f)
    result = tac("ices-msy", ICES, year=2025, previous_tac=in_force)
    assert_allclose(result.tac, baranov(0.3 * spawning / 4000, spawning + 2 * RECRUITS), 1e-9)
    forecast = result.to_dataframe("forecast")
    assert_allclose(forecast.f, [f, 0.3 * spawning / 4000], atol=1e-9)
    assert_allclose(forecast.spawning_biomass, [2000, spawning], 1e-9)
    under_tac = f"{0.3 * spawning / 4000:.3f}, and the spawning biomass {round(spawning, -1):.0f}."
    assert f"F in 2025 is forecast to be {under_tac}" in result._report().findings[-1]
    assert not result.warnings


def test_status_quo_f_comes_from_the_table_or_from_its_key(tmp_path):
    rule = tmp_path / "rule.toml"
    rule.write_text('extends = "ices-msy"\n[assessment]\nintermediate_year = "status_quo"')
    for f, settings in ((0.35, {}), (0.1, {"assessment.status_quo_f": 0.1})):
        found = tac(rule, ICES | settings, year=2025).to_dict()["quantities"]
        assert_allclose(found["spawning"], 4000 * exp(-M - f), 1e-12)


@pytest.mark.parametrize(
    ("target", "f"), [(2500, log(3800 / 2500) - M), (1000, 0.5), (3200, 0)], ids=str
)
def test_escapement_is_met_capped_or_out_of_reach(target, f):
    settings = {"escapement": target, "f_cap": 0.5, "assessment.recruits": RECRUITS}
    assert_allclose(tac("escapement", settings).tac, baranov(f, 3800), 1e-10)


@pytest.mark.parametrize(("depletion", "adjustment"), [(0.6, 1), (0.25, 0.8), (0.09, 0)])
def test_forty_ten_has_the_closed_form_of_f40(depletion, adjustment):
    # Spawning per recruit is s / (1 - s), where s is the yearly survival.
    odds = 0.4 * exp(-M) / (1 - exp(-M))
    f = -log(odds / (1 + odds)) - M
    found = tac("forty-ten", {"assessment.unfished_spawning": 2000 / depletion})
    assert_allclose(found.tac, adjustment * baranov(f, 4000), 1e-10)


def test_deaths_before_spawning_are_at_fmsy():
    table = TABLE.assign(mortality_before_spawning=0.5, fishing_before_spawning=0.25)
    found = tac("ices-msy", ICES, table, 2025, previous_tac=0).to_dict()["quantities"]
    assert_allclose(found["spawning"], 4000 * exp(-M - 0.5 * M - 0.25 * 0.3), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("is_pulse", [False, True])
@float64()
def test_the_solvers_converge_on_random_stocks(is_pulse):
    random, count, ages = np.random.default_rng(1), 3000, np.arange(25)[None, :, None]

    def ogive(latest):
        return 1 / (
            1 + np.exp(random.uniform(0.5, 4, count) * (random.uniform(0, latest, count) - ages))
        )

    mortality = np.geomspace(0.02, 2, count) * np.ones(ages.shape)
    weight = (1 - np.exp(-0.3 * (ages + 1))) ** 3
    before = random.uniform(0, 1, count) * np.ones(ages.shape)
    schedules = only_for_forecast(mortality, weight * ogive(10), ogive(10), weight, before)
    numbers = np.exp(random.normal(-mortality * ages, 1))
    stock = AssessedAges(
        0.0, numbers, schedules, np.ones((1, count)), 0, 0, Form(is_pulse, True, None)
    )
    fishing, none = np.exp(random.uniform(log(0.005), log(HIGHEST_F / 2), count)), np.zeros(count)
    stock = jax.tree.map(jnp.asarray, stock)
    share = stock.spawning_per_recruit(fishing) / stock.spawning_per_recruit(none)
    is_usual = np.asarray(share > 0.05)
    assert_allclose(stock.fishing_for_spr(share)[is_usual], fishing[is_usual], 1e-8)
    left = stock.a_year_on(fishing).spawning(fishing)
    assert_allclose(stock.fishing_for_escapement(left), fishing, 1e-8)


@pytest.mark.parametrize(
    ("table", "settings", "words"),
    [
        (None, {}, "needs an assessment, with numbers at age at the start of 2024"),
        (TABLE.assign(year=2025), {}, "With this assessment it gives the TAC for 2026"),
        (TABLE.drop(columns="year"), {}, "needs the one year"),
        (TABLE, {"assessment.year": 2023}, "It has 2023 and 2024"),
        (TABLE, {"assessment.recruits": None}, "needs an assumed recruitment"),
        (TABLE, {"assessment.fbar_ages": [2, 6]}, "a first and a last age .* from 1 to 3"),
        (TABLE.assign(age=[1, 2, 4]), {}, "a row for each age between"),
        (TABLE.assign(age=[1, 2, 2]), {}, "this age is repeated"),
        (TABLE.assign(maturity=[0, 50, 100]), {}, "50 must be at most 1"),
        (TABLE.assign(numbers=[1, None, 1]), {}, "a number is needed"),
        (TABLE.assign(selectivity=1), {}, "one column for the pattern of fishing"),
        (TABLE.assign(fishing_mortality=[1, 0, 0]), {}, "0 at every age of"),
        ("lobster", {}, "assessment.fbar_ages is for a table"),
    ],
)
def test_a_faulty_assessment_is_refused(table, settings, words):
    with pytest.raises(InputError, match=words):
        tac("ices-msy", ICES | settings, table, 2025, previous_tac=800)


@pytest.mark.parametrize(
    ("settings", "in_force", "words"),
    [
        ({}, 800_000, "cannot be caught"),
        ({}, 0.8, "Numbers times weights must be in the unit of the TAC"),
        ({"btrigger": 4}, 800, "'btrigger' is 4, but the assessed spawning biomass"),
        ({"assessment.recruits": 900_000}, 800, "Give it in the unit of the numbers"),
        ({"assessment.unfished_spawning": 9000}, 800, "unfished_spawning was not used"),
        ({"assessment.fbar_ages": None}, 800, "each F is that of the most selected age"),
    ],
)
def test_likely_slips_get_a_warning(settings, in_force, words):
    result = tac("ices-msy", ICES | settings, year=2025, previous_tac=in_force)
    assert words in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('tac = "c"\nquantities.c = { type = "catch_at_f", f = 0.2 }', "Add an .assessment. table"),
        ('tac = 5\nassessment.intermediate_year = "none"', "`assessment` is never used"),
        ('extends = "forty-ten"\nparameters.spr = 40', "40% is 0.4"),
    ],
)
def test_a_faulty_rule_is_refused(text, words, tmp_path):
    (file := tmp_path / "rule.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        bayesmp.load_rule(file)


@pytest.mark.slow
def test_what_ifs_of_constant_f_are_in_proportion_to_the_numbers():
    settings = {"f": 0.3, "assessment.recruits": RECRUITS}
    result = tac("constant-f", settings, job=bayesmp.what_if, sigma={"assessment": 0.1})
    moved = np.exp(0.196 * np.array([0, 1, -1]))
    assert_allclose(result.to_dataframe("scenarios").tac, baranov(0.3, 4000) * moved, 1e-10)
    assert_allclose(result.to_dataframe("sensitivity").elasticity, [0.5, 0.3, 0.2], 1e-6)
    logs = np.log(result.to_dataframe("next_year_draws").tac)
    expected = log(baranov(0.3, 4000 * exp(-M - 0.3) + 2 * RECRUITS))
    assert_allclose([logs.mean(), logs.std()], [expected, 0.1], atol=0.003)
    assert not result.warnings


def test_what_if_needs_the_recruits_that_next_year_will_bring():
    with pytest.raises(InputError, match="recruits=NUMBER"):
        tac("constant-f", {"f": 0.3}, job=bayesmp.what_if)


@pytest.mark.slow
@pytest.mark.parametrize("is_table", [True, False])
def test_a_saved_run_repeats_from_its_own_copy(is_table, tmp_path):
    TABLE.rename(columns={"numbers": "Fish"}).to_csv(tmp_path / "ages.csv", index=False)
    source = [str(tmp_path / "ages.csv"), "--year", "2024", "--column", "numbers=Fish"]
    source = source if is_table else ["lobster", "--year", "2014"]
    folder = str(tmp_path / "out")
    first, again = (
        json.loads(CliRunner().invoke(app, ["tac", *each, "--json"]).stdout)
        for each in (
            ["constant-f", "--assessment", *source, "--set", "f=0.2", "--out", folder],
            [f"{folder}/study.toml"],
        )
    )
    assert again["tac"] == first["tac"] > 0
    assert again["ages"] == first["ages"]
