"""The result of an in-season revision."""

from typing import Any

import pandas as pd

from bayesmp.jobs.revise.calibrations import calibration_bytes
from bayesmp.jobs.revise.explore import revision_page
from bayesmp.jobs.revise.inputs import Prepared
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.report import revision_report, revision_summary
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.revise.tables import (
    average_year_values,
    bound_values,
    combined_tacs,
    records,
    revision_tables,
)
from bayesmp.jobs.revise.view import RevisionView
from bayesmp.jobs.shared.result import Result
from bayesmp.report.explore.page import Exploration
from bayesmp.report.page import Report
from bayesmp.revision.agreement import agreement
from bayesmp.revision.answer import Answer
from bayesmp.revision.cautions import cautions
from bayesmp.revision.dependence import Dependence, average_year
from bayesmp.revision.sensitivity.bounds import Bounds

_CALIBRATION_KEYS = {
    "method",
    "regression",
    "season",
    "surveys",
    "mean_recruitment",
    "trend",
    "exponent_check",
    "reference_recruits",
    "parameters",
    "diagnostics",
}


class Revision(Result):
    """A revised TAC. Check `status` and `warnings` before using it.

    Attributes:
        revised_tac: after any limits; None before the survey is in.
        status: "ok", or what is wrong with the answer.
        critical_value: of the measure that decides the answer.
        posterior: weights by recruitment, in the matrix's row order.
    """

    def __init__(
        self,
        study: RevisionStudy,
        prepared: Prepared,
        answer: Answer,
        bounds: Bounds | None,
        rests_on: list[Dependence],
    ) -> None:
        awaiting = answer.solution.problem.awaiting_survey
        super().__init__(study, prepared.warnings + cautions(answer))
        self._study, calibrated = study, prepared.calibrated
        self._view = RevisionView(
            answer=answer,
            bounds=bounds,
            rests_on=rests_on,
            average_year=average_year(answer.solution),
            tables=revision_tables(answer, rests_on, prepared.row_order),
            calibration=prepared.calibration,
            history=calibrated.history if calibrated else None,
            title=study.title or "In-season TAC revision",
            notes=study.notes,
            unit=study.unit,
            survey_unit=study.survey_unit,
            listed_surveys=prepared.listed_surveys,
        )
        self.revised_tac: float | None = None if awaiting else answer.tac.value
        self.status: str = answer.tac.status
        self.critical_value = float(answer.solution.update.critical[answer.leading_measure])
        self.posterior: pd.Series = (
            self._view.tables["posterior"].set_index("recruitment").posterior
        )

    def _values(self) -> dict[str, Any]:
        answer, tables, calibration = self._view.answer, self._view.tables, self._view.calibration
        solution, revised = answer.solution, self.revised_tac is not None
        bycatch, average, agrees = answer.bycatch, self._view.average_year, agreement(solution)
        return {
            "revised_tac": self.revised_tac,
            "status": self.status,
            "initial_tac": solution.quota.initial,
            "unconstrained_tac": answer.tac.unconstrained if revised else None,
            "binding_limit": answer.tac.binding_limit if revised else None,
            "expected_catch": answer.expected_catch if revised else None,
            "revised_bycatch": bycatch.together.value if bycatch else None,
            "bycatch_options": records(tables.get("bycatch")),
            "critical_value": self.critical_value,
            "measures": records(tables.get("measures")),
            "combine": solution.problem.combination,
            "combined": combined_tacs(solution) if revised else None,
            **{
                name: tables["posterior"][name].tolist()
                for name in ("recruitment", "prior", "posterior")
            },
            "bounds": bound_values(self._view.bounds) if self._view.bounds else None,
            "other_ranges": records(tables.get("other_ranges")),
            "rests_on": records(tables.get("rests_on")),
            "average_year": average_year_values(average) if average else None,
            "prior_check": agrees._asdict() | {"disagrees": agrees.disagrees} if agrees else None,
            "decision_curve": records(tables.get("decision_curve")),
            "calibration": calibration.model_dump(include=_CALIBRATION_KEYS)
            | {"exponent": calibration.exponent}
            if calibration
            else None,
            "grid": {
                "recruitments": len(solution.matrix.recruitment),
                "tacs": len(solution.matrix.tac),
                "last_change": solution.last_change,
            },
        }

    def _summary(self) -> str:
        return revision_summary(self._view)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._view.tables

    def _report(self) -> Report:
        return revision_report(self._view)

    def _exploration(self) -> Exploration:
        view = self._view
        return revision_page(self._study, view.title, view.answer, past_surveys(view))

    def _files(self) -> dict[str, bytes]:
        calibration = self._view.calibration
        return {"calibration.json": calibration_bytes([calibration])} if calibration else {}
