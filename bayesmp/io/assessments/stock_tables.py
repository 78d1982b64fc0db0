"""Tables by year and age, which SAM, Lowestoft files and FLR all hold, checked and completed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.wording import periods

MAXIMUM_AGES = 200
MAXIMUM_YEARS = 600

# The greatest value that each table may hold.
_LIMITS = {
    "numbers": 1e20,
    "fishing": 50.0,
    "natural_mortality": 20.0,
    "maturity": 1.0,
    "stock_weight": 1e8,
    "fishing_before_spawning": 1.0,
    "mortality_before_spawning": 1.0,
    "catch_weight": 1e8,
    "landed_share": 1.0,
    "landed_weight": 1e8,
}
_BIOLOGY = (
    "natural_mortality",
    "maturity",
    "stock_weight",
    "fishing_before_spawning",
    "mortality_before_spawning",
)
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


def complete(tables: StockTables) -> Span:
    """Check the tables, fill the gaps that may be filled, and find the years to use."""
    if len(tables.ages) < 2:
        raise InputError(f"{tables.source} has one age. Use `fit stock` for a model of biomass.")
    for name in _LIMITS:
        _check_limits(tables, name)
    span = _span(tables)
    for name in _BIOLOGY:
        _complete_biology(tables, name, span)
    _complete_fishery(tables, span)
    _complete_catches(tables, span)
    _check_cohorts(tables, span)
    if (ages := tables.fbar_ages) and not tables.ages[0] <= ages[0] <= ages[1] <= tables.ages[-1]:
        raise InputError(f"{tables.source}: the ages of Fbar, {ages}, are not among its ages.")
    return span


def _cell(tables: StockTables, name: str, is_wrong: NDArray[np.bool_]) -> str:
    place = np.argwhere(is_wrong)[0]
    origin = tables.origins.get(name, tables.source)
    return f"{origin}, year {tables.years[place[0]]}, age {tables.ages[place[-1]]}"


def _check_limits(tables: StockTables, name: str) -> None:
    values, limit = getattr(tables, name), _LIMITS[name]
    if name.startswith(("catch", "landed")):
        values[values < 0] = np.nan  # how these files mark an age that was not caught
    if (is_wrong := (values < 0) | (values > limit * 1.001)).any():
        raise InputError(
            f"{_cell(tables, name, is_wrong)}: {values[is_wrong][0]:g} must be from 0 to "
            f"{limit:g} ({name.replace('_', ' ')}). Correct it."
        )
    np.minimum(values, limit, out=values)


def _is_full(values: Floats) -> NDArray[np.bool_]:
    return np.isfinite(values).reshape(len(values), -1).all(axis=1)


def _span(tables: StockTables) -> Span:
    has_numbers = _is_full(tables.numbers) & (tables.numbers[..., 0].sum(axis=1) > 0)
    estimated = np.flatnonzero(has_numbers & _is_full(tables.fishing))
    if len(estimated) < 2:
        raise InputError(
            f"{tables.source} holds the inputs of an assessment, but not two years of its numbers "
            "and F at every age. Add the estimates to it (in FLR, stock + fit)."
        )
    first, last = int(estimated[0]), int(estimated[-1])
    rows = np.arange(len(has_numbers))
    is_inside = ((rows >= first) & (rows <= last))[:, None, None]
    no_recruits = ~has_numbers[:, None, None] & _is_full(tables.numbers)[:, None, None]
    for name, is_gap in (
        ("numbers", np.isnan(tables.numbers) | no_recruits),
        ("fishing", np.isnan(tables.fishing).any(axis=1)),
    ):
        if (is_gap & is_inside).any():
            raise InputError(
                f"{_cell(tables, name, is_gap & is_inside)}: an estimate is needed. Fill it in."
            )
    with_catch = np.flatnonzero(tables.catch > 0)
    projected = last + 1
    if len(with_catch) and with_catch[-1] > first:
        # A closed year has a catch of 0, and so has a year that was padded; only the first has F 0.
        is_closed = (tables.catch == 0) & (tables.fishing.sum(axis=(1, 2, 3)) < 1e-6)
        projected = min(projected, int(np.flatnonzero((tables.catch > 0) | is_closed)[-1]) + 1)
    has_next = projected < len(has_numbers) and bool(has_numbers[projected])
    span = Span(first, projected, projected + has_next, min(last, projected) + 1)
    year = tables.first_year + projected
    if first:
        tables.notes.append(
            f"{periods(tables.years[:first])} lack some numbers or F, and were left out."
        )
    if last >= projected:
        tables.notes.append(f"{year} has no catch data, so it is the first year to project.")
    if unused := tables.years[span.numbers_end :]:
        tables.notes.append(f"{periods(unused)}: not used, for want of catches or of estimates.")
    if later := [tables.years[row] for row in with_catch if row >= projected]:
        tables.warnings.append(
            f"{tables.source} has catches for {periods(later)}, but not their numbers and F at "
            f"every age, so the projection starts in {year}."
        )
    return span


def _complete_biology(tables: StockTables, name: str, span: Span) -> None:
    values = getattr(tables, name)
    if span.numbers_end > span.projected and np.isnan(values[span.projected]).any():
        now, before = values[span.projected], values[span.projected - 1]
        values[span.projected] = np.where(np.isnan(now), before, now)
        note = f"Biology that {tables.years[span.projected]} lacks is that of the year before."
        tables.notes += [] if note in tables.notes else [note]
    is_gap = np.isnan(values)
    is_gap[: span.first] = is_gap[span.numbers_end :] = False
    if is_gap.any():
        raise InputError(f"{_cell(tables, name, is_gap)}: a value is needed. Fill it in.")


def _from_nearest_year(values: Floats) -> Floats:
    """Each gap filled from the latest year before it, or else from the first after it."""
    filled = values.copy()
    for rows in (filled, filled[::-1]):
        for row in range(1, len(rows)):
            rows[row] = np.where(np.isnan(rows[row]), rows[row - 1], rows[row])
    return filled


def _complete_fishery(tables: StockTables, span: Span) -> None:
    stock_weight = np.broadcast_to(tables.stock_weight[:, None], tables.fishing.shape)
    if (factor := unit_factor(tables.catch_weight, stock_weight)) != 1:
        tables.catch_weight = tables.catch_weight * factor
        tables.notes.append(f"Catch weights were multiplied by {factor:g}, to match the stock's.")
    tables.landed_weight = tables.landed_weight * unit_factor(
        tables.landed_weight, tables.catch_weight
    )
    if np.isnan(tables.catch_weight).all():
        tables.warnings.append("There are no catch weights, so the stock weights stand for them.")
    elif np.isnan(tables.catch_weight[span.first : span.projected]).any():
        tables.notes.append(
            "A missing catch weight is that of the age in the nearest earlier year."
        )
    if span.schedules_end > span.projected:
        row = span.projected
        if not (tables.catch_weight[row] > 0).any():
            for values in (tables.catch_weight, tables.landed_share, tables.landed_weight):
                values[row] = np.nan
            tables.notes.append(
                f"Catch weights and landed shares in {tables.years[row]} are the year before's."
            )
    for name in ("catch_weight", "landed_share", "landed_weight"):
        fallback = {"catch_weight": stock_weight, "landed_weight": tables.catch_weight}.get(name, 1)
        values = _from_nearest_year(getattr(tables, name))
        setattr(tables, name, np.where(np.isnan(values), fallback, values))


def _complete_catches(tables: StockTables, span: Span) -> None:
    caught, used = tables.caught(), slice(span.first, span.projected)
    implied = (caught * tables.catch_weight).sum(axis=(1, 2, 3))
    landed = (caught * tables.landed_share * tables.landed_weight).sum(axis=(1, 2, 3))
    for name, totals in (("catch", tables.catch), ("landings", tables.landings)):
        if np.isinf(totals).any():
            raise InputError(f"{tables.source}: a year's {name} is not finite. Correct it.")
    if (factor := unit_factor(tables.catch, implied)) != 1:
        tables.notes.append(f"Catches were multiplied by {factor:g}, to match numbers x weights.")
    is_unknown = ~(tables.catch > 0)
    catch = np.where(is_unknown, implied, tables.catch * factor)
    if gaps := np.array(tables.years)[used][(is_unknown & (implied > 0))[used]].tolist():
        tables.notes.append(f"The catches of {periods(gaps)} are those that numbers and F imply.")
    by_share = catch * np.divide(landed, implied, out=np.ones(len(catch)), where=implied > 0)
    landings = tables.landings * unit_factor(tables.landings, by_share)
    tables.catch, tables.landings = catch, np.where(landings > 0, landings, by_share)
    ratio = typical_ratio(implied[used][-3:], catch[used][-3:])
    if ratio > 1.3 or ratio < 1 / 1.3:
        tables.warnings.append(
            f"In the last three years, numbers and F imply {ratio:.2g} times the reported catch. "
            "A projection counts all of F as catch, so a TAC like the reported catch would not "
            "give the assessment's F."
        )


def _check_cohorts(tables: StockTables, span: Span) -> None:
    """See that cohorts fall as F and M say, and whether the oldest age gathers the survivors."""
    years = slice(span.first, span.projected)
    numbers = tables.numbers[years]
    survivors = (numbers * np.exp(-tables.mortality[years]))[:-1]

    def misfit(found: Floats, expected: Floats) -> float:
        both = (found > 0) & (expected > 0)
        return float(np.median(np.abs(np.log(found[both] / expected[both])))) if both.any() else 0

    if (apart := misfit(numbers[1:, :, 1:-1], survivors[..., :-2])) > 0.25:
        tables.warnings.append(
            f"{tables.source}: a cohort's numbers typically differ by {np.expm1(apart):.0%} from "
            "what F and M leave of the year before's. Check that the tables are of one fit."
        )
    if tables.has_plus_group is None:
        oldest, arriving = numbers[1:, :, -1], survivors[..., -2]
        gathered, alone = misfit(oldest, arriving + survivors[..., -1]), misfit(oldest, arriving)
        # A VPA's plus group comes from its catch, and fits either only loosely.
        tables.has_plus_group = not (alone < 0.05 and alone < gathered / 2)
        tables.notes.append(
            f"No plus group is stated. By its numbers, age {tables.ages[-1]} was taken "
            f"{'to be one' if tables.has_plus_group else 'to be the last that fish reach'}."
        )
