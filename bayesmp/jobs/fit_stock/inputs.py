"""The tables that a stock is fitted to: its catches and its indices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.catchability.indices import Indices
from bayesmp.io.series.column_roles import is_named_as_index, named_otherwise
from bayesmp.io.series.fit_indices import OF_INDEX, Grounds, read_observed
from bayesmp.io.tables.column_names import is_total, key, words
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import ColumnError, Table, read_table
from bayesmp.io.tables.value_checks import check_other_years
from bayesmp.jobs.fit_stock.catches import (
    check_for_other_catch,
    how_to_sum,
    is_named_as_catch,
    no_catch,
    read_catches,
    unit_of_catch,
)
from bayesmp.jobs.fit_stock.index_errors import column_of, read_errors, with_errors
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.units import tonnes_in
from bayesmp.wording import quoted

_NO_FLEETS = {"cv", "se", "effort", "tac"}
_ROW_LABELS = {"fleet", "gear", "area", "quarter", "month", "stock", "species", "unit"}


class StockTables(NamedTuple):
    years: NDArray[np.int64]  # consecutive
    catch: Floats  # (stock, year)
    indices: Indices
    warnings: list[str]


def read_tables(study: StockStudy, stocks: Sequence[str] = ()) -> StockTables:
    """The tables that a study names, read as `read_stock_tables` reads them."""
    return read_stock_tables(
        study.catch,
        study.indices,
        study.series,
        stocks,
        errors=study.errors,
        fleets=study.fleets,
        sum_over=study.sum_over,
    )


def with_unit_of_catch(study: StockStudy) -> StockStudy:
    """The study, with the unit in the header of its catches unless it states its own.

    The operating model keeps the unit, so that a rule in another can be refused.
    """
    stated = read_catch_unit(study.catch, study.fleets, study.sum_over)
    if stated and tonnes_in(study.unit) not in (None, tonnes_in(stated)):
        raise InputError(
            f"`unit` is {study.unit}, but the header of the catches says {stated}. `unit` converts "
            "nothing: correct it, or the header."
        )
    return study.model_copy(update={"unit": study.unit or stated})


def read_stock_tables(
    catch: TableSource,
    indices: TableSource,
    series: Sequence[str],
    stocks: Sequence[str] = (),
    *,
    errors: TableSource | None = None,
    fleets: Sequence[str] = (),
    sum_over: Sequence[str] = (),
) -> StockTables:
    """Catches and the `series` asked for, or all. Without `indices`, one table holds both.

    With `stocks`, the catch table has a column for each, or a `stock` column that names them.
    """
    if not catch.given:
        raise InputError(
            "A table of catches is needed, with the columns year and catch. Give it with --catch, "
            "or as `catch` in a study."
        )
    # Any other name that is mapped to a header names an index.
    ours = ["year", "catch", "stock", *stocks, *fleets, *sum_over, *OF_INDEX]
    named = [name for name in (indices if indices.given else catch).columns if name not in ours]
    of_index = [*OF_INDEX, *named]
    table = other = _catch_table(catch, stocks, fleets, sum_over, [] if indices.given else of_index)
    check_other_years(table)
    years, catches, by_row = read_catches(table, stocks, fleets, sum_over)
    if table.has("catch") and not fleets:
        check_for_other_catch(table, by_row, is_chosen="catch" in catch.columns)
    if indices.given:
        flag = "--set indices.columns."
        other = read_table(indices, "indices", ["year"], of_index, flag, holds_series=True)
        check_other_years(other)
        by_year = dict(zip(years.tolist(), catches.sum(axis=0), strict=True))
        by_row = np.array([by_year.get(year, np.nan) for year in other.years().tolist()])
    of_errors = read_errors(errors) if errors and errors.given else None

    def has_errors(name: str) -> bool:
        return bool(of_errors and column_of(name, of_errors))

    grounds = Grounds(series, named, has_errors, by_row, is_own_table=indices.given)
    observed, left = read_observed(other, grounds)
    for year in np.intersect1d(observed.year, table.years()):
        if not years[0] <= year <= years[-1] + 1:
            raise no_catch(table, min(year, years[-1] + 1))
    # To name the series says nothing of a table that holds only catches; to name the fleets does.
    warnings = []
    if indices.given:
        advice = "List all the columns of the catch with --fleets (`fleets`) to settle it."
        warnings += table.account(advice, quiet=bool(fleets) or _are_settled(table, series))
    warnings += other.account(quiet=bool(series))
    if of_errors:
        observed = with_errors(observed, of_errors, left)
        warnings += of_errors.account(quiet=bool(series))
    return StockTables(years, catches, observed, warnings)


def _are_settled(table: Table, series: Sequence[str]) -> bool:
    """Whether the indices were named, and a catch table has no column that may be a fleet."""
    return bool(series) and all(
        table.is_text(each) or is_named_as_index(each) or named_otherwise(each, ())
        for each in table.unread()
    )


def read_catch_unit(
    catch: TableSource, fleets: Sequence[str] = (), sum_over: Sequence[str] = ()
) -> str:
    """The unit in the header of the catches, as in 'Catch (t)'; '' if there is none."""
    try:
        table = _catch_table(catch, (), fleets, sum_over, [*OF_INDEX, *catch.columns])
    except InputError:  # `read_stock_tables` says why, unless each stock has its own column
        return ""
    return unit_of_catch(table, fleets or ["catch"])


def _catch_table(
    source: TableSource,
    stocks: Sequence[str],
    fleets: Sequence[str],
    sum_over: Sequence[str],
    of_index: Sequence[str],
) -> Table:
    required = ["year", *(fleets or ([] if stocks else ["catch"])), *sum_over]
    if len(set(required)) < len(required):
        raise InputError("`fleets` and `sum_over` name a column twice, or name the year.")
    optional = ["stock", *(["catch", *stocks] if stocks and not fleets else []), *of_index]
    # Mapped, 'Catch' is that header exactly, and not also 'Catch (line)'.
    columns = {name: name for name in fleets} | source.columns
    try:
        return read_table(
            source.model_copy(update={"columns": columns}),
            "catch",
            required,
            [name for name in dict.fromkeys(optional) if name not in required],
            row_labels=["stock", *sum_over],
            holds_series=bool(of_index),
        )
    except ColumnError as error:
        if "catch" not in error.columns or fleets:
            raise
        raise _with_advice_on_fleets(error, source) from None


def _with_advice_on_fleets(error: ColumnError, source: TableSource) -> InputError:
    """The error, reworded if the table may hold fleets, as mapping one would lose the others."""
    spare = [
        header
        for header in error.free
        if header
        and key(header) not in _ROW_LABELS
        and not is_named_as_index(header)
        and _NO_FLEETS.isdisjoint(words(header))
    ]
    if len(spare) < 2 or len(error.columns) > 1:
        return error
    if len(set(spare)) < len(spare):
        return InputError(f"{error} If they are fleets, then add them up with --fleets.")
    catches = list(filter(is_named_as_catch, spare))
    parts = [each for each in (catches if catches[1:] else spare) if not is_total(each)]
    return InputError(
        f"{source.file or 'The catch table'} has no one column 'catch', but has {quoted(spare)}. "
        f"To add up the catches of several fleets, {how_to_sum(parts)}, or whichever they are. If "
        "one column is the whole catch, give --column catch=HEADER."
    )
