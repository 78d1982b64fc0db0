import re

import numpy as np
import pytest

import bayesmp
from bayesmp.io.operating_models import find_operating_model, read_operating_model
from bayesmp.io.studies import load_study
from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare
from bayesmp.jobs.fit_stock.archive import archived_tables
from tests.manual import pages as manual

NAMES = ["hake", "lobster"]


@pytest.fixture
def no_data(monkeypatch):
    monkeypatch.delenv("BAYESMP_DATA", raising=False)


@pytest.mark.parametrize(("name", "year", "unit"), [("hake", 2016, "kt"), ("lobster", 2014, "t")])
def test_each_is_converged_small_and_complete(name, year, unit):
    model = read_operating_model(name)
    diagnostics = model.provenance["diagnostics"]
    assert diagnostics["r_hat_max"] <= 1.01
    assert diagnostics["ess_min"] >= 400
    assert diagnostics["divergences"] == 0
    assert find_operating_model(name).stat().st_size < 2_000_000
    assert (len(model.draws), model.year, model.unit, model.gaps()) == (1000, year, unit, [])
    assert model.dynamics.removals_by_age
    assert model.warnings() == []
    for rule in (f"{name}-omp2010", f"{name}-omp2014"):
        assert {each.name for each in model.series} == set(
            bayesmp.load_rule(rule).definition.series
        )


def test_lobster_has_the_published_status_and_cpue_scale():
    model = read_operating_model("lobster")
    unfished = model.reference_points.unfished_spawning_biomass.sum(axis=0)
    depletion = np.median(model.history.spawning_biomass.sum(axis=1) / unfished, axis=-1)
    years = model.historical_years
    assert depletion[[years.index(2006), years.index(2013)]] == pytest.approx(
        [0.32, 0.45], abs=0.015
    )
    in_2011 = [np.median(model.find_series(area).expected[-3]) for area in ("a1e", "a1w", "a2_3")]
    assert in_2011 == pytest.approx([0.01211 * 45, 0.00357 * 505, 0.00101 * 959], rel=0.03)


def test_hake_predicts_the_published_recent_cpue():
    """Table 2 of Rademeyer (2015), 2010 to 2014."""
    model = read_operating_model("hake")
    for name, observed in {
        "paradoxus_wc_cpue": [7.613, 7.217, 6.168, 6.271, 7.041],
        "capensis_wc_cpue": [2.590, 3.151, 2.595, 2.490, 2.040],
    }.items():
        expected = np.median(model.find_series(name).expected[-6:-1], axis=-1)
        assert expected.mean() == pytest.approx(np.mean(observed), rel=0.15)


@pytest.mark.parametrize("name", NAMES)
def test_without_the_series_the_fit_says_what_to_do(name, cli, no_data):
    outcome = cli("fit", "stock", name)
    assert outcome.code == 2
    assert "Set BAYESMP_DATA" in outcome.err


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_the_study_still_describes_the_stored_model(name, data, tmp_path):
    bayesmp.init(name, tmp_path)
    problem = prepare(load_study(AgeStructuredStudy, tmp_path))
    model = read_operating_model(tmp_path)
    assert (problem.stocks, list(problem.years)) == (model.stocks, list(model.historical_years))
    structure = problem.data["structure"]
    below_plus_group = structure.at_age.spawning_weight[:, : structure.ages - 1]
    np.testing.assert_allclose(model.dynamics.spawning_weight[:, :-1, 0], below_plus_group)
    last_catch = np.median(model.history.last_catch, axis=-1).sum()
    assert last_catch == pytest.approx(problem.catch[:, -1].sum(), rel=0.01)


def test_hake_biology_gives_the_published_spawners_per_recruit():
    """Grams, from the unfished biomass and recruits of Rademeyer and Butterworth (2008)."""
    model = read_operating_model("hake")
    # The plus group's weight depends on mortality, so take the draws nearest the published one.
    nearest = np.abs(model.dynamics.natural_mortality[:, 0] - [[0.36], [0.4]]).argmin(axis=-1)
    mortality = model.dynamics.natural_mortality[[0, 1], :, nearest]
    weight = model.dynamics.spawning_weight[[0, 1], :, nearest]
    survival = np.exp(-mortality / mortality[:, :1] * [[0.36], [0.4]])
    ages = np.minimum(np.arange(200), 15)
    alive = np.cumprod(survival[:, ages], axis=1)[:, :-1]
    per_recruit = (alive * weight[:, ages[1:]]).sum(axis=1)
    assert per_recruit == pytest.approx([1821 / 0.7565, 871 / 0.548], rel=0.07)


def test_the_two_hake_standardisations_are_not_spliced(data):
    _, indices = archived_tables("hake")
    spans = indices.groupby("series").year.agg(["min", "max"])
    assert spans.loc["paradoxus_wc_cpue"].tolist() == [2005, 2014]
    assert spans.loc["paradoxus_wc_cpue_2008"].tolist() == [1978, 2007]
    assert not indices.duplicated(["series", "year"]).any()
    assert indices.query("year == 2002 and series.str.endswith('sc_survey')").empty


def test_the_hake_catches_are_in_thousand_tonnes(data):
    catch, _ = archived_tables("hake")
    assert catch.set_index("year").loc[2015].sum() == pytest.approx(147.5, abs=0.2)


def test_the_manual_describes_the_stored_models():
    example = manual.page("reference/operating-models.md")
    page = manual.page("methods/hake-and-lobster.md")
    names = {}
    exec(re.search(r"```python\n(.*?)```", example, re.DOTALL)[1], names)
    for msy in names["msy"]:
        assert f"| MSY (kt) | {msy:.0f} (" in page
    for name in NAMES:
        found = read_operating_model(name).provenance["diagnostics"]
        assert f"| {found['r_hat_max']:.3f} | {found['ess_min']:.0f} | 0 |" in page
