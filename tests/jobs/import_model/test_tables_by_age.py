"""Imports of simulated SAM fits, Lowestoft files and FLStocks, against the stock behind them."""

import numpy as np
import pytest

import bayesmp
from tests.io.assessments import simulated
from tests.io.assessments.r_writer import save


def imported(path, **settings):
    return bayesmp.import_model(path, settings={"draws": 40, **settings})


@pytest.fixture
def bare(folder, stock):
    """An FLStock with no index, no errors, and no numbers after 2019."""
    slots = simulated.fl_slots(stock)
    frame = simulated.long_frame(stock, slots)
    frame[frame["year"].astype(int) < 2020].to_csv(path := folder / "cod.csv", index=False)
    return path


@pytest.mark.parametrize("write", [simulated.write_sam, simulated.write_lowestoft])
def test_spawning_within_the_year(folder, stock, write):
    write(folder, stock)
    result = imported(folder)
    assert result.year == 2020
    assert result.spawning_biomass == pytest.approx(
        {2019: stock.spawning[-2], 2020: stock.spawning[-1]}, rel=1e-4
    )
    model = result.operating_model
    assert model.history.spawning_biomass[:, 0, 0] == pytest.approx(stock.spawning[:-1], rel=1e-4)
    assert model.dynamics.biology_years == model.dynamics.fishery_years == tuple(range(2015, 2020))
    pairs = result.to_dataframe("recruitment")
    assert pairs["spawning_biomass"].tolist() == pytest.approx(stock.spawning[:-2], rel=1e-4)
    assert pairs["recruitment"].tolist() == pytest.approx(stock.n[1:-1, 0], rel=1e-4)


def test_indices_have_the_fits_catchability_and_residuals(folder, stock):
    model = imported(simulated.write_sam(folder, stock)).operating_model
    (eggs,) = [each for each in model.series if each.biomass == "spawning"]
    assert eggs.catchability == pytest.approx(0.002)
    assert eggs.expected[:, 0] == pytest.approx(0.002 * stock.spawning[:-1])
    residuals = np.log(stock.egg_survey / (0.002 * stock.spawning))
    assert eggs.last_error == pytest.approx(residuals[-2])
    assert eggs.sigma[0] >= np.sqrt(np.mean(residuals**2)) - 1e-9
    neighbours = np.mean(residuals[1:] * residuals[:-1]) / np.mean(residuals**2)
    assert eggs.autocorrelation == pytest.approx(neighbours)


def test_a_stock_is_stepped_to_the_first_year_with_eqsims_recruits(bare, stock):
    exact = {"uncertainty.stock_cv": 0, "uncertainty.age_cv": 0}
    result = imported(bare, draws=2000, **exact, **{"recruitment.curves": ["segmented"]})
    model, part = result.operating_model, result.operating_model.dynamics
    assert (result.year, [*result.spawning_biomass]) == (2020, [2019])
    assert part.numbers[0, 1:, 0] == pytest.approx(stock.n[-1, 1:], rel=1e-6)
    assert part.biology_years == tuple(range(2014, 2019))
    assert (model.variability.mean_one, model.variability.clip) == (False, 3)
    curve = part.peak_recruits * np.minimum(stock.spawning[-2] / part.curve_biomass, 1)
    deviation = np.log(part.numbers[0, 0] / curve)
    assert model.variability.last_deviation[0] == pytest.approx(deviation)
    assert deviation.std() == pytest.approx(model.variability.sigma.mean(), rel=0.1)
    # The curve is the median, so the log residuals of the pairs have a mean of 0.
    median = part.peak_recruits * np.minimum(stock.spawning[:-2, None] / part.curve_biomass, 1)
    assert np.log(stock.n[1:-1, :1] / median).mean() == pytest.approx(0, abs=0.015)
    assert not any("these are assumed" in each for each in result.warnings)


def test_stated_cvs_are_those_of_the_numbers(bare, stock):
    cvs = {"uncertainty.stock_cv": 0.3, "uncertainty.age_cv": 0.1}
    numbers = imported(bare, draws=3000, **cvs).operating_model.dynamics.numbers[0]
    logs = np.log(numbers[1:3] / stock.n[-1, 1:3, None])
    assert logs.mean(axis=1) == pytest.approx(0, abs=0.02)
    shared, own = np.log1p(0.3**2), np.log1p(0.1**2)
    assert np.cov(logs) == pytest.approx(shared + own * np.eye(2), rel=0.08)


def test_what_is_assumed_is_labelled(bare, stock):
    result = imported(bare)
    said = " ".join(result.warnings)
    assert "assumed: uncertainty.stock_cv = 0.2 and uncertainty.age_cv = 0.2" in said
    assert "'assumed_index' is assumed" in " ".join(result.operating_model.warnings())
    with pytest.raises(bayesmp.InputError, match="no table 'indices'"):
        result.to_dataframe("indices")
    settings = {"uncertainty": {"stock_cv": 0, "age_cv": 0}, "index_names.assumed_index": "index"}
    exact = imported(bare, **settings)
    (index,) = exact.operating_model.series
    assert (index.name, index.sigma[0]) == ("index", pytest.approx(np.log1p(0.09) ** 0.5))
    assert index.expected[:, 0] == pytest.approx((stock.n * stock.stock_weight).sum(axis=1)[:-1])


def test_years_landings_and_ages_are_as_set(bare, stock):
    settings = {"biology_years": 3, "selectivity_years": [2000, 2001], "tac_of": "landings"}
    settings |= {"fbar_ages": [2, 3], "recruitment.years": [2005, 2015], "recruitment.lag": 2}
    result = imported(bare, **settings, **{"recruitment.sigma": 0.1})
    model, part = result.operating_model, result.operating_model.dynamics
    assert part.stock_weight[:, 0, :, 0] == pytest.approx(stock.stock_weight[-4:-1])
    assert (part.selectivity * part.effort[:, :, None, None]).squeeze() == pytest.approx(
        stock.f[4:6]
    )
    assert (part.fbar_ages, part.lag, model.tac_of) == ((2, 3), 2, "landings")
    assert part.earlier_spawning[-1] == pytest.approx(model.history.spawning_biomass[-1, 0])
    assert model.history.last_catch == pytest.approx(stock.landings[-2])
    assert model.variability.sigma == pytest.approx(0.1)
    assert "the recruits of 2005-2015" in str(result)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("biology_years", [2015, 2025], "gives weights and selectivity for 1996-2019"),
        ("biology_years", 40, "asks for 1980-2019"),
        ("biology_years", 2013, "a count of the latest years"),
        ("biology_years", [2013, 2004], "a first and a last year"),
        ("recruitment.years", [2015, 2019], "needs 8 years"),
        ("recruitment.years", [1990, 2019], "within 1997-2019"),
        ("recruitment.curves", ["shepherd"], "'segmented', 'beverton_holt' or 'ricker'"),
        ("recruitment.lag", 0, "at least 1"),
        ("fbar_ages", [2, 9], "ages, 1 to 6"),
        ("index_names.survey", "index", "is no index"),
        ("index_names.assumed_index", "total", "is taken"),
    ],
)
def test_a_setting_that_cannot_be_met_is_refused_by_name(bare, key, value, message):
    with pytest.raises(bayesmp.InputError, match=message):
        imported(bare, **{key: value})


def test_a_closed_year_is_not_resampled_and_age_zero_may_spawn(folder):
    stock = simulated.Stock(ages=range(6))
    stock.f[-3], stock.maturity[:, 0] = 0, 0.2
    save(path := folder / "sprat.RData", sprat=simulated.flstock(stock))
    part = imported(path).operating_model.dynamics
    assert 2018 in set(part.biology_years) - set(part.fishery_years)
    assert (part.first_age, part.lag) == (0, 1)


def test_iterations_of_mortality_with_numbers_a_year_beyond_f(folder, stock):
    slots, factors = simulated.fl_slots(stock), np.array([0.8, 1, 1.2])
    slots |= {name: slots[name] * factors for name in ("stock.n", "m")}
    for name in slots.keys() - {"stock.n", "stock.wt", "m", "mat", "harvest.spwn", "m.spwn"}:
        slots[name][:, -1] = np.nan
    simulated.long_frame(stock, slots).to_csv(path := folder / "cod.csv", index=False, na_rep="NA")
    model = imported(path).operating_model
    mortality = model.dynamics.natural_mortality
    assert model.year == 2019
    assert mortality[..., 2] == pytest.approx(1.5 * mortality[..., 0])
