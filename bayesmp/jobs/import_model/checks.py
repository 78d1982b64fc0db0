"""Our dynamics at the assessment's estimate, beside its own figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmp.io.assessments.record import Assessment, Schedules, StatedCurve
from bayesmp.jobs.import_model.past import Past
from bayesmp.jobs.import_model.recruitment import curve_fields, on_curve, stated_lag
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.schedules import is_fished, stock_fields
from bayesmp.jobs.import_model.state import earlier_spawning
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.population.stepping import step_through
from bayesmp.report.text import format_number

TOLERANCE = 0.02
WORDS = {
    "spawning_biomass": "{spawning}",
    "catch": "catch",
    "reported_catch": "catch that F implies, beside that reported",
    "forecast_catch": "forecast catch at its F",
    "forecast_spawning_biomass": "forecast {spawning} under its catches",
    "msy": "MSY",
}
_OFF_CURVE = 0.01
_HIGHEST_RATE = 0.999  # the assessment's MSY has no ceiling of ours


class Check(NamedTuple):
    quantity: str  # a key of `WORDS`
    year: int | None
    ours: float
    assessment: float | None  # None if the files do not state it

    @property
    def difference(self) -> float | None:
        """As a share of the assessment's figure."""
        if self.assessment is None:
            return None
        if self.assessment == 0:
            return 0.0 if abs(self.ours) < 1e-9 else np.inf
        return self.ours / self.assessment - 1

    @property
    def agrees(self) -> bool | None:
        """None if there is nothing that it should equal."""
        if self.difference is None or self.quantity == "reported_catch":
            return None
        return bool(abs(self.difference) <= TOLERANCE)

    def words(self, spawning_name: str) -> str:
        return WORDS[self.quantity].format(spawning=spawning_name)


def worst_of_each(checks: Sequence[Check]) -> list[Check]:
    """For each quantity, the year that differs most."""
    kinds = dict.fromkeys(each.quantity for each in checks)
    groups = ([each for each in checks if each.quantity == kind] for kind in kinds)
    return [max(group, key=_distance) for group in groups]


def _distance(check: Check) -> float:
    return float(np.nan_to_num(abs(check.difference or 0), nan=np.inf))


def disagreements(checks: Sequence[Check], spawning_name: str) -> list[str]:
    return [
        f"Our {each.words(spawning_name)}{f' in {each.year}' if each.year else ''} is "
        f"{format_number(each.ours)}, and the assessment's is {format_number(each.assessment or 0)}"
        f". They differ by more than {TOLERANCE:.0%}, so the model does not reproduce it."
        for each in worst_of_each(checks)
        if each.agrees is False
    ]


def at_estimate(
    past: Past,
    curve: StatedCurve,
    biology: Mapping[int, Schedules],
    fishery: Mapping[int, Schedules],
) -> CatchAtAge:
    """The stock in its latest year, with one draw."""
    record = past.record
    year, lag = max(record.numbers), stated_lag(record)
    part = CatchAtAge(
        numbers=record.numbers[year][..., None],
        earlier_spawning=earlier_spawning(dict(past.all_spawning), year, lag),
        recruitment_lag=lag,
        **stock_fields(record, biology, fishery),
        **curve_fields(curve),
    )
    return part.checked({"draw": [1], "stock": [record.name], "last_year": [year - 1]})


def greatest_yield(part: CatchAtAge, highest_rate: float) -> float:
    return float(part.reference_points(np.ones((1, 1)), highest_rate).msy[0, 0])


def of_the_past(past: Past) -> Iterator[Check]:
    record, last = past.record, past.record.year - 1
    for year in (last, last + 1):
        if year in past.spawning:
            yield Check("spawning_biomass", year, past.spawning[year], record.spawning.get(year))
    # Files that hold no spawning biomass of their own hold no fitted catch either.
    quantity = "catch" if record.spawning else "reported_catch"
    yield Check(quantity, last, past.catch[last], record.catch.get(last))


def of_the_benchmark(past: Past) -> Iterator[Check]:
    if (benchmark := past.record.benchmark) is not None:
        year = {past.record.year: benchmark.schedules}
        part = at_estimate(past, benchmark.curve, year, year)
        yield Check("msy", None, greatest_yield(part, _HIGHEST_RATE), benchmark.msy)


def of_the_forecast(past: Past, remarks: Remarks) -> Iterator[Check]:
    record, forecast = past.record, past.record.forecast
    if forecast is None or record.curve is None or record.year not in record.numbers:
        return
    years = sorted(forecast.schedules)
    part = at_estimate(past, record.curve, forecast.schedules, forecast.schedules)
    recruits = _recruits_off_curve(record, part, {**past.all_spawning, **forecast.spawning})
    if not np.isnan(recruits).all():
        remarks.notes.append(
            "The check of the forecast takes the assessment's recruits where they are not its "
            "curve's. Projections follow the curve."
        )
    catches = [float(forecast.catch[year].sum()) for year in years]
    efforts = [float(is_fished(forecast.schedules[year])) for year in years]
    at_its_f, under_its_catches = (
        step_through(
            part,
            effort=effort,
            catch=catch,
            recruits=recruits,
            biology_years=years,
            fishery_years=years,
        )
        for effort, catch in ((efforts, None), (None, catches))
    )
    for year, ours, theirs in zip(years, at_its_f.catch[:, 0].tolist(), catches, strict=True):
        yield Check("forecast_catch", year, ours, theirs)
    for year, ours in zip(years, under_its_catches.spawning[:, 0].tolist(), strict=True):
        yield Check("forecast_spawning_biomass", year, ours, forecast.spawning[year])


def _recruits_off_curve(
    record: Assessment, part: CatchAtAge, spawning: Mapping[int, float]
) -> list[float]:
    """Those that enter after each year of the forecast; NaN where the curve gives them."""
    assert record.forecast is not None
    found = []
    for year in sorted(record.forecast.schedules):
        theirs = record.forecast.recruits.get(year + 1, np.nan)
        ours = on_curve(part, spawning.get(year + 1 - part.lag, np.nan)).item()
        found.append(theirs if abs(theirs - ours) > _OFF_CURVE * ours else np.nan)
    return found
