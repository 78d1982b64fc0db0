import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RectBivariateSpline

from bayesmp.inference.survey.splines import Spline


@pytest.mark.parametrize("size", [5, 6, 1201])
def test_one_axis_is_scipys_not_a_knot_spline(size):
    random, grid = np.random.default_rng(size), np.linspace(-6, 6, size)
    values, points = random.normal(size=size), np.append(random.uniform(-6, 6, 500), grid)
    expected = CubicSpline(grid, values)(points)
    np.testing.assert_allclose(Spline([grid], values)(points), expected, atol=1e-11)


def test_two_axes_are_scipys_spline():
    random, grids = np.random.default_rng(1), [np.linspace(-1, 1, 33), np.linspace(2, 9, 61)]
    values = random.normal(size=(33, 61))
    points = [np.append(random.uniform(each[0], each[-1], 500), each[[0, -1]]) for each in grids]
    expected = RectBivariateSpline(*grids, values).ev(*points)
    np.testing.assert_allclose(Spline(grids, values)(*points), expected, atol=1e-11)
