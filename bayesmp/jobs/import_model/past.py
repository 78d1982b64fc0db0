"""The assessed years by our equations, from the assessment's numbers, F and weights."""

from collections.abc import Mapping

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Assessment, ByYear
from bayesmp.jobs.import_model.schedules import fishing_of, stacked, with_a_pattern
from bayesmp.population import fishing_year, fleets
from bayesmp.population.fishing_year import Form, summed

_HIGHEST_RATE = 0.9999  # of a pulse


class Past:
    """Every year that has numbers and F, at the estimate. The year stands in for the draw."""

    def __init__(self, record: Assessment) -> None:
        self.record = record
        self.years = sorted(record.numbers.keys() & record.schedules.keys())
        schedules = [record.schedules[year] for year in self.years]
        arrays = stacked(schedules, [*map(with_a_pattern, schedules)])
        by_draw = {name: each.swapaxes(0, -1) for name, each in arrays.items()}
        self._form = Form(record.is_pulse, record.has_plus_group, None)
        self._year = fleets.in_years(fleets.summed_fleets(by_draw), 0, 0)
        self._numbers = np.stack([record.numbers[year] for year in self.years], axis=-1)
        highest = np.array([fishing_of(each).max() for each in schedules])
        self._fishing = -np.log1p(-highest.clip(0, _HIGHEST_RATE)) if record.is_pulse else highest
        stock = self._form, self._year
        survival = fishing_year.surviving(*stock, self._fishing)
        with np.errstate(invalid="ignore"):  # nothing kills an age that has neither M nor F
            killed = np.nan_to_num(fishing_year.killed(*stock, self._fishing, survival))
        spawning = fishing_year.spawning_output(*stock, self._numbers, self._fishing)
        self.spawning = self._by_year(spawning)
        self.catch = self._by_year(summed(self._numbers * killed * self._year.catch_weight))
        self.fishing = self._by_year(self._fishing)  # apical
        self.recruits = self._by_year(self._numbers[:, 0].sum(axis=0))
        self.total = self.seen(self._year.stock_weight)
        self.exploitable = self.seen(self._year.selectivity * self._year.catch_weight)

    def seen(self, weight: Floats, elapsed: float = 0.0) -> dict[int, float]:
        """What counts `weight`, (sex, age, year or 1), of each animal alive by then."""
        alive = self._numbers * fishing_year.surviving(
            self._form, self._year, self._fishing, elapsed
        )
        return self._by_year(summed(alive * weight))

    @property
    def all_spawning(self) -> ByYear:
        """With the assessment's own in years for which it gives no numbers."""
        return dict(sorted({**self.record.spawning, **self.spawning}.items()))

    def _by_year(self, values: Floats) -> dict[int, float]:
        return dict(zip(self.years, values.tolist(), strict=True))


def catch_history(catches: Mapping[int, float], last: int) -> Floats:
    """`History.catch`: the unbroken years up to `last`, (year, 1, 1). A catch may be 0."""
    years = latest_run({year: 1.0 for year, each in catches.items() if each >= 0}, last)
    return np.array([catches[year] for year in years], float)[:, None, None]


def latest_run(values: Mapping[int, float | Floats], last: int) -> range:
    """The unbroken years up to `last` in which `values` are above 0."""
    first = last + 1
    while np.all(values.get(first - 1, 0) > 0):
        first -= 1
    return range(first, last + 1)
