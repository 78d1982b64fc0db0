"""What a revision leads with, and its decision curve, against the paper and closed forms."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from bayesmp import revise
from bayesmp.jobs.revise import report
from tests.seasons import EXAMPLE, MATRIX, by_recruitment, linear_matrix, simulated_history

ROWS, WEIGHTS = np.array([0.5, 1, 2]), np.array([0.3, 0.5, 0.2])
HISTORY = simulated_history()
RATIOS = np.log(HISTORY.survey / HISTORY.recruitment)
# By the paper's equation 4, the mean and sd of ln survey at each recruitment.
CENTRES, SIGMA = RATIOS.mean() + np.log(ROWS * HISTORY.recruitment.mean()), RATIOS.std(ddof=1)


def calibrated(survey=None):
    prior = by_recruitment("weight", WEIGHTS, ROWS)
    return revise(
        matrix=linear_matrix(ROWS),
        prior=prior,
        history=HISTORY,
        calibration="plugin",
        initial_tac=200,
        survey=survey,
    )


def exact_tac(survey):
    posterior = WEIGHTS * stats.norm.pdf(np.log(survey), CENTRES, SIGMA)
    return 200 + 200 * (posterior / posterior.sum() - WEIGHTS) @ ROWS


def exact_quantile(level):
    def excess(log_survey):
        return WEIGHTS @ stats.norm.cdf(log_survey, CENTRES, SIGMA) - level

    return np.exp(optimize.brentq(excess, 0, 20))


def drawn(axes, label):
    (line,) = (each for each in axes.lines if each.get_label() == label)
    return line.get_xdata(), line.get_ydata()


def test_the_summary_and_the_report_lead_with_the_papers_tac():
    result = revise(**EXAMPLE)
    decision = "Revised TAC: 211.4, a rise of 5.7% from the initial 200.0."
    assert str(result).splitlines()[1] == result._report().answer == decision


@pytest.mark.parametrize(
    ("limit", "decision", "reason"),
    [
        ({"cap": 205}, "205.0, a rise of 2.5%", "The cap holds it there. {}."),
        (
            {"catch_taken": 220},
            "220.0, a rise of 10.0%",
            "The catch already taken holds it there. {}, so the risk is higher than was accepted.",
        ),
    ],
)
def test_a_limit_is_named_with_what_it_does_to_the_risk(limit, decision, reason):
    page = revise(**EXAMPLE, settings=limit)._report()
    assert decision in page.answer
    assert page.findings[0] == reason.format("Comparable risk alone gives 211.4")


def test_a_tac_off_the_grid_is_a_bound_in_the_first_line():
    narrow = MATRIX.drop(columns=250)
    narrow[205] = narrow[200] - 0.01
    answer = revise(**EXAMPLE | {"matrix": narrow})._report().answer
    assert answer.startswith("Revised TAC: more than 205.0, a rise of over 2.5%")
    assert "The answer is not known" in answer


def test_before_the_survey_it_leads_with_the_likely_surveys_and_their_tacs():
    likely = str(calibrated()).splitlines()[2]
    figures = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", likely)]
    surveys = [exact_quantile(0.05), exact_quantile(0.95)]
    assert figures[-4:] == pytest.approx([*surveys, *map(exact_tac, surveys)], rel=0.01)


def test_the_curve_covers_plausible_surveys_and_marks_past_ones():
    result = calibrated(survey=150)
    on_curve, by_year = result.plot("decision_curve").axes
    surveys, tacs = drawn(on_curve, "Revised TAC")
    assert tacs == pytest.approx([exact_tac(each) for each in surveys])
    low, high = on_curve.get_xlim()
    plausible = [exact_quantile(0.01), exact_quantile(0.99), *HISTORY.survey]
    assert min(plausible) / 2 < low < min(plausible)
    assert max(plausible) < high < 2 * max(plausible)
    past, tacs = drawn(on_curve, "Past surveys")
    assert list(past) == list(HISTORY.survey)
    assert list(tacs) == pytest.approx([exact_tac(each) for each in HISTORY.survey])
    assert list(by_year.lines[0].get_ydata()) == list(HISTORY.year)
    assert f"less than this one: {(HISTORY.survey < 150).sum()} of 12." in str(result)


def test_the_curve_reaches_a_survey_that_nothing_explains_and_hatches_it():
    result = calibrated(survey=0.01)
    assert "Do not use this TAC" in result._report().answer
    axes = result.plot("decision_curve").axes[0]
    (hatched,) = (each for each in axes.patches if each.get_hatch())
    assert axes.get_xlim()[0] <= hatched.get_x() < 0.01 < hatched.get_x() + hatched.get_width()


def test_a_summary_does_not_work_out_the_reports_curve(monkeypatch):
    monkeypatch.setattr(report, "shown_curve", None)
    assert f"Revised TAC: {exact_tac(150):.1f}" in str(calibrated(survey=150))


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_the_matrix_is_paler_where_it_is_safer_whichever_way_the_measure_runs(better):
    values = MATRIX.set_index("recruitment")
    matrix = pd.DataFrame(values if better == "higher" else 1 - values).reset_index()
    result = revise(**EXAMPLE | {"matrix": matrix}, settings={"better": better})
    mesh = result.plot("matrix").axes[0].collections[0]
    paleness = mesh.to_rgba(mesh.get_array())[..., :3] @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(paleness, axis=0) > 0).all()  # with more recruits
    assert (np.diff(paleness, axis=1) < 0).all()  # with a higher TAC
