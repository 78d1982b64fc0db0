"""The levels, past and chances in the figures, for Schaefer stocks: Bmsy is K / 2, at a harvest
rate of r / 2."""

from dataclasses import replace

import numpy as np
import pytest

from bayesmp.jobs.mse.kobe import kobe_status
from bayesmp.population.operating_model import History
from tests.mse import toy
from tests.report.legibility import flaws


def lines(axes):
    return {each.get_label(): each for each in axes.lines}


def level(axes, name):
    return lines(axes)[name].get_ydata()[0]


def test_projections_show_the_limit_bmsy_and_the_past():
    history = History(
        spawning_biomass=np.array([70.0, 60])[:, None, None],
        catch=np.array([3.0, 9, 7])[:, None, None],
    )
    result = toy.run(replace(toy.model(), history=history))
    figure = result.plot("projections")
    biomass, catch = figure.axes
    assert (level(biomass, "Limit"), level(biomass, "Bmsy")) == pytest.approx((20, 50))
    assert lines(catch)["Past catch"].get_xydata().tolist() == [[2018, 3], [2019, 9], [2020, 7]]
    future, past = (each.get_xydata() for each in biomass.lines if each.get_label() == "Median")
    assert past[:2].tolist() == [[2019, 70], [2020, 60]]
    simulated = result.trajectories(101).spawning_biomass.median("replicate").squeeze()
    assert future[:, 1] == pytest.approx(simulated.to_numpy())
    assert biomass.get_ylabel() == "Biomass (kt)"
    assert flaws(figure) == []


def test_the_limit_that_is_drawn_is_the_headlines():
    statistics = {"low": {"of": "spawning_biomass", "summary": "prob2", "below": 33}}
    result = toy.run(statistics=statistics, headline=["catch_mean", "low"], blim=12)
    assert level(result.plot("projections").axes[0], "Limit") == pytest.approx(33)


@pytest.mark.slow
def test_stocks_that_spawn_apart_each_have_their_own_levels_and_risk():
    result = toy.run(toy.two_stocks())
    large, small, _ = result.plot("projections").axes
    found = [level(axes, name) for axes in (large, small) for name in ("Limit", "Bmsy")]
    assert found == pytest.approx([20, 50, 2, 5])
    assert "- Prob3 of biomass below 0.2 of unfished, small:" in str(result)


def test_the_chances_of_the_kobe_quadrants_weigh_each_model():
    stocks = {"slow": (0.3, 0.75), "fast": (0.5, 0.25)}
    result = toy.run({name: (toy.model(growth=r), weight) for name, (r, weight) in stocks.items()})
    last = result.trajectories(101).sel(year=2030)
    expected = np.zeros(4)
    for name, (growth, weight) in stocks.items():
        biomass, catch = (
            last[each].sel(model=name).to_numpy().ravel() for each in ("spawning_biomass", "catch")
        )
        quadrant = 2 * (biomass < 50) + (catch / biomass > growth / 2)
        expected += weight * np.bincount(quadrant, minlength=4) / 101
    found = kobe_status(result._view, "toy", [0]).probabilities
    assert np.count_nonzero(expected) == 4
    colours = ("green", "orange", "yellow", "red")
    assert [found[each][-1] for each in colours] == pytest.approx(expected)
    bars = result.plot("kobe").axes[1].patches
    assert [each.get_width() for each in bars] == pytest.approx(expected)
