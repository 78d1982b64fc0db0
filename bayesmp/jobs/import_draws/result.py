"""The result of importing draws."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.import_draws import report
from bayesmp.jobs.import_draws.assembly import Entry
from bayesmp.jobs.import_draws.study import DYNAMICS, ImportStudy
from bayesmp.jobs.shared.result import Result
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.page import Report


class ImportedDraws(Result):
    """The `operating_model` that the draws made, which `save` writes as operating_model.nc."""

    def __init__(
        self,
        study: ImportStudy,
        model: OperatingModel,
        entries: Sequence[Entry],
        diagnostics: dict[str, float | None],
        warnings: Sequence[str],
    ) -> None:
        super().__init__(study, warnings)
        self.operating_model, self.diagnostics, self._study = model, diagnostics, study
        self._origins, self._status = report.origins_table(entries), report.status_table(model)

    def _values(self) -> dict[str, Any]:
        model = self.operating_model
        dynamics = next(name for name, kind in DYNAMICS.items() if isinstance(model.dynamics, kind))
        return {
            "draws": len(model.draws),
            "dynamics": dynamics,
            "year": model.year,
            "stocks": list(model.stocks),
            "series": [each.name for each in model.series],
            "quantities": self._origins.to_dict("records"),
            "stock_status": self._status.to_dict("records"),
            "diagnostics": self.diagnostics,
            "missing": model.gaps(),
        }

    def _summary(self) -> str:
        text = report.summary(self.operating_model, self._origins, self._status, self.diagnostics)
        return "\n".join([text, *self._study.notes])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"quantities": self._origins, "stock_status": self._status}

    def _files(self) -> dict[str, bytes]:
        return {OPERATING_MODEL_FILE: operating_model_bytes(self.operating_model)}

    def _report(self) -> Report:
        study = self._study
        return report.report(
            self.operating_model,
            self._origins,
            self._status,
            self.diagnostics,
            study.title,
            study.notes,
        )
