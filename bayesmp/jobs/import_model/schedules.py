"""An assessment's schedules as the arrays of a catch-at-age stock, and which years to project."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.assessments.record import Assessment, Schedules
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.study import ModelImportStudy, Years
from bayesmp.population.fleets import BIOLOGY
from bayesmp.wording import periods

FISHERY = ("selectivity", "landed_share", "effort")
RESAMPLED_YEARS = 5  # as in EqSim
_NOTABLE_SHIFT = 0.25  # of the catch, from some fleets to others

ByYear = Mapping[int, Schedules]


def fishing_of(schedules: Schedules) -> Floats:
    """(sex, age): F, or a pulse's harvest rate."""
    return np.tensordot(schedules.effort, schedules.selectivity, 1)


def is_fished(schedules: Schedules) -> bool:
    return bool(fishing_of(schedules).any())


def with_a_pattern(schedules: Schedules) -> Schedules:
    """A stock needs a pattern of fishing even in a closed year, where it is multiplied by 0."""
    if is_fished(schedules):
        return schedules
    selectivity = schedules.selectivity + (not schedules.selectivity.any())
    return replace(schedules, effort=np.ones_like(schedules.effort), selectivity=selectivity)


def stacked(biology: Sequence[Schedules], fishery: Sequence[Schedules]) -> dict[str, Floats]:
    """Each array has the year first, and a last axis of length 1 for the draw."""
    arrays = {
        name: np.array([getattr(each, name) for each in years], float)[..., None]
        for years, names in ((biology, BIOLOGY), (fishery, FISHERY))
        for name in names
    }
    if (arrays["landed_share"] > 1 - 1e-6).all():  # so that no discards are simulated
        arrays["landed_share"] = np.ones_like(arrays["landed_share"])
        del arrays["landed_weight"]
    return arrays


def stock_fields(record: Assessment, biology: ByYear, fishery: ByYear) -> dict[str, Any]:
    """Those of a `CatchAtAge`, but for its state, its curve and its surveys."""
    return {
        **stacked([*biology.values()], [*map(with_a_pattern, fishery.values())]),
        "biology_years": tuple(biology),
        "fishery_years": tuple(fishery),
        "recruit_share": record.recruit_shares[:, None],
        "sexes": record.sexes,
        "fleets": record.fleets,
        "first_age": record.first_age,
        "has_plus_group": record.has_plus_group,
        "is_pulse": record.is_pulse,
        "spawning_unit": "" if record.spawning_unit == record.unit else record.spawning_unit,
    }


def projected_schedules(
    record: Assessment, study: ModelImportStudy, remarks: Remarks
) -> tuple[ByYear, ByYear]:
    """The years of biology, and of the fishery, from which each projected year draws one."""
    years = _years(record, study.biology_years, "biology_years")
    biology = {year: record.schedules[year] for year in years}
    if study.selectivity_years is not None:
        years = _years(record, study.selectivity_years, "selectivity_years")
    fishery: ByYear = {year: record.schedules[year] for year in years}
    if study.fleet_ratios:
        fishery = {year: _at_ratios(record, each, study) for year, each in fishery.items()}
    is_chosen = study.selectivity_years is not None
    fishery = _fished(record, fishery, is_chosen, remarks)
    if not (study.fleet_ratios or study.selectivity_years or study.biology_years):
        _remark_on_fleets(record, fishery, remarks)
    what = "Selectivity and the fleets' ratios of F"
    if len(record.fleets) == 1 or study.fleet_ratios:
        what = "Selectivity"
    remarks.notes.append(
        f"Weights, maturity and natural mortality: {_from(biology)}. {what}: {_from(fishery)}."
    )
    return biology, fishery


def _remark_on_fleets(record: Assessment, fishery: ByYear, remarks: Remarks) -> None:
    """A forecast's first year may hold set catches, which are no guide to later years."""
    last = record.year - 1
    if [*fishery] != [record.year] or not is_fished(record.schedules[last]):
        return

    def shares(schedules: Schedules) -> Floats:
        exploitable = record.numbers[last] * schedules.selectivity * schedules.catch_weight
        by_fleet = schedules.effort * exploitable.sum(axis=(1, 2))
        return np.asarray(by_fleet / by_fleet.sum())

    before, ahead = shares(record.schedules[last]), shares(fishery[record.year])
    if np.abs(ahead - before).sum() / 2 > _NOTABLE_SHIFT:
        place = int(np.abs(ahead - before).argmax())
        remarks.warnings.append(
            f"The fleets are projected as in the forecast for {record.year}, where "
            f"{record.fleets[place]} takes about {ahead[place]:.0%} of the catch. In {last} it "
            f"took about {before[place]:.0%}. For the last assessed year's fleets, set "
            "selectivity_years = 1."
        )


def _from(years: ByYear) -> str:
    if len(years) == 1:
        return f"as in {min(years)}, in every projected year"
    return f"resampled each year from {periods(years)}"


def _years(record: Assessment, chosen: Years | None, key: str) -> Sequence[int]:
    first, last = min(record.schedules), max(record.schedules)
    if chosen is None and record.curve is not None:  # as its own forecast starts
        return [last]
    if chosen is None:
        return range(max(first, last - RESAMPLED_YEARS), last) or [last]
    start, end = (record.year - chosen, record.year - 1) if isinstance(chosen, int) else chosen
    if not record.schedules.keys() >= set(years := range(start, end + 1)):
        raise InputError(
            f"{key} asks for {periods(years)}, but the assessment gives weights and selectivity "
            f"for {periods(record.schedules)}. Choose among those."
        )
    return years


def _fished(record: Assessment, years: ByYear, is_chosen: bool, remarks: Remarks) -> ByYear:
    """A year with no fishing says nothing of its pattern."""
    fished = {year: each for year, each in years.items() if is_fished(each)}
    if closed := years.keys() - fished.keys():
        if not fished and is_chosen:
            raise InputError(
                f"There was no fishing in {periods(closed)}, so choose other selectivity_years."
            )
        remarks.notes.append(f"There is no fishing in {periods(closed)} to take a pattern from.")
    if fished:
        return fished
    others = [year for year, each in record.schedules.items() if is_fished(each)]
    if not others:
        raise InputError(f"'{record.name}' has no fishing in any year, and so no selectivity.")
    return {max(others): record.schedules[max(others)]}


def _at_ratios(record: Assessment, schedules: Schedules, study: ModelImportStudy) -> Schedules:
    given = study.fleet_ratios
    for name in given.keys() - set(record.fleets):
        raise InputError(f"fleet_ratios.{name} is no fleet. {suggest(name, record.fleets)}")
    if lacking := [name for name in record.fleets if name not in given]:
        raise InputError(f"fleet_ratios lacks {', '.join(lacking)}. Give 0 for a closed fleet.")
    ratios = np.array([given[name] for name in record.fleets])
    peaks = schedules.selectivity.max(axis=(1, 2))
    if not ratios.any():
        raise InputError("fleet_ratios are all 0. At least one fleet must fish.")
    if idle := [
        name for name, each in zip(record.fleets, ratios * (peaks == 0), strict=True) if each
    ]:
        raise InputError(
            f"{idle[0]} has no selectivity in one of the years that are projected. Give it a "
            "ratio of 0, or choose other selectivity_years."
        )
    return replace(schedules, effort=ratios / np.where(peaks > 0, peaks, 1))
