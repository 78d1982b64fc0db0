"""Each key of an evaluation changes its result, or a warning names it. Stocks are made up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.rule_files import rule_text
from bayesmp.mse.conditions import Conditions, Trial, altered
from bayesmp.population.operating_model import History
from tests.example_models import age_structured_model, life_history
from tests.mse import toy

RULE = toy.RULE.with_parameters(gain=0.08, up=0.5, down=0.5)
ONE, TWO = toy.model(biomass=70), toy.two_stocks()
EXACT = toy.model(biomass=70, sigma=0)
ROUTINE = ("No real past values", "With 101 replicates", "Risk is")


def run(model=ONE, rule=RULE, **settings):
    return toy.run(model, rule, previous_tac=5, **settings)


def said(result):
    return " ".join(each for each in result.warnings if not each.startswith(ROUTINE))


def moved(result):
    means = result.results.pivot(index="statistic", columns="model", values="mean")
    return not np.array_equal(*means.to_numpy().T)


def lost(**keys):
    return {"missing": [{"series": "cpue", **keys}]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "conditions", "words"),
    [
        (ONE, {"split": "rule"}, "split does nothing"),
        (ONE, {"split_sd": 0.3}, "split_sd does nothing"),
        (TWO, {"drift": {"survey": 0.02}}, "drift of 'survey' does nothing: no rule reads"),
        (TWO, {"sigma_multiplier": {"s*": 2}}, "sigma_multiplier of 's*' does nothing"),
        (TWO, {"drift": {"cpue": 0.02, "*": 0}}, "drift of 'cpue' does nothing: a later name"),
        (TWO, {"missing": [{"series": "survey"}]}, "missing.1 does nothing: no rule reads"),
        (EXACT, {"sigma_multiplier": {"*": 2}}, "sigma_multiplier of '*' does nothing"),
        (ONE, lost(every=11), "missing.1.every does nothing"),
        (ONE, lost(years=[2030, 2035]), "missing.1 does nothing"),
        (EXACT, {"multiply": {"sigma": 2}}, "multiply.sigma does nothing: it is 0"),
        (ONE, {"multiply": {"autocorrelation": 2}}, "multiply.autocorrelation does nothing"),
        (EXACT, {"replace": {"autocorrelation": 0.5}}, "replace.autocorrelation does nothing"),
        (ONE, {"replace": {"last_deviation": -1}}, "replace.last_deviation does nothing"),
    ],
)
def test_a_condition_that_does_nothing_is_named(model, conditions, words):
    result = run(model, trials={"mine": conditions})
    assert not moved(result)
    assert f"trials.mine.{words}" in said(result)
    assert "changes nothing" not in said(result)
    assert f"conditions.{words}" in said(run(model, conditions=conditions))


@pytest.mark.parametrize(
    "trial",
    [
        {"title": "Nothing"},
        {"replace": {"growth_rate": 0.4}},
        {"drift": {"cpue": 0}},
        {"maximum_harvest_rate": 0.8},
    ],
)
def test_a_trial_that_changes_nothing(trial):
    assert "The trial 'mine' changes nothing" in said(run(trials={"mine": trial}))


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        {"split_sd": 0.3},
        {"drift": {"*": 0.02}},
        {"sigma_multiplier": {"cpue": 2}, "implementation_cv": 0},
        {"multiply": {"sigma": 1.2, "growth_rate": 0.9}},
        {"replace": {"last_deviation": -0.1, "autocorrelation": 0.3}},
        {"implementation_bias": 1.1},
        lost(every=3),
    ],
)
def test_a_condition_that_acts_is_not_named(trial):
    result = run(TWO, trials={"mine": trial})
    assert moved(result)
    assert "nothing" not in said(result)


def test_a_trial_wins_over_a_wider_pattern_of_the_conditions():
    conditions = Conditions(drift={"cpue": 0.01, "*": 0.02}).under(Trial(drift={"cpue": 0.05}))
    assert [each.drift.item() for each in altered(TWO, conditions).series] == [0.05, 0.02]


def own(**keys):
    return {"statistics": {"mine": {"of": "spawning_biomass", "summary": "prob1", **keys}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"conditions.recruitment": [{"multiplier": 0.9}]}, "multiplies the whole biomass by 0.9"),
        (
            {"conditions.recruitment": [{"multiplier": 0.9, "years": [2021, 2023]}]},
            "only from 2022",
        ),
        ({"conditions.maximum_harvest_rate": 0.1}, "The reference points ignore it"),
        ({"trials.fast.multiply.growth_rate": 6}, "As changed in 'fast'"),
        ({"conditions.implementation_bias": 0.1}, "For 10% over it, write 1.1"),
        ({"interval": 10}, "decides only once"),
        ({"last_open_tac": 5}, "last_open_tac does nothing"),
        ({"trajectories": 500}, "only the 101 replicates"),
        ({"risk_limit": 0.3, "only_statistics": ["early_prob1"]}, "risk_limit does nothing"),
        ({"risk_years": [2025, 2030], "only_statistics": ["aav"]}, "risk_years does nothing"),
        (
            {"risk_limit": 0.3, "statistics": {"prob3": toy.STATISTICS["early_prob3"]}},
            "risk_limit does not apply to prob3",
        ),
        (own(below=20, relative_to="unfished"), "Write 20% as 0.2"),
        (own(below=20, of="harvest_rate"), "Write 20% as 0.2"),
        (own(below=0.2), "or add `relative_to`"),
        (own(below=20_000), "now about 70 kt"),
        (own(below=0), "statistics.mine is always 0"),
        (own(summary="final", years=[2025, 2025], relative_to=2025), "is always 1"),
    ],
)
def test_a_key_that_misleads_is_named(settings, words):
    assert words in said(run(**settings))


def test_the_same_keys_used_well_are_quiet():
    settings = {"interval": 3, "risk_limit": 0.25, "risk_years": [2025, 2030], "trajectories": 5}
    assert said(run(conditions={"maximum_harvest_rate": 0.5}, **settings, **own(below=20))) == ""


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk_limit": 20}, "Write 20% as 0.2"),
        ({"risk_years": [2025, 2040]}, "risk_years must be within the projection, 2021-2030"),
        (own(below=1, stocks=["stock", "stock"]), "count it twice"),
    ],
)
def test_what_cannot_be_meant_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        run(**settings)


def test_a_lone_weight_and_twin_candidates():
    assert "The weight of 'a' does nothing" in said(run({"a": (ONE, 0.3)}))
    rules = {"A": RULE, "B": RULE.with_parameters(limit=0.001), "C": toy.RULE}
    assert "the very same results: B as A. " in said(run(rule=rules))


def test_a_fits_warnings_are_counted_in_the_last_line_unless_grave():
    minor = ["The residuals come in runs.", "2 of 4000 steps diverged."]
    grave = "The fit has not converged: the chains disagree about K (R-hat 1.3, above 1.01)."
    warnings = run(replace(ONE, provenance={"warnings": minor})).warnings
    assert warnings[-1].startswith("The fit of 'toy' gave 2 warnings: see its report")
    assert "residuals" not in " ".join(warnings)
    warnings = run(replace(ONE, provenance={"warnings": [*minor, grave]})).warnings
    assert grave in warnings[0]
    assert "gave 2 more warnings" in warnings[-1]


def with_indices(values, model=ONE, rule=RULE, previous_tac=5):
    table = pd.DataFrame({"year": list(values), "cpue": list(values.values())})
    return bayesmp.run_mse(
        models=model,
        candidates=rule,
        indices=table,
        previous_tac=previous_tac,
        settings={"last_year": 2030, "statistics": toy.STATISTICS},
    )


def test_an_index_that_a_later_decision_reads_is_not_called_unused(write):
    text = rule_text(RULE).replace("lag = 1", "lag = 2")
    assert said(with_indices({2019: 70, 2020: 71}, rule=write("late.toml", text))) == ""
    assert "has values for 2021-2022" in said(with_indices({2020: 70, 2021: 71, 2022: 72}))


def test_a_fall_that_the_model_shares_is_no_sign_of_another_unit():
    fallen = [400, 300, 200, 120, 70]
    model = toy.model(biomass=70, capacity=500, expected=np.array(fallen)[:, None])
    assert "unit" not in said(with_indices(dict(enumerate(fallen, 2016)), model))
    tripled = {year: 3 * each for year, each in enumerate(fallen, 2016)}
    assert "in the unit that the model was fitted to" in said(with_indices(tripled, model))


def test_a_small_tac_like_the_last_catch_is_no_sign_of_another_unit():
    assert "thousand tonnes" in said(with_indices({2020: 70}, previous_tac=0.1))
    lightly_fished = replace(ONE, history=History(last_catch=0.1))
    assert said(with_indices({2020: 70}, lightly_fished, previous_tac=0.1)) == ""


def test_past_years_that_nothing_supplies_are_named(write):
    text = rule_text(RULE).replace("years = 1", "years = 3")
    warnings = run(rule=write("longer.toml", text)).warnings
    assert any("cpue (2018-2019), and the model predicts none" in each for each in warnings)


@pytest.mark.parametrize("count", [2, 20])
def test_a_rules_own_warnings_are_given_once_for_all_its_candidates(write, count):
    write("toy.toml", rule_text(RULE))
    late = 'extends = "toy.toml"\nconstraints = [{ type = "cap", tac = 9, years = [2050, 2051] }]'
    rule = bayesmp.load_rule(write("late.toml", late))
    rules = {f"c{at}": rule.with_parameters(gain=0.05 + at / 1000) for at in range(count)}
    (warning,) = [each for each in run(rule=rules).warnings if "'cap' does nothing" in each]
    assert warning.startswith("c0, c1")


def test_recruits_that_come_too_late_to_be_seen():
    selectivity = life_history()["selectivity"] * (np.arange(7) >= 2)[:, None]
    model = age_structured_model(selectivity=selectivity, survey_weight=selectivity[None])
    for year, acts in ((2028, True), (2029, False)):
        change = {"recruitment": [{"multiplier": 0.5, "years": [year, 2030]}]}
        late = {"late": {"of": "exploitable_biomass", "summary": "final"}}
        result = run(model, trials={"mine": change}, statistics=late, only_statistics=["late"])
        assert moved(result) == acts
        assert ("recruitment.1 does nothing" in said(result)) != acts


@pytest.mark.parametrize(("other", "named"), [("survey", False), ("small", False), ("srvey", True)])
def test_columns_that_the_model_knows_are_not_called_unused(other, named):
    table = pd.DataFrame({"year": [2019, 2020], "cpue": [70, 71], other: [60, 65]})
    settings = {"last_year": 2030, "statistics": toy.STATISTICS}
    result = bayesmp.run_mse(
        models=TWO, candidates=RULE, indices=table, previous_tac=5, settings=settings
    )
    assert ("does not use" in said(result)) == named
