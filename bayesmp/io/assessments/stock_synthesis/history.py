"""The stock and its catches in each year, as the report prints them."""

from dataclasses import dataclass

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.structure import Structure, cannot_represent
from bayesmp.io.assessments.stock_synthesis.tables import Table


@dataclass(frozen=True, kw_only=True)
class Year:
    numbers: Floats  # (morph, age), at its start
    biomass: float
    spawning: float
    effort: Floats  # (fleet,): F, or a pulse's harvest rate
    killed: Floats  # (fleet,), by weight
    landed: Floats  # (fleet,), by weight
    landed_share: Floats  # (fleet,), of the number killed


@dataclass(frozen=True)
class History:
    years: dict[int, Year]  # those fitted, then any that were forecast
    first_age: int  # at which recruits settle
    unfished_spawning: float
    initial_recruits: Floats  # (morph,): age 0 in the equilibrium before the first year


def read_history(report: Report, structure: Structure) -> History:
    whole = report.table("TIME_SERIES", "Era", "SpawnBio")
    series = whole.where("Era", "TIME", "FORE")
    if len({len(row.cells) for row in series.where("Era", "TIME").rows}) > 1:
        series.full()

    def by_fleet(column: str) -> Floats:
        return np.column_stack([series.numbers(f"{column}:_{fleet}") for fleet in structure.fleets])

    biomass, spawning = series.numbers("Bio_all"), series.numbers("SpawnBio")
    effort = by_fleet("Hrate" if structure.is_pulse else "F")
    killed, landed = by_fleet("dead(B)"), by_fleet("retain(B)")
    landed_share = ratio(by_fleet("retain(N)"), by_fleet("dead(N)"), 1.0)
    totals = np.column_stack([biomass, spawning, effort, killed, landed])
    table = report.table("NUMBERS_AT_AGE", "Morph", "Era")
    numbers = _numbers(table, structure)
    years = {}
    for place, year in enumerate(series.whole_numbers("Yr")):
        if year != structure.start + place:
            raise series.error("does not have one row for each year", series.rows[place])
        # A run that made no forecast may still print its years, as zeros.
        if year > structure.end and spawning[place] == 0:
            break
        is_whole = is_amount(totals[place]) and year in numbers and is_amount(numbers[year])
        if year > structure.end + 1 and not is_whole:  # a forecast may crash
            break
        if not is_amount(totals[place]) or spawning[place] == 0:
            raise series.error(f"has a missing or negative value in {year}", series.rows[place])
        if year not in numbers or not is_amount(numbers[year]):
            raise table.error(f"has a missing or negative value in {year}")
        years[year] = Year(
            numbers=numbers[year],
            biomass=float(biomass[place]),
            spawning=float(spawning[place]),
            effort=effort[place],
            killed=killed[place],
            landed=landed[place],
            landed_share=landed_share[place],
        )
    unfished = whole.where("Era", "VIRG").numbers("SpawnBio")
    if len(unfished) != 1 or not 0 < unfished[0] < np.inf:
        raise whole.error("has no unfished spawning biomass")
    first_age = _first_age(report, years[structure.end].numbers)
    for year in [year for year in years if year > structure.end]:
        if year - 1 not in years or not years[year].numbers[:, first_age].any():
            del years[year]  # survivors alone, as when there was no forecast
    initial = numbers.get(structure.start - 1, numbers[structure.start])
    return History(years, first_age, float(unfished[0]), np.nan_to_num(initial[:, 0]))


def _numbers(table: Table, structure: Structure) -> dict[int, Floats]:
    def at(time: str) -> dict[int, Floats]:
        rows = dict(table.where("Beg/Mid", time).by_age(structure.ages, "Yr", "Morph"))
        missing = np.full(structure.ages, np.nan)
        return {
            year: np.array([rows.get((year, morph.number), missing) for morph in structure.morphs])
            for year in sorted({year for year, _ in rows if year >= structure.start - 1})
        }

    numbers = at("B")
    if structure.spawning_time == 0 or numbers[structure.end][:, 0].any():
        return numbers
    # Fish that are spawned after the year starts may be printed only from its middle on.
    survival = np.ones(len(structure.morphs))  # over half a year
    for year, middle in at("M").items():
        if year + 1 in numbers and numbers[year + 1][:, 1].any():
            survival = ratio(numbers[year + 1][:, 1], middle[:, 0], 1.0)
        if year in numbers and middle[:, 0].any():
            numbers[year][:, 0] = ratio(middle[:, 0], survival, 0.0)
    return numbers


def _first_age(report: Report, numbers: Floats) -> int:
    ages = {int(np.argmax(row > 0)) for row in numbers if row.any()}
    if len(ages) != 1 or min(ages) > numbers.shape[1] - 3:
        raise cannot_represent(
            report, "recruits that settle at several ages", "Import a version with one such age."
        )
    return ages.pop()


def is_amount(values: Floats) -> bool:
    return bool(np.all((values >= 0) & (values < np.inf)))


def ratio(top: Floats, bottom: Floats | np.float64, otherwise: Floats | float) -> Floats:
    """`otherwise` where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
