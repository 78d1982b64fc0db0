import numpy as np
import pytest
from scipy import stats

from bayesmp.inference.fits.checks import Checks

NOISE = np.random.default_rng(3).standard_normal(30)


def checks_of_a_mean(values, sd=1.0):
    """Exact draws of a normal mean under a flat prior."""
    count = len(values)
    mean = np.random.default_rng(0).normal(values.mean(), sd / count**0.5, (4, 2000, 1))
    predicted = np.broadcast_to(mean, (4, 2000, count))
    years = 1990 + np.arange(count)
    return Checks(
        ("a",), np.zeros(count, int), years, values, predicted, np.full(predicted.shape, sd)
    )


def test_loo_matches_leaving_each_point_out():
    others = (NOISE.sum() - NOISE) / 29
    exact = stats.norm.logpdf(NOISE, others, np.sqrt(1 + 1 / 29))
    score = checks_of_a_mean(NOISE).score
    assert score.pointwise == pytest.approx(exact, abs=0.03)
    assert score.unreliable == 0


def test_predictive_intervals_hold_both_kinds_of_error():
    table = checks_of_a_mean(NOISE).by_observation
    exact = stats.norm.ppf(0.95, NOISE.mean(), np.sqrt(1 + 1 / 30))
    assert np.log(table["predicted_p95"]).mean() == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (NOISE, None),
        (3 * NOISE, "scatters more"),
        (0.3 * NOISE + np.linspace(-1.5, 1.5, 30), "have a trend"),
        (0.2 * NOISE + np.cos(np.linspace(0, 4 * np.pi, 30)), "come in runs"),
    ],
)
def test_each_kind_of_misfit_has_its_warning(values, fault):
    warnings = checks_of_a_mean(values).warnings()
    assert fault in warnings[0] if fault else warnings == []
