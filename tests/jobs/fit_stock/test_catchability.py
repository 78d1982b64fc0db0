"""The q that a stock fit hands to its operating model."""

import numpy as np
import pandas as pd
import pytest

import bayesmp

YEARS = np.arange(2000, 2016)  # the catches end in 2014
WALK_SD = 0.1


@pytest.fixture(scope="module")
def fit():
    catch, biomass = np.linspace(20, 100, YEARS.size - 1), [1000.0]
    for each in catch:
        biomass.append(biomass[-1] * (1.35 - 0.35 * biomass[-1] / 1000) - each)
    random, rows = np.random.default_rng(1), []
    for name, seen in {
        "stepped": YEARS,
        "geared": YEARS,
        "walking": YEARS,
        "drifting": YEARS[:-1],
        "lapsed": YEARS[:6],
        "once": YEARS[5:6],
    }.items():
        for year in seen:
            new = int(year == 2015)
            value = biomass[year - 2000] * 0.5**new * random.lognormal(0, 0.05)
            rows.append((year, name, value, new if name == "geared" else None))
    walk = {"model": "random_walk", "priors": {"walk_sd": WALK_SD}}
    series = {
        "stepped": {"model": "drift+step", "step_year": 2015, "priors": {"step": 0.5}},
        "geared": {"model": "step", "priors": {"step": 0.5}},
        "drifting": {"model": "drift"},
        **dict.fromkeys(["walking", "lapsed", "once"], walk),
    }
    return bayesmp.fit_stock(
        catch=pd.DataFrame({"year": YEARS[:-1], "catch": catch}),
        indices=pd.DataFrame(rows, columns=["year", "series", "value", "new_gear"]),
        settings={
            "catchability": {"series": series, "priors": {"sigma": 0.05}},
            "priors": {"K": 1000, "r": 0.35, "process_sd": 0.02},
            "sampler": {"chains": 2, "warmup": 200, "draws": 500, "target_accept": 0.85},
        },
    )


def draws(fit, site, series, **where):
    return fit.posterior[site].sel(series=series, **where).values.ravel()


def first_projected(fit, name):
    """ln q in 2015 as a projection has it, before any step of a walk."""
    series = fit.operating_model.find_series(name)
    return np.log(series.catchability) + series.drift


@pytest.mark.slow
@pytest.mark.parametrize(("name", "step"), [("stepped", 0.5), ("geared", 0.5), ("drifting", 1)])
def test_a_projection_starts_with_the_latest_gear_and_drifts_once_a_year(fit, name, step):
    expected = np.log(step * draws(fit, "q", name)) + 15 * draws(fit, "drift", name)
    assert first_projected(fit, name) == pytest.approx(expected)


@pytest.mark.slow
def test_a_walk_keeps_the_step_that_was_seen_after_the_last_catch(fit):
    before, after = (draws(fit, "log_catchability", "walking", year=at) for at in (2014, 2015))
    assert (after - before).mean() < -0.3
    assert first_projected(fit, "walking") == pytest.approx(after)


@pytest.mark.parametrize("name", ["lapsed", "once"])
def test_a_walk_goes_on_after_its_last_observation(fit, name):
    last_seen = draws(fit, "log_catchability", name, year=2005)
    change = first_projected(fit, name) - last_seen
    assert change.mean() == pytest.approx(0, abs=0.04)
    assert change.var() == pytest.approx(9 * WALK_SD**2, rel=0.2)
    # The projection takes the step into 2015 itself, so it must not be handed that one too.
    assert change + last_seen == pytest.approx(draws(fit, "log_catchability", name, year=2014))
