"""Each year's schedules by morph, kept only if they give the totals that the report prints.

Some releases misprint rows, and a file may be damaged, so no row is taken on trust.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.record import Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.age_rows import AgeRows, latest
from bayesmp.io.assessments.stock_synthesis.fishery import Fishery
from bayesmp.io.assessments.stock_synthesis.history import History, ratio
from bayesmp.io.assessments.stock_synthesis.mortality import Mortality, with_inferred_mortality
from bayesmp.io.assessments.stock_synthesis.weights_file import FECUNDITY, STOCK, WeightsFile

ROUNDING = 2e-4  # the report prints six figures
TOLERANCE = 0.005  # Pope's method is smoothed near its limit, and discards are partly rebuilt
REBUILT_FECUNDITY_TOLERANCE = 0.05

_HALF_MONTHS = np.arange(24) / 24


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class MismatchError(Exception):
    """A year's rows do not give its totals. The text says which."""


def years_in_words(years: list[int]) -> str:
    return str(years[0]) if len(years) == 1 else f"{len(years)} years, {min(years)}-{max(years)}"


class YearlySchedules:
    def __init__(self, rows: AgeRows, file: WeightsFile, history: History) -> None:
        self._rows, self._file, self._history = rows, file, history
        self._structure = structure = rows.structure
        self._mortality = Mortality(rows.report, structure)
        self._fishery = Fishery(rows, file, history.years)
        self._weights = rows.stock_weights()
        self._rebuilt: dict[int, float] = {}  # the error in spawning, by year
        self._kept: dict[int, Schedules] = {}
        # Both are found by trial: the report need not say when spawning is, nor whether a model
        # of one sex counts only its females.
        self.spawning_time, self.female_share = structure.spawning_time or 0.0, 1.0

    def read(self, remarks: Remarks) -> dict[int, Schedules]:
        """The unbroken run of good years around the last that was fitted."""
        end, years = self._structure.end, self._history.years
        try:
            self._find_how_spawning_is_counted()
            self._kept[end] = self._checked(end)
        except MismatchError as mismatch:
            raise InputError(
                f"{self._rows.report.name}: {mismatch}. Either the file is damaged, or the model "
                "has a feature that cannot be represented."
            ) from None
        for step, which in ((-1, "earlier"), (1, "later")):
            year = end + step
            try:
                while year in years:
                    self._kept[year] = self._checked(year)
                    year += step
            except MismatchError as mismatch:
                remarks.warnings.append(
                    f"In the report, {mismatch}. The biology and selectivity of that year, and of "
                    f"{which} ones, were left out."
                )
        self._remark(remarks)
        return dict(sorted(self._kept.items()))

    def benchmark(self) -> Iterator[Schedules]:
        """With no effort, and with each fecundity that it may have had, the likeliest first."""
        year, end = self._structure.benchmark_year, self._structure.end
        schedules = self._fishery.schedules(year, self._mortality.at(year), None)
        for weight in (latest(self._weights, year), latest(self._weights, self._structure.start)):
            if weight is not None:
                schedules = replace(schedules, stock_weight=weight)
                break
        for each in (year, end, self._structure.start):
            if (fecundity := latest(self._rows.factor("Fecund"), each)) is not None:
                yield self._spawning(schedules, fecundity * self.female_share)

    def unprinted(self, year: int) -> Iterator[Schedules]:
        """For a year that the report has no totals of, with each fecundity that it may have."""
        last = self._kept[self._structure.end]
        schedules = self._fishery.schedules(year, last.natural_mortality, None)
        is_empirical = self._structure.has_empirical_weights
        weight = self._file.at(STOCK, year) if is_empirical else None
        schedules = replace(
            schedules,
            effort=last.effort,
            stock_weight=last.stock_weight if weight is None else weight,
        )
        for fecundity in self._printed_fecundities(year):
            yield self._spawning(schedules, fecundity)

    def _find_how_spawning_is_counted(self) -> None:
        end, stated = self._structure.end, self._structure.spawning_time
        shares = [1.0]
        if len(self._structure.of_sex) == 1:
            parameters = self._rows.report.parameters
            shares += [each.value for label, each in parameters.items() if "FracFemale" in label]
        fished = self._fished(end)
        for time in _HALF_MONTHS if stated is None else [stated]:
            for share in shares:
                self.spawning_time, self.female_share = float(time), share
                if self._with_printed_fecundity(fished, end) is not None:
                    return
        self.spawning_time, self.female_share = stated or 0.0, 1.0

    def _fished(self, year: int) -> Schedules:
        years = self._history.years
        mortality = self._mortality.at(year)
        if not self._mortality.must_be_inferred:
            return self._fishery.schedules(year, mortality, years[year])
        if year + 1 not in years:
            mortality = self._kept[year - 1].natural_mortality if self._kept else mortality
        # With discards, selectivity is solved with M, so the two are found in turn.
        for _ in range(8 if self._fishery.discarding else 1):
            schedules = self._fishery.schedules(year, mortality, years[year])
            if year + 1 in years:
                schedules = with_inferred_mortality(
                    schedules, years[year].numbers, years[year + 1].numbers, self._is_pulse
                )
            mortality = schedules.natural_mortality
        return schedules

    @property
    def _is_pulse(self) -> bool:
        return self._structure.is_pulse

    def _checked(self, year: int) -> Schedules:
        schedules = replace(self._fished(year), stock_weight=self._stock_weight(year))
        printed = self._history.years[year]
        errors = [
            np.abs(arithmetic.catch(schedules, numbers, self._is_pulse) - printed.killed).sum()
            for numbers in self._as_counted(year)
        ]
        if not min(errors) <= TOLERANCE * printed.killed.sum() + 1e-9 * printed.biomass:
            raise MismatchError(f"the numbers, selectivity and F of {year} do not give its catch")
        if following := self._history.years.get(year + 1):
            older = slice(self._history.first_age + 1, None)
            survivors = printed.numbers * arithmetic.survival(schedules, self._is_pulse)
            ours, theirs = arithmetic.a_year_older(survivors)[:, older], following.numbers[:, older]
            if not np.allclose(ours, theirs, rtol=4 * TOLERANCE, atol=1e-7 * theirs.sum()):
                raise MismatchError(
                    f"the numbers at age of {year}, less their deaths, are not those of {year + 1}"
                )
        found = self._with_printed_fecundity(schedules, year)
        return found or self._with_rebuilt_fecundity(schedules, year)

    def _as_counted(self, year: int) -> list[Floats]:
        """A total may count the year's recruits, or none, or in the first year the initial ones."""
        numbers = self._history.years[year].numbers
        others = [np.zeros(len(numbers))]
        if year == self._structure.start:
            others.append(self._history.initial_recruits)
        return [numbers, *(np.column_stack([each, numbers[:, 1:]]) for each in others)]

    def _error(self, value: Floats, year: int, total: float) -> float:
        """Of the sum over numbers, as a share of the printed `total`."""
        sums = [(numbers * value).sum() for numbers in self._as_counted(year)]
        return float(min(np.abs(np.array(sums) / total - 1)))

    def _stock_weight(self, year: int) -> Floats:
        def candidates() -> Iterator[Floats | None]:
            yield latest(self._weights, year)
            yield self._file.at(STOCK, year)

        total = self._history.years[year].biomass
        for weight in candidates():
            if weight is not None and self._error(weight, year, total) <= TOLERANCE:
                return weight
        raise MismatchError(f"the numbers and weights at age of {year} do not give its biomass")

    def _spawning(self, schedules: Schedules, fecundity: Floats) -> Schedules:
        time = np.full_like(fecundity, self.spawning_time)
        return replace(
            schedules,
            spawning_output=fecundity,
            mortality_before_spawning=time,
            fishing_before_spawning=time,
        )

    def _spawning_error(self, schedules: Schedules, year: int) -> float:
        value = arithmetic.spawning_value(schedules, self._is_pulse)
        return self._error(value, year, self._history.years[year].spawning)

    def _printed_fecundities(self, year: int) -> Iterator[Floats]:
        printed, structure = self._rows.factor("Fecund"), self._structure
        for each in (year, min(year, structure.end), structure.benchmark_year):
            if (fecundity := latest(printed, each)) is not None:
                yield fecundity * self.female_share
        if (fecundity := self._file.at(FECUNDITY, year)) is not None:
            yield fecundity * self.female_share

    def _with_printed_fecundity(self, schedules: Schedules, year: int) -> Schedules | None:
        tried = (self._spawning(schedules, each) for each in self._printed_fecundities(year))
        return next((each for each in tried if self._spawning_error(each, year) <= ROUNDING), None)

    def _with_rebuilt_fecundity(self, schedules: Schedules, year: int) -> Schedules:
        """This year's weights, times the mean maturity of however many last years fits best."""
        end = self._structure.end
        recent = [self._kept[each] for each in range(end, end - 10, -1) if each in self._kept]
        maturity = [ratio(each.spawning_output, each.stock_weight, 0.0) for each in recent]
        tried = [
            self._spawning(schedules, np.mean(maturity[:count], axis=0) * schedules.stock_weight)
            for count in range(1, len(recent) + 1)
        ]
        errors = [self._spawning_error(each, year) for each in tried]
        is_near = min(errors, default=np.inf) <= REBUILT_FECUNDITY_TOLERANCE
        if not (is_near and self._structure.has_empirical_weights):
            raise MismatchError(
                f"the numbers and fecundity at age of {year} do not give its spawning biomass"
            )
        self._rebuilt[year] = min(errors)
        return tried[int(np.argmin(errors))]

    def _remark(self, remarks: Remarks) -> None:
        if self._rebuilt and (error := max(self._rebuilt.values())) > ROUNDING:
            remarks.warnings.append(
                f"The report misprints fecundity in {years_in_words(list(self._rebuilt))}. It was "
                "rebuilt from weights and the maturity of the last years, and gives "
                f"spawning biomass within {error:.1%}. For the true rows, put the run's "
                "wtatage.ss_new beside the report."
            )
        if self.female_share != 1:
            remarks.notes.append(
                f"The model has one sex, and counts {self.female_share:g} of it as spawners."
            )
        if self._mortality.must_be_inferred:
            remarks.notes.append(
                "Natural mortality varies with time and this release does not print it by year, "
                "so it was worked out from the decline of each cohort."
            )
        if self._fishery.discarding:
            remarks.notes.append(
                "The weights at age of landings and of discards are printed for one year only. "
                "In the others they were scaled to give each fleet's totals."
            )
