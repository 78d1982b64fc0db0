"""Keys of revise, sensitivity, fit survey and adjust-cpue that do nothing are named.

The matrix is that of Butterworth's worked example. The other tables are invented.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmp
from bayesmp import InputError
from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.arguments import load_revision
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.revise.study import RevisionStudy

ROWS = [0.75, 0.5, 0.25]
MATRIX = pd.DataFrame(
    {"recruitment": ROWS, "150": [0.9, 0.8, 0.7], "200": [0.8, 0.7, 0.6], "250": [0.7, 0.6, 0.5]}
)
PAPER = {
    "matrix": MATRIX,
    "likelihood": pd.DataFrame({"recruitment": ROWS, "likelihood": [0.9, 0.7, 0.3]}),
    "initial_tac": 200,
}
WEIGHTS = pd.DataFrame({"recruitment": ROWS, "weight": [0.4, 0.4, 0.2]})
RECRUITS = np.array([95, 210, 70, 130, 115, 60, 180, 140, 85, 160])
HISTORY = pd.DataFrame(
    {
        "year": range(2010, 2020),
        "survey": [31, 58, 17, 49, 26, 20, 47, 45, 22, 50],
        "recruitment": RECRUITS,
    }
)
QUICK = {"sensitivity.random_priors": 0, "sensitivity.seasons": 256}


def only(warnings, message):
    assert [message in text for text in warnings] == [True], warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maximum_tac": 900}, "maximum_tac was not used"),
        ({"measures": [{"percentiles": [5]}]}, "measures was not used"),
        ({"stock.adult_mortality": 1}, "stock was not used"),
        ({"survey.estimate": 40, "survey.cv": 0.2}, "survey.estimate and survey.cv were not"),
        ({"calibration.k": "recent"}, "calibration.k was not used"),
        ({"sampler.chains": 2}, "sampler.chains was not used"),
        ({"prior.heights": [1, 2, 2, 1]}, "prior.heights was not used"),
        ({"prior.table": WEIGHTS, "prior.range": [0.4, 1]}, "prior.range was not used"),
        ({"prior.range": [0.125, 1.625]}, "50% of the prior"),  # the cells end at 0.875
        (
            {"prior": {"family": "lognormal", "median": 0.875, "log_sd": 0.3}},
            "change prior.median and prior.log_sd",
        ),
        ({"cap": 210_000}, "cap is 210000"),
        ({"cap": 160, "catch_taken": 170, "minimum_recruitment": 0.1}, "cap, 160, cannot hold"),
    ],
)
def test_beside_a_matrix_and_a_likelihood(settings, message):
    only(bayesmp.revise(**PAPER, settings=settings).warnings, message)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["uniform", "trapezium", WEIGHTS])
def test_the_papers_example_is_quiet_and_so_is_its_saved_study(prior, tmp_path):
    bayesmp.revise(**PAPER, prior=prior).save(tmp_path)
    assert bayesmp.revise(tmp_path / "study.toml").warnings == []


def test_a_seed_is_no_fault_where_nothing_is_drawn():
    assert bayesmp.revise(**PAPER, settings={"sampler.seed": 7}).warnings == []


def test_a_minimum_recruitment_in_another_unit_is_refused_by_name():
    with pytest.raises(InputError, match="minimum_recruitment is 300"):
        bayesmp.revise(**PAPER, settings={"minimum_recruitment": 300})


@pytest.mark.parametrize("combine", ["minimum", "median", "weighted_mean"])
def test_only_a_weighted_mean_uses_the_size_of_weights(combine):
    two = pd.concat([MATRIX.assign(measure="a"), MATRIX.assign(measure="b")])
    settings = {"weights.a": 3, "combine": combine}
    warnings = bayesmp.revise(**PAPER | {"matrix": two}, settings=settings).warnings
    assert ["`weights` was not used" in text for text in warnings] == (
        [] if combine == "weighted_mean" else [True]
    )


def prepared(study, settings):
    return prepare(load_revision(study, settings)[0], diagnose=False).warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calibration.recent_years": 5}, "calibration.recent_years was not used"),
        ({"calibration.k": "recent", "calibration.recent_years": 40}, "takes in all of"),
        ({"calibration.timing_offset": 6}, "calibration.timing_offset was not used"),
        ({"calibration.natural_mortality": 1}, "calibration.natural_mortality was not used"),
        ({"calibration.uncovered_cv": 0.2}, "calibration.uncovered_cv was not used"),
        (
            {"history": HISTORY.assign(recruitment_cv=0.1), "calibration.recruitment_cv": 0.2},
            "calibration.recruitment_cv was not used",
        ),
        ({"survey.timing": 2}, "survey.timing was not used"),
        ({"survey.cv": 0.2, "calibration.use_cv": False}, "survey.cv was not used"),
        ({"sampler.warmup": 900}, "sampler.warmup was not used"),
        ({"year": 2202}, "`year` is 2202"),
        ({"history": HISTORY.assign(survey=RECRUITS / 4)}, "sigma is 0.001, at the end"),
    ],
)
def test_of_a_calibration(settings, message):
    study = {"matrix": MATRIX, "initial_tac": 200, "history": HISTORY, "survey.estimate": 20}
    only(prepared(None, study | {"calibration.method": "plugin"} | settings), message)


@pytest.mark.slow
def test_a_calibration_may_be_summarised_by_an_approximation():
    settings = {"sampler.method": "map", "sampler.chains": 1, "sampler.warmup": 200}
    result = bayesmp.revise(
        matrix=MATRIX, initial_tac=200, history=HISTORY, survey=20, settings=settings
    )
    assert any(text.startswith("sampler.warmup") for text in result.warnings)


@pytest.mark.parametrize("study", ["anchovy", "sardine"])
def test_the_bundled_revisions_use_all_their_keys(study):
    assert not [text for text in prepared(study, {}) if "not used" in text]


def test_a_stored_calibration_sets_the_mean_recruitment():
    warnings = prepared("anchovy", {"stock.mean_recruitment": 785_100})
    only(warnings, "scaled by the stored calibration's mean, 785.1")


@pytest.mark.slow
def test_a_threshold_that_is_never_reached_guards_nothing():
    measures = [{"percentiles": [20]}, {"probability_below": [20], "weight": 2}]
    warnings = " ".join(bayesmp.revise("anchovy", settings={"measures": measures}).warnings)
    assert "below 20' is 1 at every TAC" in warnings
    assert "`weight` under [[measures]] was not used" in warnings


def test_of_sensitivity():
    settings = {
        "percentiles": [30],
        "biology_error": 2,
        "k_error": 2,
        "seasons": 300,
        "multi_year.replicates": 50,
        "range": [0.125, 3.125],
        "sweeps": [{"family": "uniform", "low": [2, 3], "high": [4, 5]}],
        "priors.mine": {"family": "lognormal", "median": 0.6, "log_sd": 1, "heights": [1] * 4},
    }
    settings = QUICK | {f"sensitivity.{key}": value for key, value in settings.items()}
    warnings = " ".join(bayesmp.sensitivity(**PAPER, settings=settings).warnings)
    beyond = stats.lognorm.sf(0.875, 1, scale=0.6) + stats.lognorm.cdf(0.125, 1, scale=0.6)
    for message in [
        "sensitivity.percentiles and sensitivity.biology_error were not used",
        "sensitivity.k_error was not used",
        "sensitivity.seasons was raised from 300 to 512",
        "sensitivity.multi_year.replicates was not used",
        "75% of the prior, uniform on 0.125 to 3.125",
        "sensitivity.sweeps.1 was not used",
        "'mine': prior.heights was not used",
        f"'mine': {beyond:.0%} of the prior",
    ]:
        assert message in warnings
    assert bayesmp.sensitivity(**PAPER, settings=QUICK).warnings == []


@pytest.mark.slow
def test_of_sensitivity_with_nothing_to_cross():
    settings = {"sweeps": [], "surveys": [30], "range": [2, 3]}
    settings = QUICK | {f"sensitivity.{key}": value for key, value in settings.items()}
    study = {"matrix": MATRIX, "initial_tac": 200, "history": HISTORY, "survey": 20}
    warnings = " ".join(bayesmp.sensitivity(**study, settings=settings).warnings)
    assert "sensitivity.surveys was not used" in warnings
    assert "sensitivity.range was not used" in warnings


def test_of_fit_survey():
    settings = {
        "compare": ["constant"],
        "priors.drift": 0.01,
        "priors.walk_sd": 0.1,
        "calibration.recent_years": 5,
        "calibration.recruitment_cv": 2,
        "sampler": {"method": "map", "chains": 1, "target_accept": 0.8, "max_tree_depth": 5},
    }
    warnings = " ".join(bayesmp.fit_survey(HISTORY, settings=settings).warnings)
    for message in [
        "`compare` was not used",
        "priors.drift was not used",
        "priors.walk_sd was not used",
        "calibration.recent_years was not used",
        "calibration.recruitment_cv is 2, which is 200%",
        "sampler.target_accept and sampler.max_tree_depth were not used",
    ]:
        assert message in warnings


AREAS = pd.DataFrame({"year": 2007, "area": ["A", "B"], "cpue": [10, 30]}).assign(
    harvest_rate=[0.5, 0.2], proportion_before=[0.8, 0.5]
)


@pytest.mark.parametrize(
    ("columns", "settings", "key"),
    [
        ({}, {"weights": [3, 1]}, "weights"),
        ({}, {"uncertainty.draws": 500}, "uncertainty.draws"),
        ({}, {"uncertainty.year_correlation": 0.5}, "uncertainty.year_correlation"),
        ({"harvest_rate_cv": 0.1}, {"uncertainty.area_correlation": 1}, "area_correlation"),
        ({"harvest_rate_cv": 0.1}, {"uncertainty.harvest_rate_cv": 0.2}, "harvest_rate_cv"),
        ({"proportion_before": 1}, {"uncertainty.proportion_before_sd": 0.1}, "before_sd"),
    ],
)
def test_of_adjust_cpue(columns, settings, key):
    result = bayesmp.adjust_cpue(AREAS.assign(**columns), settings=settings)
    only(result.warnings, f"{key} was not used")


def test_the_bundled_adjustment_uses_all_its_keys():
    assert not [text for text in bayesmp.adjust_cpue("halibut").warnings if "not used" in text]


def test_one_sampler_key_leaves_a_revisions_others_as_they_were():
    seeded = load_study(RevisionStudy, "anchovy", {"sampler.seed": 2}).sampler
    assert (seeded.draws, seeded.target_accept) == (2000, 0.95)
