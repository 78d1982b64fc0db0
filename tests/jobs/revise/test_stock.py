"""Other people's stocks: one fleet, biology by age, spawning biomass and a stated risk."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesmp import InputError, revise, sensitivity
from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.stock import read_season_stock
from bayesmp.jobs.revise.study import RevisionStudy
from tests.manual.pages import page
from tests.seasons import by_recruitment

CASE = Path(__file__).parents[2] / "fixtures" / "cases" / "lance"  # invented
LANCE = CASE / "lance.toml"
DRAWS = pd.read_csv(CASE / "lance_draws.csv")
ONE_FLEET = {"stock.recruit_selectivity": 0.667}
MORTALITY, MATURITY = [1.1, 0.87, 0.83, 0.81], [0.3, 0.8, 1, 1]
BY_AGE = ONE_FLEET | {"stock.adult_mortality": MORTALITY, "stock.maturity": MATURITY}

# Lance's 200 draws would make a probability too coarse a staircase in the TAC.
MANY = pd.concat([DRAWS] * 10) * np.random.default_rng(0).lognormal(0, 0.1, (2000, 4))
ROWS = np.array([20.0, 60, 150, 400])
PRIOR, LIKELIHOOD = np.array([0.2, 0.3, 0.3, 0.2]), np.array([0.3, 0.9, 0.8, 0.1])
ESCAPEMENT = {"quantity": "spawning_biomass", "probability_below": [110]}


def read(settings, draws=None, study=LANCE):
    table = {} if draws is None else {"stock.draws": {"file": None, "frame": draws}}
    return read_season_stock(load_study(RevisionStudy, study, settings, table).stock)


def tabulated(*measures, job=revise, likelihood=LIKELIHOOD, **settings):
    """Lance with one fleet and biology by age, on four recruitments."""
    settings |= {"stock.draws": {"file": None, "frame": MANY}}
    return job(
        LANCE,
        prior=by_recruitment("weight", PRIOR, ROWS),
        likelihood=by_recruitment("likelihood", likelihood, ROWS),
        settings=BY_AGE | {"recruitment": "absolute", "measures": list(measures)} | settings,
    )


def spawners(tac, selectivity=0.667, maturity=MATURITY):
    """At the end of lance's season of one pulse, in closed form: (recruitment, draw)."""
    mortality = np.array([1.89, *MORTALITY])
    start = np.array([np.column_stack([np.full(len(MANY), each), MANY]) for each in ROWS])
    selected = np.array([selectivity, 1, 0.96, 0.96, 0.96])
    exploitable = start * np.exp(-mortality * 10.5 / 12) @ (selected * [12.8, 19.8, 27.8, 34, 34])
    rate = np.minimum(tac / exploitable, 1 - np.exp(-1.5))[..., None]
    weight = np.array([8.4, 15.4, 20.2, 21.9]) * maturity
    return start * np.exp(-mortality) * (1 - rate * selected) @ np.append(weight, weight[-1])


def risk(tac, weights, **biology):
    return (spawners(tac, **biology) < 110).mean(axis=1) @ weights / weights.sum()


def warned(warnings, words):
    return any(words in each for each in warnings)


@pytest.mark.slow
def test_lance_with_a_fixed_share_and_with_one_fleet():
    """The expected TACs are those of an independent implementation."""
    stated = page("methods/small-pelagics.md")
    for survey, shared, one_fleet in [(1000, 103.8, 87.6), (200_000, 965.4, 508.8)]:
        results = [revise(LANCE, survey=survey, settings=each) for each in ({}, ONE_FLEET)]
        tacs = [each.revised_tac for each in results]
        assert tacs == pytest.approx([shared, one_fleet], rel=1e-3)
        values, history = results[1].to_dict(), pd.read_csv(CASE / "lance_history.csv")
        multiple = np.dot(values["recruitment"], values["posterior"])
        recruits = multiple * history.recruitment.mean() * np.exp(-1.89 * 10.5 / 12) * 0.667 * 12.8
        adults = DRAWS @ [19.8, 26.688, 32.64, 32.64] * np.exp(-1.05 * 10.5 / 12)
        share = (recruits / (recruits + adults)).median()
        assert f"| {survey:,} | {multiple:.2g} | {share:.2f} | {shared} | {one_fleet} |" in stated


@pytest.mark.parametrize(
    ("settings", "draws", "unused"),
    [
        (ONE_FLEET, None, "stock.recruit_share and stock.recruit_timing were not used"),
        (ONE_FLEET | {"stock.recruit_share": None}, None, "stock.recruit_timing was not used"),
        ({}, DRAWS.assign(recruit_selectivity=0.667), "stock.recruit_share and stock.recruit_t"),
        (
            ONE_FLEET | {"stock.recruit_share": None},
            DRAWS.assign(recruit_share="?", recruit_selectivity=0.1),
            "column 'recruit_share' were not used",
        ),
    ],
)
def test_a_selectivity_is_used_and_what_it_replaces_is_named(settings, draws, unused):
    stock, (warning,) = read(settings, draws)
    assert unused in warning
    np.testing.assert_array_equal(stock.recruit_selectivity, np.full(200, 0.667))
    np.testing.assert_array_equal(stock.recruit_share, np.zeros(200))


def test_a_bundled_stock_can_have_one_fleet():
    stock, (warning,) = read(ONE_FLEET, study="anchovy")
    assert "column 'recruit_share'" in warning
    assert not stock.recruit_share.any()


def test_a_study_written_for_one_fleet_has_no_warning(write):
    lines = [each for each in LANCE.read_text().splitlines() if "recruit_timing" not in each]
    text = "\n".join(lines).replace("recruit_share = 0.26", "recruit_selectivity = 0.667")
    study = write("lance.toml", text.replace('"lance_', f'"{CASE.as_posix()}/lance_'))
    assert read({"stock.maturity": MATURITY}, study=study)[1] == []


def test_mortality_and_maturity_by_age_are_lists_or_columns():
    assert read({})[0].adult_mortality.shape == (200,)
    listed, _ = read({"stock.maturity": MATURITY}, study=CASE / "lance_m_by_age.toml")
    columns = {f"adult_mortality_{age}": each for age, each in enumerate(MORTALITY, 1)}
    columns |= {f"maturity_{age}": f"{each:.0%}" for age, each in enumerate(MATURITY, 1)}
    drawn, warnings = read({"stock.adult_mortality": None}, DRAWS.assign(**columns))
    assert warnings == []
    for stock in (listed, drawn):
        np.testing.assert_allclose(stock.adult_mortality.T, [MORTALITY] * 200)
        np.testing.assert_allclose(stock.maturity.T, [MATURITY] * 200)


def test_a_column_for_age_1_alone_is_warned_of():
    assert warned(read({}, DRAWS.assign(maturity_1=0.1))[1], "maturity for age 1 alone")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"stock.recruit_share": None}, r"lacks recruit_share \(or recruit_selectivity\)"),
        ({"stock.recruit_selectivity": 1.2}, "stock.recruit_selectivity"),
        ({"stock.adult_mortality": [1.9, *MORTALITY]}, "adult_mortality for 5 ages"),
        ({"stock.maturity": [0.5, 1]}, "maturity for 2 ages"),
        ({"stock.maturity": [30, 80, 100, 100]}, "stock.maturity"),
        ({"measures": [ESCAPEMENT]}, "'spawning_biomass', which needs stock.maturity"),
        ({"measures": [ESCAPEMENT | {"accepted_risk": 5}]}, "Write 5% as 0.05"),
        ({"measures": [{"percentiles": [5], "accepted_risk": 0.05}]}, "a limit on probability_b"),
        *[
            (
                {"stock.maturity": 0, "measures": [{"quantity": each, "percentiles": [5]}]},
                "draw 1 of the stock has no mature adults",
            )
            for each in ("spawning_relative_to_start", "spawning_relative_to_no_catch")
        ],
    ],
)
def test_bad_stocks_and_measures_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        revise(LANCE, settings=settings)


def test_the_chance_of_missing_an_escapement_target_is_kept():
    result = tabulated(ESCAPEMENT)
    assert result.critical_value == pytest.approx(risk(157, PRIOR))
    assert risk(result.revised_tac, PRIOR * LIKELIHOOD) == pytest.approx(risk(157, PRIOR), abs=2e-3)


@pytest.mark.parametrize("likelihood", [LIKELIHOOD, np.ones(4)], ids=["survey", "nothing learnt"])
def test_a_stated_risk_sets_the_tac_and_its_bounds(likelihood):
    result = tabulated(ESCAPEMENT | {"accepted_risk": 0.05}, likelihood=likelihood)
    assert result.critical_value == 0.05
    assert risk(result.revised_tac, PRIOR * likelihood) == pytest.approx(0.05, abs=2e-3)
    # The risk is a ratio of sums that are linear in the prior, so its extremes are at corners.
    corners = [PRIOR * likelihood * each for each in itertools.product([1, 2], repeat=4)]
    bounds = result.to_dict()["bounds"]
    assert bounds["proved"]
    assert bounds["low"] < result.revised_tac < bounds["high"]
    assert max(risk(bounds["low"], each) for each in corners) == pytest.approx(0.05, abs=2e-3)
    assert min(risk(bounds["high"], each) for each in corners) == pytest.approx(0.05, abs=2e-3)


def test_a_stated_risk_that_no_tac_meets_is_unattainable():
    result = tabulated(ESCAPEMENT | {"probability_below": [400], "accepted_risk": 0.05})
    assert (result.revised_tac, result.status) == (0, "unattainable")


@pytest.mark.slow
def test_measures_that_guard_less_than_they_seem_to_are_warned_of():
    stated = ESCAPEMENT | {"accepted_risk": 0.05}
    averaged = tabulated(stated, {"percentiles": [20]}, combine="median")
    assert warned(averaged.warnings, "measures.1.accepted_risk may be exceeded")
    late = {"stock.maturity": [0, 0.8, 1, 1]}
    assert warned(tabulated(stated, **late).warnings, "nothing guards the recruits")
    guarded = tabulated(stated, {"percentiles": [20]}, **late).warnings
    assert not warned(guarded, "nothing guards")
    assert not warned(guarded, "may be exceeded")


@pytest.mark.slow
def test_sensitivity_of_a_stated_risk():
    small = {"sensitivity.random_priors": 4000, "sensitivity.seasons": 4096}
    result = tabulated(ESCAPEMENT | {"accepted_risk": 0.05}, job=sensitivity, **small)
    cases = result.to_dataframe("ranking_cases").set_index("case").revised_tac
    for name, biology in {
        "selectivity of recruits x 0.8": {"selectivity": 0.667 * 0.8},
        "maturity x 1.25": {"maturity": [0.375, 1, 1, 1]},
    }.items():
        assert risk(cases[name], PRIOR * LIKELIHOOD, **biology) == pytest.approx(0.05, abs=2e-3)
    assert "spawning biomass relative to no catch, percentile 20" in cases

    priors = PRIOR * np.random.default_rng(0).uniform(1, 2, (4000, 4))
    tacs = result.revise(priors).revised_tac.to_numpy().ravel()
    for prior, tac in zip(priors[::400], tacs[::400], strict=True):
        assert risk(tac, prior * LIKELIHOOD) == pytest.approx(0.05, abs=2e-3)

    seasons = result.to_dataframe("seasons").iloc[0]  # as assumed, with no revision
    assert seasons.consequence == pytest.approx(risk(157, PRIOR), abs=2e-3)


@pytest.mark.slow
def test_describing_a_stock(follow):
    (comparable, poor, target), _ = follow("guides/describe-a-stock.md")
    assert [each["status"] for each in (comparable, poor, target)] == ["ok"] * 3
    assert comparable["warnings"] == []
    assert poor["revised_tac"] < comparable["revised_tac"]
    assert target["critical_value"] == 0.05
