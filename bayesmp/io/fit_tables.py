"""The tables that fits read: catches, indices, and indices beside biomass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.observed_indices import Indices
from bayesmp.io.cells import as_name
from bayesmp.io.column_names import mass_unit
from bayesmp.io.fit_indices import (
    COMPANIONS,
    OF_INDEX,
    gather,
    long_columns,
    positive_values,
    read_observed,
)
from bayesmp.io.sources import TableSource
from bayesmp.io.tables import Table, read_table


class StockTables(NamedTuple):
    years: NDArray[np.int64]  # consecutive
    catch: Floats  # (stock, year)
    indices: Indices
    warnings: list[str]


class IndicesAndBiomass(NamedTuple):
    indices: Indices
    biomass: Floats  # (observation,)
    harvest_rate: Floats  # (observation,); NaN where the table gives none
    warnings: list[str]


def read_stock_tables(
    catch: TableSource, indices: TableSource, series: Sequence[str], stocks: Sequence[str] = ()
) -> StockTables:
    """Catches and the `series` asked for, or all. Without `indices`, one table holds both.

    With `stocks`, the catch table has a column for each, or a `stock` column that names them.
    """
    if not catch.given:
        raise InputError(
            "A table of catches is needed, with the columns year and catch. Give it with --catch, "
            "or as `catch` in a study."
        )
    optional = ["stock", *(["catch", *stocks] if stocks else [])]
    required = ["year"] if stocks else ["year", "catch"]
    # Any other name that is mapped to a header names an index.
    ours = [*required, *optional, *OF_INDEX]
    named = [name for name in (indices if indices.given else catch).columns if name not in ours]
    of_index = [*OF_INDEX, *named]
    table = read_table(catch, "catch", required, optional + ([] if indices.given else of_index))
    years, catches = _read_catches(table, stocks)
    other = table
    if indices.given:
        other = read_table(indices, "indices", ["year"], of_index, "--set indices.columns.")
    observed, warnings = read_observed(other, series, named)
    return StockTables(years, catches, observed, [*table.warnings, *other.warnings, *warnings])


def read_catch_unit(catch: TableSource) -> str:
    """The unit in the header of the catches, as in 'Catch (t)'; '' if there is none."""
    try:
        table = read_table(
            catch, "catch", ["year", "catch"], [*catch.columns.keys() - {"year", "catch"}]
        )
    except InputError:  # `read_stock_tables` says why, unless each stock has its own column
        return ""
    return mass_unit(table.header("catch"))


def _read_catches(table: Table, stocks: Sequence[str]) -> tuple[NDArray[np.int64], Floats]:
    years = table.years()
    names = list(stocks) or ["catch"]
    if table.has("stock") and table.has("catch"):
        labels = table.labels("stock")
        if not stocks and len(set(labels)) > 1:
            raise InputError(f"{table.name} holds several stocks, and this model takes one.")
        known = [as_name(name) for name in stocks]
        for row, label in enumerate(labels):
            if stocks and as_name(label) not in known:
                raise table.error(row, "stock", f"'{label}' is no stock. {suggest(label, stocks)}")
        place = np.array([known.index(as_name(label)) if stocks else 0 for label in labels])
        table.require_unique(zip(years, place, strict=True), "year", "year and stock")
        parts = [("catch", place == stock) for stock in range(len(names))]
    else:
        table.require_unique(years, "year", "year")
        columns = ["catch"] if len(names) == 1 and table.has("catch") else names
        if absent := [name for name in columns if not table.has(name)]:
            raise InputError(
                f"{table.name} has no catches of '{absent[0]}'. Give each stock a column, or use "
                "the columns year, stock and catch."
            )
        parts = [(column, np.ones(len(table), bool)) for column in columns]
    catch = np.full((len(names), np.ptp(years) + 1), np.nan)
    for stock, (column, rows) in enumerate(parts):
        values = table.numbers(column, missing=True, at_least=0)
        catch[stock, years[rows] - years.min()] = values[rows]
    # A last row may hold a survey made before that year's catch is known.
    if np.isnan(catch[:, -1]).all():
        catch = catch[:, :-1]
    for stock, year in np.argwhere(np.isnan(catch))[:1]:
        whose = f" of '{names[stock]}'" if stocks else ""
        raise InputError(
            f"{table.name} has no catch{whose} for {years.min() + year}. Every year needs one: "
            "write 0 if nothing was caught, or else your best estimate."
        )
    if not catch.any():
        raise InputError(f"{table.name} has no catch above 0, so nothing sets the stock's size.")
    return years.min() + np.arange(catch.shape[1]), catch


def read_indices_and_biomass(source: TableSource) -> IndicesAndBiomass:
    """The table of `fit catchability`."""
    if not source.given:
        raise InputError(
            "A table is needed, with the columns year, cpue and biomass. Give it with --data, or "
            "as `data` in a study."
        )
    optional = ["series", "area", *COMPANIONS, "harvest_rate", "catch"]
    table = read_table(source, "catchability", ["year", "cpue", "biomass"], optional)
    parts = [table.labels(column) for column in ("series", "area") if table.has(column)]
    labels = [" ".join(each) for each in zip(*parts, strict=True)] or ["cpue"] * len(table)
    columns = long_columns(table, "cpue", labels)
    biomass = positive_values(table, "biomass")
    warnings = []
    if (unpaired := np.isnan(biomass) & np.isfinite(columns["value"])).any():
        listed = ", ".join(map(str, np.unique(table.years()[unpaired])))
        warnings.append(f"{table.name} has no biomass for {listed}, so that CPUE was left out.")
    if not np.isfinite(biomass * columns["value"]).any():
        raise InputError(f"{table.name} has no row with both a CPUE and a biomass.")
    indices, rows, empty = gather(table, np.array(labels), table.years(), columns, biomass > 0)
    rate = _harvest_rate(table, biomass)
    return IndicesAndBiomass(indices, biomass[rows], rate[rows], table.warnings + warnings + empty)


def _harvest_rate(table: Table, biomass: Floats) -> Floats:
    if table.has("harvest_rate"):
        advice = "Write 0.2 or 20% for a fifth."
        return table.numbers(
            "harvest_rate", missing=True, percent=True, at_least=0, below=1, advice=advice
        )
    if table.has("catch"):
        return table.numbers("catch", missing=True, at_least=0) / biomass
    return np.full(len(table), np.nan)
