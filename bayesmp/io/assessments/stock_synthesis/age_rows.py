"""The report's rows by age and year: selectivity, weights, fecundity and catch in numbers."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.stock_synthesis.history import is_amount
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.structure import WEIGHTS, Structure
from bayesmp.io.assessments.stock_synthesis.tables import Table

Rows = dict[int, Floats]  # (morph, age), by year


class AgeRows:
    def __init__(self, report: Report, structure: Structure) -> None:
        self.report, self.structure = report, structure
        self.table = report.table("AGE_SELEX", "Factor", "Morph")
        self._factors: dict[tuple[str, ...], Table] = {}
        for row in self.table.rows:
            empty = Table(self.table.file, self.table.title, self.table.header, [])
            self._factors.setdefault(tuple(row.cells[:2]), empty).rows.append(row)
        self._read: dict[tuple[str, int | None], Rows] = {}

    def factor(self, name: str, fleet: int | None = None) -> Rows:
        """Rows of AGE_SELEX. Only 'Fecund' has no fleet."""
        if (name, fleet) not in self._read:
            table = self._factors.get((name, "NA" if fleet is None else str(fleet)))
            self._read[name, fleet] = self._by_year(table, name) if table else {}
        return self._read[name, fleet]

    def stock_weights(self) -> Rows:
        return self._by_year(self.report.table(WEIGHTS, "Morph", "Seas", title="MEAN_BODY_WT"))

    def caught(self, section: str, kind: str, fleet: int) -> Rows:
        """Numbers of a `kind`, 'dead' or 'ret', in CATCH_AT_AGE or DISCARD_AT_AGE."""
        if self.report.find(section) is None:
            return {}
        table = self.report.table(section, "Fleet", "Morph").where("Fleet", str(fleet))
        if table.has("Type"):
            return self._by_year(table.where("Type", kind))
        return self._by_year(table) if kind == "dead" else {}

    def _by_year(self, table: Table, factor: str = "") -> Rows:
        """A year with a row that is missing, or is not of amounts, is left out."""
        morphs, ages = self.structure.morphs, self.structure.ages
        # Selectivity by age alone is printed once for each sex.
        by_sex = factor == "Asel"
        rows = dict(table.by_age(ages, "Yr", "Sex" if by_sex else "Morph"))
        missing, found = np.full(ages, np.nan), {}
        for year in sorted({year for year, _ in rows}):
            values = np.array(
                [rows.get((year, each.sex if by_sex else each.number), missing) for each in morphs]
            )
            if factor == "Fecund":
                values[[morph.sex == 2 for morph in morphs]] = 0
            if is_amount(values):
                found[year] = values
        return found


def latest(rows: Rows, year: int) -> Floats | None:
    """The last row up to `year`. A year with no change may be skipped, or printed as zeros."""
    years = (each for each in reversed(rows) if each <= year and rows[each].any())
    return next((rows[each] for each in years), None)
