"""Replay the anchovy seasons of 1995 to 2011, each calibrated on earlier surveys only.

It needs the series in BAYESMP_DATA. The assessment that stands for the truth was itself fitted to
these surveys, and to later ones, so the intervals look better than they would have at the time.
"""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bayesmp.inference.survey.calibration import calibrate
from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.inference.survey.likelihood import Survey, SurveyLikelihood
from bayesmp.io.series.histories import read_history
from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.report.text import text_table
from bayesmp.revision.priors import NamedPrior, weights_on
from bayesmp.revision.update import posterior_weights

YEARS = range(1995, 2012)
FORMS = ("constant", "recent", "random_walk")


def replay_season(study: RevisionStudy, history: SurveyHistory, year: int, k: str) -> dict:
    regression = study.calibration.regression.model_copy(update={"k": k})
    earlier, now = history.select(history.year < year), history.select(history.year == year)
    calibration, _ = calibrate(earlier, regression, study.calibration.method, year, None)
    survey = Survey(
        cv=now.cv[0], timing=now.timing[0], catch_before_survey=now.catch_before_survey[0]
    )
    likelihood = SurveyLikelihood(calibration, survey)
    error = np.log(now.survey[0]) - likelihood.expected_log_survey(now.recruitment)[0]
    lowest, highest = likelihood.error_quantiles(np.array([0.05, 0.95]))

    def covers(prior: NamedPrior) -> bool:
        rows, widths = prior.grid(4000)
        absolute = rows * calibration.mean_recruitment
        logs = likelihood.log_density(now.survey, absolute)[0]
        posterior = posterior_weights(weights_on(prior, rows, widths), logs)
        return bool(0.05 <= posterior[absolute < now.recruitment[0]].sum() <= 0.95)

    fitted = NamedPrior(
        family="lognormal",
        median=np.exp(calibration.log_recruitment_mean) / calibration.mean_recruitment,
        log_sd=calibration.log_recruitment_sd,
    )
    return {
        "year": year,
        "k": k,
        "survey_alone": bool(lowest <= error <= highest),
        "uniform_prior": covers(study.prior),
        "lognormal_prior": covers(fitted),
        "beyond_range": bool(
            now.recruitment[0] > study.prior.range[1] * calibration.mean_recruitment
        ),
        "error": error,
        "width": highest - lowest,
        "log_score": likelihood.log_density(now.survey, now.recruitment)[0, 0],
    }


def replay(data: Path, years: Iterable[int] = YEARS, method: str = "bayes") -> pd.DataFrame:
    """One row for each season and form of k; the flags say whether a 90% interval held."""
    settings = {"history.file": data / "sa_anchovy_recruit_pairs.csv", "calibration.method": method}
    study = load_study(RevisionStudy, "anchovy", settings)
    history, _ = read_history(study.history)
    return pd.DataFrame(replay_season(study, history, year, k) for year in years for k in FORMS)


def summarise(seasons: pd.DataFrame) -> pd.DataFrame:
    scores = seasons.pivot(index="year", columns="k", values="log_score")
    gains = scores.sub(scores["constant"], axis="index")
    table = seasons.groupby("k", sort=False).agg(
        seasons=("year", "size"),
        survey_alone=("survey_alone", "sum"),
        uniform_prior=("uniform_prior", "sum"),
        lognormal_prior=("lognormal_prior", "sum"),
        overestimates=("error", lambda errors: int((errors > 0).sum())),
        bias=("error", lambda errors: np.exp(errors.mean())),
        width=("width", lambda widths: np.exp(widths.mean())),
        log_score=("log_score", "sum"),
    )
    standard_error = gains.std() * np.sqrt(len(gains))
    return table.assign(over_constant=gains.sum(), standard_error=standard_error).reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calibration", choices=["bayes", "plugin"], default="bayes")
    method = parser.parse_args().calibration
    if "BAYESMP_DATA" not in os.environ:
        parser.error("set BAYESMP_DATA to the folder that holds the real series")
    seasons = replay(Path(os.environ["BAYESMP_DATA"]), method=method)
    print("Seasons whose assessed recruitment was in the 90% interval, and how the survey read:")
    print(text_table(summarise(seasons)))
    for column in ("survey_alone", "uniform_prior", "lognormal_prior"):
        missed = seasons[~seasons[column]].groupby("k", sort=False).year.agg(list)
        print(f"Missed, {column.replace('_', ' ')}: {missed.to_dict()}")
    print("Above the uniform prior's range:", seasons[seasons.beyond_range].year.unique().tolist())


if __name__ == "__main__":
    main()
