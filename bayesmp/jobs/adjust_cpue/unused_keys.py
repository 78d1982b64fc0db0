"""The keys of a CPUE adjustment's study that did nothing."""

from bayesmp.apportionment.adjustment import AreaSurveys
from bayesmp.jobs.adjust_cpue.study import AdjustmentStudy
from bayesmp.unused_keys import changed, not_used


def unused_settings(study: AdjustmentStudy, surveys: AreaSurveys) -> list[str]:
    """Warnings about keys that the table leaves nothing to do."""
    errors, found = study.uncertainty, []

    def note(keys: list[str], reason: str) -> None:
        found.extend(not_used(changed(errors, keys), reason, "uncertainty"))

    if surveys.bottom_area is None:
        reason = "the table has no bottom_area, so there are no shares to average for"
        found += not_used(changed(study, ["weights"]), reason)
    rate_sd, before_sd = surveys.harvest_rate_sd, surveys.proportion_before_sd
    if not ((rate_sd > 0) & (rate_sd == surveys.harvest_rate * errors.harvest_rate_cv)).any():
        note(["harvest_rate_cv"], "each row has its own in the table, or a harvest rate of 0")
    if not (before_sd == errors.proportion_before_sd).any():
        note(["proportion_before_sd"], "each row has its own in the table, or is exactly 0 or 1")
    if not ((rate_sd > 0) | (before_sd > 0)).any():
        note(
            ["year_correlation", "area_correlation", "draws"],
            "no input is uncertain. Set uncertainty.harvest_rate_cv or proportion_before_sd",
        )
    elif surveys.bottom_area is None:
        note(
            ["year_correlation", "area_correlation"],
            "the table has no bottom_area, so each row is adjusted alone",
        )
    return found
