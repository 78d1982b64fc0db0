"""`what-if` on a rule with stages and several quotas. tests/rules/staged.py works the numbers."""

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.errors import InputError
from tests.rules.staged import PREVIOUS, in_python, keys, rule_of

approx = pytest.approx


def what_if(recruits, rule=None, **how):
    rows = {"year": [2024, 2025], "adults": [2000, None], "herring": [500, None]}
    indices = pd.DataFrame(rows | {"recruits": [40, recruits]})
    how = {"year": 2025, "previous_quotas": PREVIOUS, "replicates": 400} | how
    return bayesmp.what_if(rule or rule_of(keys()), indices=indices, **how)


def tacs(found):
    return found.to_dataframe("scenarios").set_index("scenario")["tac"]


@pytest.mark.parametrize("rule", [None, pytest.param(in_python(), marks=pytest.mark.slow)])
def test_the_revised_quota_with_other_surveys(rule):
    found = what_if(75, rule, sigma={"recruits": np.log(2) / 1.96, "adults": np.log(1.5) / 1.96})
    expected = {
        "As observed": 315,
        "recruits missing": 225,
        "recruits up": 225 * 2.6,
        "recruits down": 225,  # no decrease in season
        "adults up": 300 * 1.4,
    }
    assert tacs(found)[list(expected)].to_dict() == approx(expected)
    elasticity = found.to_dataframe("sensitivity").set_index("series")["elasticity"]
    assert (elasticity["recruits"], elasticity["adults"]) == approx((1.2 / 1.4, 0))
    assert (found.to_dict()["quota"], found.to_dict()["stage"]) == ("sprat", "revised")


@pytest.mark.slow
def test_another_quota_rests_on_the_surveys_behind_it():
    assert tacs(what_if(75, quota="bycatch"))["recruits missing"] == approx(45)
    assert list(what_if(75, quota="herring").to_dataframe("sensitivity")["series"]) == ["herring"]
    with pytest.raises(InputError, match="has no quota 'spart'"):
        what_if(75, quota="spart")


@pytest.mark.slow
def test_before_the_survey_it_follows_the_initial_quota_and_draws_the_revision():
    found = what_if(None, sigma={"adults": 1e-9, "recruits": 1.0})
    assert (found.tac, found.to_dict()["awaited"]) == (225, ["recruits"])
    assert not any("recruits" in each for each in tacs(found).index)
    # The formula gives 200. Only a revision to over 200 / 0.75 can hold next year's above that.
    draws = found.to_dataframe("next_year_draws")["tac"]
    assert (draws.min(), draws.max()) == approx((200, 225))


@pytest.mark.slow
def test_the_bundled_rule_and_its_figures(cli, tmp_path):
    flags = "--quota=sardine_bycatch", "--replicates=100", "--out", tmp_path / "out"
    found = cli("what-if", "pelagic", *flags, "--json").json
    assert found["tac"] == cli("tac", "pelagic", "--json").json["quotas"]["sardine_bycatch"]
    assert found["scenarios"][0]["tac"] == approx(found["tac"])
    assert len(list((tmp_path / "out").glob("*.png"))) == 3
