"""What each fleet kills and lands, by year, morph and age."""

from dataclasses import dataclass, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.age_rows import AgeRows, latest
from bayesmp.io.assessments.stock_synthesis.history import Year, ratio
from bayesmp.io.assessments.stock_synthesis.weights_file import WeightsFile

_SOLVING_STEPS = 200


def encountered(rows: AgeRows, fleet: int, year: int) -> Floats | None:
    """(morph, age): selectivity by age and length together. 3.24 prints none for a survey."""
    combined, by_age = rows.factor("Asel2", fleet), rows.factor("Asel", fleet)
    end = rows.structure.end
    if year > end and not (year in combined and combined[year].any()):
        # Where length plays no part, the rows by age alone may go on into the forecast.
        both = latest(combined, end), latest(by_age, end)
        if both[0] is not None and both[1] is not None and np.allclose(both[0], both[1], 1e-4):
            return latest(by_age, year)
    return latest(combined, year)


def body_weight(rows: AgeRows, file: WeightsFile, fleet: int, year: int) -> Floats | None:
    """(morph, age), of the fish that a fleet takes."""
    printed = rows.factor("bodywt", fleet)
    if year in printed and printed[year].any():
        return printed[year]
    year = max(year, rows.structure.start)
    stated = file.at(fleet, year) if rows.structure.has_empirical_weights else None
    return latest(printed, year) if stated is None else stated


@dataclass(frozen=True)
class Fate:
    """What becomes of the fish that a fleet meets. Each array is (morph, age)."""

    killed_share: Floats  # of those met
    landed_share: Floats  # of those killed
    landed_size: Floats  # as a multiple of the fleet's body weight
    discarded_size: Floats  # likewise, of the discards that die


def _fate(rows: AgeRows, file: WeightsFile, fleet: int) -> Fate:
    """The report prints it for one year only."""
    names = "sel_nums", "dead_nums", "sel*ret_nums", "dead*wt", "sel*ret*wt"
    printed = [rows.factor(name, fleet) for name in names]
    if not all(len(each) == 1 for each in printed):
        raise rows.table.error(f"lacks one of the rows {', '.join(names)} for fleet {fleet}")
    met, dead, landed, dead_weight, landed_weight = (next(iter(each.values())) for each in printed)
    is_weightless = (landed == 0) & (landed_weight > 1e-9 * dead_weight.max())
    pairs = (landed, dead), (dead, met), (landed_weight, dead_weight)
    if is_weightless.any() or any((part > 1.01 * whole + 1e-9).any() for part, whole in pairs):
        raise rows.table.error(
            f"has fleet {fleet} land more than it kills, or kill more than it meets"
        )
    weight = body_weight(rows, file, fleet, next(iter(printed[0])))
    ones = np.ones_like(met)
    if weight is None or np.allclose(met, landed, rtol=1e-5, atol=0):
        return Fate(ones, ones, ones, ones)
    # A difference between two rounded numbers means nothing if it is very small.
    discarded = np.where(dead - landed > 1e-3 * dead, dead - landed, 0)
    return Fate(
        killed_share=np.minimum(ratio(dead, met, 1.0), 1),
        landed_share=np.minimum(ratio(landed, dead, 1.0), 1),
        landed_size=ratio(landed_weight, landed * weight, 1.0),
        discarded_size=np.maximum(ratio(dead_weight - landed_weight, discarded * weight, 1.0), 0),
    )


class Fishery:
    def __init__(self, rows: AgeRows, file: WeightsFile, years: dict[int, Year]) -> None:
        self._rows, self._file, self._structure = rows, file, rows.structure
        fleets = self._structure.fleets
        self._fates = [_fate(rows, file, fleet) for fleet in fleets]
        short = np.any([each.landed < each.killed * (1 - 1e-4) for each in years.values()], axis=0)
        self.discarding = [
            place
            for place, fate in enumerate(self._fates)
            if short[place] or (fate.killed_share * fate.landed_share).min() < 1
        ]
        self._dead = {p: rows.caught("CATCH_AT_AGE", "dead", fleets[p]) for p in self.discarding}
        self._landed = {p: rows.caught("DISCARD_AT_AGE", "ret", fleets[p]) for p in self.discarding}

    def schedules(self, year: int, mortality: Floats, printed: Year | None) -> Schedules:
        """With no weights or spawning yet. `printed` is None for the benchmark's averages."""
        nothing, fates = np.zeros_like(mortality), self._fates
        met, weight = np.zeros((2, len(fates), *mortality.shape))
        for place, fleet in enumerate(self._structure.fleets):
            for into, found in (
                (met, encountered(self._rows, fleet, year)),
                (weight, body_weight(self._rows, self._file, fleet, year)),
            ):
                into[place] = nothing if found is None else found
        landed_weight = weight * [fate.landed_size for fate in fates]
        discarded_weight = weight * [fate.discarded_size for fate in fates]
        schedules = Schedules(
            natural_mortality=mortality,
            stock_weight=nothing,
            spawning_output=nothing,
            mortality_before_spawning=nothing,
            fishing_before_spawning=nothing,
            selectivity=met * [fate.killed_share for fate in fates],
            effort=np.zeros(len(fates)) if printed is None else printed.effort,
            catch_weight=weight,
            landed_share=np.array([fate.landed_share for fate in fates]),
            landed_weight=landed_weight,
        )
        if printed is not None and self.discarding:
            schedules = self._with_that_years_deaths(schedules, year, printed)
            self._fit_landings(schedules, discarded_weight, year, printed)
        share = schedules.landed_share
        weight = share * schedules.landed_weight + (1 - share) * discarded_weight
        return replace(schedules, catch_weight=weight)

    def _with_that_years_deaths(self, schedules: Schedules, year: int, printed: Year) -> Schedules:
        """Retention may have changed, so selectivity is solved from the numbers killed."""
        known = [p for p in self.discarding if year in self._dead[p] and printed.effort[p] > 0]
        selectivity = schedules.selectivity.copy()
        schedules = replace(schedules, selectivity=selectivity)
        for _ in range(_SOLVING_STEPS if known else 0):
            before = selectivity.copy()
            exposed = printed.numbers * arithmetic.exposed_share(
                schedules, self._structure.is_pulse
            )
            for place in known:
                dead = self._dead[place][year]
                solved = ratio(dead, exposed * printed.effort[place], before[place])
                # Age 0 is printed as uncaught if it was spawned within the year.
                selectivity[place] = np.where(dead > 0, solved, before[place])
            if np.abs(selectivity - before).max() < 1e-9:
                break
        return schedules

    def _fit_landings(
        self, schedules: Schedules, discarded_weight: Floats, year: int, printed: Year
    ) -> None:
        """Scales the shares and weights, in place, so that they give the year's totals."""
        killed = arithmetic.killed(schedules, printed.numbers, self._structure.is_pulse)
        for place in self.discarding:
            if not printed.killed[place] > 0:
                continue
            dead, share = killed[place], schedules.landed_share[place]
            if year in self._landed[place] and year in self._dead[place]:
                share[:] = np.minimum(
                    ratio(self._landed[place][year], self._dead[place][year], share), 1
                )
            else:
                # Whichever of landings and discards is overstated shrinks at every age.
                have, want = (dead * share).sum() / dead.sum(), printed.landed_share[place]
                if have > want:
                    share *= want / have
                elif have < 1:
                    share[:] = 1 - (1 - share) * max(1 - want, 0) / (1 - have)
            discards = max(printed.killed[place] - printed.landed[place], 0)
            for weight, numbers, total in (
                (schedules.landed_weight[place], dead * share, printed.landed[place]),
                (discarded_weight[place], dead * (1 - share), discards),
            ):
                # Beyond a factor of two the rows are at fault, and the year's check will say so.
                weight *= np.clip(ratio(np.array(total), (numbers * weight).sum(), 1.0), 0.5, 2)
