"""Equations and moving sums, which we write out as arithmetic, against SciPy and NumPy."""

from itertools import product

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from jax import lax

from bayesmp.rounding import as_written
from tests.fusion.comparing import are_the_same, by_jax, fused

RANDOM = np.random.default_rng(3)


def on_both_engines(function, *cases):
    """Each result, with the cases on its first axis."""
    given = tuple(np.moveaxis(each, 0, -1) for each in cases)
    ours, theirs = (
        run(lambda arrays, *_: as_written(lambda: function(*arrays)), given, np.ones(1))
        for run in (fused, by_jax)
    )
    assert all(map(are_the_same, ours, theirs))
    return [np.moveaxis(each[..., 0, :], -1, 0) for each in ours]


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 4])
def test_equations_that_need_their_rows_swapped(size):
    matrices, known = RANDOM.normal(size=(40, size, size)), RANDOM.normal(size=(40, size, 2))
    matrices[:20, range(size - 1), range(size - 1)] = 0

    def function(a, b):
        return jnp.linalg.solve(a, b), jnp.linalg.inv(a), jnp.linalg.det(a)

    expected = np.linalg.solve(matrices, known), np.linalg.inv(matrices), np.linalg.det(matrices)
    for found, each in zip(on_both_engines(function, matrices, known), expected, strict=True):
        np.testing.assert_allclose(found, each, 1e-10, 1e-13)


def test_equations_with_a_gap_or_no_solution_give_no_number():
    matrices = np.array([[[1, 2], [2, 4]], [[0, 0], [0, 0]], [[1, np.nan], [3, 4]]])
    (found,) = on_both_engines(lambda a: [jnp.linalg.solve(a, jnp.array([1.0, 3]))], matrices)
    assert not np.isfinite(found).any()


@pytest.mark.slow
def test_every_form_of_a_triangular_system():
    names = "left_side", "lower", "transpose_a", "unit_diagonal"
    forms = [dict(zip(names, each, strict=True)) for each in product([False, True], repeat=4)]
    a, b = RANDOM.normal(size=(2, 3, 3))
    solutions = on_both_engines(
        lambda *given: [lax.linalg.triangular_solve(*given, **form) for form in forms],
        a[None],
        b[None],
    )
    for (found,), form in zip(solutions, forms, strict=True):
        is_left, is_lower, is_transposed, is_unit = form.values()
        expected = scipy.linalg.solve_triangular(
            a, b if is_left else b.T, int(is_transposed == is_left), is_lower, is_unit
        )
        np.testing.assert_allclose(found, expected if is_left else expected.T, 1e-12)


@pytest.mark.slow
def test_moving_sums():
    values, weights = RANDOM.normal(size=(2, 7)), RANDOM.normal(size=(2, 4))
    values[1, 2] = np.nan

    def sums(xp, a, b):
        forms = product([xp.convolve, xp.correlate], [(a, b), (b, a)], ["valid", "same", "full"])
        return [function(*pair, mode) for function, pair, mode in forms]

    found = on_both_engines(lambda a, b: sums(jnp, a, b), values, weights)
    for case in (0, 1):
        for ours, expected in zip(found, sums(np, values[case], weights[case]), strict=True):
            np.testing.assert_allclose(ours[case], expected, 1e-12)


def test_a_gap_times_a_false_flag_is_still_a_gap():
    """XLA would make it 0."""
    values = np.array([[np.nan, np.inf, -2.0, 3.0], [-np.inf, 1.0, 2.0, 3.0]])

    def products(x):
        return (x > 0) * x, (x > 0) @ x

    with np.errstate(invalid="ignore"):
        expected = zip(*map(products, values), strict=True)
    assert all(map(are_the_same, on_both_engines(products, values), expected))
