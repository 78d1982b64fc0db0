"""Checking a stock's tables, filling the gaps that may be filled, and finding the years to use."""

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.tables import Span, StockTables, typical_ratio, unit_factor
from bayesmp.wording import periods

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


def complete(tables: StockTables) -> Span:
    """The tables are changed in place, and gain notes and warnings of what was done."""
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
    return np.asarray(np.isfinite(values).reshape(len(values), -1).all(axis=1))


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
