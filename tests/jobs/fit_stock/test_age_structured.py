import re

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from scipy import stats

import bayesmp
from bayesmp.errors import InputError
from bayesmp.inference.age_structured.recruitment import Spread, log_density
from bayesmp.io.operating_models import read_operating_model
from bayesmp.io.studies import load_study
from bayesmp.io.tables.sources import table_override
from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare
from bayesmp.precision import float64
from tests import scalar_age_model as scalar
from tests.manual.pages import study_part

AGE = np.arange(7.0)
YEARS = np.arange(1991, 2021)
TRUTH = {"unfished_biomass": 1000, "q": 0.002, "sigma": 0.1, "recruitment_sd": 0.5}
SETTINGS = {
    "model": "age_structured",
    "oldest_age": 6,
    "biology": {
        "natural_mortality": 0.3,
        "weight": (AGE**1.5).tolist(),
        "catch_weight": ((AGE + 0.5) ** 1.5).tolist(),
        "maturity": {"age50": 3},
        "selectivity": {"age50": 2.5},
        "steepness": 0.7,
    },
}
SAMPLER = {"sampler": {"chains": 2, "warmup": 200, "draws": 400, "target_accept": 0.85}}


def true_stock():
    selectivity = 1 / (1 + 19 ** (2.5 - AGE))
    stock = scalar.Stock(
        [0.3] * 7, selectivity, (AGE >= 3) * AGE**1.5, (AGE + 0.5) ** 1.5, 1, 0.7, 0
    )
    stock.recruits = TRUTH["unfished_biomass"] / stock.spawning(stock.unfished())
    return stock


def simulate(seed):
    """A table of catch and CPUE from the scalar model, and the spawning biomass of each year."""
    random, stock = np.random.default_rng(seed), true_stock()
    numbers, rows, spawning = [stock.unfished()], [], []
    for year, rate in zip(
        YEARS, np.interp(YEARS, [1991, 2005, 2020], [0.02, 0.4, 0.1]), strict=True
    ):
        biomass, sd = stock.exploitable(numbers[0]), TRUTH["recruitment_sd"]
        spawning.append(stock.spawning(numbers[0]))
        rows.append((year, rate * biomass, TRUTH["q"] * biomass * random.lognormal(0, 0.1)))
        noise = random.lognormal(-(sd**2) / 2, sd)
        numbers, _ = scalar.year([stock], numbers, [rate * biomass], [noise], 0.9)
    return pd.DataFrame(rows, columns=["year", "catch", "cpue"]), np.array(spawning)


def fit(table, **changes):
    return bayesmp.fit_stock(catch=table, settings={**SETTINGS, **SAMPLER, **changes})


@pytest.fixture(scope="module")
def fitted():
    return fit(simulate(0)[0])


def problem(table=None, **changes):
    table = simulate(0)[0] if table is None else table
    overrides = {"catch": table_override(table), **SETTINGS, **changes}
    return prepare(load_study(AgeStructuredStudy, None, overrides))


@pytest.mark.slow
def test_it_recovers_simulated_stocks():
    """Truth is in about 90% of the 90% intervals, and they are narrow enough for that to matter."""
    covered, errors, spreads = [], [], []
    msy = max(
        scalar.settle([true_stock()], [rate], 150)[0][0] for rate in np.arange(0.1, 0.5, 0.01)
    )
    for seed in range(6):
        table, spawning = simulate(seed)
        result = fit(table)
        model = result.operating_model
        pairs = [(result.posterior[name].values.ravel(), value) for name, value in TRUTH.items()]
        pairs.append((model.reference_points.msy[0], msy))
        pairs.extend(zip(model.history.spawning_biomass[9::10, 0], spawning[9::10], strict=True))
        covered += [np.quantile(x, 0.05) < truth < np.quantile(x, 0.95) for x, truth in pairs]
        errors.append([np.log(np.median(x) / truth) for x, truth in pairs])
        spreads.append(np.log(pairs[0][0]).std())
        assert abs(errors[-1][0]) < 3 * spreads[-1]
    assert np.median(spreads) < 0.3  # of ln K: a fifth of its prior's
    assert np.mean(covered) > 0.75
    assert np.abs(np.mean(errors, axis=0)).max() < 0.25


def test_with_no_information_the_priors_come_back():
    """This fails if the form in which recruits are sampled has the wrong Jacobian."""
    table = simulate(0)[0].assign(catch=20.0)
    vague = {"distribution": "lognormal", "median": 50, "sd": 0.001}
    prior = {"distribution": "lognormal", "median": 1000, "sd": 0.2}
    changes = {"catchability.priors.sigma": vague, "biology.unfished_biomass": prior}
    posterior = fit(table, **changes, **{"sampler.draws": 1500}).posterior

    def flat(name):
        return np.concatenate(posterior[name].values)

    sd = flat("recruitment_sd")
    assert np.log(sd).mean() == pytest.approx(np.log(0.5), abs=0.05)
    assert np.log(sd).std() == pytest.approx(0.3, abs=0.04)
    standard = flat("recruitment_deviation")[:, 0, 1:] / sd
    assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.03)
    multipliers = flat("recruits")[:, 0, 1] / flat("unfished_recruits")[:, 0]
    assert multipliers.mean() == pytest.approx(1, abs=0.06)


def test_the_density_of_deviations_is_the_multivariate_normal():
    sd, persistence, years = np.array([0.3, 0.5, 0.8]), np.array([0.6, -0.2, 0.0]), 5
    # Each stock's deviations as a matrix times its innovations.
    mixing = np.zeros((years, 3, years, 3))
    for year, earlier, stock in np.ndindex(years, years, 3):
        if earlier <= year:
            fresh = np.sqrt(1 - persistence[stock] ** 2) if earlier else 1
            mixing[year, stock, earlier, stock] = (
                sd[stock] * fresh * persistence[stock] ** (year - earlier)
            )
    mixing = mixing.reshape(15, 15)
    covariance = mixing @ np.kron(np.eye(years), 0.4 + 0.6 * np.eye(3)) @ mixing.T
    values = np.random.default_rng(1).normal(0, 0.5, (years, 3))
    with float64():
        ours = float(log_density(values, Spread(sd, persistence, 0.4, 0.0)))
    expected = stats.multivariate_normal(cov=covariance).logpdf(values.ravel())
    assert ours - 7.5 * np.log(2 * np.pi) == pytest.approx(expected)


def one_draw(posed):
    """The model's sites at arbitrary parameter values, with a last axis of one draw."""
    random = np.random.default_rng(4)

    def anywhere(site):
        if site["type"] == "sample" and not site["is_observed"]:
            return random.normal(0, 0.5, site["fn"].shape())

    def sites():
        trace = handlers.trace(handlers.substitute(posed.model, substitute_fn=anywhere))
        return {name: site["value"] for name, site in trace.get_trace(**posed.data).items()}

    with float64():
        return {name: np.asarray(value)[..., None] for name, value in jax.jit(sites)().items()}


@pytest.mark.parametrize("joint", [False, True])
def test_the_operating_model_is_the_model_that_was_fitted(joint):
    """The scalar model, given its biology and deviations, retraces the history and the indices."""
    table = simulate(0)[0].rename(columns={"cpue": "east_cpue"})
    table = table.assign(survey=1.0, east=table.catch / 3, west=table.catch / 2)
    stocks = {
        "east": {"unfished_biomass": 900, "selectivity": [0, 0.2, 0.6, 1, 1, 0.8, 0.5]},
        "west": {
            "unfished_biomass": 1500,
            "relative_mortality": [3, 2, 1, 1, 1, 1, 1],
            "selectivity": {"age50": 2, "height": 0.8, "decline": 0.1, "decline_age": 4},
            **({"fishing_intensity": 2} if joint else {}),
        },
    }
    posed = problem(
        table.drop(columns=["east", "west"] if joint else "catch"),
        stocks=stocks,
        recruitment={"shared": joint, "first_year": 1995, "correlation": 0.5},
        surveys={"trawl": {"selectivity": {"age50": 1}, "timing": 0.5}},
        sees={
            "survey": {"stocks": ["east", "west"], "biomass": "trawl"},
            "west_planned": {"biomass": "spawning", "q": 0.5, "sigma": 0.2},
        },
        catchability={"proportion_before": 0.5},
        split_years=[2010, 2012],
        **{"biology.initial_harvest_rate": 0.05},
    )
    draws = one_draw(posed)
    model = posed.operating_model(draws)
    life = model.dynamics
    arrays = (life.natural_mortality, life.selectivity, life.spawning_weight, life.catch_weight)
    scalars = [
        scalar.Stock(
            *(each[at, :, 0] for each in arrays), life.unfished_recruits[at, 0], 0.7, group
        )
        for at, group in enumerate([0, 0 if joint else 1])
    ]
    np.testing.assert_allclose([s.spawning(s.unfished()) for s in scalars], [900, 1500])
    assert life.selectivity[1, 6, 0] == pytest.approx(0.8 * np.exp(-0.2) / (1 + 19.0**-4))
    numbers = [each.unfished() for each in scalars]
    for _ in range(300):
        wanted = [0.05 * s.exploitable(n) for s, n in zip(scalars, numbers, strict=True)]
        numbers, _ = scalar.year(scalars, numbers, wanted, [1, 1], 0.9)
    sd, rates = model.variability.sigma[:, 0], []
    for at, row in table.iterrows():
        biomass = np.array([s.exploitable(n) for s, n in zip(scalars, numbers, strict=True)])
        np.testing.assert_allclose(model.history.exploitable_biomass[at, :, 0], biomass)
        split = row.catch * biomass * [1, 2] / (biomass @ [1, 2])
        wanted = split if joint else [row.east, row.west]
        rates.append(wanted / biomass)
        noise = np.exp(draws["recruitment_deviation"][:, at + 1, 0] - sd**2 / 2)
        before = np.array(numbers)
        numbers, _ = scalar.year(scalars, numbers, wanted, noise if at >= 3 else [1, 1], 0.9)
    np.testing.assert_allclose(life.numbers[..., 0], numbers)
    np.testing.assert_allclose(model.history.mean_harvest_rate[:, 0], np.mean(rates[19:22], axis=0))
    np.testing.assert_allclose(model.history.last_catch[:, 0], wanted)
    np.testing.assert_allclose(model.history.catch[-1, :, 0], wanted)

    cpue, survey, planned = model.series
    left = before * (1 - life.selectivity[..., 0] * rates[-1][:, None] / 2)
    at_mid_year = left * np.exp(-life.natural_mortality[..., 0] / 2)
    for series, seen in (
        (cpue, scalars[0].exploitable(left[0])),
        (survey, at_mid_year.sum(axis=0) @ ((AGE + 0.5) ** 1.5 / (1 + 19 ** (1 - AGE)))),
        (planned, scalars[1].spawning(left[1])),
    ):
        np.testing.assert_allclose(series.expected[-1], series.catchability * seen)
    assert [each.kind for each in model.series] == ["cpue", "survey", "cpue"]
    assert (model.year, model.variability.correlation[0, 1, 0]) == (2021, 0.5)


PLANNED = {"sees.Planned": {"biomass": "spawning", "q": 0.5, "sigma": 0.2}}
KNIFE_EDGE = {"biology.selectivity": [0, 0, 0, 1, 1, 1, 1]}  # so all that spawn are selected
STEADY = {"biology.unfished_biomass": 1000, "biology.recruitment_sd": 0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("catchability", "before", "cv"),
    [
        ({}, 0, 0),
        ({"proportion_before": 0.5, "cv": 0.3}, 0.5, 0.3),
        ({"proportion_before": 0.5, "series": {"planned": {"proportion_before": 0}}}, 0, 0),
        ({"cv": 0.3, "series": {"planned": {"proportion_before": 0.8, "cv": 0.1}}}, 0.8, 0.1),
    ],
)
def test_a_series_with_no_observations_takes_its_timing_and_cv(catchability, before, cv):
    posed = problem(catchability=catchability, **PLANNED, **KNIFE_EDGE)
    model = posed.operating_model(draws := one_draw(posed))
    series, rate = model.find_series("Planned"), draws["harvest_rate"][0, -15:]
    assert (series.proportion_before, series.sampling_cv) == (before, cv)
    assert series.sigma**2 == pytest.approx(0.2**2 + np.log(1 + cv**2))
    left = model.history.spawning_biomass[-15:, 0] * (1 - before * rate)
    np.testing.assert_allclose(series.expected, 0.5 * left)


def test_a_series_with_no_observations_is_said_to_keep_a_constant_q():
    drifting = {"catchability.model": "drift", **PLANNED}
    assert "'Planned' has no observations" in problem(**drifting).warnings[0]
    assert not problem(**drifting, **{"catchability.series.planned.model": "constant"}).warnings
    with pytest.raises(InputError, match=r"Remove catchability\.series\.planned\.model"):
        problem(**PLANNED, **{"catchability.series.planned.model": "drift"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cpue", "Planned"])
@pytest.mark.parametrize("biomass", ["spawning", "exploitable"])
def test_the_catch_before_an_index_takes_each_age_as_it_is_selected(name, biomass):
    table, stock = simulate(0)[0].assign(catch=np.linspace(20, 110, YEARS.size)), true_stock()
    stock.selectivity = np.array([0, 0, 0, 0.1, 0.3, 0.6, 1])
    numbers, left, see = stock.unfished(), [], getattr(stock, biomass)
    for catch in table["catch"]:
        rate = catch / stock.exploitable(numbers)
        left.append(see(numbers * (1 - 0.8 * rate * stock.selectivity)))
        (numbers,), _ = scalar.year([stock], [numbers], [catch], [1], 0.9)
    changes = {**STEADY, **PLANNED, f"sees.{name}.biomass": biomass}
    changes["biology.selectivity"] = stock.selectivity.tolist()
    posed = problem(table, **changes, **{f"catchability.series.{name}.proportion_before": 0.8})
    series = posed.operating_model(draws := one_draw(posed)).find_series(name)
    np.testing.assert_allclose(series.expected[-10:, 0] / series.catchability, left[-10:])
    if name == "cpue":
        np.testing.assert_allclose(np.exp(draws["log_predicted"][:, 0]) / series.catchability, left)


def test_the_model_keeps_its_catches_and_growth_and_fits_no_mean_length():
    table, growth = simulate(0)[0], {"linf": 2.5, "k": 0.3, "t0": -0.2}
    changes = {"biology.weight": None, "biology.catch_weight": None, "biology.growth": growth}
    posed = problem(table.assign(mean_length=330 + YEARS % 7), **STEADY, **changes)
    model = posed.operating_model(one_draw(posed))
    assert [each.name for each in model.series] == ["cpue"]
    assert model.dynamics.growth == (growth,)
    np.testing.assert_allclose(model.history.catch[:, 0, 0], table["catch"])


@pytest.mark.parametrize(
    ("timing", "catchability", "warns"),
    [
        (0.8, {}, True),
        (0.0, {"proportion_before": 0.5}, True),
        (0.25, {}, False),
        (0.8, {"series": {"CPUE": {"proportion_before": 0}}}, False),
    ],
)
def test_a_surveys_timing_is_set_against_the_catch_before_it(timing, catchability, warns):
    surveys = {"trawl": {"selectivity": {"age50": 1}, "timing": timing}}
    found = problem(surveys=surveys, sees={"cpue": {"biomass": "trawl"}}, catchability=catchability)
    assert any("of the way through the year" in each for each in found.warnings) == warns


def test_estimates_are_lognormal_observations_that_a_peel_hides():
    estimates = [
        {"quantity": "depletion", "year": 2020, "value": 0.5, "sd": 0.1},
        {"quantity": "exploitable_biomass", "year": 2000, "value": 700, "sd": 0.2},
    ]
    posed = problem(estimates=estimates, **{"biology.recruitment_sd": 0})
    draws = one_draw(posed)
    fitted = [draws["depletion"][0, 29, 0], draws["exploitable_biomass"][0, 9, 0]]
    np.testing.assert_allclose(draws["estimate"][:, 0], fitted)
    assert not draws["recruitment_deviation"].any()
    assert list(posed.data_until(28)["structure"].estimates.used) == [False, True]


@pytest.mark.slow
def test_the_saved_study_repeats_the_fit(fitted, cli, tmp_path):
    fitted.save(tmp_path / "out")
    again = cli("fit", "stock", tmp_path / "out" / "study.toml", "--json").json
    assert again["parameters"]["msy"] == pytest.approx(fitted.to_dict()["parameters"]["msy"])
    saved = read_operating_model(tmp_path / "out")
    np.testing.assert_array_equal(saved.dynamics.numbers, fitted.operating_model.dynamics.numbers)


@pytest.mark.slow
def test_peels_give_mohns_rho():
    assert 0 < abs(fit(simulate(0)[0], peels=2).mohns_rho["biomass"]) < 0.2


def test_a_catch_that_the_stock_cannot_supply_is_reported():
    small = {"distribution": "lognormal", "median": 50, "sd": 0.001}
    firm = {"distribution": "lognormal", "median": 0.01, "sd": 0.001}
    changes = {"biology.unfished_biomass": small, "biology.recruitment_sd": firm}
    result = fit(simulate(0)[0], **changes, **{"sampler.max_tree_depth": 4})
    assert any("could not have supplied" in each for each in result.warnings)


def test_the_example_study_is_valid(tmp_path):
    bayesmp.init("example", tmp_path)
    study = load_study(AgeStructuredStudy, tmp_path / "fit-age-structured.toml")
    model = (posed := prepare(study)).operating_model(one_draw(posed))
    assert [each.biomass for each in model.series] == ["exploitable", "trawl"]


def test_the_manuals_areas_with_a_joint_catch_are_a_valid_study(tmp_path):
    added = study_part("guides/fit-ages.md")
    bayesmp.init("example", tmp_path)
    posed = prepare(load_study(AgeStructuredStudy, tmp_path / "fit-age-structured.toml", added))
    assert (posed.stocks, len(posed.catch), posed.sees) == (("north", "south"), 1, [[0], [0, 1]])


TWO = {"stocks": {"a": {"fishing_intensity": 1}, "b": {}}}
ESTIMATE = {"quantity": "depletion", "year": 2000, "value": 0.3, "sd": 0.1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"biology.steepness": 0.15}, "steepness, fixed at 0.15, lies outside"),
        ({"biology.steepness": 0.2}, "cannot be fixed at 0.2"),
        ({"biology.natural_mortality": 0}, "cannot be fixed at 0"),
        ({"biology.natural_mortality": None}, "needs natural_mortality"),
        ({"biology.stepness": 0.7}, "Did you mean 'steepness'"),
        ({"biology.weight": [1, 2]}, "has 2 values, but ages 0 to 6 need 7"),
        ({"biology.growth": {"linf": 80, "k": 0.2}}, "growth or weight, not both"),
        ({"biology.maturity": {"age50": 30}}, "no mature weight"),
        ({"biology.maturity": {"age50": 30, "width": 5}}, "is an age in years, not a length"),
        ({"biology.maturity": [1] * 7}, "must start with 0"),
        (
            {"biology.maturity": [0, 50, 100, 100, 100, 100, 100]},
            "'biology.maturity.at_age.2' is 50",
        ),
        ({"biology.selectivity": [0] * 7}, "0 at every age"),
        ({"biology.selectivity.age50": 45}, "is an age in years"),
        ({"biology.selectivity.decline": 0.1}, "needs decline_age"),
        ({"biology.initial_harvest_rate": 0.95}, "initial_harvest_rate"),
        ({"oldest_age": 10**6}, "oldest_age"),
        ({"recruitment.first_year": 1991}, "must be from 1992 to 2021"),
        ({"split_years": [2015, 2010]}, "must be from 2015 to 2020"),
        ({"sees.cpeu.biomass": "spawning"}, "Did you mean 'cpue'"),
        ({"sees.cpue.biomass": "spawners"}, "Did you mean 'spawning'"),
        ({"sees.cpue.q": 1}, "has observations"),
        ({"estimates": [{**ESTIMATE, "value": 32}]}, "not as a percentage"),
        ({"estimates": [{**ESTIMATE, "year": 1980}]}, "'estimates.1.year' is 1980"),
        ({"estimates": [ESTIMATE, ESTIMATE]}, "repeats"),
        (TWO, "not clear which stock 'cpue' follows"),
        ({**TWO, "sees.cpue.stocks": ["c"]}, "'c' is not a stock"),
        ({**TWO, "recruitment.shared": True, "stocks.b.steepness": 0.5}, "one steepness"),
        ({**TWO, "sees.cpue.stocks": ["a"], "stocks.b.recruitment_sd": 0}, "only some"),
        ({"stocks": {"a": {}, "b": {}}}, "no catches of 'a'"),
    ],
)
def test_a_bad_study_is_refused_before_any_fitting(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        problem(**changes)
