"""The table of survey CPUE to adjust: one row a year and area."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.apportionment.adjustment import AdjustmentSettings, AreaSurveys
from bayesmp.apportionment.shares import apportion, averaging_weights, ratio
from bayesmp.apportionment.uncertainty import largest_sd
from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.column_names import is_total
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.io.tables.value_checks import check_column

MAXIMUM_AREAS = 200

_REQUIRED = ("year", "area", "cpue", "proportion_before")
_OPTIONAL = (
    "harvest_rate",
    "bottom_area",
    "removals",
    "total_biomass",
    "harvest_rate_cv",
    "proportion_before_sd",
)


def read_area_surveys(
    source: TableSource, settings: AdjustmentSettings, in_percent: Sequence[str]
) -> tuple[AreaSurveys, list[tuple[int, int]], list[str]]:
    """The surveys, each row's (year, area) position in their arrays, and warnings."""
    table = read_table(source, "CPUE", _REQUIRED, _OPTIONAL)
    rows = _Rows(table)
    cpue = table.numbers("cpue", missing=True, at_least=0, advice="Leave a missed survey blank.")
    if np.isnan(cpue).all():
        raise InputError(f"{table.name} has no CPUE values. Fill them in.")
    check_column(table, "cpue", cpue, series=rows.places[1].tolist())
    before = _fractions(table, "proportion_before", cpue, in_percent, at_most=1)
    bottom_area = _bottom_areas(table, rows)
    consistent = settings.harvest_rates == "self-consistent"
    if consistent and bottom_area is None:
        raise InputError(
            f"{table.name} has no bottom_area values, which self-consistent harvest rates need. "
            "Add the column, or use --harvest-rates given."
        )
    has_removals = _filled(table, "removals") and _filled(table, "total_biomass")
    if _filled(table, "harvest_rate") and not (consistent and has_removals):
        rate = _fractions(table, "harvest_rate", cpue, in_percent, below=1)
    elif has_removals and bottom_area is not None:
        averaging = averaging_weights(np.isfinite(rows.spread(cpue)), settings.weights)
        shares = apportion(rows.spread(cpue), bottom_area, averaging)[rows.places]
        rate = _rates_from_removals(table, rows, cpue, shares)
        if "harvest_rate" in in_percent and not _filled(table, "harvest_rate"):
            table.warnings.append("harvest_rate in in_percent was not used: the table has none.")
        if _filled(table, "harvest_rate"):
            table.take("harvest_rate", NOT_USED)
            table.warnings.append(
                "The self-consistent rates come from removals and total_biomass; "
                "the harvest_rate column is not used."
            )
    else:
        raise InputError(
            f"{table.name} needs a column 'harvest_rate', or else 'removals', 'total_biomass' and "
            "'bottom_area'. Add it, or map a header with --column harvest_rate=HEADER."
        )
    errors = settings.uncertainty
    rate_sd = rate * _errors(table, "harvest_rate_cv", errors.harvest_rate_cv)
    # The study's one figure does not apply where the survey is before or after all removals.
    usual_sd = np.where((before == 0) | (before == 1), 0, errors.proportion_before_sd)
    before_sd = _errors(table, "proportion_before_sd", usual_sd)
    _check_spread(table, "harvest_rate_cv", rate, rate_sd)
    _check_spread(table, "proportion_before_sd", before, before_sd)
    surveys = AreaSurveys(
        years=rows.years,
        areas=rows.areas,
        cpue=rows.spread(cpue),
        harvest_rate=rows.spread(rate),
        proportion_before=rows.spread(before),
        harvest_rate_sd=rows.spread(rate_sd),
        proportion_before_sd=rows.spread(before_sd),
        bottom_area=bottom_area,
    )
    return surveys, list(zip(*rows.places, strict=True)), table.account()


class _Rows:
    """Where each row of the table lies in a (year, area) array."""

    def __init__(self, table: Table) -> None:
        years, areas = table.years(), table.labels("area")
        table.require_unique(zip(years.tolist(), areas, strict=True), "area", "year and area")
        totals = [row for row, area in enumerate(areas) if is_total(area)]
        if totals and len(set(areas)) > 1:
            row = totals[0]
            table.warnings.append(
                f"{table.where(row, 'area')}: '{areas[row]}' was taken as an area like the "
                "others. If its rows sum them up, delete those rows."
            )
        self.years = np.arange(years.min(), years.max() + 1)
        # Sorted, so that the order of rows changes no random draw.
        self.areas = sorted(set(areas), key=lambda area: (area.casefold(), area))
        if len(self.areas) > MAXIMUM_AREAS:
            raise InputError(
                f"{table.name} has {len(self.areas)} areas, over the limit of {MAXIMUM_AREAS}. "
                "Give one row an area and year, not one a station."
            )
        self.places = (years - years.min(), np.array([self.areas.index(each) for each in areas]))

    def spread(self, values: Floats) -> Floats:
        """A column of the table as a (year, area) array, with NaN where the table has no row."""
        grid = np.full((len(self.years), len(self.areas)), np.nan)
        grid[self.places] = values
        return grid


def _filled(table: Table, column: str) -> bool:
    return table.has(column) and not table.is_blank(column)


def _first(flags: NDArray[np.bool_]) -> int | None:
    """The first row that is flagged, if any is."""
    return int(flags.argmax()) if flags.any() else None


def _require_where_surveyed(table: Table, column: str, values: Floats, cpue: Floats) -> None:
    if (row := _first(np.isnan(values) & np.isfinite(cpue))) is not None:
        raise table.error(row, column, "this row's CPUE cannot be adjusted without it. Fill it in.")


def _fractions(
    table: Table, column: str, cpue: Floats, in_percent: Sequence[str], **bound: Any
) -> Floats:
    if column in in_percent:
        bound = {name: 100 * limit for name, limit in bound.items()}
        values = table.numbers(column, missing=True, at_least=0, **bound) / 100
        if np.nanmax(values, initial=0) <= 0.01:
            table.warnings.append(
                f"No {column} is above 1%. If they are fractions, remove it from in_percent."
            )
    else:
        advice = f"If it is a percentage, write 20% or 0.2, or give --in-percent {column}."
        values = table.numbers(
            column, missing=True, percent=True, at_least=0, advice=advice, **bound
        )
    _require_where_surveyed(table, column, values, cpue)
    return values


def _bottom_areas(table: Table, rows: _Rows) -> Floats | None:
    if not _filled(table, "bottom_area"):
        return None
    given = pd.DataFrame(rows.spread(table.numbers("bottom_area", missing=True, above=0)))
    for place, (area, count) in enumerate(zip(rows.areas, given.nunique(), strict=True)):
        if count == 0:
            row = int((rows.places[1] == place).argmax())
            raise table.error(row, "bottom_area", f"area {area} needs one in some year. Add it.")
        if count > 1:
            table.warnings.append(
                f"The bottom area of {area} differs between years. Each year's share uses that "
                "year's value; check that the change is meant."
            )
    return np.array(given.ffill().bfill())


def _rates_from_removals(table: Table, rows: _Rows, cpue: Floats, shares: Floats) -> Floats:
    removals = table.numbers("removals", missing=True, at_least=0)
    _require_where_surveyed(table, "removals", removals, cpue)
    check_column(table, "removals", removals, "catch", rows.places[1].tolist())
    given = table.numbers("total_biomass", missing=True, above=0)
    total = np.fmax.reduce(rows.spread(given), axis=1)[rows.places[0]]
    if (row := _first(given < total)) is not None:
        raise table.error(
            row,
            "total_biomass",
            f"another row of this year has {total[row]:g}. Give the biomass of all areas together.",
        )
    _require_where_surveyed(table, "total_biomass", total, cpue)
    if (row := _first(np.isnan(shares) & np.isfinite(cpue))) is not None:
        raise table.error(
            row,
            "removals",
            "this year has no apportionment to turn them into a harvest rate, as an area has no "
            "CPUE in the years averaged. Add the surveys, or give harvest_rate.",
        )
    biomass = total * shares
    if (row := _first((removals > 0) & (removals >= biomass))) is not None:
        raise table.error(
            row,
            "removals",
            f"{removals[row]:g} is not less than the {biomass[row]:.4g} apportioned to this area. "
            "Give removals and total_biomass in the same unit.",
        )
    rates = np.where(removals == 0, 0.0, ratio(removals, biomass))
    if 0 < np.nanmax(rates) < 0.002:
        table.warnings.append(
            "No harvest rate is above 0.2%. Check that removals and total_biomass have one unit."
        )
    return rates


def _errors(table: Table, column: str, default: Floats | float) -> Floats:
    given = np.full(len(table), np.nan)
    if table.has(column):
        advice = "If it is a percentage, write 5% or 0.05."
        given = table.numbers(
            column, missing=True, percent=True, at_least=0, at_most=1, advice=advice
        )
    return np.where(np.isnan(given), default, given)


def _check_spread(table: Table, column: str, mean: Floats, sd: Floats) -> None:
    if (row := _first((sd > 0) & (sd >= largest_sd(mean)))) is not None:
        raise table.error(
            row,
            column if table.has(column) else "area",
            f"{column} gives a standard deviation of {sd[row]:.3g}, which no quantity between 0 "
            f"and 1 with mean {mean[row]:.3g} can have. Give this row a smaller {column}.",
        )
