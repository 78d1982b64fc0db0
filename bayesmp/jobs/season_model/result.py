"""The result of making a seasonal operating model."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.season_model import report
from bayesmp.jobs.season_model.members import Made
from bayesmp.jobs.season_model.study import SeasonModelStudy
from bayesmp.jobs.shared.result import Result
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.page import Report


class SeasonModel(Result):
    """The `operating_model` that was made, which `save` writes as operating_model.nc."""

    def __init__(
        self,
        study: SeasonModelStudy,
        model: OperatingModel,
        made: Mapping[str, Made],
        warnings: Sequence[str],
    ) -> None:
        super().__init__(study, warnings)
        self.operating_model, self._made, self._title = model, made, study.title
        self._found = {
            "recruitment": report.recruitment_table(model, made, study.correlation is None),
            "stock_status": report.status_table(model),
            "surveys": report.surveys_table(model),
        }

    def _values(self) -> dict[str, Any]:
        model, made = self.operating_model, self._made.items()
        return {
            "draws": len(model.draws),
            "year": model.year,
            "stocks": list(model.stocks),
            "curves": {name: each.member.recruitment.curve for name, each in made},
            "series": [each.name for each in model.series],
            **{name: table.to_dict("records") for name, table in self._found.items()},
            "diagnostics": {name: each.diagnostics for name, each in made if each.diagnostics},
            "notes": model.provenance["notes"],
        }

    def _summary(self) -> str:
        return report.summary(self.operating_model, self._made, self._found)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._found

    def _files(self) -> dict[str, bytes]:
        return {OPERATING_MODEL_FILE: operating_model_bytes(self.operating_model)}

    def _report(self) -> Report:
        return report.report(self.operating_model, self._made, self._found, self._title)
