"""What an import makes, whichever kind of assessment it read."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmp.io.assessments.reading import Record
from bayesmp.io.assessments.record import ByYear
from bayesmp.jobs.import_model.checks import Check, disagreements
from bayesmp.jobs.import_model.recruitment import Recruitment
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.series import Indices
from bayesmp.jobs.import_model.uncertainty import Uncertainty
from bayesmp.population.operating_model import OperatingModel


@dataclass(frozen=True, kw_only=True)
class Imported:
    record: Record
    model: OperatingModel
    uncertainty: Uncertainty
    indices: Indices
    catches: dict[str, ByYear]  # 'catch', and 'landings' if they differ
    taken: ByYear  # the past of what a TAC counts
    spawning: ByYear  # ours, in every year that the assessment gives numbers for
    checks: list[Check]
    projected_msy: float | None  # under the biology, fleets and curves that are projected
    recruitment: Recruitment | None = None
    choices: tuple[str, ...] = ()  # notes on what the import chose, where the files leave it open

    @property
    def msy(self) -> float | None:
        """Under the assessment's own conditions, if it states them."""
        found = [each.ours for each in self.checks if each.quantity == "msy"]
        return found[0] if found else self.projected_msy

    def with_provenance(self, remarks: Remarks, own_notes: list[str]) -> "Imported":
        """The model then carries what later jobs must say of it."""
        record, uncertainty = self.record, self.uncertainty
        failed = disagreements(self.checks, self.model.spawning_name)
        provenance: dict[str, Any] = {
            "source": "import-model",
            "program": record.program,
            "uncertainty": uncertainty.source,
            "notes": [
                *own_notes,
                f"'{record.name}' was imported from {record.program}. {uncertainty}",
                *remarks.notes,
                *record.notes,
            ],
            "cautions": [*failed, *uncertainty.cautions, *remarks.cautions],
            "warnings": [*record.warnings, *remarks.warnings],
        }
        model = replace(self.model, provenance=provenance)
        return replace(self, model=model, choices=(*own_notes, *remarks.notes))


def median_msy(model: OperatingModel) -> float | None:
    return float(np.median(model.reference_points.msy)) if model.has_msy else None
