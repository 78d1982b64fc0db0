"""The decision curve as a report shows it: over the results that a survey might plausibly give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.jobs.revise.tables import curve_table
from bayesmp.revision.decision import decision_curve
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import posterior_weights

_NODES = (np.arange(400) + 0.5) / 400
_PAST_REACH = 1.96  # standard deviations of past ln recruitment
_MARGIN = 0.03  # of the range of ln survey, at each end
_ROUND_STEPS = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_FEWEST_ROUND, _MOST_ROUND = 5, 14


@dataclass(frozen=True)
class ShownCurve:
    table: pd.DataFrame  # with the columns of decision_curve.csv
    expected: tuple[float, float]  # nine in ten results fall between these, under the prior
    past: "pd.Series[float]"  # surveys by year
    round_surveys: Floats

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.table.survey.iloc[0]), float(self.table.survey.iloc[-1])

    def at(self, surveys: "Floats | pd.Series[float]") -> pd.DataFrame:
        """The rows of past or round surveys, each of which is a point of the curve."""
        return self.table.set_index("survey").loc[np.asarray(surveys)].reset_index()


def shown_curve(solution: Solution, past: "pd.Series[float]") -> ShownCurve:
    """It spans the middle 98% of results under the prior, and those that the middle 95% of past
    recruitment would give. It reaches on to any past survey, and to this season's."""
    likelihood, estimate = solution.survey_likelihood, solution.problem.estimate
    lowest, low, high, highest = predicted_surveys(solution, [0.01, 0.05, 0.95, 0.99])
    fitted = likelihood.calibration
    reach = _PAST_REACH * fitted.log_recruitment_sd * np.array([-1, 1])
    usual = likelihood.expected_log_survey(np.exp(fitted.log_recruitment_mean + reach))
    logs = np.log([lowest, highest, *past, *([estimate] if estimate else [])])
    logs = np.append(logs, usual[np.isfinite(usual)])
    margin = _MARGIN * np.ptp(logs)
    ends = np.exp([logs.min() - margin, logs.max() + margin])
    rounded = _round_values(*ends)
    table = between(solution, ends, np.array([*past, *rounded, low, high]))
    return ShownCurve(table, (low, high), past, rounded)


def between(solution: Solution, ends: Floats, through: Floats | None = None) -> pd.DataFrame:
    """A decision curve from one survey to another, with a point at each of those `through`."""
    points = [*ends, *(() if through is None else through)]
    table = curve_table(decision_curve(solution, points), solution.problem)
    return table[table.survey.between(*ends)].reset_index(drop=True)


def predicted_surveys(solution: Solution, probabilities: list[float]) -> Floats:
    """Quantiles of the survey's result before it is in, from the prior and the survey's error."""
    likelihood = solution.survey_likelihood
    recruitment = solution.problem.absolute(solution.matrix.recruitment)
    expected = likelihood.expected_log_survey(recruitment)
    possible = np.where(np.isfinite(expected), solution.log_possible, -np.inf)
    weights = posterior_weights(solution.prior, possible)
    kept = weights > 0
    logs = expected[kept] + likelihood.error_quantiles(_NODES[:, None], recruitment[kept])
    weights = np.broadcast_to(weights[kept], logs.shape)
    return np.exp(
        np.quantile(logs.ravel(), probabilities, weights=weights.ravel(), method="inverted_cdf")
    )


def _round_values(low: float, high: float) -> Floats:
    decades = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    for steps in _ROUND_STEPS:
        values = np.outer(decades, steps).ravel()
        values = values[(values >= low) & (values <= high)]
        if len(values) <= _MOST_ROUND:
            break
    if len(values) >= _FEWEST_ROUND:
        return values
    values = np.unique([float(f"{each:.3g}") for each in np.geomspace(low, high, 9)[1:-1]])
    return values[(values >= low) & (values <= high)]
