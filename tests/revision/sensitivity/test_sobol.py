import numpy as np
import pytest
from scipy.stats.qmc import Sobol

from bayesmp.revision.sensitivity.sobol import sobol_points


@pytest.mark.parametrize(("doublings", "seed"), [(0, 0), (5, 1), (16, 2**32 + 7)])
def test_a_seed_gives_scipys_points(doublings, seed):
    expected = Sobol(3, seed=seed).random_base2(doublings).T
    np.testing.assert_array_equal(sobol_points(doublings, seed), expected)
