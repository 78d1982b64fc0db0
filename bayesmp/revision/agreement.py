"""Whether past recruitments could have come from the prior."""

import math
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.survey.likelihood import Calibration, SurveyLikelihood
from bayesmp.revision.priors import NamedPrior, weights_on
from bayesmp.revision.problem import Problem
from bayesmp.revision.solution import Solution

AGREEMENT_LEVEL = 0.025  # for each of two tests
_CELLS = 400


class Agreement(NamedTuple):
    """The centre and spread of ln recruitment, under the prior and in the history.

    The centres are geometric means, in the prior's unit. The p-values are two-sided.
    """

    prior_centre: float
    history_centre: float
    centre_p_value: float
    prior_log_sd: float
    history_log_sd: float
    spread_p_value: float

    @property
    def disagrees(self) -> bool:
        return min(self.centre_p_value, self.spread_p_value) < AGREEMENT_LEVEL


def compare_with_history(
    log_rows: Floats, weights: Floats, mean: float, sd: float, years: int, autocorrelation: float
) -> Agreement:
    """Test the `mean` and `sd` of ln recruitment over `years` against a prior's `weights`."""
    centre = weights @ log_rows
    variance, fourth = (weights @ (log_rows - centre) ** power for power in (2, 4))
    # Runs of good and poor years make a history worth fewer independent ones.
    lags = np.arange(1, years)
    shares, correlations = 2 * (1 - lags / years), max(autocorrelation, 0) ** lags
    of_mean, of_variance = 1 + shares @ correlations, 1 + shares @ correlations**2
    centre_p = math.erfc(abs(mean - centre) / np.sqrt(2 * variance * of_mean / years))
    # The chi-square with the mean and variance of sd^2: exact for independent lognormal years.
    expected = variance * (years - of_mean) / (years - 1)
    freedom = 2 * years / (fourth / variance**2 - (years - 3) / (years - 1)) / of_variance
    below = chi_square_below(float(freedom), float(freedom * sd**2 / expected))
    spread_p = 2 * min(below, 1 - below)
    figures = np.exp(centre), np.exp(mean), centre_p, np.sqrt(variance), sd, spread_p
    return Agreement(*map(float, figures))


def chi_square_below(freedom: float, value: float) -> float:
    """The distribution function, by its power series: SciPy's takes longer to import."""
    if not (freedom > 0 and value > 0):
        return 0.0 if freedom > 0 and value == 0 else math.nan
    shape, half = freedom / 2, value / 2
    reach = 12 * math.sqrt(max(shape, half)) + 40  # terms, either side of the largest
    if half >= shape + reach:
        return 1.0
    counts = shape + np.arange(max(half - shape, 0) + reach)
    logs = np.log(half / counts)
    logs[0] = shape * math.log(half) - half - math.lgamma(shape + 1)
    return min(float(np.exp(logs.cumsum()).sum()), 1.0)


def fitted_prior(problem: Problem, calibration: Calibration) -> NamedPrior | None:
    """The lognormal of the history's recruitments, within any range that the problem's prior has.

    None if they do not vary.
    """
    if calibration.log_recruitment_sd < 1e-9:
        return None
    return NamedPrior(
        family="lognormal",
        median=float(np.exp(calibration.log_recruitment_mean) / problem.recruitment_unit),
        log_sd=min(calibration.log_recruitment_sd, 5),
        range=problem.prior.range if isinstance(problem.prior, NamedPrior) else None,
    )


def is_fitted(problem: Problem, calibration: Calibration) -> bool:
    """Whether the problem's prior is the `fitted_prior`."""
    prior, fitted = problem.prior, fitted_prior(problem, calibration)
    return isinstance(prior, NamedPrior) and bool(fitted and prior.describe() == fitted.describe())


def agreement(solution: Solution) -> Agreement | None:
    """None if there is no calibration, or the prior allows only one recruitment."""
    problem, matrix = solution.problem, solution.matrix
    if not isinstance(problem.likelihood, SurveyLikelihood) or (solution.prior > 0).sum() < 2:
        return None
    calibration = problem.likelihood.calibration
    prior, rows, widths = problem.prior, matrix.recruitment, matrix.widths
    if isinstance(prior, NamedPrior) and prior.family == "lognormal":
        rows, widths = prior.grid(_CELLS)  # that a table's rows cut its tails has its own warning
    return compare_with_history(
        # A row of no recruits has no logarithm, so it stands at the middle of its half cell.
        np.log(np.where(rows > 0, rows, widths / 4)),
        weights_on(prior, rows, widths),
        calibration.log_recruitment_mean - np.log(problem.recruitment_unit),
        calibration.log_recruitment_sd,
        calibration.recruitments or calibration.surveys,
        calibration.log_recruitment_autocorrelation,
    )
