"""A table of the standard errors of log indices, headed as the indices are. JABBA uses one."""

from dataclasses import replace

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability.indices import Indices
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.column_names import key, without_unit
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.wording import quoted

_LARGEST = 2
_ADVICE = "Give the standard error of the index's logarithm, which is about its CV: 0.2 for 20%."


def read_errors(source: TableSource) -> Table:
    flag = "--set errors.columns."
    named = [name for name in source.columns if name != "year"]
    table = read_table(source, "errors", ["year"], named, flag, holds_series=True)
    table.require_unique(table.years(), "year", "year")
    return table


def column_of(name: str, errors: Table) -> str | None:
    """The column that holds a series' errors: its own name, perhaps with 'se' before or after."""
    if errors.has(name):
        return name
    for spelling in (name, f"{name}_se", f"se_{name}"):
        for header in errors.other_columns:
            if key(spelling) in (key(header), key(without_unit(header))):
                return header
    return None


def with_errors(indices: Indices, errors: Table, other_series: list[str]) -> Indices:
    """The indices with each error as the CV that it implies. `other_series` are not fitted."""
    assert indices.cv is not None
    columns = {name: column_of(name, errors) for name in indices.names}
    for name in other_series:
        if column := column_of(name, errors):
            errors.take(column, NOT_USED)
    cv, years = indices.cv.copy(), errors.years().tolist()
    for place, (name, column) in enumerate(columns.items()):
        mine = indices.series == place
        if column is None:
            continue
        if np.isfinite(cv[mine]).any():
            raise InputError(
                f"'{name}' has CVs beside it, and standard errors in {errors.name}. Give one or "
                "the other."
            )
        values = errors.numbers(
            column, missing=True, percent=True, at_least=0, at_most=_LARGEST, advice=_ADVICE
        )
        errors.take(column, "the standard error of a log index")
        by_year = dict(zip(years, np.sqrt(np.expm1(values**2)), strict=True))
        cv[mine] = [by_year.get(year, np.nan) for year in indices.year[mine].tolist()]
    lacking = [
        name for place, name in enumerate(columns) if np.isnan(cv[indices.series == place]).all()
    ]
    unmatched = [name for name in lacking if columns[name] is None]
    if unmatched and (errors.unread() or len(unmatched) == len(columns)):
        name = unmatched[0]
        raise InputError(
            f"{errors.name} has no column '{name}'. {suggest(name, errors.unread())} Head each "
            f"column as its index is, or give --set errors.columns.{name}=HEADER."
        )
    if lacking:
        errors.warnings.append(f"{errors.name} has no standard errors for {quoted(lacking)}.")
    return replace(indices, cv=cv)
