"""The table of indices that a rule reads, wide or long."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.series.length_signs import is_length
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.cells import as_name, is_missing
from bayesmp.io.tables.column_names import is_other_name, key, keys
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import ColumnError, Table, read_table
from bayesmp.io.tables.value_checks import read_cvs
from bayesmp.rules.series import Series
from bayesmp.wording import quoted

_LARGEST_CV = 3
_STANDARD_GEAR = ("new", "standard")
_KINDS = {"index": "an index", "catch": "a catch", "length": "a mean length"}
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
    # The header of each index that is plainly a mean length, by the rule's name for it.
    lengths: dict[str, str] = field(default_factory=dict)

    def array(self, years: range) -> Floats:
        """Shape (year, series), with NaN for missing."""
        columns = [
            [points[year].value if year in points else np.nan for year in years]
            for points in self.points.values()
        ]
        return np.reshape(columns, (len(columns), len(years))).T


def read_indices(
    source: TableSource,
    series: Mapping[str, Series],
    may_lack: Collection[str] = (),
    other_names: Mapping[str, str] | None = None,
    what: str = "indices",
) -> Indices:
    """Read the `series` of a rule, and calibrate any values that were taken with other gear.

    The table `may_lack` some series without a warning, as it does surveys that are still to come.
    A series is looked for under any of its `other_names` first.
    """
    others = {name: each for name, each in (other_names or {}).items() if name in series}
    table = _open(source, series, others, what)
    long = table.has("series") and "series" not in series
    if long and not table.has("value"):
        raise InputError(
            f"{table.name} has a column 'series' but no column 'value'. Rename one, or map it "
            "with --column value=HEADER (`columns` in a study)."
        )
    points, unknown = (_read_long if long else _read_wide)(table, series, others)
    absent = [name for name in series if name not in points]
    catches = [name for name in unknown if is_other_name(name, "catch")]
    unused = [name for name in unknown if name not in catches]
    caught = [name for name, each in series.items() if each.kind == "catch"]
    lacks_catch = "catch" in caught and "catch" in absent
    if lacks_catch and len(catches) == 1 and others.get("catch") != catches[0]:  # 'Total catch'
        return read_indices(source, series, may_lack, others | {"catch": catches[0]}, what)
    if what == "catches" and absent:
        raise InputError(
            f"{table.name} has no {_quoted(absent)}. {suggest(absent[0], unknown)} Rename it, or "
            f"map it with --set catches.columns.{absent[0]}=HEADER."
        )
    # A simulation can do without real catches and lengths, unless a column looks like a slip.
    needed = [
        name
        for name in absent
        if series[name].kind == "index"
        or name not in may_lack
        or (series[name].kind == "length" and any(map(is_length, unused)))
    ]
    if what == "catches":
        unused = []  # such as the landings and discards that make up the catch
    if needed and unused:
        absent = needed
        stray = max(unused, key=lambda name: bool(get_close_matches(as_name(name), absent)))
        raise InputError(
            f"{table.name}: '{stray}' is not a series of this rule, and there is no "
            f"{_quoted(absent)}. {suggest(stray, absent)} Rename or delete it"
            + (
                f", or map it with --set series.{absent[0]}=NAME."
                if long
                else f", or map it with --column {absent[0]}=HEADER."
            )
            + (
                " Catches may have a table of their own: --catches."
                if {*absent} & {*caught}
                else ""
            )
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
    ordered = {name: dict(sorted(points.get(name, {}).items())) for name in series}
    if len(caught) == 1:
        latest = _latest_catch(table, caught[0], ordered[caught[0]]) or latest
    indices = [name for name, each in series.items() if each.kind == "index" and ordered[name]]
    if long and indices:
        table.notes.append(f"Its series taken as indices: {quoted(indices)}.")
    _refuse_lengths_of_zero(ordered, series)
    headers = {name: others.get(name, name) if long else table.header(name) for name in indices}
    lengths = {
        name: header
        for name, header in headers.items()
        if is_length(header, np.array([each.value for each in ordered[name].values()]))
    }
    return Indices(table.name, ordered, table.account(quiet=not long), latest, lengths)


def _open(
    source: TableSource, series: Mapping[str, Series], others: Mapping[str, str], what: str
) -> Table:
    gear_columns = [f"{name}_gear" for name, each in series.items() if each.gear]
    # The table that a stock was fitted to serves here too, with the same --column flags.
    mapped = source.columns.keys() & {"catch", *(f"{name}_cv" for name in series)}
    optional = dict.fromkeys([*series, "series", "value", "cv", "gear", *gear_columns, *mapped])
    aliases = {**others, **{f"{name}_gear": f"{each}_gear" for name, each in others.items()}}
    source = source.model_copy(update={"aliases": aliases | source.aliases})
    flag = "--column " if what == "indices" else f"--set {what}.columns."
    try:
        return read_table(source, what, ["year"], list(optional), flag, holds_series=True)
    except ColumnError as error:
        # Where the table has both names, the one that the study gives is meant.
        both = {name: others[name] for name in error.columns if name in others}
        if not both.keys() - source.columns.keys():
            raise
        return _open(
            source.model_copy(update={"columns": both | source.columns}), series, others, what
        )


def _refuse_lengths_of_zero(points: "_Points", series: Mapping[str, Series]) -> None:
    for name in (name for name, each in series.items() if each.kind == "length"):
        for point in points[name].values():
            if point.value == 0:
                raise InputError(
                    f"{point.where}: a mean length cannot be 0. Leave the cell blank if no fish "
                    "were measured."
                )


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


def _read_wide(
    table: Table, series: Mapping[str, Series], others: Mapping[str, str]
) -> tuple[_Points, list[str]]:
    years = table.years().tolist()
    table.require_unique(years, "year", "year")
    points: _Points = {}
    calibrated = any(each.gear for each in series.values())
    beside = [*table.other_columns, *filter(table.has, [f"{name}_cv" for name in series])]
    cv_columns = {
        name: column
        for name in filter(table.has, series)
        for column in beside
        for own in (name, others.get(name, name))
        if column not in series and {key(f"{own}_cv"), key(f"cv_{own}")} & set(keys(column))
    }
    for name in filter(table.has, series):
        kind = _KINDS[series[name].kind]
        advice = _NEGATIVE.replace("An index", kind.capitalize())
        values = table.numbers(name, missing=True, at_least=0, advice=advice)
        # One gear column serves every series that has gear factors.
        column = next(filter(table.has, [f"{name}_gear", "gear"]), None)
        is_surveyed = series[name].kind == "index" and not calibrated
        gears = _gears(table, column if series[name].gear or is_surveyed else None)
        cvs = _cvs(table, cv_columns.get(name))
        table.take(name, kind if key(name) in keys(table.header(name)) else name)
        if name in cv_columns:
            table.take(cv_columns[name], f"the cv of '{name}'")
        points[name] = {}
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            factor = _gear_factor(table, row, column or "", gears[row], name, series[name])
            where = table.where(row, name)
            points[name][years[row]] = Point(values[row] * factor, where, cvs[row], factor)
    return points, table.unread()


def _read_long(
    table: Table, series: Mapping[str, Series], others: Mapping[str, str]
) -> tuple[_Points, list[str]]:
    labels = table.labels("series")
    renamed = {name: each for name, each in others.items() if key(each) in map(key, labels)}
    by_key = {key(name): f"{name} (as labelled)" for name in renamed}
    by_key |= {key(renamed.get(name, name)): name for name in series}
    names = [by_key.get(key(label), label) for label in labels]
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
