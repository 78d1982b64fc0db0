"""The result of importing an assessment."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.import_model import report, tables
from bayesmp.jobs.import_model.imported import Imported
from bayesmp.jobs.import_model.inputs import Source
from bayesmp.jobs.import_model.ready_studies import ready_files
from bayesmp.jobs.import_model.study import ModelImportStudy
from bayesmp.jobs.shared.result import Result
from bayesmp.report.page import Report


class ImportedModel(Result):
    """The `operating_model`, and its `spawning_biomass` by year and `msy` at the estimate."""

    def __init__(
        self, study: ModelImportStudy, source: Source, imported: Imported, warnings: Sequence[str]
    ) -> None:
        super().__init__(
            study.model_copy(update={"assessment": source.path}),
            warnings,
            lambda record: replace(record, copies=source.copies, originals=source.originals),
        )
        self._imported, self._title = imported, study.title
        self.operating_model, self.year, self.msy = (
            imported.model,
            imported.model.year,
            imported.msy,
        )
        self.spawning_biomass = {
            year: each for year, each in imported.spawning.items() if year >= self.year - 1
        }

    def _values(self) -> dict[str, Any]:
        imported, model = self._imported, self.operating_model
        mixture = imported.recruitment and imported.recruitment.mixture
        return {
            "name": model.name,
            "program": imported.record.program,
            "year": self.year,
            "unit": model.unit,
            "spawning_unit": model.spawning_unit,
            "spawning_biomass": {str(year): each for year, each in self.spawning_biomass.items()},
            "msy": self.msy,
            "projected_msy": imported.projected_msy,
            "checks": tables.check_rows(imported.checks),
            "draws": len(model.draws),
            "uncertainty": {
                "source": imported.uncertainty.source,
                "is_posterior": imported.uncertainty.is_posterior,
                "described": imported.uncertainty.described,
                "leaves_out": list(imported.uncertainty.leaves_out),
            },
            "fitted_curves": mixture.shares if mixture else {},
            "series": [each.name for each in model.series],
            "stock_status": tables.status_table(model).to_dict("records"),
            "notes": model.provenance["notes"],
        }

    def _summary(self) -> str:
        return report.summary(self._imported)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return tables.all_tables(self._imported)

    def _files(self) -> dict[str, bytes]:
        model = operating_model_bytes(self.operating_model)
        return {OPERATING_MODEL_FILE: model, **ready_files(self._imported)}

    def _report(self) -> Report:
        return report.report(self._imported, self._title)
