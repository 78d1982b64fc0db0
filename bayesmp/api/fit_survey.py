"""The regression of a recruit survey on assessed recruitment, with its variants compared."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from bayesmp.api.arguments import study_and_table
from bayesmp.api.fit_result import FitResult
from bayesmp.errors import InputError
from bayesmp.inference.sampling import SamplerSettings
from bayesmp.inference.survey_checks import (
    cv_warnings,
    history_warnings,
    trend_in_k,
    trend_warnings,
    unused_regression_settings,
)
from bayesmp.inference.survey_data import (
    FEWEST_SURVEYS,
    SurveyHistory,
    applicable,
    fitted_pairs,
)
from bayesmp.inference.survey_fit import SurveyPriors, SurveyVariant, fit_variant, peel_back
from bayesmp.inference.unused import changed, not_used
from bayesmp.io.histories import read_history
from bayesmp.io.records import Record
from bayesmp.io.sources import TableLike, TableSource
from bayesmp.io.studies import Study, StudyLike, given, load_study
from bayesmp.report import survey_fit as reporting
from bayesmp.report.page import Figures, Section

Change = Literal["constant", "drift", "random_walk", "cv", "losses"]
_RHO_LIMIT = 0.2


class SurveyStudy(Study):
    history: TableSource = TableSource()
    calibration: SurveyVariant = SurveyVariant()
    priors: SurveyPriors = SurveyPriors()
    # Each is the model with one thing changed. By default, all that the history allows.
    compare: list[Change] | None = None
    peels: int = Field(0, ge=0, le=20)
    sampler: SamplerSettings = SamplerSettings()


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
            Record.of("fit survey", study),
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
        return reporting.figures(self._by_year, self._peels)

    def _values(self) -> dict[str, Any]:
        own = {"trend": self.trend.model_dump(), "mohns_rho": self.mohns_rho}
        return super()._values() | self._years | own

    def _summary(self) -> str:
        rho = [f"Mohn's rho: {name} {rho:+.3f}." for name, rho in self.mohns_rho.items()]
        return "\n".join([super()._summary(), *rho])

    def _tables(self) -> dict[str, pd.DataFrame]:
        peels = {"retrospective": self._peels} if self.mohns_rho else {}
        return super()._tables() | {"k": self._by_year} | peels


def fit_survey(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    history: TableLike | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> SurveyRegressionFit:
    """Fit ln survey = ln k + ln recruitment + error, and rank its variants by LOO.

    `study` is a bundled name, a .toml file, or the history itself, with the columns year, survey
    and recruitment. `settings` are study keys, such as {"calibration.k": "drift", "peels": 5}.
    """
    study, source = study_and_table(study, history)
    overrides = given(history=source, sampler__seed=seed)
    return SurveyRegressionFit(load_study(SurveyStudy, study, "survey", overrides, settings))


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
