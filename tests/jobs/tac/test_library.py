"""The library's index rules, through the command: real advice, and the definitions in NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesmp
from bayesmp.errors import InputError

TRIGGER = 1.4 * 0.28033723  # of the plaice index in 2007
TABLE = pd.DataFrame(
    {
        "year": range(2010, 2025),
        "index": np.random.default_rng(2).uniform(1, 2, 15),
        "catch": np.linspace(80, 120, 15),
    }
).set_index("year", drop=False)


@pytest.fixture
def real(cli, data):
    def run(rule, file, year, previous=None, **parameters):
        flags = [f"--set={name}={value}" for name, value in parameters.items()]
        flags += [f"--previous-tac={previous}"] if previous else []
        table = data.parent / "rules" / f"{file}_indices.csv"
        return cli("tac", rule, "--indices", table, "--year", year, *flags, "--json").json

    return run


def tac(rule, year, previous=None, table=TABLE[["year", "index"]], job=bayesmp.tac, **settings):
    table = table.reset_index(drop=True)
    return job(rule, indices=table, year=year, previous_tac=previous, settings=settings)


@pytest.mark.parametrize(
    ("rule", "parameters", "before_clause"),
    [
        ("ices-rfb", {"length_reference": 344.25}, 1133.54),
        ("ices-rb", {}, 643.42),
        ("ices-chr", {"harvest_rate": 2212.2702}, 1137.58),
    ],
)
def test_plaice_advice_for_2023(real, rule, parameters, before_clause):
    found = real(rule, "plaice_2022", 2023, 1742, index_trigger=TRIGGER, **parameters)
    assert found["unconstrained_tac"] == pytest.approx(before_clause, abs=0.005)
    assert found["tac"] == pytest.approx(1219.4)
    for name, value in {"r": 0.738718, "f": 0.927225, "b": 1}.items():
        assert found["quantities"].get(name, value) == pytest.approx(value, abs=5e-7)


def test_plaice_advice_for_2025(real):
    found = real(
        "ices-chr-tuned",
        "plaice_2024",
        2025,
        1219,
        index_trigger=3.7 * 0.2803372307,
        harvest_rate=1395.3231,
        discard_rate=0.2643168,
        discard_survival=0.5,
    )
    assert found["quantities"]["b"] == pytest.approx(0.690709, abs=5e-7)
    assert found["tac"] == pytest.approx(795.623, abs=5e-4)
    assert found["decided_for"] == [2025, 2026]


@pytest.mark.parametrize(
    ("year", "previous"), [(2025, None), (2025, 13200), (2026, 14769), (2027, None), (2027, 13200)]
)
def test_swordfish_tac_for_2025_to_2027(real, year, previous):
    found = real("iccat-swordfish", "swordfish_2024", year, previous)
    assert found["tac"] == pytest.approx(14769.02, abs=0.005)
    assert (found["year"], found["quantities"]["step"]) == (year, 1.55)
    assert len(found["warnings"]) == ((year, previous) == (2027, 13200))


def test_swordfish_needs_every_recent_year_but_not_every_base_year():
    index = TABLE["index"]
    found = tac("iccat-swordfish", 2026, table=TABLE.drop(2018)).to_dict()
    ratio = index.loc[2020:2022].mean() / index[[2017, 2019]].mean()
    assert found["quantities"]["index_ratio"] == pytest.approx(ratio)
    with pytest.raises(InputError, match=r"too few data .* 2020-2022"):
        tac("iccat-swordfish", 2026, table=TABLE.drop(2021))
    with pytest.raises(InputError, match="first sets the TAC for 2025"):
        tac("iccat-swordfish", 2024)


@pytest.mark.parametrize(("last", "newest"), [(2021, 2021), (2022, 2022), (2024, 2022)])
def test_ices_uses_a_newer_value_if_there_is_one(last, newest):
    index, table = TABLE["index"], TABLE.loc[:last, ["year", "index"]]
    found = tac("ices-rb", 2023, 100, table, index_trigger=4)
    r = index.loc[newest - 1 : newest].mean() / index.loc[newest - 4 : newest - 2].mean()
    assert found.tac == pytest.approx(100 * r * index[newest] / 4 * 0.5)
    assert any("reads up to that year" in each for each in found.to_dict()["notes"]) == (
        last > 2021
    )


def test_a_newer_value_does_not_move_a_frozen_trigger(write):
    trigger = '{ type = "baseline", series = "index", years = "all", summary = "lowest" }'
    text = f'extends = "ices-rb"\nwithout = ["index_trigger"]\nquantities.index_trigger = {trigger}'
    table = TABLE[["year", "index"]].assign(index=np.linspace(3, 1.6, 15))
    found = tac(write("mine.toml", text), 2025, 100, table, first_decision=2021).to_dict()
    assert found["quantities"]["index_trigger"] == pytest.approx(table["index"][2019])


def test_the_tuned_clause_is_in_dead_catch():
    discards = {"discard_rate": 0.3, "discard_survival": 0.5, "discard_rate_rise": 0.1}
    found = tac("ices-chr-tuned", 2026, 100, index_trigger=0.5, harvest_rate=1000, **discards)
    assert found.tac == pytest.approx(1.2 * (80 + 0.5 * 20) / (1 - 0.3 * 0.5))


def test_advice_that_rested_on_the_last_stands_in_mid_cycle():
    settings = {"index_trigger": 1, "first_decision": 2021}
    found = tac("ices-rb", 2024, 77, **settings)
    assert (found.tac, found.year, found.to_dict()["decided_for"]) == (77, 2024, [2023, 2024])
    assert "the next is for 2025" in repr(found)
    assert tac("ices-rb", 2025, 77, **settings).tac == pytest.approx(0.7 * 77)
    with pytest.raises(InputError, match="Give --year 2023 or 2025"):
        tac("ices-rb", 2024, 77, job=bayesmp.what_if, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "year", "settings"),
    [
        ("ices-rb", 2024, {"index_trigger": 1, "first_decision": 2021}),
        ("ices-rb", 2025, {"index_trigger": 1}),
        ("iccat-swordfish", 2027, {}),
    ],
)
def test_a_saved_run_repeats(cli, tmp_path, rule, year, settings):
    found = tac(rule, year, 77, **settings)
    found.save(tmp_path / "out")
    again = cli("tac", tmp_path / "out" / "study.toml", "--json").json
    assert (again["tac"], again["year"]) == (found.tac, year)


def test_islope():
    slope = np.polyfit(range(5), np.log(TABLE["index"].loc[2020:]), 1)[0]
    assert tac("islope", 2025, 100).tac == pytest.approx(100 * (1 + 0.4 * slope))


@pytest.mark.parametrize("change", [0.3, 1.0, 2.0])
def test_itarget_keeps_the_years_before_it_started(change):
    table = TABLE.assign(index=TABLE["index"] * np.where(TABLE["year"] > 2019, change, 1))
    j = table["index"].loc[2020:].mean() / table["index"].loc[:2019].mean()
    half = table["catch"].loc[2015:2019].mean() / 2
    expected = half * (1 + (j - 0.8) / (1.5 - 0.8)) if j > 0.8 else half * (j / 0.8) ** 2
    found = tac("itarget", 2025, table=table, first_decision=2020)
    assert_allclose(found.tac, expected, rtol=1e-12)
    assert found.warnings == []
    assert "taken as the rule's first year" in tac("itarget", 2025, table=table).warnings[0]


def test_constant_catch_needs_only_its_catch(cli):
    refused = cli("tac", "constant-catch", "--year", 2030)
    assert (refused.code, "--set catch=NUMBER" in refused.err) == (2, True)
    found = cli("tac", "constant-catch", "--year", 2030, "--set", "catch=12", "--json").json
    assert (found["tac"], found["previous_tac"], found["warnings"]) == (12, None, [])


@pytest.mark.slow
def test_what_if_looks_to_the_next_decision(cli, tmp_path):
    table = TABLE.loc[:2022, ["year", "index"]].assign(index=1.0)
    found = tac(
        "iccat-swordfish", 2026, None, table, bayesmp.what_if, **{"what_if.sigma.index": 0.3}
    )
    outlook = found.to_dict()["next_year"]
    # All three of the years that the next decision reads are drawn.
    draws = np.exp(0.3 * np.sqrt(4 / 3) * np.random.default_rng(0).normal(size=(3, 200_000)))
    assert outlook["year"] == 2028
    assert outlook["probability_increase"] == pytest.approx(np.mean(draws.mean(0) > 1.15), abs=0.02)
    flags = "--year", 2030, "--set", "catch=12", "--out", tmp_path / "out", "--json"
    assert cli("what-if", "constant-catch", *flags).json["next_year"]["tac"]["p05"] == 12
