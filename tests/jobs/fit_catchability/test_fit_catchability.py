import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmp
from bayesmp import InputError

YEARS = np.arange(1990, 2020)
CYCLING = 500 * np.exp(0.5 * np.sin(np.arange(30) / 1.5))
FALLING = 500 * np.exp(-0.05 * np.arange(30))
NOISE = np.random.default_rng(5).normal(0, 0.1, 30)
FLAT = {
    "catchability.priors.sigma": {"distribution": "loguniform", "lower": 1e-3, "upper": 10},
    "catchability.priors.drift": {"distribution": "normal", "mean": 0, "sd": 10},
}


def table(log_q, biomass=CYCLING, **columns):
    cpue = np.exp(log_q + NOISE) * biomass
    return pd.DataFrame({"year": YEARS, "cpue": cpue, "biomass": biomass} | columns)


def holds(summary, truth):
    return abs(summary["mean"] - truth) < 3 * summary["sd"]


def test_drift_with_flat_priors_is_the_least_squares_interval_on_the_true_years():
    gappy = (
        table(-5 + 0.02 * (YEARS - 1990)).drop(index=[3, 4, 5, 17]).sample(frac=1, random_state=1)
    )
    fit = bayesmp.fit_catchability(gappy, model="drift", settings=FLAT | {"sampler.draws": 3000})
    line = stats.linregress(gappy["year"] - 1990, np.log(gappy["cpue"] / gappy["biomass"]))
    exact = stats.t.ppf([0.05, 0.5, 0.95], len(gappy) - 2, line.slope, line.stderr)
    found = [fit.parameters["drift"][key] for key in ("p05", "median", "p95")]
    assert found == pytest.approx(exact, abs=0.1 * line.stderr)
    assert fit.parameters["q"]["median"] == pytest.approx(np.exp(line.intercept), rel=0.003)
    assert fit.warnings == []
    assert f"changes by {np.expm1(line.slope):+.1%} a year" in fit._report().answer
    assert fit._report().answer.endswith("look better than it is.")


@pytest.mark.slow
def test_a_random_walk_leads_with_how_far_it_went():
    doubling = table(-5 + np.log(2) * (YEARS >= 2005)).iloc[2:]
    answer = bayesmp.fit_catchability(doubling, model="random_walk")._report().answer
    words = r"In 2019 the catchability is \S+ \((\S+) to (\S+)\) times that of 1992, a clear rise."
    low, high = map(float, re.fullmatch(words, answer).groups())
    assert 1.2 < low < 2 < high < 3


@pytest.fixture(scope="module")
def drifting(tmp_path_factory):
    path = tmp_path_factory.mktemp("catchability") / "cpue.csv"
    table(-5 + 0.02 * (YEARS - 1990)).to_csv(path, index=False)
    return path


@pytest.mark.slow
def test_with_no_model_named_the_variants_are_ranked(cli, drifting):
    found = cli("fit", "catchability", "--data", drifting, "--json").json
    ranked = [row["model"] for row in found["comparison"]]
    assert (found["model"], set(ranked[:2])) == ("constant", {"drift", "random_walk"})
    assert set(ranked[2:]) == {"constant", "hyperstable"}
    assert set(found["diagnostics"]) == {"r_hat_max", "ess_min", "divergences"}
    assert {"mean", "median", "p05", "p95"} <= set(found["parameters"]["q"])
    assert any("clearly better than 'constant'" in text for text in found["warnings"])
    assert any("have a trend" in text for text in found["warnings"])


@pytest.mark.slow
def test_the_saved_study_repeats_the_run(cli, drifting, tmp_path):
    first = cli(
        "fit", "catchability", "--data", drifting, "--model", "drift", "--json", "--out", tmp_path
    )
    assert first.json["comparison"] == []
    assert cli("fit", "catchability", tmp_path / "study.toml", "--json").json == first.json
    assert {"catchability.png", "posterior.nc", "priors.csv"} <= {
        x.name for x in tmp_path.iterdir()
    }


@pytest.mark.parametrize(("biomass", "warned"), [(FALLING, True), (CYCLING, False)])
def test_a_one_way_trend_in_biomass_is_called_out(biomass, warned):
    fit = bayesmp.fit_catchability(table(-5, biomass), model="drift")
    assert any("cannot be told apart" in text for text in fit.warnings) == warned


def test_a_setting_that_the_model_ignores_is_called_out():
    settings = {
        "catchability.step_year": 2000,
        "catchability.series.cpue.priors.hyperstability": 0.5,
    }
    warnings = bayesmp.fit_catchability(table(-5), model="drift", settings=settings).warnings
    assert [text.split()[0] for text in warnings] == [
        "catchability.step_year",
        "catchability.series.cpue.priors.hyperstability",
    ]


@pytest.mark.slow
def test_each_series_may_have_its_own_model():
    rng, new = np.random.default_rng(6), YEARS % 3 == 0
    before = 0.5 + 0.45 * (-1) ** YEARS
    parts = {
        "gear": table(-5 + np.log(0.6) * new, new_gear=new.astype(int)),
        "power": table(-2 - 0.5 * np.log(CYCLING / stats.gmean(CYCLING))),
        "heavy": table(np.log(1 - 0.6 * before), proportion_before=before, harvest_rate=0.6),
        "light": table(np.log(1 - 0.02 * before), proportion_before=before, harvest_rate=0.02),
        "survey": table(rng.normal(0, 0.3, 30), cv=0.35),
    }
    data = pd.concat(part.assign(series=name) for name, part in parts.items())
    models = {"gear": "step", "power": "hyperstable", "heavy": "removals", "light": "removals"}
    settings = {f"catchability.series.{name}.model": model for name, model in models.items()}
    fit = bayesmp.fit_catchability(data, model="constant", settings=settings)
    found = fit.parameters
    truths = {"step[gear]": 0.6, "q[gear]": np.exp(-5), "hyperstability[power]": 0.5}
    truths |= {"q[power]": np.exp(-2), "removal_effect[heavy]": 1, "sigma[power]": 0.1}
    for name, truth in truths.items():
        assert holds(found[name], truth), name
        assert found[name]["sd"] < 0.2 * truth, name
    assert found["sigma[survey]"]["median"] < 0.15  # its CV explains its scatter
    assert "step[power]" not in found
    undetected = [text for text in fit.warnings if "cannot detect" in text]
    assert ["removal_effect[light]" in text for text in undetected] == [True]


@pytest.mark.slow
def test_pooling_matches_the_normal_hierarchical_model():
    """With known spreads, the posterior means have a closed form."""
    readings = {"a": [0.1, 0.3, 0.2, 0.2], "b": [-0.4, -0.2, -0.3], "c": [1.0]}
    rows = [
        (2000 + i, area, np.exp(x), 1)
        for area, each in readings.items()
        for i, x in enumerate(each)
    ]
    settings = {"pool": ["q"], "pool_sd": {"q": 0.3}, "priors": {"sigma": 0.4}}
    fit = bayesmp.fit_catchability(
        pd.DataFrame(rows, columns=["year", "area", "cpue", "biomass"]),
        model="constant",
        settings={"catchability": settings},
    )
    means = np.array([np.mean(each) for each in readings.values()])
    variances = 0.4**2 / np.array([4, 3, 1])
    common = np.average(means, weights=1 / (variances + 0.3**2))
    exact = common + (means - common) * 0.3**2 / (variances + 0.3**2)
    assert np.log(fit.posterior["q"]).mean(["chain", "draw"]).values == pytest.approx(
        exact, abs=0.02
    )


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {"model": "drfit"}, "Did you mean 'drift'"),
        ({}, {"model": "step"}, "first year of the new gear"),
        ({}, {"model": "step", "step_year": 1990}, "no step in 1990"),
        ({}, {"model": "removals"}, "no proportion_before for 1990"),
        ({"proportion_before": 0.5}, {}, "harvest_rate or catch"),
        ({"proportion_before": 0.5, "catch": 1e6}, {}, "same unit"),
        ({}, {"pool": ["q"]}, "two or more series"),
        ({}, {"series": {"cpeu": {"model": "drift"}}}, "Did you mean 'cpue'"),
        ({}, {"priors": {"sigma": 0}}, "neither a CV nor a sigma"),
        ({}, {"priors": {"q": 0}}, "cannot be fixed at 0"),
        ({}, {"priors": {"q": 1, "sigma": 1}}, "nothing to fit"),
    ],
)
def test_a_faulty_study_is_explained(columns, settings, message):
    with pytest.raises(InputError, match=message):
        bayesmp.fit_catchability(table(-5, **columns), settings={"catchability": settings})
