"""The result of a survey regression."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.inference.cvs import cv_warnings
from bayesmp.inference.survey.checks import (
    history_warnings,
    trend_in_k,
    trend_warnings,
    unused_regression_settings,
)
from bayesmp.inference.survey.data import FEWEST_SURVEYS, SurveyHistory, applicable, fitted_pairs
from bayesmp.inference.survey.fit import SurveyVariant, fit_variant, peel_back
from bayesmp.io.series.histories import read_history
from bayesmp.jobs.fit_survey import report as reporting
from bayesmp.jobs.fit_survey.figures import figures
from bayesmp.jobs.fit_survey.study import Change, SurveyStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.report.page import Figures, Section
from bayesmp.unused_keys import changed, not_used

_RHO_LIMIT = 0.2


class SurveyRegressionFit(FitResult):
    """`mohns_rho` is empty without peels."""

    def __init__(self, study: SurveyStudy) -> None:
        history, warnings = read_history(study.history)
        variant = study.calibration.model_copy(update=dict(applicable(study.calibration, history)))
        pairs = fitted_pairs(history, variant)
        if pairs.year.size - study.peels < FEWEST_SURVEYS:
            raise InputError(
                f"{study.peels} peels would leave fewer than {FEWEST_SURVEYS} of the "
                f"{pairs.year.size} surveys. Ask for fewer."
            )
        others = _others(variant, study.compare, pairs)
        for each in others:  # so that a bad prior fails before any sampling
            study.priors.for_variant(each)
        self.trend = trend_in_k(history, variant)
        warnings += history_warnings(history, study.calibration)
        warnings += trend_warnings(self.trend, variant)
        warnings += _setting_warnings(study, history, [variant, *others])

        fits = [
            fit_variant(pairs, each, study.priors, study.sampler) for each in [variant, *others]
        ]
        peels = peel_back(fits[0], study.peels, study.sampler)
        self._by_year, self._peels = reporting.k_table(fits), reporting.peel_table(peels)
        self.mohns_rho = {"k": float(np.mean(self._peels["relative_change"]))} if peels else {}
        warnings += [warning for peel in peels for warning in peel.warnings]
        if abs(rho := self.mohns_rho.get("k", 0)) > _RHO_LIMIT:
            warnings.append(
                f"There is a retrospective pattern: Mohn's rho for k is {rho:+.2f}, so new "
                f"surveys keep revising it {'down' if rho > 0 else 'up'}."
            )
        self._years = {"surveys": int(pairs.year.size), "year": int(pairs.year[-1])}
        super().__init__(
            study,
            fits[0].fit,
            title=study.title or "Recruit survey against recruitment",
            answer=reporting.answer(fits[0]),
            notes=[reporting.method_line(fits[0]), *study.notes],
            variants=[each.fit for each in fits[1:]],
            warnings=warnings,
        )

    def _own_sections(self) -> list[Section]:
        return reporting.sections(self.trend, self._peels, self.mohns_rho)

    def _own_figures(self) -> Figures:
        return figures(self._by_year, self._peels)

    def _values(self) -> dict[str, Any]:
        own = {"trend": self.trend.model_dump(), "mohns_rho": self.mohns_rho}
        return super()._values() | self._years | own

    def _summary(self) -> str:
        rho = [f"Mohn's rho: {name} {rho:+.3f}." for name, rho in self.mohns_rho.items()]
        return "\n".join([super()._summary(), *rho])

    def _tables(self) -> dict[str, pd.DataFrame]:
        peels = {"retrospective": self._peels} if self.mohns_rho else {}
        return super()._tables() | {"k": self._by_year} | peels


def _setting_warnings(
    study: SurveyStudy, history: SurveyHistory, variants: Sequence[SurveyVariant]
) -> list[str]:
    """`variants` are all that are fitted, the study's own first."""
    asked = study.calibration
    found = unused_regression_settings(asked, history)
    found += cv_warnings(
        {f"calibration.{key}": getattr(asked, key) for key in ("uncovered_cv", "recruitment_cv")}
    )
    if asked.use_cv and not variants[0].use_cv:
        found.append(f"{history.name} has no cv column, so calibration.use_cv did nothing.")
    for key, form in {"drift": "drift", "walk_sd": "random_walk"}.items():
        if all(each.k != form for each in variants):
            reason = f"neither calibration.k nor `compare` has {form}"
            found += not_used(changed(study.priors, [key]), reason, "priors")
    if study.compare and len(variants) == 1:
        found += not_used(["`compare`"], "it names only the model that is fitted anyway")
    return found


def _others(
    variant: SurveyVariant, asked: Sequence[Change] | None, pairs: SurveyHistory
) -> list[SurveyVariant]:
    lacking = {
        "cv": pairs.cv is None and "a cv column",
        "losses": variant.natural_mortality is None
        and "a timing column and calibration.natural_mortality",
    }
    changes: dict[str, Any] = {
        "cv": {"use_cv": not variant.use_cv},
        "losses": {"natural_mortality": None},
    }
    others = {}
    for change in get_args(Change) if asked is None else asked:
        if lacking.get(change):
            if asked is not None:
                raise InputError(f"Comparing '{change}' needs {lacking[change]}.")
        elif change != variant.k.replace("recent", "constant"):
            others[change] = variant.model_copy(update=changes.get(change, {"k": change}))
    return list(others.values())
