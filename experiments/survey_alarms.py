"""How often the checks of the prior and of the survey's exponent warn, on simulated histories."""

import argparse

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesmp.inference.survey.checks import exponent_check
from bayesmp.inference.survey.data import (
    SurveyHistory,
    SurveyRegression,
    recruitment_autocorrelation,
)
from bayesmp.report.text import text_table
from bayesmp.revision.agreement import compare_with_history
from bayesmp.revision.priors import NamedPrior, weights_on

LOG_SD, SIGMA, WALK_SD = 0.8, 0.35, 0.12  # near those of anchovy
UNIFORM = NamedPrior(family="uniform", range=(0.1, 3.5))
LOGNORMAL = NamedPrior(family="lognormal", median=np.exp(-(LOG_SD**2) / 2), log_sd=LOG_SD)


def standard_normals(histories: int, years: int, autocorrelation: float) -> np.ndarray:
    """Stationary first-order autoregressions, shape (history, year)."""
    values = np.random.default_rng(1).standard_normal((histories, years))
    for year in range(1, years):
        values[:, year] *= np.sqrt(1 - autocorrelation**2)
        values[:, year] += autocorrelation * values[:, year - 1]
    return values


def prior_alarms(prior: NamedPrior, truth: NamedPrior, normals: np.ndarray) -> float:
    """The share of histories, drawn from `truth`, with which `prior` is said to disagree."""
    rows, widths = truth.grid(4000)
    recruitments = np.interp(ndtr(normals), weights_on(truth, rows, widths).cumsum(), rows)
    rows, widths = prior.grid(256)
    weights, years, alarms = weights_on(prior, rows, widths), np.arange(normals.shape[1]), []
    for recruitment in recruitments:
        logs = np.log(recruitment)
        runs = recruitment_autocorrelation(SurveyHistory("", years, recruitment, recruitment))
        found = compare_with_history(
            np.log(rows), weights, logs.mean(), logs.std(ddof=1), years.size, runs
        )
        alarms.append(found.disagrees)
    return float(np.mean(alarms))


def exponent_alarms(exponent: float, k: str, normals: np.ndarray) -> float:
    """The share of histories in which a survey with this exponent is said not to have 1."""
    random, years = np.random.default_rng(2), np.arange(normals.shape[1])
    errors = random.normal(0, SIGMA, normals.shape)
    if k == "random_walk":
        errors += random.normal(0, WALK_SD, normals.shape).cumsum(axis=1)
    regression, alarms = SurveyRegression(k=k), []
    for logs, error in zip(LOG_SD * normals, errors, strict=True):
        history = SurveyHistory("", years, np.exp(exponent * logs + error), np.exp(logs))
        alarms.append(exponent_check(history, regression).fires)
    return float(np.mean(alarms))


def alarms(histories: int, years: int, autocorrelation: float) -> dict[str, float]:
    normals = standard_normals(histories, years, autocorrelation)
    return {
        "right lognormal": prior_alarms(LOGNORMAL, LOGNORMAL, normals),
        "right uniform": prior_alarms(UNIFORM, UNIFORM, normals),
        "wrong uniform": prior_alarms(UNIFORM, LOGNORMAL, normals),
        "exponent 1": exponent_alarms(1, "constant", normals),
        "exponent 1, walking k": exponent_alarms(1, "random_walk", normals),
        "exponent 1.3": exponent_alarms(1.3, "constant", normals),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=4000)
    histories = parser.parse_args().histories
    rows = [
        {"years": years, "autocorrelation": runs} | alarms(histories, years, runs)
        for years in (10, 25)
        for runs in (0.0, 0.5)
    ]
    print(text_table(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
