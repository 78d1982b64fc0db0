"""Another program's assessment as an operating model."""

from collections.abc import Mapping
from typing import Any

from bayesmp.io.assessments.record import Assessment
from bayesmp.io.studies import StudyLike
from bayesmp.jobs.import_model.by_age import import_by_age
from bayesmp.jobs.import_model.inputs import read_record, read_study
from bayesmp.jobs.import_model.production import import_production
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.result import ImportedModel
from bayesmp.jobs.import_model.unused_keys import idle_keys
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given


@job
def import_model(
    path: StudyLike | None = None,
    *,
    stock: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> ImportedModel:
    """Turn an assessment into an operating model, and check it against the assessment's figures.

    `path` is a Stock Synthesis folder or Report.sso, a SAM or JABBA fit, an FLStock, a folder of
    Lowestoft files, or a .toml study that names one. `stock` chooses among several.
    """
    study = read_study(path, given(stock=stock, draws=draws, seed=seed), settings)
    record, source = read_record(study)
    remarks = Remarks(study.uncertainty)
    if isinstance(record, Assessment):
        imported = import_by_age(record, study, remarks)
    else:
        imported = import_production(record, study, remarks)
    imported = imported.with_provenance(remarks, study.notes)
    model = imported.model
    warnings = [*model.warnings(), *model.provenance["warnings"]]
    return ImportedModel(study, source, imported, warnings + idle_keys(study, imported, remarks))
