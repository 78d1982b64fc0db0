"""The bundled anchovy and pelagic models, against their sources and their page."""

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.io.bundled import MODELS
from tests.manual.pages import page


@pytest.fixture(scope="module")
def models():
    return {name: bayesmp.read_operating_model(name) for name in ("anchovy", "pelagic")}


def interval(values):
    points = [float(f"{each:.2g}") + 0 for each in np.percentile(values, [50, 5, 95])]
    return "{:g} ({:g} to {:g})".format(*points)


def unfished(model, place):
    """Spawning biomass in 20 seasons with no catch, (season, draw), apart from the closed loop."""
    part, random, found = model.dynamics, np.random.default_rng(0), []
    numbers, recruits = part.numbers[place], part.recruits[place]
    sigma, rho = model.variability.sigma[place], model.variability.autocorrelation[place]
    deviation = model.variability.last_deviation[place]
    for _ in range(20):
        older = numbers * np.exp(-part.adult_mortality[place])
        numbers = np.vstack([recruits * np.exp(-part.recruit_mortality[place]), older[:-1]])
        numbers[-1] += older[-1]
        found.append((numbers * part.weight[place] * part.maturity[place]).sum(axis=0))
        deviation = rho * deviation + np.sqrt(1 - rho**2) * random.normal(0, sigma)
        mean = part.peak_recruits[place] * np.minimum(found[-1] / part.curve_biomass[place], 1)
        recruits = mean * np.exp(deviation - sigma**2 / 2)
    return np.array(found)


def figures(model):
    found = {"corr": model.variability.correlation[0, 1]}
    for place, stock in enumerate(model.stocks):
        past = model.history.spawning_biomass[:, place]
        found |= {
            f"{stock}.peak": model.dynamics.peak_recruits[place],
            f"{stock}.scale": model.dynamics.curve_biomass[place],
            f"{stock}.sigma": model.variability.sigma[place],
            f"{stock}.rho": model.variability.autocorrelation[place],
            f"{stock}.low": past.min(axis=0),
            f"{stock}.b0": model.reference_points.unfished_spawning_biomass[place],
            f"{stock}.past": past,
            f"{stock}.proj": unfished(model, place),
        }
    for each in model.series:
        found |= {f"{each.name}.q": each.catchability, f"{each.name}.s": each.sigma}
    return {name: interval(values) for name, values in found.items()}


def test_the_page_gives_the_models_figures(models):
    text = page("methods/pelagic-models.md")
    assert not {name: each for name, each in figures(models["pelagic"]).items() if each not in text}


@pytest.mark.parametrize(
    ("name", "year", "stocks"),
    [("anchovy", 2011, ("anchovy",)), ("pelagic", 2006, ("anchovy", "sardine"))],
)
def test_what_they_hold(models, name, year, stocks):
    model = models[name]
    assert (model.year, model.stocks, model.unit) == (year, stocks, "kt")
    assert list(model.historical_years) == list(range(1985, year))
    months = {"november": 12, "recruits": 6.84}
    expected = {f"{stock}_{kind}": month for stock in stocks for kind, month in months.items()}
    assert {each.name: each.month for each in model.series} == expected
    assert model.warnings() == model.gaps() == []
    assert any("Assumed" in note for note in model.provenance["notes"])


@pytest.mark.parametrize(("name", "stock"), [("anchovy", "anchovy"), ("pelagic", "sardine")])
def test_they_start_where_the_revisions_do(models, name, stock):
    draws = pd.read_csv(MODELS / stock / "draws.csv", comment="#").filter(like="numbers_")
    ours = models[name].dynamics.numbers[models[name].stocks.index(stock)]
    np.testing.assert_allclose(np.median(ours, axis=1), draws.median(), rtol=0.04)


@pytest.mark.parametrize("place", [0, 1])
def test_unfished_stocks_stay_within_their_past_range(models, place):
    model = models["pelagic"]
    past = np.median(model.history.spawning_biomass[:, place], axis=-1)
    projected = unfished(model, place)
    assert np.median(past) < np.median(projected) < past.max()
    assert np.mean(projected < past.min()) < 0.05


def test_the_november_survey_is_predicted_within_its_error(models, data):
    real = pd.read_csv(data / "sa_anchovy_inputs_1984_2011.csv", index_col="year").nov_biomass_kt
    series = models["anchovy"].find_series("anchovy_november")
    past = np.median(
        series.catchability * models["anchovy"].history.spawning_biomass[4:, 0], axis=1
    )
    errors = np.log(real.loc[1988:2009] / past)
    assert abs(errors.mean()) < 0.05
    assert errors.std() == pytest.approx(np.median(series.sigma), rel=0.15)
