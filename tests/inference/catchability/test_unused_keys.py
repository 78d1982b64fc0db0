"""Each key of `[catchability]` has its effect, or is named. The indices are invented."""

from dataclasses import replace

import numpy as np
import pytest

from bayesmp import InputError
from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.plan import plan, unused_settings
from bayesmp.inference.catchability.settings import CatchabilitySettings

YEARS = np.arange(2000, 2006)
PLAIN = Indices(("a", "b"), np.repeat([0, 1], 6), np.tile(YEARS, 2), np.linspace(1, 2, 12))
FROM_2003 = (PLAIN.year >= 2003).astype(float)
HALF_GIVEN = np.repeat([0.2, np.nan], 6)


def planned(settings, **columns):
    return plan(replace(PLAIN, **columns), CatchabilitySettings(**settings), YEARS, 100.0)


def warnings(settings, **columns):
    made = planned(settings, **columns)
    return made.warnings + unused_settings(CatchabilitySettings(**settings), [made])


def both(**keys):
    return {"series": {"a": keys, "b": keys}}


@pytest.mark.parametrize(
    ("settings", "columns", "message"),
    [
        ({"cv": 0.3}, {"cv": np.full(12, 0.2)}, "catchability.cv was not used: the table"),
        ({"series": {"a": {"cv": 0.3}}}, {"cv": HALF_GIVEN}, "series.a.cv was not used"),
        ({"proportion_before": 0.3}, {"proportion_before": np.full(12, 0.2)}, "before was not"),
        ({"model": "drift"} | both(model="constant"), {}, "catchability.model was not used"),
        ({"fixed_sd": 0.1} | both(fixed_sd=0.2), {}, "catchability.fixed_sd was not used"),
        ({"priors": {"sigma": 0.1}} | both(priors={"sigma": 0.2}), {}, "priors.sigma was not"),
        (
            {"step_year": 2002, "series": {"a": {"model": "step", "step_year": 2003}}},
            {},
            "catchability.step_year was not used",
        ),
        ({"pool_sd": {"q": 0.1}}, {}, "catchability.pool_sd.q was not used"),
        ({"pool": ["drift"]}, {}, "catchability.pool was not used for drift"),
        ({"series": {"a": {"sigma_group": "trawl"}}}, {}, "Only 'a' has the sigma_group"),
        ({"cv": 2}, {}, "catchability.cv is 2, which is 200%"),
        ({}, {"new_gear": FROM_2003}, "new_gear of 'a' was not used"),
        ({"model": "step", "step_year": 2002}, {"new_gear": FROM_2003}, "step_year is 2002"),
        ({"model": "step"}, {"new_gear": np.ones(12)}, "new_gear never changes for 'a'"),
    ],
)
def test_a_key_that_does_nothing_is_named(settings, columns, message):
    assert message in warnings(settings, **columns)[0]


@pytest.mark.parametrize(
    ("settings", "columns"),
    [
        ({"cv": 0.3}, {"cv": HALF_GIVEN}),
        ({"model": "drift", "series": {"a": {"model": "constant"}}}, {}),
        ({"pool": ["q"], "pool_sd": {"q": 0.1}, "priors": {"q": 0.01}}, {}),
        (both(sigma_group="trawl"), {}),
        ({"model": "step", "step_year": 2003}, {"new_gear": FROM_2003}),
    ],
)
def test_a_key_that_counts_is_not(settings, columns):
    assert warnings(settings, **columns) == []


def test_one_series_cannot_have_two_sections():
    with pytest.raises(InputError, match=r"series\.A' is given twice"):
        planned({"series": {"a": {"cv": 0.1}, "A": {"model": "drift"}}})


def test_a_fixed_sd_adds_to_the_variance_of_the_log_index():
    cv = planned({"fixed_sd": 0.3}, cv=HALF_GIVEN).observations.cv
    assert np.log1p(cv**2) == pytest.approx(np.repeat([np.log(1.04) + 0.09, 0.09], 6))
