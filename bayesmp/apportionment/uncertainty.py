"""Draws of harvest rates and proportions, which stay between 0 and 1."""

import numpy as np
from scipy import special

from bayesmp.arrays import Floats


def correlated_normals(
    generator: np.random.Generator,
    shape: tuple[int, int, int],
    year_correlation: float,
    area_correlation: float,
) -> Floats:
    """Standard normals, (draw, year, area), correlated equally between any two years or areas."""
    draws, years, areas = shape
    # One further year and one further area hold the parts that all the others share.
    z = generator.standard_normal((draws, years + 1, areas + 1))
    z = np.sqrt(1 - year_correlation) * z[:, 1:] + np.sqrt(year_correlation) * z[:, :1]
    return np.sqrt(1 - area_correlation) * z[..., 1:] + np.sqrt(area_correlation) * z[..., :1]


def largest_sd(mean: Floats) -> Floats:
    """No quantity between 0 and 1 with this mean has so large a standard deviation."""
    return np.sqrt(mean * (1 - mean))


def beta_draws(mean: Floats, sd: Floats, normals: Floats) -> Floats:
    """Beta variates with each `mean` and `sd`, (year, area), at the quantiles of `normals`."""
    draws = np.broadcast_to(mean, normals.shape).copy()
    varies = (sd > 1e-7) & np.isfinite(mean)
    centre = mean[varies]
    size = (largest_sd(centre) / sd[varies]) ** 2 - 1
    quantiles = special.ndtr(normals[:, varies])
    draws[:, varies] = special.betaincinv(centre * size, (1 - centre) * size, quantiles)
    return np.minimum(draws, np.where(varies, 1 - 1e-12, 1))
