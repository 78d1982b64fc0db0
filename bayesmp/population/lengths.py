"""Length at age, and what each age adds to the mean length of the catch above a cut-off."""

import numpy as np

from bayesmp.arrays import Floats


def von_bertalanffy(ages: Floats, linf: float, k: float, t0: float) -> Floats:
    """The mean length at those ages, which is 0 before `t0`."""
    return np.asarray(linf * -np.expm1(-k * (ages - t0).clip(0)))


def above_cutoff(mean: Floats, sd: Floats, cutoff: float) -> Floats:
    """For normal lengths: the share at or over `cutoff`, and that share times their mean.

    The result is (2, *the shape of `mean`).
    """
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.where(sd > 0, (mean - cutoff) / sd, np.where(mean >= cutoff, np.inf, -np.inf))
    counted = ndtr(excess)
    return np.stack([counted, mean * counted + sd * np.exp(-(excess**2) / 2) / np.sqrt(2 * np.pi)])
