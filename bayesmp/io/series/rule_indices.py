"""The table of indices that a rule reads, wide or long."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.cells import as_name, is_missing
from bayesmp.io.tables.column_names import is_other_name, key, keys
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.io.tables.value_checks import read_cvs
from bayesmp.rules.series import Series
from bayesmp.wording import quoted

_LARGEST_CV = 3
_STANDARD_GEAR = ("new", "standard")
_NEGATIVE = "An index cannot be negative. Leave the cell blank if it is missing."


@dataclass(frozen=True)
class Point:
    value: float  # on the standard gear's scale
    where: str  # its cell, for messages
    cv: float = np.nan
    gear_factor: float = 1.0


@dataclass(frozen=True)
class Indices:
    name: str
    points: dict[str, dict[int, Point]]  # by series, in the rule's order, then by year
    warnings: list[str]
    latest_catch: float | None = None  # above zero, if the table also holds the catches

    def array(self, years: range) -> Floats:
        """Shape (year, series), with NaN for missing."""
        columns = [
            [points[year].value if year in points else np.nan for year in years]
            for points in self.points.values()
        ]
        return np.reshape(columns, (len(columns), len(years))).T


def read_indices(
    source: TableSource, series: Mapping[str, Series], may_lack: Collection[str] = ()
) -> Indices:
    """Read the `series` of a rule, and calibrate any values that were taken with other gear.

    The table `may_lack` some series without a warning, as it does surveys that are still to come.
    """
    gear_columns = [f"{name}_gear" for name, each in series.items() if each.gear]
    # The table that a stock was fitted to serves here too, with the same --column flags.
    mapped = source.columns.keys() & {"catch", *(f"{name}_cv" for name in series)}
    optional = dict.fromkeys([*series, "series", "value", "cv", "gear", *gear_columns, *mapped])
    table = read_table(source, "indices", ["year"], list(optional), holds_series=True)
    long = table.has("series") and "series" not in series
    if long and not table.has("value"):
        raise InputError(
            f"{table.name} has a column 'series' but no column 'value'. Rename one, or map it "
            "with --column value=HEADER (`columns` in a study)."
        )
    points, unknown = (_read_long if long else _read_wide)(table, series)
    absent = [name for name in series if name not in points]
    catches = [name for name in unknown if is_other_name(name, "catch")]
    unused = [name for name in unknown if name not in catches]
    if absent and unused:
        stray = max(unused, key=lambda name: bool(get_close_matches(as_name(name), absent)))
        raise InputError(
            f"{table.name}: '{stray}' is not a series of this rule, and there is no "
            f"{_quoted(absent)}. {suggest(stray, absent)} Rename or delete it"
            + ("." if long else f", or map it with --column {absent[0]}=HEADER.")
        )
    if len(absent) == len(series) > len(may_lack):
        raise InputError(f"{table.name} has none of the rule's series: {_quoted(series)}.")
    if lacking := [name for name in absent if name not in may_lack]:
        table.warnings.append(f"{table.name} has no series {_quoted(lacking)}: taken as missing.")
    if unused:
        table.warnings.append(f"{table.name}: the rule does not use {_quoted(unused)}.")
    latest = None
    if len(catches) == 1:
        latest = _latest_catch(table, catches[0], points[catches[0]] if long else None)
    if long:
        table.notes.append(f"Its series taken as indices: {quoted(filter(points.get, series))}.")
    ordered = {name: dict(sorted(points.get(name, {}).items())) for name in series}
    return Indices(table.name, ordered, table.account(quiet=not long), latest)


def _latest_catch(table: Table, name: str, points: Mapping[int, Point] | None) -> float | None:
    """The last catch above zero, or None.

    The rule does not read the catches, so a fault in them gives None and does not stop its TAC.
    """
    if points is None:
        try:
            catches = table.numbers(name, missing=True)[np.argsort(table.years())]
        except InputError:
            table.take(name, NOT_USED)
            return None
        table.take(name, "a check on the unit of the TAC")
    else:
        catches = np.array([points[year].value for year in sorted(points)])
    return float(catches[catches > 0][-1]) if (catches > 0).any() else None


_Points = dict[str, dict[int, Point]]


def _read_wide(table: Table, series: Mapping[str, Series]) -> tuple[_Points, list[str]]:
    years = table.years().tolist()
    table.require_unique(years, "year", "year")
    points: _Points = {}
    calibrated = any(each.gear for each in series.values())
    beside = [*table.other_columns, *filter(table.has, [f"{name}_cv" for name in series])]
    cv_columns = {
        name: column
        for name in filter(table.has, series)
        for column in beside
        if column not in series and {key(f"{name}_cv"), key(f"cv_{name}")} & set(keys(column))
    }
    for name in filter(table.has, series):
        values = table.numbers(name, missing=True, at_least=0, advice=_NEGATIVE)
        # One gear column serves every series that has gear factors.
        column = next(filter(table.has, [f"{name}_gear", "gear"]), None)
        gears = _gears(table, column if series[name].gear or not calibrated else None)
        cvs = _cvs(table, cv_columns.get(name))
        table.take(name, "an index" if key(name) in keys(table.header(name)) else name)
        if name in cv_columns:
            table.take(cv_columns[name], f"the cv of '{name}'")
        points[name] = {}
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            factor = _gear_factor(table, row, column or "", gears[row], name, series[name])
            where = table.where(row, name)
            points[name][years[row]] = Point(values[row] * factor, where, cvs[row], factor)
    return points, table.unread()


def _read_long(table: Table, series: Mapping[str, Series]) -> tuple[_Points, list[str]]:
    by_key = {key(name): name for name in series}
    names = [by_key.get(key(label), label) for label in table.labels("series")]
    years = table.years().tolist()
    table.require_unique(zip(names, years, strict=True), "year", "series and year")
    values = table.numbers("value", missing=True, at_least=0, advice=_NEGATIVE)
    cvs = _cvs(table, "cv" if table.has("cv") else None)
    gears = _gears(table, "gear" if table.has("gear") else None)
    points: _Points = {name: {} for name in names}
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        name, factor = names[row], 1.0
        if name in series:
            factor = _gear_factor(table, row, "gear", gears[row], name, series[name])
        where = table.where(row, "value")
        points[name][years[row]] = Point(values[row] * factor, where, cvs[row], factor)
    unknown = [name for name in points if name not in series and points[name]]
    for label in unknown:
        # A mistyped name would otherwise leave a gap in the series that was meant.
        for near in get_close_matches(as_name(label), list(series), cutoff=0.6):
            if points.get(near) and points[near].keys().isdisjoint(points[label]):
                raise table.error(
                    names.index(label),
                    "series",
                    f"'{label}' is not a series of this rule. Did you mean '{near}'? "
                    "Correct it, or delete its rows.",
                )
    return points, unknown


def _cvs(table: Table, column: str | None) -> Floats:
    """The CVs, (row,), with NaN where there is none, for which some tables write 0."""
    if column is None:
        return np.full(len(table), np.nan)
    cvs = read_cvs(table, column, _LARGEST_CV)
    return np.where(cvs > 0, cvs, np.nan)


def _gears(table: Table, column: str | None) -> list[str]:
    return table.labels(column, missing=True) if column else [""] * len(table)


def _gear_factor(table: Table, row: int, column: str, gear: str, name: str, each: Series) -> float:
    if is_missing(gear):
        return 1.0
    factors = dict.fromkeys(_STANDARD_GEAR, 1.0)
    factors |= {as_name(key): one.multiply_by / one.divide_by for key, one in each.gear.items()}
    if as_name(gear) not in factors:
        cause = f"the rule has no gear '{gear}' for '{name}'. {suggest(gear, factors)}"
        raise table.error(row, column, cause)
    return factors[as_name(gear)]


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
