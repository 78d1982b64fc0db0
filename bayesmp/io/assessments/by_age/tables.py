"""Tables by year and age, which SAM, Lowestoft files and FLR all hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError

MAXIMUM_AGES = 200
MAXIMUM_YEARS = 600

_THOUSANDFOLD = 0.35  # how near to a power of 1000, in its logarithm, a ratio of units must be


@dataclass(kw_only=True, eq=False)
class StockTables:
    """Years are the first axis of every array, and NaN marks what the files do not give."""

    source: str
    origins: Mapping[str, str]  # where each table came from, for messages
    first_year: int
    first_age: int
    sexes: tuple[str, ...] = ("both",)
    fleets: tuple[str, ...] = ("fishery",)
    numbers: Floats  # (year, sex, age), as are the next five
    natural_mortality: Floats
    maturity: Floats
    stock_weight: Floats
    fishing_before_spawning: Floats
    mortality_before_spawning: Floats
    fishing: Floats  # (year, fleet, sex, age), as are the next three
    catch_weight: Floats
    landed_share: Floats
    landed_weight: Floats
    catch: Floats  # (year,), as is the next
    landings: Floats
    has_plus_group: bool | None = None  # None if the files do not say
    fbar_ages: tuple[int, int] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.numbers))

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + self.numbers.shape[-1])

    @property
    def mortality(self) -> Floats:
        """Z, (year, sex, age)."""
        return self.natural_mortality + self.fishing.sum(axis=1)

    def caught(self) -> Floats:
        """Numbers killed by Baranov's equation, (year, fleet, sex, age)."""
        total = np.maximum(self.mortality, 1e-12)
        return self.fishing * (self.numbers * -np.expm1(-total) / total)[:, None]

    def spawning(self) -> Floats:
        """Spawning biomass, (year,)."""
        return self.spawning_at_age(self.numbers, self.fishing.sum(axis=1)).sum(axis=(1, 2))

    def spawning_at_age(
        self, numbers: Floats, fishing: Floats, row: int | slice = slice(None)
    ) -> Floats:
        """Of other `numbers` and `fishing`, (..., sex, age), with the biology of `row`."""
        before = self.fishing_before_spawning[row] * fishing
        before = before + (self.mortality_before_spawning * self.natural_mortality)[row]
        return numbers * np.exp(-before) * (self.maturity * self.stock_weight)[row]


class Span(NamedTuple):
    """The rows of the tables that are used."""

    first: int
    projected: int  # the first year to project, which may lie beyond the tables
    numbers_end: int  # one past the last with numbers
    schedules_end: int  # one past the last with F


def consecutive(labels: Sequence[str], what: str, where: str) -> range:
    """Labels of ages or years, which must be whole numbers that rise by one."""
    most = MAXIMUM_AGES if what == "ages" else MAXIMUM_YEARS
    texts = [label.removesuffix("+") for label in labels]
    if 0 < len(texts) <= most and all(each.isdecimal() and len(each) < 5 for each in texts):
        numbers = range(int(texts[0]), int(texts[0]) + len(texts))
        wrong = [each for each, wanted in zip(texts, numbers, strict=True) if int(each) != wanted]
        if not wrong:
            return numbers
        raise InputError(
            f"{where}: the {what} must rise by one, but do not at {wrong[0]}. Give each once."
        )
    raise InputError(
        f"{where}: the {what} must be whole numbers, and at most {most} of them, but there are "
        f"{len(texts)} that start '{', '.join(labels[:3])[:40]}'."
    )


def on_years(values: Floats, first_year: int, years: range) -> Floats:
    """`values`, whose first axis runs from `first_year`, cut or padded with NaN to `years`."""
    placed = np.full((len(years), *values.shape[1:]), np.nan)
    rows = np.array(years) - first_year
    is_given = (rows >= 0) & (rows < len(values))
    placed[is_given] = values[rows[is_given]]
    return placed


def typical_ratio(above: Floats, below: Floats) -> float:
    """The median ratio where both are positive; NaN if they never are."""
    both = (above > 0) & (below > 0) & np.isfinite(above) & np.isfinite(below)
    return float(np.median(above[both] / below[both])) if both.any() else np.nan


def unit_factor(values: Floats, reference: Floats) -> float:
    """The power of 1000 that puts `values` in the unit of `reference`; 1 if there is none."""
    power = np.log(typical_ratio(reference, values)) / np.log(1000)
    return 1000.0 ** round(power) if abs(power - np.round(power)) < _THOUSANDFOLD else 1.0
