"""`--set PARAMETER=value` means the same to every command that takes a rule."""

import pytest

import bayesmp
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes


def test_a_change_reaches_every_rule_that_has_the_parameter():
    rules = {name: bayesmp.load_rule(name) for name in ("lobster-omp2014", "hake-omp2014")}
    given = {"cpue_target": 1.5, "parameters.alpha": 2, "last_year": 2030, "execution.block": 8}
    settings, changes = split_settings(MseStudy, given)
    lobster, hake = with_changes(rules, changes, MseStudy).values()
    assert settings == {"last_year": 2030, "execution.block": 8}
    assert (lobster.parameters["cpue_target"], lobster.parameters["alpha"]) == (1.5, 2)
    assert hake.parameters == rules["hake-omp2014"].parameters


def test_evaluating_with_a_change_is_evaluating_the_changed_rule():
    def catch(rule, **changes):
        settings = {"only_statistics": ["catch_mean"], "headline": [], **changes}
        result = bayesmp.run_mse("lobster", candidates=rule, replicates=16, settings=settings)
        return result.results["mean"].tolist()

    changed = catch(bayesmp.load_rule("lobster-omp2014", cpue_target=2))
    assert catch("lobster-omp2014", cpue_target=2) == changed != catch("lobster-omp2014")


def test_tuning_starts_from_the_changed_rule():
    result = bayesmp.tune("lobster", replicates=16, settings={"alpha": 0.7})
    assert result.rule.parameters["alpha"] == 0.7


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpah": 1}, "neither a setting nor a parameter.*Did you mean 'alpha'"),
        ({"replicats": 1}, "Did you mean 'replicates'"),
        ({"alpha": "1,5"}, "must be one number"),
    ],
)
def test_mistakes(settings, message):
    with pytest.raises(bayesmp.InputError, match=message):
        bayesmp.tune("lobster", settings=settings)
