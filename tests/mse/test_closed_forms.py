"""Cases whose answer is known without a simulator."""

import tracemalloc
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesmp
from bayesmp.errors import InputError
from bayesmp.population.operating_model import AgeStructured, Variability
from bayesmp.rules import python_rule
from tests.mse import toy


def test_real_data_past_the_models_last_year_give_the_stand_alone_tac():
    indices = pd.DataFrame({"year": [2019, 2020, 2021, 2022], "cpue": [50, 52, 58, 55]})
    alone = bayesmp.tac(toy.RULE, indices=indices, year=2021, previous_tac=8).to_dict()["tac"]
    result = bayesmp.run_mse(
        models=toy.model(),
        candidates=toy.RULE,
        indices=indices,
        previous_tac=8,
        settings={"last_year": 2030, "only_statistics": ["catch_mean"]},
    )
    tac = result.trajectories(20).tac.squeeze()
    assert alone == pytest.approx(0.15 * 52)
    np.testing.assert_allclose(tac[:3].T, [[alone, 1.1 * alone, 0.15 * 55]] * 20, rtol=1e-14)
    assert tac[3].std() > 0.1


def test_a_tac_that_cannot_be_caught_is_capped_and_reported():
    result = toy.run(toy.model(100, sigma=0), toy.constant(500), previous_tac=500)
    paths = result.trajectories(1).squeeze()
    assert [paths.catch[0], paths.shortfall[0]] == pytest.approx([90, 410])
    assert (paths.spawning_biomass > 0).all()
    np.testing.assert_allclose(paths.catch + paths.shortfall, 500)
    assert toy.row(result, "shortfall").value == pytest.approx(float(paths.shortfall.mean()))
    assert any("could not be caught in up to 100%" in each for each in result.warnings)


def test_an_index_stays_positive_when_the_catch_passes_the_starting_biomass():
    # 0.9 of (10 + 3.6 of growth) is caught, all before the index: a hundredth is taken to be left.
    model = toy.model(10, sigma=0, proportion_before=1)
    paths = toy.run(model, toy.constant(50), previous_tac=50).trajectories(1).squeeze()
    assert [paths.catch[0], paths["index"][0]] == pytest.approx([12.24, 0.1])


def test_a_closure_beats_the_change_limit_and_reopens_from_the_last_open_tac():
    model = toy.model(1000, capacity=2000, growth=0.5, sigma=0)
    rule = toy.RULE.with_parameters(gain=0, base=100, limit=600)
    failure = {"recruitment": [{"multiplier": 0.3, "years": [2022, 2022]}]}
    result = toy.run(model, rule, previous_tac=100, conditions=failure)
    # Biomass is 1000, 345, 388, 544, 742 and then higher, and the rule sees it a year late.
    assert result.trajectories(1).tac.squeeze().to_numpy().tolist() == [
        100,
        100,
        0,
        0,
        0,
        *[100] * 5,
    ]
    expected = {"aav": 20, "aav_current": 20, "aav_sum": 200 / 7, "binds_closure": 0.3}
    assert {name: toy.row(result, name).value for name in expected} == pytest.approx(expected)


def test_prob1_prob2_and_prob3():
    """With r = 1, a biomass of 19 is under 20 in the first year alone, and 190 in the second."""
    model = toy.model((19, 19, 190, 50), growth=1, sigma=0)
    result = toy.run(model, toy.constant(0), replicates=4)
    assert [toy.row(result, f"early_prob{n}").value for n in "123"] == [0.25, 0.75, 0.5]


def test_prob3_of_a_reference_set_is_of_the_pooled_worst_year():
    first, second = (toy.model(each, growth=1, sigma=0) for each in (19, 190))
    result = toy.run({"a": (first, 2), "b": (second, 3)}, toy.constant(0), replicates=4)
    found = [toy.row(result, "early_prob3", model=name).value for name in ("reference", "a", "b")]
    assert found == pytest.approx([0.6, 1, 1])


def unfished(sigma=0.0, autocorrelation=0.0, steepness=0.7):
    """M is 0.1 and the oldest age 5. Only recruits are exploitable, which shows their number."""
    numbers = 100 * np.exp(-0.1 * np.arange(6))
    numbers[-1] /= 1 - np.exp(-0.1)
    age = np.arange(6)[None, :, None]
    dynamics = AgeStructured(
        numbers=numbers[None, :, None],
        natural_mortality=0.1,
        selectivity=1.0 * (age == 0),
        spawning_weight=1.0 * age,
        catch_weight=1,
        unfished_recruits=100,
        steepness=steepness,
    )
    variability = Variability(sigma=sigma, autocorrelation=autocorrelation)
    return replace(toy.model(), dynamics=dynamics, variability=variability)


def for_200_years(model, candidates=None, **settings):
    recruits = {"of": "exploitable_biomass", "relative_to": "unfished", "years": [2201, 2220]}
    return toy.run(
        model,
        candidates or toy.constant(0),
        last_year=2220,
        statistics={"recruits": recruits},
        only_statistics=["depletion", "recruits"],
        **settings,
    )


@pytest.mark.slow
def test_the_plus_group_holds_an_unfished_stock_for_200_years():
    np.testing.assert_allclose(toy.values(for_200_years(unfished())), 1, rtol=1e-12)


@pytest.mark.parametrize("autocorrelation", [0, 0.7])
def test_the_mean_recruitment_multiplier_is_one(autocorrelation):
    result = for_200_years(unfished(0.8, autocorrelation, steepness=1), replicates=4000)
    found = toy.row(result, "recruits")
    assert found.mean_error < 0.008
    assert found["mean"] == pytest.approx(1, abs=3 * found.mean_error)


def test_trajectories_are_stored_only_on_request():
    rules = {str(tac): toy.constant(tac) for tac in range(4)}
    for_200_years(unfished(0.5), rules)
    tracemalloc.start()
    result = for_200_years(unfished(0.5), rules, replicates=40_000, execution={"threads": 1})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    one_quantitys_paths = 8 * 4 * 40_000 * 200
    assert peak < one_quantitys_paths / 4
    assert set(result.dataset.dims) == {"model", "candidate", "statistic", "replicate"}
    with pytest.raises(InputError, match="or fewer"):
        for_200_years(unfished(), rules, replicates=100_000, trajectories=100_000)


def test_monte_carlo_errors_of_a_lognormal():
    """Unfished at K, the second year's biomass is 100 exp(0.3 z)."""
    count, law = 40_000, stats.lognorm(0.3, scale=100)
    result = toy.run(toy.model(100, sigma=0.3), toy.constant(0), replicates=count)
    found = toy.row(result, "second_year")
    expected = {"mean": (law.mean(), law.std() / count**0.5)}
    for name, level in {"median": 0.5, "p05": 0.05, "p95": 0.95}.items():
        error = np.sqrt(level * (1 - level) / count) / law.pdf(law.ppf(level))
        expected[name] = law.ppf(level), error
    for name, (value, error) in expected.items():
        assert found[name] == pytest.approx(value, abs=3.5 * error)
        assert found[f"{name}_error"] == pytest.approx(error, rel=0.2)
    assert (found.value, found.standard_error) == (found["median"], found.median_error)
    risk = toy.row(result, "prob2")
    assert risk.standard_error == pytest.approx(
        np.sqrt(risk.value * (1 - risk.value) / (count - 1))
    )


def test_a_reference_set_is_a_weighted_mixture_whose_models_share_their_noise():
    count, weights = 40_000, np.array([0.25, 0.75])
    models = {
        name: (toy.model(size, capacity=size, sigma=0.3), weight)
        for name, size, weight in [("small", 100, 1), ("large", 150, 3)]
    }
    result = toy.run(models, toy.constant(0), replicates=count)
    found, laws = (
        toy.row(result, "second_year", model="reference"),
        stats.lognorm(0.3, 0, [100, 150]),
    )
    assert found["mean"] == pytest.approx(weights @ laws.mean(), abs=3.5 * found.mean_error)
    assert found.mean_error == pytest.approx(weights @ laws.std() / count**0.5, rel=0.03)
    for name, level in {"median": 0.5, "p05": 0.05, "p95": 0.95}.items():
        value = optimize.brentq(lambda x, level=level: weights @ laws.cdf(x) - level, 1, 1000)
        below = laws.cdf(value)
        variance = weights @ np.minimum.outer(below, below) @ weights - level**2
        error = np.sqrt(variance / count) / (weights @ laws.pdf(value))
        assert found[name] == pytest.approx(value, abs=3.5 * error)
        assert found[f"{name}_error"] == pytest.approx(error, rel=0.2)


def test_paired_differences_cancel_the_shared_noise():
    """The second year's biomass is (100 - catch) exp(0.3 z)."""
    count, law = 4000, stats.lognorm(0.3)
    rules = {"none": toy.constant(0), "some": toy.constant(10)}
    result = toy.run(toy.model(100, sigma=0.3), rules, replicates=count)
    found = toy.row(result, "second_year", "differences")
    assert (found.candidate, found.baseline) == ("some", "none")
    assert (found.share_lower, found.share_higher) == (1, 0)
    assert found.standard_error == pytest.approx(10 * law.std() / count**0.5, rel=0.06)
    assert found.mean_difference == pytest.approx(-10 * law.mean(), abs=3.5 * found.standard_error)


def test_exceptional_circumstances():
    """The stock stays at K, so its index is 100 exp(0.2 z)."""
    model = toy.model(100, sigma=0)
    model = replace(model, series=[replace(model.series[0], sigma=0.2)])
    z = np.array([0, 1.45, -1.8, 2.5, 0])
    new = pd.DataFrame({"year": [2021, 2022, 2023, 2024, 2040], "cpue": 100 * np.exp(0.2 * z)})
    result = toy.run(model, toy.constant(0), replicates=4000, observations=new)
    placed = result.to_dataframe("observations")
    assert placed.outside.tolist() == [0, 80, 90, 95]
    np.testing.assert_allclose(placed.percentile, 100 * stats.norm.cdf(z[:4]), atol=2.5)
    for width in (80, 90, 95):
        ends = 100 * np.exp(0.2 * np.array(stats.norm.interval(width / 100)))
        np.testing.assert_allclose(placed[[f"low_{width}", f"high_{width}"]], [ends] * 4, rtol=0.03)
    warnings = " ".join(result.warnings)
    assert "below its projected 90%" in warnings
    assert "above its projected 95%" in warnings
    assert "2022" not in warnings
    assert "2040 were not placed" in warnings
    assert result.plot("exceptional_circumstances").axes


@python_rule(
    series={"cpue": 1}, years=1, constraints=[{"type": "change_limit", "up": 0.1, "down": 0.05}]
)
def own_rule(indices, year, gain=0.15, fails_above=1e9):
    fails = (year == 2024) & (indices["cpue"][0] > fails_above)
    return jnp.where(fails, jnp.nan, gain * indices["cpue"][0])


def largest_catch(trajectory):
    return trajectory.catch.sum(axis=1).max()


def with_own_code(rule, statistic=largest_catch):
    return bayesmp.run_mse(
        models=toy.model(),
        candidates={"mine": rule},
        statistics={"own": statistic},
        previous_tac=8,
        replicates=101,
        settings={"last_year": 2030, "only_statistics": ["own"]},
    )


def test_a_python_rule_and_statistic_equal_their_built_in_forms():
    expected = toy.run().trajectories(101).catch.max("year").squeeze()
    np.testing.assert_allclose(toy.values(with_own_code(own_rule)), expected, rtol=1e-12)


def test_nan_in_one_replicate_names_the_rule_the_replicate_and_the_year():
    seen = toy.run().trajectories(101)["index"].sel(year=2023).squeeze().to_numpy()
    rule = own_rule.with_parameters(fails_above=np.sort(seen)[-2:].mean())
    with pytest.raises(InputError, match=f"'mine' in replicate {seen.argmax() + 1} .* for 2024"):
        with_own_code(rule)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda path: jnp.log(-path.tac[0]), "'own' is nan for 'mine' in replicate 1"),
        (lambda path: path.tac, "must return one number"),
        (lambda path: 1 if path.tac[0] > 1 else 0, "jnp.where in place of `if`"),
    ],
)
def test_a_faulty_statistic_is_an_error(statistic, message):
    with pytest.raises(InputError, match=message):
        with_own_code(own_rule, statistic)


def test_a_rule_without_data_keeps_the_tac_and_is_reported():
    """The third, sixth and ninth years from 2019 are lost, so 2022, 2025 and 2028 have no index."""
    lost = {"missing": [{"series": "cpue", "years": [2019, 2027], "every": 3}]}
    result = toy.run(candidates=toy.RULE.with_parameters(up=1, down=1), conditions=lost)
    tac = result.trajectories(1).tac.squeeze()
    assert tac.year[1:][np.diff(tac) == 0].to_numpy().tolist() == [2022, 2025, 2028]
    assert toy.row(result, "held").value == pytest.approx(0.3)
    assert any("had no data in some year in up to 100%" in each for each in result.warnings)
