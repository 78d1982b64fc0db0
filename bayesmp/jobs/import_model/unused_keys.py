"""Keys of an import that did nothing."""

from bayesmp.jobs.import_model.imported import Imported
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.study import ModelImportStudy, RecruitmentSettings, StatedErrors
from bayesmp.unused_keys import changed, not_used

_BY_AGE = ("biology_years", "selectivity_years", "fleet_ratios", "fbar_ages", "tac_of")


def idle_keys(study: ModelImportStudy, imported: Imported, remarks: Remarks) -> list[str]:
    cvs = changed(study.uncertainty, StatedErrors.model_fields)
    idle = [key for key in cvs if key not in remarks.cvs_used]
    warnings = not_used(idle, "the assessment gives its own errors", "uncertainty")
    if imported.recruitment is None:
        of_curve = changed(study.recruitment, RecruitmentSettings.model_fields)
        keys = [*changed(study, _BY_AGE), *(f"recruitment.{key}" for key in of_curve)]
        return warnings + not_used(keys, "a surplus-production model has no ages or fleets")
    if imported.recruitment.mixture is None:
        why = "the assessment has its own curve. To fit others, set recruitment.curves"
        warnings += not_used(changed(study.recruitment, ["years"]), why, "recruitment")
    if len(study.fleet_ratios) == 1:
        warnings += not_used(["fleet_ratios"], "there is only one fleet")
    return warnings
