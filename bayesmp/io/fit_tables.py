"""The tables that fits read: catches, indices, and indices beside biomass."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.observed_indices import Indices
from bayesmp.io.cells import as_name, is_missing, is_number
from bayesmp.io.sources import TableSource
from bayesmp.io.tables import Table, read_table

_LOGARITHM = "Its logarithm is taken. Leave the cell blank if there is no estimate."
# Columns that may stand beside an index, with the bounds of each.
_COMPANIONS = {
    "cv": {"at_least": 0, "at_most": 5, "advice": "Write 0.2 or 20% for a CV of 20%."},
    "proportion_before": {"at_least": 0, "at_most": 1, "advice": "Write 0.5 or 50% for a half."},
    "new_gear": {"at_least": 0, "at_most": 1, "advice": "Write 1 for the new gear, 0 for the old."},
}
_NOT_INDICES = {"effort", "tac", "quota", "landings", "discards", "catch", "se", "sd"}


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
    of_index = ["series", "value", *_COMPANIONS]
    optional = ["stock", *(["catch", *stocks] if stocks else [])]
    required = ["year"] if stocks else ["year", "catch"]
    table = read_table(catch, "catch", required, optional + ([] if indices.given else of_index))
    years, catches = _read_catches(table, stocks)
    other = read_table(indices, "indices", ["year"], of_index) if indices.given else table
    observed, warnings = _read_indices(other, series)
    return StockTables(years, catches, observed, [*table.warnings, *other.warnings, *warnings])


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


def _companion(table: Table, column: str, kind: str) -> Floats:
    values = table.numbers(column, missing=True, percent=True, **_COMPANIONS[kind])  # type: ignore[arg-type]
    for row in np.flatnonzero((values % 1 > 0) & (kind == "new_gear"))[:1]:
        raise table.error(row, column, str(_COMPANIONS[kind]["advice"]))
    return values


def _long_columns(table: Table, value: str, labels: Sequence[str]) -> dict[str, Floats]:
    years = table.years()
    table.require_unique(zip(years, labels, strict=True), "year", "year and series")
    return {
        "value": _values(table, value),
        **{
            kind: _companion(table, kind, kind) if table.has(kind) else np.full(len(table), np.nan)
            for kind in _COMPANIONS
        },
    }


def _read_indices(table: Table, wanted: Sequence[str]) -> tuple[Indices, list[str]]:
    if table.has("series") and not table.has("value"):
        raise InputError(
            f"{table.name} has a series column, so it needs a column 'value'. Rename one, or map "
            "it with --column value=HEADER (`columns` in a study)."
        )
    if table.has("value"):
        labels = table.labels("series") if table.has("series") else ["index"] * len(table)
        chosen = np.isin(labels, _choose(list(dict.fromkeys(labels)), wanted, table))
        columns = _long_columns(table, "value", labels)
        return _gather(table, np.array(labels), table.years(), columns, chosen)[::2]
    return _read_wide(table, wanted)


def _read_wide(table: Table, wanted: Sequence[str]) -> tuple[Indices, list[str]]:
    """A column for each series, and beside it any of NAME_cv and the other companions."""
    table.require_unique(table.years(), "year", "year")
    # A unit in brackets is no part of a series' name.
    headers = {re.sub(r"\s*[(\[].*[)\]]$", "", each) or each: each for each in table.other_columns}
    if len(headers) < len(table.other_columns):
        headers = {each: each for each in table.other_columns}
    companions: dict[tuple[str, str], str] = {}
    for name in list(headers):
        for kind in _COMPANIONS:
            if owner := re.fullmatch(f"(.+)_{kind}|{kind}_(.+)", as_name(name)):
                companions[owner[1] or owner[2], kind] = headers.pop(name)
                break
    for (series, _), header in companions.items():
        if series not in map(as_name, headers):
            raise InputError(
                f"{table.name}: the column '{header}' belongs to no series. "
                + suggest(series, headers)
            )
    unlikely = [] if wanted else [x for x in headers if _is_no_index(x, table, headers[x])]
    names = _choose([name for name in headers if name not in unlikely], wanted, table)

    def beside(name: str, kind: str) -> Floats:
        if own := companions.get((as_name(name), kind)):
            return _companion(table, own, kind)
        if table.has(kind) and len(headers) - len(unlikely) > 1:
            raise InputError(
                f"{table.name} has several series, so it is unclear whose '{kind}' is. Name that "
                f"column after its series, as in '{name}_{kind}'."
            )
        return _companion(table, kind, kind) if table.has(kind) else np.full(len(table), np.nan)

    columns = {kind: np.concatenate([beside(name, kind) for name in names]) for kind in _COMPANIONS}
    columns["value"] = np.concatenate([_values(table, headers[name]) for name in names])
    labels, years = np.repeat(names, len(table)), np.tile(table.years(), len(names))
    indices, _, warnings = _gather(table, labels, years, columns)
    return indices, warnings + [
        f"Column '{name}' of {table.name} was not taken as an index. If it is one, list it in "
        "`series`."
        for name in unlikely
    ]


def _is_no_index(name: str, table: Table, header: str) -> bool:
    """Whether a column is named as something else, or holds only remarks."""
    words = set(as_name(name).split("_"))
    cells = [cell for cell in table.labels(header, missing=True) if not is_missing(cell)]
    is_text = bool(cells) and not any(map(is_number, cells))
    return is_text or ("per" not in words and not words.isdisjoint(_NOT_INDICES))


def _values(table: Table, column: str) -> Floats:
    return table.numbers(column, missing=True, above=0, advice=_LOGARITHM)


def _choose(names: list[str], wanted: Sequence[str], table: Table) -> list[str]:
    if not names:
        raise InputError(
            f"{table.name} holds no index of abundance. Add a column for each, or give a table of "
            "them with --indices."
        )
    for name in wanted:
        if as_name(name) not in map(as_name, names):
            raise InputError(f"{table.name} has no series '{name}'. {suggest(name, names)}")
    return [name for name in names if not wanted or as_name(name) in map(as_name, wanted)]


def _gather(
    table: Table,
    labels: NDArray[np.str_],
    years: NDArray[np.int64],
    columns: dict[str, Floats],
    chosen: NDArray[np.bool_] | bool = True,
) -> tuple[Indices, NDArray[np.intp], list[str]]:
    """The observations in order of series and year, whatever the table's; and each one's row."""
    rows = np.flatnonzero(chosen & np.isfinite(columns["value"]))
    if not rows.size:
        raise InputError(f"{table.name} has no index values. Fill them in.")
    rows = rows[np.lexsort((years[rows], labels[rows]))]
    names, series = np.unique(labels[rows], return_inverse=True)
    empty = sorted(set(labels[chosen & np.ones(len(labels), bool)]) - set(names))
    indices = Indices(
        tuple(map(str, names)), series, years[rows], **{key: x[rows] for key, x in columns.items()}
    )
    warnings = [f"'{name}' has no values in {table.name}, and was left out." for name in empty]
    warnings += [
        f"'{name}' has only one value in {table.name}. Check that its name is not mistyped."
        for name in names[np.bincount(series) == 1]
    ]
    return indices, rows, warnings


def read_indices_and_biomass(source: TableSource) -> IndicesAndBiomass:
    """The table of `fit catchability`."""
    if not source.given:
        raise InputError(
            "A table is needed, with the columns year, cpue and biomass. Give it with --data, or "
            "as `data` in a study."
        )
    optional = ["series", "area", *_COMPANIONS, "harvest_rate", "catch"]
    table = read_table(source, "catchability", ["year", "cpue", "biomass"], optional)
    parts = [table.labels(column) for column in ("series", "area") if table.has(column)]
    labels = [" ".join(each) for each in zip(*parts, strict=True)] or ["cpue"] * len(table)
    columns = _long_columns(table, "cpue", labels)
    biomass = _values(table, "biomass")
    warnings = []
    if (unpaired := np.isnan(biomass) & np.isfinite(columns["value"])).any():
        listed = ", ".join(map(str, np.unique(table.years()[unpaired])))
        warnings.append(f"{table.name} has no biomass for {listed}, so that CPUE was left out.")
    if not np.isfinite(biomass * columns["value"]).any():
        raise InputError(f"{table.name} has no row with both a CPUE and a biomass.")
    indices, rows, empty = _gather(table, np.array(labels), table.years(), columns, biomass > 0)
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
