"""Many priors at once, against one at a time."""

import numpy as np
import pytest

from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import Consequence, Matrix
from bayesmp.revision.priors import PAPER_KNOTS, NamedPrior
from bayesmp.revision.problem import Problem
from bayesmp.revision.sensitivity.families import cell_weights, densities, random_priors
from bayesmp.revision.sensitivity.many_priors import revise_priors
from bayesmp.revision.sensitivity.surfaces import surfaces_of
from bayesmp.revision.solution import solve
from bayesmp.revision.tabulated import ByRecruitment
from bayesmp.revision.update import ABOVE, BELOW, INSIDE, update

ROWS, TACS = np.linspace(0.2, 2, 10), np.linspace(100, 400, 31)
SHAPES = {
    "falling": np.exp(-TACS / (300 * ROWS[:, None])),
    "going flat": np.exp(-np.minimum(TACS, 190 * ROWS[:, None]) / 200) * ROWS[:, None] ** 0.2,
    "flat": np.ones((10, 31)),
    "wavy": ROWS[:, None] * np.cos(TACS / 40) - TACS / 200,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_prior_gets_what_it_would_alone(shape):
    measures = (
        Consequence("good", SHAPES[shape], "higher"),
        Consequence("bad", TACS / 200 - 3 * ROWS[:, None], "lower"),
    )
    matrix = Matrix(ROWS, np.ones(10), TACS, measures)
    flat = ByRecruitment("", ROWS, np.ones(10))
    surfaces = surfaces_of(solve(Problem(matrix, flat, flat, None, Quota("TAC", 205))), None)
    random = np.random.default_rng(0)
    priors = random.uniform(1, 1.3, (2100, 10))
    # Strays, between the places that are sampled: ragged, certain, and tiny.
    priors[1::40] = random.dirichlet(np.full(10, 0.2), 53)
    priors[2:82:8] = np.eye(10)
    priors[3] *= 1e-200
    logs = np.array([-((ROWS - 0.9) ** 2), -9 * ROWS, 9 * ROWS, 0 * ROWS, -3000 * ROWS])
    logs[0, 0] = -np.inf
    tac, side = revise_priors(surfaces, priors, logs, 205)
    assert np.isnan(tac[2, 0]).all()
    assert {BELOW, INSIDE, ABOVE} <= set(side.ravel())
    for index in [*range(3, 90), *range(1, 2100, 40), 2099]:
        alone = update(matrix, priors[index] / priors[index].sum(), logs, 205).by_measure
        np.testing.assert_allclose(tac[index], alone.tac, rtol=1e-7)
        np.testing.assert_array_equal(side[index], alone.side)


@pytest.mark.parametrize(
    ("pair", "named"),
    [
        ((0.4, 1.5), {"family": "uniform", "range": (0.4, 1.5)}),
        ((0.4, 1.5), {"family": "loguniform", "range": (0.4, 1.5)}),
        ((0.7, 0.5), {"family": "lognormal", "median": 0.7, "log_sd": 0.5}),
        ((2, 0.3), {"family": "trapezium", "knots": [2 * each for each in PAPER_KNOTS]}),
    ],
)
def test_a_swept_family_is_the_named_one(pair, named):
    swept = densities(named["family"], np.array(pair, float)[:, None], ROWS)[0]
    assert swept == pytest.approx(NamedPrior(**named).density(ROWS))


def test_an_end_may_cut_through_a_cell():
    weights = cell_weights("uniform", np.array([[0.5], [2.25]]), np.arange(5.0))
    assert weights[0] == pytest.approx([0.5, 1, 0.25, 0])


def test_random_priors_fill_the_ratio_and_stay_inside_it():
    base = np.array([0, *np.full(19, 1 / 19)])
    priors = random_priors(base, 3, 2000, seed=0)
    assert not priors[:, 0].any()
    multiples = priors[:, 1:] / base[1:]
    assert 1 <= multiples.min() < 1.02
    assert 2.95 < multiples.max() <= 3
