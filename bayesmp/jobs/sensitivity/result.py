"""The result of a sensitivity analysis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise.explore import revision_page
from bayesmp.jobs.revise.inputs import Prepared
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.revise.tables import bound_values, records
from bayesmp.jobs.sensitivity.cautions import sensitivity_warnings
from bayesmp.jobs.sensitivity.report import SensitivityView, sensitivity_report, sensitivity_summary
from bayesmp.jobs.sensitivity.tables import sensitivity_tables
from bayesmp.jobs.shared.result import Result
from bayesmp.report.explore.page import Exploration
from bayesmp.report.page import Report
from bayesmp.revision.cautions import cautions
from bayesmp.revision.sensitivity.analysis import BASE, Analysis
from bayesmp.revision.sensitivity.sweeps import cross
from bayesmp.revision.tabulated import ByRecruitment

if TYPE_CHECKING:
    import xarray as xr

_JSON_TABLES = ("ranking", "prior_band", "random_priors", "seasons", "survey_value", "multi_year")


class Sensitivity(Result):
    """How far a revised TAC rests on its prior and on other choices.

    Attributes:
        priors: the revised TAC by the prior's name; "base" is the study's own. A TAC is None
            before the survey is in, or if the data rule out all that its prior allows.
        bounds: `low` and `high` over the priors within the ratio, with their statuses.
        base_prior: weights by recruitment, in the matrix's row order.
    """

    def __init__(
        self,
        study: RevisionStudy,
        prepared: Prepared,
        analysis: Analysis,
        multi_year: pd.DataFrame | None,
    ) -> None:
        warnings = prepared.warnings + cautions(analysis.answer) + sensitivity_warnings(analysis)
        super().__init__(study, warnings)
        tables = sensitivity_tables(analysis, prepared.row_order)
        if multi_year is not None:
            tables["multi_year"] = multi_year
        title = f"{study.title}: sensitivity" if study.title else "Sensitivity of the revised TAC"
        self._view = SensitivityView(
            analysis,
            tables,
            title,
            study.notes,
            study.unit,
            study.survey_unit,
            study.sensitivity.multi_year,
            prepared.calibrated.history if prepared.calibrated else None,
            prepared.listed_surveys,
        )
        self._study = study
        self._solution = solution = analysis.answer.solution
        self.priors: dict[str, float | None] = {
            row["prior"]: row["revised_tac"] for row in records(tables["priors"])
        }
        self.bounds: dict[str, Any] = {"low": None, "high": None, "ratio": analysis.ratio}
        if analysis.bounds:
            self.bounds = bound_values(analysis.bounds)
        base = pd.Series(solution.prior, pd.Index(solution.matrix.recruitment, name="recruitment"))
        self.base_prior = base if prepared.row_order is None else base.iloc[prepared.row_order]

    def revise(
        self, priors: ArrayLike | pd.DataFrame, surveys: Sequence[float] | None = None
    ) -> "xr.Dataset":
        """The revised TAC for each of any number of priors, in one vectorised call.

        Args:
            priors: weights on any scale, shape (prior, recruitment), in the order of `base_prior`;
                or a DataFrame with one column for each of its recruitments.
            surveys: the results to cross them with; by default this season's.

        Returns `revised_tac` (prior, survey), after limits, and `measure_tac` (prior, survey,
        measure), before them. Their `off_grid` and `measure_off_grid` are -1 where the true TAC is
        below the grid and 1 where it is above. A TAC is NaN if the data rule its prior out.
        """
        import xarray as xr

        solution, estimate = self._solution, self._solution.problem.estimate
        chosen = self._surveys(surveys)
        crossed = cross(solution, self._weights(priors), chosen)
        both, each = ("prior", "survey"), ("prior", "survey", "measure")
        labels: dict[str, object] = {"measure": [one.name for one in solution.matrix.consequences]}
        if chosen is not None or estimate is not None:
            labels["survey"] = [estimate] if chosen is None else chosen
        if isinstance(priors, pd.DataFrame):
            labels["prior"] = priors.index.to_numpy()
        variables = {
            "revised_tac": (both, crossed.limited.tac),
            "off_grid": (both, crossed.limited.side),
            "measure_tac": (each, crossed.by_measure.tac),
            "measure_off_grid": (each, crossed.by_measure.side),
        }
        return xr.Dataset(variables, labels)

    def _surveys(self, surveys: Sequence[float] | None) -> Floats | None:
        problem = self._solution.problem
        if surveys is None:
            if problem.awaiting_survey:
                raise InputError("The study has no survey result. Give `surveys`.")
            return None
        if not isinstance(problem.likelihood, SurveyLikelihood):
            raise InputError("The likelihood is a table, so no other survey can be tried.")
        values = np.atleast_1d(_numbers(surveys, "surveys"))
        if values.ndim > 1 or not values.size or not (np.isfinite(values) & (values > 0)).all():
            raise InputError("`surveys` must be a list of numbers above 0.")
        return values

    def _weights(self, priors: ArrayLike | pd.DataFrame) -> Floats:
        """The checked weights, shape (prior, recruitment), in rising recruitment."""
        weights, rising = (
            np.atleast_2d(_numbers(priors, "priors")),
            self._solution.matrix.recruitment,
        )
        labels = self.base_prior.index
        if isinstance(priors, pd.DataFrame | pd.Series):
            labels = priors.axes[-1]
        elif weights.ndim > 2 or weights.shape[1] != len(rising):
            raise InputError(
                f"`priors` has shape {weights.shape}, but needs one row a prior and "
                f"{len(rising)} columns, one for each recruitment in `base_prior`."
            )
        places = ByRecruitment(
            "`priors`", _numbers(labels, "priors"), np.arange(len(labels), dtype=float)
        )
        order = places.on(rising, "`base_prior`").astype(int)
        totals = weights.sum(axis=1)
        if not len(weights) or not (
            weights.min() >= 0 and 0 < totals.min() <= totals.max() < np.inf
        ):
            raise InputError("Each prior needs finite weights, none below 0 and some above it.")
        return weights if (np.diff(order) > 0).all() else weights[:, order]

    def _values(self) -> dict[str, Any]:
        analysis, tables = self._view.analysis, self._view.tables
        extremes = {
            f"{end}_prior": tables[f"prior_{end}"].weight.tolist() if analysis.bounds else None
            for end in ("low", "high")
        }
        return {
            "revised_tac": self.priors[BASE],
            "status": analysis.answer.tac.status,
            "priors": self.priors,
            "prior_status": dict(tables["priors"][["prior", "status"]].to_numpy()),
            "bounds": self.bounds | extremes,
            "recruitment": self.base_prior.index.tolist(),
            **{name: records(tables.get(name)) for name in _JSON_TABLES},
        }

    def _summary(self) -> str:
        return sensitivity_summary(self._view)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._view.tables

    def _report(self) -> Report:
        return sensitivity_report(self._view)

    def _exploration(self) -> Exploration:
        view, base = self._view, self._solution
        compared = {
            name: each.prior
            for name, each in view.analysis.priors.items()
            if each.solution is not base
        }
        answer = view.analysis.answer
        return revision_page(self._study, view.title, answer, past_surveys(view), compared)


def _numbers(values: object, name: str) -> Floats:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must hold only numbers, in its labels too.") from None
