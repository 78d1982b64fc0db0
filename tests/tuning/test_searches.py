import jax
import numpy as np
import pytest

import bayesmp
from bayesmp.precision import float64
from bayesmp.rules.decorator import python_rule
from bayesmp.tuning.goals import Measure
from bayesmp.tuning.smoothed import arrays_of, form_of, gradients, smoothed_figures
from bayesmp.tuning.verdict import Check
from tests.tuning.toy import MOST_YIELD, K, R


def most_yield(least_left, **more):
    return {
        "ranges": {"rate": [0.02, 0.3], "most": [5, 20]},
        "objectives": [MOST_YIELD],
        "limits": [{"statistic": "depletion", "at_least": least_left}],
        **more,
    }


@pytest.mark.slow
@pytest.mark.parametrize("method", ["evolution", "gradient", "sobol"])
def test_each_search_finds_the_closed_form_optimum(tune, method):
    result = tune(most_yield(0.7, search={"method": method}))
    best, limit = result.to_dict()["goals"]
    assert best["achieved"] == pytest.approx(R * K * 0.7 * 0.3, 2e-3)
    assert limit["achieved"] >= 0.7
    steps = result.to_dataframe("convergence")
    assert steps.mean_yield[steps.within_limits].is_monotonic_increasing


def test_a_slack_limit_gives_msy_and_a_minimum_the_end_of_the_range(tune):
    result = tune(most_yield(0.1))
    assert (result.status, result.to_dict()["achieved"]) == ("ok", pytest.approx(R * K / 4, 1e-4))
    least = tune(most_yield(0.1, objectives=[MOST_YIELD | {"seek": "minimum"}]))
    assert least.parameters["rate"] == pytest.approx(0.02, abs=1e-4)
    assert any("'rate' is at an end" in each for each in least.warnings)


def test_limits_that_cannot_be_met(tune):
    result = tune(most_yield(0.99))
    assert result.status == "infeasible"
    assert result.to_dict()["goals"][1]["achieved"] == pytest.approx(1 - 0.02 / R, 1e-3)


def test_a_search_that_is_cut_short_says_so(tune):
    assert tune(most_yield(0.7, search={"steps": 4, "population": 6})).status == "not_converged"


def test_a_margin_keeps_inside_the_limit(tune):
    settings = most_yield(0.6, search={"steps": 15}) | {"limits.1.margin": 2}
    limit = tune(settings, sigma=0.08, replicates=64).to_dict()["goals"][1]
    assert 0.6 <= limit["achieved"] - 2 * limit["achieved_error"] < 0.62


def test_an_answer_that_fresh_replicates_refute(tune):
    # Neither of two replicates falls below the limit, so the risk looks like 0 with no error.
    settings = most_yield(0, limits=[{"statistic": "risk", "at_most": 0.01}])
    result = tune(settings | {"validation_replicates": 500}, sigma=0.08, replicates=2)
    assert result.status == "not_confirmed"
    assert result.to_dict()["goals"][1]["validation"] > 0.05


@pytest.mark.parametrize(("overshoot", "confirmed"), [(0.149, True), (0.151, False)])
def test_the_check_allows_three_errors_of_the_difference(overshoot, confirmed):
    check = Check(Measure("risk", "mean"), "at_most", 0.1, 0.1, 0.03, 0.2, 0.04, 0, 0, overshoot)
    assert check.confirmed is confirmed


@pytest.mark.slow
def test_a_rule_with_a_step_needs_no_gradient(tune):
    @python_rule(series={"survey": {"lag": 1}}, years=1)
    def stepped(indices, rate=0.1):
        return jax.numpy.floor(rate * 20) / 20 * indices["survey"][-1]

    settings = most_yield(0.6, ranges={"rate": [0.02, 0.3]})
    assert tune(settings, rule=stepped).to_dict()["achieved"] == pytest.approx(
        0.15 * K * (1 - 0.15 / R)
    )
    with pytest.raises(bayesmp.InputError, match="'rate' is 0 at every start"):
        tune(settings | {"search.method": "gradient"}, rule=stepped)


@pytest.mark.slow
def test_hake_gradients_agree_with_finite_differences_and_smoothing_vanishes():
    limits = [
        {"statistic": "prob1_paradoxus", "at_most": 1},
        {"statistic": "prob3_paradoxus", "at_most": 1},
        {"statistic": "depletion_paradoxus", "summary": "p10", "at_least": 0},
        {"statistic": "aav", "at_most": 100},
    ]
    settings = {"limits": limits, "search": {"steps": 4, "population": 5}, "last_year": 2025}
    problem = bayesmp.tune("hake", replicates=64, settings=settings)._verdict.problem
    form, arrays, point = form_of(problem), arrays_of(problem, range(64)), problem.baseline
    with float64():
        smooth = jax.jit(smoothed_figures, static_argnums=0)
        each_measure = np.eye(len(problem.measures))
        points = np.tile(point, (len(each_measure), 1))
        ours = jax.jit(gradients, static_argnums=0)(form, arrays, points, each_measure, 0.02)
        differences = [
            (smooth(form, arrays, point + step, 0.02) - smooth(form, arrays, point - step, 0.02))
            / (2 * step.sum())
            for step in np.diag(1e-6 * point)
        ]
        sharp = np.asarray(smooth(form, arrays, point, 1e-9))
    assert np.abs(np.asarray(ours)).min() > 0
    np.testing.assert_allclose(ours, np.transpose(differences), rtol=1e-4)
    exact = problem.measure(point[None]).value[0]
    np.testing.assert_allclose(sharp[:3], exact[:3], rtol=1e-6)
    np.testing.assert_allclose(sharp[3:], exact[3:], rtol=0.1)
