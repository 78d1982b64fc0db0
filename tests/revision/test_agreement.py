import numpy as np
import pytest
from scipy.special import chdtr

from bayesmp.revision.agreement import chi_square_below


@pytest.mark.parametrize("freedom", [0.3, 1, 7.4, 25, 900])
def test_the_chi_square_distribution_is_scipys(freedom):
    values = freedom * np.array([0, 1e-9, 0.2, 0.9, 1, 1.1, 3, 40, 1e6, np.inf])
    found = [chi_square_below(freedom, each) for each in values]
    np.testing.assert_allclose(found, chdtr(freedom, values), rtol=1e-11)
