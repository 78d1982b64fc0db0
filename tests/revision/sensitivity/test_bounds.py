"""The bounds against brute force, written apart from the package."""

import itertools

import numpy as np
import pytest

from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import Consequence, Matrix
from bayesmp.revision.problem import Problem
from bayesmp.revision.sensitivity.bounds import Neighbourhood
from bayesmp.revision.solution import solve
from bayesmp.revision.tabulated import ByRecruitment

TACS = np.linspace(0, 600, 7)
COMBINE = {"minimum": np.min, "median": np.median, "weighted_mean": np.mean}


def solution_of(layers, prior, likelihood, how="minimum", tacs=TACS, **limits):
    rows = np.arange(1.0, len(prior) + 1)
    consequences = tuple(Consequence(str(n), each, "higher") for n, each in enumerate(layers))
    problem = Problem(
        Matrix(rows, np.ones_like(rows), tacs, consequences),
        ByRecruitment("prior", rows, np.asarray(prior, float)),
        ByRecruitment("likelihood", rows, np.asarray(likelihood, float)),
        None,
        Quota("TAC", 200, **limits),
        combination=how,
    )
    return solve(problem)


def plain_tacs(layers, priors, likelihood, how="minimum"):
    """Walk along the columns until the expected consequence drops below the critical value."""
    priors = priors / priors.sum(axis=1, keepdims=True)
    posteriors = priors * likelihood / (priors @ likelihood)[:, None]
    found = []
    for layer in layers:
        margin = posteriors @ layer - (priors @ layer[:, 2])[:, None]
        tac = np.where(margin[:, 0] < 0, 0, np.nan)
        for column in range(1, len(TACS)):
            crosses = np.isnan(tac) & (margin[:, column] < 0)
            before, after = margin[crosses, column - 1], margin[crosses, column]
            tac[crosses] = TACS[column - 1] + 100 * before / (before - after)
        found.append(np.nan_to_num(tac, nan=TACS[-1]))
    return COMBINE[how](found, axis=0)


def brute_force(layers, prior, likelihood, ratio, how, direction):
    """A full grid over the box, then finer grids about its best point."""
    low, high, points = np.ones(len(prior)), np.full(len(prior), ratio), {3: 33, 4: 13}[len(prior)]
    for _ in range(5):
        axes = np.meshgrid(*np.linspace(low, high, points).T)
        multiples = np.stack(axes, axis=-1).reshape(-1, len(prior))
        tacs = plain_tacs(layers, multiples * prior, likelihood, how)
        best, reach = np.argmax(direction * tacs), 2 * (high - low) / (points - 1)
        low, high = np.clip([multiples[best] - reach, multiples[best] + reach], 1, ratio)
    return tacs[best]


def random_case(seed, measures, lowest_drop=0.02):
    random = np.random.default_rng(seed)
    rows = 3 + seed % 2
    drops = random.uniform(lowest_drop, 0.3, (measures, rows, len(TACS)))
    layers = random.uniform(0, 0.5, (measures, rows, 1)) - drops.cumsum(axis=-1)
    prior, likelihood = random.uniform(0.05, 1, (2, rows))
    return layers, prior, likelihood**2, random.choice([1.5, 3, 10])


def check(layers, prior, likelihood, ratio, how):
    bounds = Neighbourhood(solution_of(layers, prior, likelihood, how), ratio).bounds()
    for direction, bound in ((-1, bounds.low), (1, bounds.high)):
        multiples = bound.prior / prior
        assert multiples.max() <= ratio * multiples.min() * (1 + 1e-9)
        attained = plain_tacs(layers, bound.prior[None], likelihood, how)[0]
        assert bound.tac.value == pytest.approx(attained, rel=1e-7, abs=1e-7)
        # Attained, so it can only miss by falling short of what brute force finds.
        brute = brute_force(layers, prior, likelihood, ratio, how, direction)
        assert direction * (brute - bound.tac.value) <= 1e-3 * max(brute, 2)
        assert direction * (brute - bound.limit) <= 1e-7
    return bounds


@pytest.mark.parametrize("seed", range(16))
def test_one_measure_is_exact(seed):
    bounds = check(*random_case(seed, 1), "minimum")
    for bound in (bounds.low, bounds.high):
        assert bound.proved
        assert bound.tac.value == pytest.approx(bound.limit, rel=2e-6, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("how", COMBINE)
@pytest.mark.parametrize("seed", range(4))
def test_measures_that_disagree(seed, how):
    check(*random_case(seed, 2 + seed // 2), how)


@pytest.mark.parametrize("seed", range(6))
def test_a_measure_that_improves_again_at_higher_tacs(seed):
    assert check(*random_case(seed, 1, lowest_drop=-0.2), "minimum").low.proved


def test_an_extreme_off_the_corners():
    # Two rows 0.2 apart, likelihoods 1 and 4: the gain in the better row's probability is largest,
    # at 1/3, for prior odds of 1 to 2. The TAC moves 1000 for each unit of consequence.
    layers = [np.array([[0.0], [0.2]]) - TACS / 1000]
    prior, likelihood = np.ones(2), np.array([1, 4])
    high = Neighbourhood(solution_of(layers, prior, likelihood), 10).bounds().high
    assert high.tac.value == pytest.approx(200 + 200 / 3, rel=1e-6)
    assert high.prior == pytest.approx([2 / 3, 1 / 3], abs=2e-3)
    corners = np.array(list(itertools.product([1.0, 10], repeat=2)))
    assert plain_tacs(layers, corners, likelihood).max() == pytest.approx(260)


def test_limits_and_the_ends_of_the_grid():
    layers = [np.array([[0.0], [1.5]]) - TACS / 1000]
    above = Neighbourhood(solution_of(layers, [1, 1], [1, 4]), 10).bounds()
    assert (above.high.tac.value, above.high.tac.status) == (600, "above_grid")
    assert above.low.tac.value == pytest.approx(200 + 1500 * (40 / 41 - 10 / 11))
    capped = Neighbourhood(solution_of(layers, [1, 1], [1, 4], cap=500, floor=350), 10).bounds()
    assert [each.tac[::2] for each in capped[1:]] == [(350, "floor"), (500, "cap")]
    assert capped.high.tac.status == "ok"
    below = Neighbourhood(solution_of(layers, [1, 1], [4, 1]), 10).bounds()
    assert (below.low.tac.value, below.low.tac.status) == (0, "unattainable")


@pytest.mark.parametrize(("ratio", "likelihood"), [(1, [1, 4]), (5, [2, 2])])
def test_no_room_or_no_information_leaves_one_answer(ratio, likelihood):
    layers = [np.array([[0.0], [0.2]]) - np.minimum(TACS, 200 if ratio > 1 else 600) / 1000]
    bounds = Neighbourhood(solution_of(layers, [1, 1], likelihood), ratio).bounds()
    assert [each.tac.value for each in bounds[1:]] == pytest.approx([200 if ratio > 1 else 260] * 2)


def test_rows_without_prior_weight_or_likelihood():
    layers, prior, likelihood, ratio = random_case(1, 1)
    likelihood[0] = 0
    expected = check(layers, prior, likelihood, ratio, "minimum")
    extra = np.concatenate([layers, layers[:, :1] + 9], axis=1)
    found = Neighbourhood(solution_of(extra, [*prior, 0], [*likelihood, 1e300]), ratio).bounds()
    assert found.high.prior[-1] == 0
    assert [each.tac.value for each in found[1:]] == pytest.approx(
        [each.tac.value for each in expected[1:]], rel=1e-5
    )
