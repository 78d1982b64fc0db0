"""Each branch of each published rule, with its arithmetic written beside it."""

import numpy as np
import pytest

from bayesmp.io.rule_files import load_rule
from bayesmp.precision import float64
from tests.rules import paper_rules
from tests.rules.made_up import FIRST, YEARS, decide, flat, wandering

approx = pytest.approx
HAKE_2010, HAKE_2014 = load_rule("hake-omp2010"), load_rule("hake-omp2014")
LOBSTER_2010, LOBSTER_2014 = load_rule("lobster-omp2010"), load_rule("lobster-omp2014")


def hake(paradoxus, capensis, since):
    """Indices of 1 before the year `since`, and the species' values from then on."""
    values = flat(HAKE_2014)
    for column, name in enumerate(HAKE_2014.definition.series):
        values[since - FIRST :, column] = paradoxus if name.startswith("p") else capensis
    return values


def blank(rule, values, names, years):
    values, columns = values.copy(), list(rule.definition.series)
    for name in names:
        values[np.array(years) - FIRST, columns.index(name)] = np.nan
    return values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "transcription", "year", "previous"),
    [
        (HAKE_2014, paper_rules.hake_2014, 2018, 140.0),
        *[(HAKE_2010, paper_rules.hake_2010, year, 130.0) for year in (2011, 2013, 2016, 2021)],
        (LOBSTER_2010, paper_rules.lobster_2010, 2014, 342.0),
        (LOBSTER_2014, paper_rules.lobster_2014, 2014, 342.0),
    ],
)
def test_agrees_with_a_plain_transcription_of_the_paper(rule, transcription, year, previous):
    values = wandering(rule, 40)
    found = decide(rule, values, year, previous)
    for replicate in range(40):
        data = {
            name: {y: v for y, v in zip(YEARS, column, strict=True) if not np.isnan(v)}
            for name, column in zip(rule.definition.series, values[..., replicate].T, strict=True)
        }
        ours = found.unconstrained_tac[replicate], found.tac[replicate]
        assert ours == approx(transcription(data, year, previous), rel=1e-10)


@pytest.mark.parametrize(
    ("paradoxus", "capensis", "previous", "expected", "bound"),
    [
        (1, 1, 100, 83.83 * 0.868 + 33.33 * 0.76, []),
        (1, 1, 80, 88, ["change_limit"]),
        (0.75, 1, 100, 95, ["change_limit"]),
        (0.70, 1, 100, 85, ["change_limit"]),
        (0.60, 1, 100, 75, ["change_limit"]),
        (1, 0.1, 100, 95, ["change_limit"]),  # only M. paradoxus widens the limit
        (1, 0.1, 72, 83.83 * 0.868, []),  # no negative catch of M. capensis
        (1.7, 1, 148, 150, ["cap"]),
        (3, 3, 140, 150, ["cap", "change_limit"]),
    ],
)
def test_hake_2014(paradoxus, capensis, previous, expected, bound):
    found = decide(HAKE_2014, hake(paradoxus, capensis, 2014), 2020, previous)
    assert found.tac == approx(expected)
    assert sorted(name for name, held in found.bound.items() if held) == bound
    assert sum(found.catches.values()) == approx(expected)


@pytest.mark.parametrize(
    ("year", "tac"), [(2014, 98.09524), (2015, 147.5), (2016, 147.5), (2017, 95)]
)
def test_hake_2014_is_fixed_in_two_years(year, tac):
    assert decide(HAKE_2014, hake(1, 0.1, 2014), year, 100).tac == approx(tac)


@pytest.mark.parametrize(
    ("year", "w", "t"),
    [
        (2010, 1, 0.0075),
        (2012, 0.9, 0.0075),
        (2015, 0.6, 0.006),
        (2017, 0.5, 0.003),
        (2020, 0.5, 0),
    ],
)
def test_hake_2010_schedules(year, w, t):
    found = decide(HAKE_2010, flat(HAKE_2010), year, 100).quantities
    assert (found["w"], found["t_paradoxus"]) == approx((w, t))


@pytest.mark.parametrize(
    ("slope", "expected"),
    [
        (0.04, 70 * (1 + 1.25 * 0.0325) + 30 * (1 + 1.25 * 0.04)),
        (-0.02, 70 * (1 - 1.5 * 0.0275) + 30 * (1 - 1.5 * 0.02)),
        # Rising, but more slowly than the target: the sign of the slope alone picks lambda.
        (0.005, 70 * (1 - 1.25 * 0.0025) + 30 * (1 + 1.25 * 0.005)),
    ],
)
def test_hake_2010_trend(slope, expected):
    values = flat(HAKE_2010) * np.exp(slope * (YEARS - 2000))[:, None]
    assert decide(HAKE_2010, values, 2011, 100).tac == approx(expected)


@pytest.mark.parametrize(
    ("j", "previous", "formula", "expected"),
    [
        (1.0, 140, 70 + (104.5 + 40) / 2, 142.25),
        (1.0, 100, 50 + 72.25, 110),
        (0.8, 200, 100 + (92.5 + 36) / 2, 190),
        (0.65, 200, 100 + (83.5 - 1.8 + 33 - 0.2) / 2, 170),
        (0.5, 200, 100 + (74.5 - 11.25 + 30 - 1.25) / 2, 150),
    ],
)
def test_hake_2010_target_penalty_and_limits(j, previous, formula, expected):
    found = decide(HAKE_2010, hake(1.67 * j, 1.5 * j, 2010), 2020, previous)
    assert (found.unconstrained_tac, found.tac) == approx((formula, expected))


SURVEYS = [name for name in HAKE_2010.definition.series if name.endswith("survey")]


@pytest.mark.parametrize(
    ("names", "years", "review"),
    [
        (SURVEYS[:2], [2011], False),
        (SURVEYS[:3], [2011], True),
        (SURVEYS[:1], [2008, 2011], False),
        (SURVEYS[:2], [2008, 2011], True),
        (SURVEYS[:2], [2005, 2011], False),  # 2005 is before the window
        (SURVEYS[:1], [2009, 2010, 2011], True),  # it drops out of the level
    ],
)
def test_hake_2010_review(names, years, review):
    found = decide(HAKE_2010, blank(HAKE_2010, flat(HAKE_2010), names, years), 2012, 100)
    assert found.review == review
    assert np.isfinite(found.tac)


def test_an_empty_series_drops_out_and_the_other_weights_are_rescaled():
    values = hake(1, 1, 2014)
    values[2014 - FIRST :, 0] = 2
    found = decide(
        HAKE_2014, blank(HAKE_2014, values, ["paradoxus_wc_survey"], [2017, 2018, 2019]), 2020, 100
    )
    assert found.quantities["j_paradoxus"] == approx((2 + 0.75 + 0.25) / 2)
    assert found.review


@pytest.mark.parametrize(
    ("cpue", "expected"), [(1.35, 342 * 1.34865 / 1.32), (2, 359.1), (1, 324.9)]
)
def test_lobster_2014(cpue, expected):
    assert decide(LOBSTER_2014, flat(LOBSTER_2014, cpue), 2014, 342).tac == approx(expected)


@pytest.mark.parametrize(("ratio", "h"), [(0.5, 0.8), (0.9, 0.9), (1.3, 1)])
def test_lobster_2010_scales_by_h(ratio, h):
    values = flat(LOBSTER_2010)
    values[2006 - FIRST :] = ratio
    found = decide(LOBSTER_2010, values, 2014, 342)
    assert (found.unconstrained_tac, found.tac) == approx((342 * 1.6 * h, 359.1))
    tuned = decide(LOBSTER_2010.with_parameters(delta=-0.01), values, 2014, 342)
    assert tuned.tac == approx(max(342 * 1.03 * h, 324.9))


def test_lobster_2010_weighs_slopes_by_their_floored_errors():
    values = flat(LOBSTER_2010)
    times = np.arange(-2, 3)
    # The residuals have a sum of squares of 2.7, so the error is sqrt(2.7 / 3 / 10) = 0.3.
    residuals = np.array([1, -2, 0, 2, -1]) * np.sqrt(0.27)
    logs = [0.2 * times + residuals, -0.1 * times, 0.08 * times]
    values[2008 - FIRST : 2013 - FIRST] = np.exp(logs).T
    found = decide(LOBSTER_2010, values, 2014, 342)
    assert found.quantities["s"] == approx((0.2 - 4 * 0.1 + 4 * 0.08) / 9)
    assert found.readings["s"].series["a1e"]["weight"] == approx(1 / 0.09)
    assert found.readings["s"].series["a1w"]["weight"] == approx(1 / 0.0225)


@pytest.mark.parametrize(
    ("number", "target"), list(enumerate([1.125, 1.125, 1, 1.5, 1.32, 1.32, 1.32], start=1))
)
def test_candidates_have_their_targets_and_caps(number, target):
    rule = load_rule(f"lobster-cmp{number}")
    assert decide(rule, flat(rule, 1.02 * target / 0.999), 2020, 300).tac == approx(306)
    with float64():
        catches = rule.split(400.0, [1.0, 1.0, 1.0], [1.0, 2.0, 1.0]).catches
    assert list(catches) == approx([100, 200, 100] if number == 1 else [50, 100, 250])


@pytest.mark.parametrize(
    ("number", "year", "previous", "expected"),
    [
        (5, 2014, 342, 324.9),
        (6, 2014, 342, 342),
        (6, 2015, 342, 324.9),
        (7, 2014, 342, 342),
        (7, 2015, 342, 342),
        (7, 2015, 359.1, 342),  # it may fall, but only to the TAC of 2013
        (7, 2016, 342, 324.9),
    ],
)
def test_candidates_that_hold_the_first_years(number, year, previous, expected):
    rule = load_rule(f"lobster-cmp{number}")
    assert decide(rule, flat(rule, 0.5), year, previous).tac == approx(expected)


@pytest.mark.parametrize(("cpue", "mean_catch"), [(9, 476), (0.1, 249)])
def test_twelve_years_at_a_limit_give_the_papers_extreme_catches(cpue, mean_catch):
    tacs = [342.0]
    for year in range(2014, 2026):
        tacs.append(float(decide(LOBSTER_2014, flat(LOBSTER_2014, cpue), year, tacs[-1]).tac))
    assert np.mean(tacs[1:]) == approx(mean_catch, abs=0.5)


@float64()
def test_area_split_by_replicate():
    biomass = np.array([[10, 60, 10, 0], [20, 20, 120, 0], [170, 120, 70, 0]], float)
    split = LOBSTER_2014.split(np.full(4, 200.0), biomass, np.ones(3))
    expected = [[10, 50, 10, 50], [20, 20, 100, 200 / 3], [170, 130, 90, 250 / 3]]
    assert np.asarray(split.catches) == approx(np.array(expected))
    assert split.bound["area_caps"].tolist() == [False, True, True, True]
