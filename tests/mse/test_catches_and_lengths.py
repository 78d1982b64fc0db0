"""Reported catch and mean length in the loop, against plain Python that integrates over length."""

from dataclasses import replace
from functools import cache
from math import exp, log, pi, sqrt
from statistics import fmean

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.operating_models import read_operating_model
from bayesmp.jobs.mse.inputs import Weighted, build_design
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.mse import evaluation
from bayesmp.population.operating_model import (
    AgeStructured,
    History,
    OperatingModel,
    Series,
    Variability,
)
from tests.mse import scalar_catch_at_age as scalar
from tests.mse import toy
from tests.mse.scalar_simulator import source_numbers
from tests.population.toy_assessment import intricate, model, plain
from tests.rules.made_up import rule_of

SEED, YEARS, CUTOFF = 3, 6, 250
LENGTHS = {"linf": 600, "k": 0.25, "t0": -0.4, "cv": 0.12, "cutoff": CUTOFF}
ERRORS = {"catch_bias": 0.8, "catch_cv": 0.3, "length_bias": 1.03, "length_cv": 0.05}
SERIES = {"catch": {"lag": 1, "kind": "catch"}, "mean_length": {"lag": 1, "kind": "length"}}
RULE = rule_of(
    tac="advice",
    series=SERIES,
    parameters={"gain": 1.2},
    quantities={
        "caught": {"type": "level", "series": "catch", "years": "all"},
        "size": {"type": "level", "series": "mean_length", "years": 1, "divide_by": 400},
        "advice": {"type": "product", "of": ["gain", "caught", "size"]},
    },
)


@cache
def over_cutoff(age, linf, k=0.25):
    """The share of that age's fish that are measured, and the integral of their lengths."""
    mean = linf * (1 - exp(-k * (age + 0.5 + 0.4)))
    sd = 0.12 * mean

    def integral(power):
        def density(x):
            return x**power * exp(-(((x - mean) / sd) ** 2) / 2) / (sd * sqrt(2 * pi))

        return quad(density, CUTOFF, max(CUTOFF, mean) + 12 * sd, epsabs=1e-13, epsrel=1e-12)[0]

    return integral(0), integral(1)


def mean_length(caught):
    """Of a list of (number, age, linf)."""
    parts = [[number * each for each in over_cutoff(age, linf)] for number, age, linf in caught]
    return sum(length for _, length in parts) / sum(count for count, _ in parts)


def errors(name, stocks, replicate):
    kind = "catch" if name == "catch" else "length"
    variance, one = log(1 + ERRORS[f"{kind}_cv"] ** 2), range(replicate, replicate + 1)
    normals = source_numbers(SEED, "observation", [f"{name} of {stocks}"], YEARS, one).ravel()
    return [ERRORS[f"{kind}_bias"] * exp(sqrt(variance) * z - variance / 2) for z in normals]


def run(stock, rule=RULE, first_tac=400, indices=None, catches=None, **settings):
    keys = {"last_year": 2020 + YEARS, "set_tacs": [first_tac], "lengths": LENGTHS}
    return bayesmp.run_mse(
        models=stock,
        candidates=rule,
        indices=indices,
        catches=catches,
        previous_tac=350,
        replicates=3,
        seed=SEED,
        settings={**keys, "conditions": ERRORS, **settings},
    )


def with_catches(stock, *catches):
    past = np.reshape(catches, (len(catches), -1, 1))
    return replace(stock, history=replace(stock.history, catch=past))


def engine(fuse, monkeypatch):
    if fuse:
        monkeypatch.delattr(evaluation, "evaluate_in_blocks")
    return {"execution": {"fuse": fuse}, "only_statistics": ["catch_mean"]}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("part", "fuse"),
    [(plain(), True), slow(plain(), False), slow(intricate(tac_of="landings"), True)],
)
def test_a_catch_at_age_stock_agrees_with_plain_python(part, fuse, monkeypatch):
    stock, linfs = with_catches(model(part), 300, 0, 360), [600, 500]
    lengths = LENGTHS | {"of": {name: {"linf": 500} for name in part.sexes[1:]}}
    result = run(stock, lengths=lengths, **engine(fuse, monkeypatch))
    paths, grow_older, seen = result.trajectories(3), scalar.Stock.age, []

    def observe(self, apical):
        caught, year = [], len(seen)
        for (sex, age), fishing in self.f_at_age(apical).items():
            total = fishing + self.of("natural_mortality", sex, age)
            dead = self.n[sex, age] * fishing / total * (1 - exp(-total))
            caught.append((dead, age + part.first_age, linfs[sex]))
        seen.append([self.counted(apical) * noise[0][year], mean_length(caught) * noise[1][year]])
        grow_older(self, apical)

    def tac(_):
        catches = [300, 0, 360, *(catch for catch, _ in seen)]
        return 1.2 * fmean(catches) * seen[-1][1] / 400 if seen else 400

    monkeypatch.setattr(scalar.Stock, "age", observe)
    for replicate in range(3):
        seen.clear()
        noise = [errors(name, "cod", replicate) for name in SERIES]
        _, expected = scalar.simulate(stock, YEARS, SEED, replicate, tac=tac)
        path = paths.isel(replicate=replicate).squeeze()
        np.testing.assert_allclose(path["index"].transpose("year", "series"), seen, 1e-8)
        np.testing.assert_allclose(path["tac"], expected["tac"], 1e-8)
        assert toy.values(result)[replicate] == pytest.approx(fmean(expected["catch"]), 1e-8)


NUMBERS = [[900, 700, 300, 200, 260], [500, 200, 210, 90, 40]]
SELECTED = [[0, 0.3, 0.8, 1, 1], [0.1, 0.6, 1, 1, 0.7]]
WEIGHTS, MORTALITY, GROWTH = [0, 0.5, 1.2, 2, 3], [0.3, 0.45], [(600, 0.25), (450, 0.25)]


def two_species():
    def by_age(values):
        return np.broadcast_to(values, (2, 5))[..., None]

    stocks = ("deep", "shallow")
    return OperatingModel(
        name="two",
        stocks=stocks,
        year=2021,
        unit="t",
        dynamics=AgeStructured(
            numbers=by_age(NUMBERS),
            natural_mortality=by_age(np.array(MORTALITY)[:, None]),
            selectivity=by_age(SELECTED),
            spawning_weight=by_age(WEIGHTS),
            catch_weight=by_age(WEIGHTS),
            unfished_recruits=800,
            steepness=1,
            growth=tuple({"linf": linf, "k": k, "t0": -0.4} for linf, k in GROWTH),
        ),
        variability=Variability(sigma=0),
        series=(Series(name="Trawl CPUE", stocks=stocks, catchability=1, sigma=0.2, expected=2e3),),
        history=History(
            mean_harvest_rate=np.array([[0.1], [0.2]]), catch=np.array([[[200], [100]]])
        ),
    )


@pytest.mark.parametrize(
    ("counted", "fuse"), [((0, 1), True), slow((0, 1), False), slow((1,), True)]
)
def test_two_age_structured_stocks_agree_with_plain_python(counted, fuse, monkeypatch):
    stocks = " ".join(("deep", "shallow")[each] for each in counted)
    result = run(
        two_species(),
        lengths={"cv": 0.12, "cutoff": CUTOFF},  # the growth is the model's own
        series={} if len(counted) == 2 else dict.fromkeys(SERIES, stocks),
        **engine(fuse, monkeypatch),
    )
    path = result.trajectories(2).isel(replicate=1).squeeze()
    noise = [errors(name, stocks, 1) for name in SERIES]
    numbers, tac, catches = NUMBERS, 400, [sum((200, 100)[each] for each in counted)]
    for year in range(YEARS):
        middle = [[n * exp(-MORTALITY[s] / 2) for n in numbers[s]] for s in (0, 1)]
        effort = [[(s + 1) * middle[s][a] * SELECTED[s][a] for a in range(5)] for s in (0, 1)]
        scale = tac / sum(row[a] * WEIGHTS[a] for row in effort for a in range(5))
        dead = [[scale * each for each in row] for row in effort]
        catches.append(
            noise[0][year] * sum(dead[s][a] * WEIGHTS[a] for s in counted for a in range(5))
        )
        length = mean_length([(dead[s][a], a, GROWTH[s][0]) for s in counted for a in range(5)])
        length *= noise[1][year]
        np.testing.assert_allclose(path["index"].isel(year=year), [catches[-1], length], 1e-8)
        left = [
            [(middle[s][a] - dead[s][a]) * exp(-MORTALITY[s] / 2) for a in range(5)] for s in (0, 1)
        ]
        numbers = [[800, *row[:3], row[3] + row[4]] for row in left]
        tac = 1.2 * fmean(catches) * length / 400


def test_a_closed_fishery_reports_no_catch_and_has_no_lengths():
    result = run(with_catches(model(plain()), 300, 0, 360), first_tac=0, last_open_tac=350)
    path = result.trajectories(1).squeeze()
    assert not path["index"].any()
    assert not path["tac"].any()  # with no length to read, the TAC stands
    assert toy.values(result, "held") == pytest.approx((YEARS - 1) / YEARS)


def test_a_trial_changes_the_reporting_and_can_lose_the_lengths():
    trials = {"honest": {"catch_bias": 1}, "unsampled": {"missing": [{"series": "mean_length"}]}}
    stock = with_catches(model(plain()), 300, 0, 360)
    result = run(stock, trials=trials)
    first = result.trajectories(1)["index"].isel(year=0).sel(series="catch").squeeze()
    assert first.sel(model="toy") == pytest.approx(0.8 * float(first.sel(model="honest")))
    assert toy.values(result, "held", model="unsampled").all()
    assert not any("does nothing" in each for each in result.warnings)


@pytest.mark.slow
def test_the_first_decision_is_that_of_tac_on_a_century_of_data():
    years, wander = np.arange(1911, 2021), np.random.default_rng(1).lognormal(0, 0.1, (2, 110))
    table = pd.DataFrame({"year": years, "catch": 8 * wander[0], "cpue": 55 * wander[1]})
    table.loc[[3, 50], "cpue"] = np.nan
    rule = rule_of(
        tac="advice",
        series={"cpue": {"lag": 2}, "catch": {"lag": 1, "kind": "catch", "first_year": 1930}},
        quantities={
            "trend": {"type": "slope", "series": "cpue", "years": "all"},
            "caught": {"type": "level", "series": "catch", "years": "all"},
            "advice": {"type": "slope_rule", "of": "trend", "gain": 100, "base": "caught"},
        },
    )
    keys = {"last_year": 2024, "only_statistics": ["catch_mean"]}
    result = bayesmp.run_mse(
        models=toy.model(),
        candidates=rule,
        indices=table,
        previous_tac=8,
        replicates=2,
        settings=keys,
    )
    path = result.trajectories(1).squeeze()
    assert path["tac"][0] == bayesmp.tac(rule, indices=table, year=2021).tac
    cpue = pd.Series([*table["cpue"], *path["index"].sel(series="cpue").values], range(1911, 2025))
    cpue = cpue.loc[:2022].dropna()
    slope = np.polyfit(cpue.index, np.log(cpue), 1)[0]
    mean = np.mean([*table["catch"][19:], *path["catch"].values[:3]])
    assert path["tac"][3] == pytest.approx(mean * (1 + 100 * slope), rel=1e-9)


def reading(name="index", **keys):
    level = {"type": "level", "series": name, "years": 1, "divide_by": 7}
    return rule_of(tac="level", series={name: {"lag": 1, **keys}}, quantities={"level": level})


def test_the_only_index_is_taken_with_its_own_random_numbers_and_real_values():
    table = pd.DataFrame({"year": [2020], "cpue": [49.0]})
    rules = {"general": reading(), "own": reading("cpue")}
    result = bayesmp.run_mse(
        models=toy.model(), candidates=rules, indices=table, previous_tac=8, replicates=3
    )
    assert "'index' is taken to be 'cpue', the only index of 'toy'." in result.warnings
    general, own = toy.values(result, "catch_mean")
    np.testing.assert_array_equal(general, own)
    assert result.trajectories(1)["tac"].isel(year=0).values.ravel() == pytest.approx(7)


def design(stock, rule, indices=None, catches=None, **keys):
    """The cautions of a study, which is checked but not run."""

    tables = {"indices": indices, "catches": catches}
    keys |= {name: each for name, each in tables.items() if each is not None}
    study = MseStudy.model_validate({"previous_tac": 8, **keys})
    built, cautions = build_design(study, {"m": Weighted(stock, 1)}, {"r": rule}, {}, {})
    return next(iter(built.simulations.values())), " ".join(cautions.warnings + cautions.notes)


def recent(**columns):
    return pd.DataFrame({"year": [2018, 2019, 2020], **columns})


def test_of_several_indices_the_study_must_choose():
    with pytest.raises(InputError, match=r"\(cpue, survey\).*--set series.index=NAME"):
        design(toy.two_stocks(), reading())
    with pytest.raises(InputError, match=r"series\.index: .* no series 'surve'\. Did you mean"):
        design(toy.two_stocks(), reading(), series={"index": "surve"})
    table = recent(index=[1, 1, 1], survey=[70, 71, 72])
    simulation, said = design(
        toy.two_stocks(), reading(), table, series={"index": "survey", "x": "y"}
    )
    assert simulation.schedule.known[0, 0] == 72
    assert "series.x does nothing" in said


def test_a_users_catches_replace_the_models_and_are_of_what_a_tac_counts():
    stock, rule = (
        with_catches(model(intricate(tac_of="landings")), 300),
        reading("catch", kind="catch"),
    )
    assert design(stock, rule)[0].schedule.known[0, 0] == 300
    simulation, said = design(stock, rule, catches=recent(catch=[9, 9, 500], landings=[9, 9, 310]))
    assert simulation.schedule.known[0, 0] == 310
    assert "averages" not in said
    assert "averages 500 in 2020, but the landings" in design(stock, rule, recent(catch=500))[1]
    with pytest.raises(InputError, match="Give it in that unit"):
        design(stock, rule, catches=recent(catch=0.3))


def test_real_lengths_must_be_near_those_that_are_simulated():
    rule, keys = reading("mean_length", kind="length"), {"lengths": {"cv": 0.12, "cutoff": CUTOFF}}
    now = mean_length(
        [
            ((s + 1) * NUMBERS[s][a] * exp(-MORTALITY[s] / 2) * SELECTED[s][a], a, GROWTH[s][0])
            for s in (0, 1)
            for a in range(5)
        ]
    )
    simulation, said = design(two_species(), rule, conditions={"length_cv": 0}, **keys)
    assert simulation.draws.observation.expected.item() == pytest.approx(now, rel=1e-9)
    assert "mean_length: they are predicted by the model" in said
    assert "simulates it" not in design(two_species(), rule, recent(mean_length=now), **keys)[1]
    assert "simulates it" in design(two_species(), rule, recent(mean_length=now * 1.2), **keys)[1]
    with pytest.raises(InputError, match="Check the unit, growth and cut-off"):
        design(two_species(), rule, recent(mean_length=now / 10), **keys)


@pytest.mark.parametrize(
    ("stock", "keys", "message"),
    [
        (toy.model(), {"lengths": LENGTHS}, "'toy' is a surplus-production model"),
        (model(plain()), {}, "--set lengths.linf=NUMBER"),
        (two_species(), {}, "lengths.cutoff=NUMBER"),
        (two_species(), {"lengths": {"cutoff": 2500}}, "Give all lengths in one unit"),
        (two_species(), {"lengths": {"of": {"dep": {}}}}, "Did you mean 'deep'"),
        (two_species(), {"series": {"mean_length": "Trawl CPUE"}}, "only to a stock"),
    ],
)
def test_a_length_that_cannot_be_simulated_is_refused(stock, keys, message):
    with pytest.raises(InputError, match=message):
        design(stock, reading("mean_length", kind="length"), **keys)


def test_a_length_given_as_an_index_is_refused():
    stock = toy.model()
    fitted = replace(stock, series=(replace(stock.series[0], name="Mean length"),))
    mapped = {"frame": recent(Lbar=[50, 51, 52]), "columns": {"cpue": "Lbar"}}
    for case in [
        (fitted, reading("mean_length")),
        (fitted, reading()),
        (stock, reading("cpue"), mapped),
    ]:
        with pytest.raises(InputError, match="is a mean length, but it would be simulated as an"):
            design(*case)


def test_settings_of_catches_and_lengths_that_no_rule_reads_are_named():
    keys = {"lengths": LENGTHS, "conditions": ERRORS}
    _, said = design(toy.model(), reading("cpue"), catches=recent(catch=8), **keys)
    for idle in [*(f"conditions.{key} does nothing" for key in ERRORS), "[lengths] does nothing"]:
        assert idle in said
    assert "The catches were not used" in said


@pytest.mark.slow
def test_an_imported_model_holds_the_catches_that_it_writes(data, tmp_path):
    if not (file := data.parent / "assessments" / "flstock_ple4" / "ple4.RData").is_file():
        pytest.skip("The assessment of North Sea plaice is not beside BAYESMP_DATA.")
    bayesmp.import_model(file, draws=5).save(tmp_path / "plaice")
    stock = read_operating_model(tmp_path / "plaice")
    written = tmp_path / "plaice" / "catches.csv"
    level = {"type": "level", "series": "catch", "years": "all"}
    rule = rule_of(tac="mean", series={"catch": SERIES["catch"]}, quantities={"mean": level})
    catches = pd.read_csv(written)["catch"]
    assert len(catches) > 50
    for given in (None, written):
        simulation, _ = design(stock, rule, catches=given, previous_tac=1e5)
        np.testing.assert_allclose(simulation.schedule.known[: len(catches), 0], catches)
