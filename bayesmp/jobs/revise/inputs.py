"""From a revision's study to a checked problem."""

from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.devices import devices
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import Calibration, SurveyLikelihood
from bayesmp.jobs.revise.consequences import (
    check_recruits_against_stock,
    projected_stock,
    supplied_matrix,
)
from bayesmp.jobs.revise.matrices import read_by_recruitment, read_matrix
from bayesmp.jobs.revise.past_surveys import read_past_surveys
from bayesmp.jobs.revise.stock import read_season_stock
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.revise.survey import Calibrated, calibrate_survey
from bayesmp.jobs.revise.unused_keys import unused_settings
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.priors import PAPER_KNOTS, NamedPrior
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.tabulated import ByRecruitment

Read = TypeVar("Read")


class Prepared(NamedTuple):
    problem: Problem
    calibrated: Calibrated | None
    row_order: np.ndarray | None  # takes rising recruitment back to a supplied matrix's order
    warnings: list[str]
    listed_surveys: "pd.Series[float] | None" = None  # the study's `past_surveys`

    @property
    def calibration(self) -> Calibration | None:
        return self.calibrated.calibration if self.calibrated else None


def prepare(study: RevisionStudy, *, diagnose: bool = True) -> Prepared:
    """Read and check every table before the slow part, which is fitting the calibration."""
    if study.execution.device == "gpu":
        devices("gpu")  # a lack of one is reported first
    warnings: list[str] = []

    def noted(read: tuple[Read, list[str]]) -> Read:
        warnings.extend(read[1])
        return read[0]

    quota = study.quota("TAC", study.initial_tac)
    allowance = study.bycatch
    bycatch = allowance.quota("bycatch allowance", allowance.initial) if allowance else None
    consequences: Matrix | Projected
    row_order = None
    if study.matrix.given:
        supplied = noted(read_matrix(study.matrix))
        consequences = noted(supplied_matrix(study, supplied))
        row_order, bycatch = supplied.recruitment.argsort().argsort(), None
    else:
        assert study.stock is not None
        consequences = noted(projected_stock(study, noted(read_season_stock(study.stock))))
    weights = table = calibrated = None
    if study.prior.table.given:
        weights = noted(read_by_recruitment(study.prior.table, "prior", "weight"))
    if study.likelihood.given:
        table = noted(read_by_recruitment(study.likelihood, "likelihood", "likelihood"))
    else:
        calibrated = calibrate_survey(study, diagnose=diagnose)
        warnings += calibrated.warnings

    calibration = calibrated.calibration if calibrated else None
    mean = mean_recruitment(study, calibration)
    relative = study.recruitment == "relative"
    prior = weights or named_prior(study.prior, relative, mean, calibration)
    likelihood = SurveyLikelihood(calibration, study.survey) if calibration else table
    assert likelihood is not None
    problem = Problem(
        consequences=consequences,
        prior=prior,
        likelihood=likelihood,
        estimate=study.survey.estimate if calibration else None,
        quota=quota,
        bycatch=bycatch,
        combination=study.combine,
        recruitment_unit=mean if relative and mean else 1.0,
        relative=relative,
        minimum_recruitment=study.minimum_recruitment,
    )
    if mean is not None:
        check_recruitment_unit(recruitments(problem), relative, mean)
        warnings += _unstated_unit(study, problem, mean)
    if isinstance(consequences, Projected) and study.stock and not study.stock.mean_recruitment:
        typical = mean or float(np.median(recruitments(problem)))
        warnings += check_recruits_against_stock(consequences.stock, typical)
    warnings += unused_settings(study, problem, calibrated)
    listed = None
    if calibration and study.past_surveys.given:
        listed = noted(read_past_surveys(study.past_surveys, study.year, calibration))
    return Prepared(problem, calibrated, row_order, warnings, listed)


def mean_recruitment(study: RevisionStudy, calibration: Calibration | None) -> float | None:
    if calibration:
        return calibration.mean_recruitment
    if study.matrix.given or study.stock is None:
        return None
    if study.stock.mean_recruitment is None and study.recruitment == "relative":
        raise InputError(
            "Recruitment is in multiples of its mean, which is not known without a history. "
            "Set stock.mean_recruitment, or give --recruitment absolute."
        )
    return study.stock.mean_recruitment


def named_prior(
    settings: NamedPrior, relative: bool, mean: float | None, calibration: Calibration | None
) -> NamedPrior:
    """The prior with its defaults filled in: the paper's knots, or a lognormal from the history."""
    values = {name: getattr(settings, name) for name in NamedPrior.model_fields}
    if mean and not relative and values["knots"] is None and settings.family == "trapezium":
        values["knots"] = [mean * knot for knot in PAPER_KNOTS]
    if calibration and settings.family == "lognormal":
        unit = calibration.mean_recruitment if relative else 1
        values["median"] = settings.median or float(np.exp(calibration.log_recruitment_mean) / unit)
        values["log_sd"] = settings.log_sd or calibration.log_recruitment_sd or None
    return NamedPrior(**values)


def recruitments(problem: Problem) -> Floats:
    """The recruitments that the problem's tables list, or else the middle of its named prior."""
    for each in (problem.consequences, problem.prior, problem.likelihood):
        if isinstance(each, Matrix | ByRecruitment):
            return each.recruitment
    assert isinstance(problem.prior, NamedPrior)
    low, high = problem.prior.support()
    return np.array(
        [np.sqrt(low * high) if problem.prior.family == "lognormal" else high / 2 + low / 2]
    )


def check_recruitment_unit(recruitment: Floats, relative: bool, mean: float) -> None:
    middle = float(np.median(recruitment))
    multiple = middle if relative else middle / mean
    if 1 / 20 <= multiple <= 10:
        return
    if relative:
        raise InputError(
            f"Recruitment is read as multiples of its mean ({mean:.4g}), but the values are around "
            f"{middle:.4g}. If they are absolute numbers, give --recruitment absolute."
        )
    raise InputError(
        f"Recruitment is read as absolute, but the values are around {middle:.4g} and its mean is "
        f"{mean:.4g}. Use the history's unit, or for multiples of the mean, --recruitment relative."
    )


def _unstated_unit(study: RevisionStudy, problem: Problem, mean: float) -> list[str]:
    """Warn, or refuse, if the study does not say what its recruitments are and it is unclear.

    With a mean of a few billion, numbers of fish and multiples of the mean look alike.
    """
    prior = study.prior
    tabulated = study.matrix.given or study.likelihood.given or prior.table.given
    if "recruitment" in study.model_fields_set or not (
        tabulated or prior.range or prior.knots or prior.median
    ):
        return []
    middle = float(np.median(recruitments(problem)))
    # Unless absolute numbers fit at least about as well as multiples, there is no doubt.
    if abs(np.log(middle / mean)) > abs(np.log(middle)) + np.log(1.5) or abs(mean - 1) < 0.01:
        return []
    doubt = (
        f"Recruitment is read as multiples of its mean ({mean:.4g}), but values around "
        f"{middle:.4g} may well be absolute numbers. Say which, with --recruitment absolute or "
        "--recruitment relative."
    )
    if not 1 / 3 <= middle <= 3:
        raise InputError(doubt)
    return [doubt]
