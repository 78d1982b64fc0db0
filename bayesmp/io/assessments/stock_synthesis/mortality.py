"""Natural mortality by year, morph and age."""

from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.history import is_amount, ratio
from bayesmp.io.assessments.stock_synthesis.report import VARYING, Report
from bayesmp.io.assessments.stock_synthesis.structure import Structure, settlement_column
from bayesmp.io.assessments.stock_synthesis.tables import Table


def end_year_biology(report: Report, structure: Structure, column: str) -> Floats:
    """(morph, age), from a column of Biology_at_age."""
    table = report.table(r"Biology_at_age\S*", "Morph", "Wt_Beg", title="Biology_at_age")
    ages = table.whole_numbers("int_Age" if table.has("int_Age") else "Age")
    keys = zip(table.whole_numbers("Morph"), ages, strict=True)
    found = dict(zip(keys, table.numbers(column), strict=True))
    values = np.array(
        [
            [found.get((morph.number, age), np.nan) for age in range(structure.ages)]
            for morph in structure.morphs
        ]
    )
    if not is_amount(values):
        raise table.error(f"has a missing or negative '{column}'")
    return values


class Mortality:
    def __init__(self, report: Report, structure: Structure) -> None:
        self._structure = structure
        self._end_year = end_year_biology(report, structure, "M")
        self._by_year: dict[int, Floats] = {}
        if report.find("Natural_Mortality") is not None:
            table = report.table("Natural_Mortality", "Bio_Pattern")
            if table.has("Yr"):
                years = sorted(set(table.whole_numbers("Yr")))
                self._by_year = {year: self._of(table.where("Yr", str(year))) for year in years}
        varies = any(
            label.startswith("NatM") and VARYING.search(label) for label in report.parameters
        )
        # Older releases print it for the last year and for reference points alone.
        self.must_be_inferred = varies and not self._by_year
        if report.find("Natural_Mortality_Bmark") is not None:
            table = report.table("Natural_Mortality_Bmark", "Bio_Pattern")
            self._by_year[structure.benchmark_year] = self._of(table)

    def at(self, year: int) -> Floats:
        return self._by_year.get(year, self._end_year)

    def _of(self, table: Table) -> Floats:
        columns = "Bio_Pattern", "Sex", settlement_column(table)
        rows = dict(table.by_age(self._structure.ages, *columns))
        values = np.array(
            [
                rows.get((morph.pattern, morph.sex, morph.settlement), usual)
                for morph, usual in zip(self._structure.morphs, self._end_year, strict=True)
            ]
        )
        if not is_amount(values):
            raise table.error("has a missing or negative value")
        return values


def with_inferred_mortality(
    schedules: Schedules, numbers: Floats, next_numbers: Floats, is_pulse: bool
) -> Schedules:
    """M as what is left of each cohort's decline once fishing is taken from it."""
    fished = numbers * np.exp(-arithmetic.fishing_mortality(schedules, is_pulse))
    surviving = np.empty_like(numbers)
    surviving[:, :-2] = ratio(next_numbers[:, 1:-1], fished[:, :-2], 0.0)
    # The two oldest ages cannot be told apart once they have joined.
    surviving[:, -2:] = ratio(next_numbers[:, -1:], fished[:, -2:].sum(axis=1)[:, None], 0.0)
    mortality = np.where(surviving > 0, -np.log(surviving), schedules.natural_mortality)
    return replace(schedules, natural_mortality=np.maximum(mortality, 0))
