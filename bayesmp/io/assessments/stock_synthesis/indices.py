"""The indices of abundance, and what each one sees at age."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Index, Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.age_rows import AgeRows, latest
from bayesmp.io.assessments.stock_synthesis.fishery import body_weight, encountered
from bayesmp.io.assessments.stock_synthesis.history import History, is_amount
from bayesmp.io.assessments.stock_synthesis.merging import Merger
from bayesmp.io.assessments.stock_synthesis.mortality import end_year_biology
from bayesmp.io.assessments.stock_synthesis.schedules import Remarks
from bayesmp.io.assessments.stock_synthesis.tables import Table, to_numbers
from bayesmp.io.assessments.stock_synthesis.weights_file import WeightsFile

# Stock Synthesis's codes for an index's units.
_NUMBERS, _BIOMASS, _SPAWNING, _RECRUITS = 0, 1, 30, 33
_NOT_ABUNDANCE = {
    2: "fishing effort",
    31: "recruitment deviations",
    32: "pre-recruits",
    34: "depletion",
    35: "a parameter's deviations",
    36: "recruitment deviations",
}
_NORMAL_ERRORS = -1

# A fleet's catch rate is a mean over the year, which mid-year only approximates; and a survey
# late in the year weighs fish as they are then.
_LARGEST_ERROR = 0.1


@dataclass(frozen=True)
class Indices:
    rows: AgeRows
    file: WeightsFile
    history: History
    schedules: dict[int, Schedules]  # by morph
    remarks: Remarks

    def read(self) -> tuple[Index, ...]:
        report, structure = self.rows.report, self.rows.structure
        if report.find("INDEX_2") is None:
            self.remarks.warnings.append(
                "The report has no section INDEX_2, so no index was read. If the model has any, "
                "set the report's detail to 1 in starter.ss, and run it again."
            )
            return ()
        table = report.table("INDEX_2", "Vuln_bio", "Obs").full()
        if not table.rows:
            return ()
        summary = report.table("INDEX_1", "Num=0/Bio=1")
        self._remark_on_lost_rows(table, summary)
        found = []
        for fleet in sorted(set(table.whole_numbers("Fleet"))):
            stated = summary.where("Fleet", str(fleet))
            if fleet not in structure.fleet_names or len(stated.rows) != 1:
                raise summary.error(f"does not describe the index of fleet {fleet}")
            (units,) = stated.whole_numbers("Num=0/Bio=1")
            is_normal = stated.numbers("Err_type")[0] == _NORMAL_ERRORS
            found.append(self._index(table.where("Fleet", str(fleet)), fleet, units, is_normal))
        return tuple(index for index in found if index)

    def _remark_on_lost_rows(self, table: Table, summary: Table) -> None:
        """A rule leans hardest on an index's last values, and no other total would miss them."""
        if not summary.has("N"):
            return
        printed = Counter(table.whole_numbers("Fleet"))
        for fleet, name in self.rows.structure.fleet_names.items():
            for count in summary.where("Fleet", str(fleet)).numbers("N"):
                if printed[fleet] < count:
                    self.remarks.warnings.append(
                        f"INDEX_1 counts {count:g} values of the index {name}, but INDEX_2 has "
                        f"{printed[fleet]}. The report may be damaged: check the index's years."
                    )

    def _index(self, table: Table, fleet: int, units: int, is_normal: bool) -> Index | None:
        structure = self.rows.structure
        name = structure.fleet_names[fleet]
        if units not in (_NUMBERS, _BIOMASS, _SPAWNING, _RECRUITS):
            what = _NOT_ABUNDANCE.get(units, f"units of kind {units}")
            self.remarks.notes.append(f"The index {name} was left out, as it is of {what}.")
            return None
        table, timing = self._used(table, name)
        if not table.rows:
            self.remarks.notes.append(f"The index {name} was left out, as it was not fitted.")
            return None
        years = table.whole_numbers("Yr")
        observed, expected, errors = map(table.numbers, ("Obs", "Exp", "SE"))
        if not is_amount(np.array([observed, expected, errors])):
            raise table.error(f"has a missing or negative value for {name}")
        index = Index(
            name=name,
            kind="cpue" if fleet in structure.fleets else "survey",
            observed=dict(zip(years, observed.tolist(), strict=True)),
            expected=dict(zip(years, expected.tolist(), strict=True)),
            standard_error=dict(
                zip(years, (errors / observed if is_normal else errors).tolist(), strict=True)
            ),
            timing=timing,
        )
        return self._with_what_it_sees(index, fleet, units, table)

    def _used(self, table: Table, name: str) -> tuple[Table, float]:
        """The rows that were fitted, one to a year, and their usual time of year."""
        years = np.array(table.whole_numbers("Yr"))
        times = np.round(table.numbers("Time") - years, 3)
        if not ((times >= 0) & (times <= 1)).all():
            raise table.error(f"has a time for {name} that is not in its year")
        # The rest hold dummy values.
        is_used = table.numbers("Use") > 0 if table.has("Use") else table.numbers("Like") >= 0
        is_used &= (years >= self.rows.structure.start) & (years <= self.rows.structure.end)
        is_used &= ~(table.numbers("Obs") <= 0)
        if not is_used.any():
            return replace(table, rows=[]), 0.0
        usual = float(Counter(times[is_used].tolist()).most_common(1)[0][0])
        nearest_last = sorted(np.flatnonzero(is_used), key=lambda p: -abs(times[p] - usual))
        chosen = sorted({years[place]: place for place in nearest_last}.values())
        if len(chosen) < is_used.sum():
            self.remarks.notes.append(
                f"The index {name} has several values in a year. The one nearest its usual time "
                "was kept."
            )
        if np.ptp(times[chosen]) > 0.1:
            self.remarks.notes.append(
                f"The index {name} was not taken at the same time each year. Its usual time, "
                f"{usual:g} of the way through, stands for all."
            )
        return replace(table, rows=[table.rows[place] for place in chosen]), usual

    def _with_what_it_sees(
        self, index: Index, fleet: int, units: int, table: Table
    ) -> Index | None:
        """Checked against the abundance that the assessment had it see in its last year."""
        year = max(index.observed)
        last = table.where("Yr", str(year))
        printed, time = last.numbers("Vuln_bio")[0], last.numbers("Time")[0] - year
        structure, first_age = self.rows.structure, self.history.first_age
        then, now = self.history.years[year], self.history.years[structure.end]
        merger = Merger(structure, first_age)
        recruits = np.zeros_like(now.numbers)
        recruits[:, first_age] = 1
        if not np.allclose(table.numbers("Calc_Q"), table.numbers("Eff_Q"), rtol=1e-3):
            self.remarks.warnings.append(
                f"The assessment does not take the index {index.name} to be proportional to "
                "abundance. Here it is."
            )
        # 3.24 marks these two kinds only in its control file, so they are known by their values.
        if units == _SPAWNING or abs(printed / then.spawning - 1) < 1e-5:
            return index
        is_recruits = units == _RECRUITS or abs(printed / then.numbers[:, 0].sum() - 1) < 1e-5
        if is_recruits and first_age == 0:
            return replace(index, timing=0.0, weight_seen=merger.mean(recruits, now.numbers))
        seen = None if is_recruits else self._seen(fleet, units, structure.end)
        seen_then = None if is_recruits else self._seen(fleet, units, year)
        if seen is not None and seen_then is not None:
            schedules = self.schedules.get(year, self.schedules[min(self.schedules)])
            alive = arithmetic.survival(schedules, structure.is_pulse) ** time
            ours = (then.numbers * alive * seen_then).sum()
            if abs(ours / printed - 1) <= _LARGEST_ERROR:
                return replace(index, weight_seen=merger.mean(seen, now.numbers))
        self.remarks.warnings.append(
            f"The index {index.name} was left out, as what it counts at each age could not be "
            "worked out from the report."
        )
        return None

    def _seen(self, fleet: int, units: int, year: int) -> Floats | None:
        """(morph, age)."""
        structure = self.rows.structure
        if fleet in structure.fleets and year in self.schedules:
            # A fleet's index is of what it lands.
            schedules, place = self.schedules[year], structure.fleets.index(fleet)
            landed = schedules.selectivity[place] * schedules.landed_share[place]
            return landed * schedules.landed_weight[place] if units == _BIOMASS else landed
        selected = encountered(self.rows, fleet, year)
        if selected is None:
            by_age = latest(self.rows.factor("Asel", fleet), year)
            selected = None if by_age is None else by_age * self._selected_by_length(fleet, year)
        if selected is None or units == _NUMBERS:
            return selected
        weight = body_weight(self.rows, self.file, fleet, year)
        if weight is None:
            weight = end_year_biology(self.rows.report, structure, f"SelWt:_{fleet}")
        return selected * weight

    def _selected_by_length(self, fleet: int, year: int) -> Floats:
        """(morph, age): selectivity at length, averaged over each age's lengths at mid-year."""
        report, structure = self.rows.report, self.rows.structure
        table = report.table("LEN_SELEX", "Factor", "Fleet").where("Factor", "Lsel")
        table = table.where("Fleet", str(fleet)).full()
        by_sex = {
            sex: to_numbers(
                row.cells[table.place("Label") + 1 :], f"{report.name}, line {row.line}"
            )
            for row, sex, stated in zip(
                table.rows, table.whole_numbers("Sex"), table.whole_numbers("Yr"), strict=True
            )
            if stated <= year
        }
        selected = np.ones((len(structure.morphs), structure.ages))
        if all((each == 1).all() for each in by_sex.values()):
            return selected
        start = report.start("AGE_LENGTH_KEY")
        # The last key of each morph is that of mid-year.
        keys = {
            line.split()[-1]: place
            for place, line in enumerate(report.lines[start:], start)
            if "morph:" in line[:60].lower()
        }
        for place, morph in enumerate(structure.morphs):
            at_length = by_sex.get(morph.sex, np.zeros(0))
            first = keys.get(str(morph.number), len(report.lines)) + 2
            key = [line.split()[1:] for line in report.lines[first : first + len(at_length)]]
            if not key or len(key) < len(at_length) or {*map(len, key)} != {structure.ages}:
                raise replace(table, title="AGE_LENGTH_KEY").error("is incomplete")
            shares = np.array([to_numbers(row, report.name) for row in key])
            selected[place] = at_length @ shares[::-1]  # the longest are printed first
        return selected
