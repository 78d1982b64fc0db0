"""The indices of abundance in a table that a fit reads, wide or long."""

import re
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.observed_indices import Indices
from bayesmp.io.cells import as_name, is_missing, is_number
from bayesmp.io.column_names import without_unit
from bayesmp.io.tables import Table

_LOGARITHM = "Its logarithm is taken. Leave the cell blank if there is no estimate."
# Columns that may stand beside an index, with the bounds of each.
COMPANIONS = {
    "cv": {"at_least": 0, "at_most": 5, "advice": "Write 0.2 or 20% for a CV of 20%."},
    "proportion_before": {"at_least": 0, "at_most": 1, "advice": "Write 0.5 or 50% for a half."},
    "new_gear": {"at_least": 0, "at_most": 1, "advice": "Write 1 for the new gear, 0 for the old."},
}
_NOT_INDICES = {"effort", "tac", "quota", "landings", "discards", "catch"}
_OF_UNCERTAINTY = {"se", "sd", "stderr", "variance", "ci", "lci", "uci", "lcl", "ucl", "lwr", "upr"}
OF_INDEX = ("series", "value", *COMPANIONS)


def read_companion(table: Table, column: str, kind: str) -> Floats:
    values = table.numbers(column, missing=True, percent=True, **COMPANIONS[kind])  # type: ignore[arg-type]
    for row in np.flatnonzero((values % 1 > 0) & (kind == "new_gear"))[:1]:
        raise table.error(row, column, str(COMPANIONS[kind]["advice"]))
    return values


def long_columns(table: Table, value: str, labels: Sequence[str]) -> dict[str, Floats]:
    years = table.years()
    table.require_unique(zip(years, labels, strict=True), "year", "year and series")
    return {
        "value": positive_values(table, value),
        **{
            kind: read_companion(table, kind, kind)
            if table.has(kind)
            else np.full(len(table), np.nan)
            for kind in COMPANIONS
        },
    }


def read_observed(
    table: Table, wanted: Sequence[str], named: Sequence[str]
) -> tuple[Indices, list[str]]:
    if table.has("series") and not table.has("value"):
        raise InputError(
            f"{table.name} has a series column, so it needs a column 'value'. Rename one, or map "
            "it with --column value=HEADER (`columns` in a study)."
        )
    if table.has("value"):
        for name in named:
            raise InputError(
                f"{table.name} has no use for a column '{name}'. {suggest(name, OF_INDEX)}"
            )
        labels = table.labels("series") if table.has("series") else ["index"] * len(table)
        chosen = np.isin(labels, _choose(list(dict.fromkeys(labels)), wanted, table))
        columns = long_columns(table, "value", labels)
        return gather(table, np.array(labels), table.years(), columns, chosen)[::2]
    return _read_wide(table, wanted, named)


def _read_wide(
    table: Table, wanted: Sequence[str], named: Sequence[str]
) -> tuple[Indices, list[str]]:
    """A column for each series, and beside it any of NAME_cv and the other companions."""
    table.require_unique(table.years(), "year", "year")
    # A unit in brackets is no part of a series' name.
    found = [*named, *table.other_columns]
    headers = {without_unit(each): each for each in found}
    if len(headers) < len(found):
        headers = {each: each for each in found}
    companions: dict[tuple[str, str], str] = {}
    for name in list(headers):
        for kind in COMPANIONS:
            if owner := re.fullmatch(f"(.+)_{kind}|{kind}_(.+)", as_name(name)):
                companions[owner[1] or owner[2], kind] = headers.pop(name)
                break
    for (series, kind), header in companions.items():
        if series not in map(as_name, headers):
            raise InputError(
                f"{table.name}: the column '{table.header(header)}' belongs to no series, as none "
                f"is named '{series}'. {suggest(series, headers)} Head it with the series' whole "
                f'name, or give --column NAME_{kind}="{table.header(header)}".'
            )
    unlikely = [
        name
        for name, header in headers.items()
        if not (wanted or name in named) and _is_no_index(name, table, header, headers)
    ]
    names = _choose([name for name in headers if name not in unlikely], wanted, table)

    def beside(name: str, kind: str) -> Floats:
        if own := companions.get((as_name(name), kind)):
            return read_companion(table, own, kind)
        if table.has(kind) and len(headers) - len(unlikely) > 1:
            raise InputError(
                f"{table.name} has several series, so it is unclear whose '{kind}' is. Name that "
                f"column after its series, as in '{name}_{kind}'."
            )
        return read_companion(table, kind, kind) if table.has(kind) else np.full(len(table), np.nan)

    columns = {kind: np.concatenate([beside(name, kind) for name in names]) for kind in COMPANIONS}
    columns["value"] = np.concatenate([positive_values(table, headers[name]) for name in names])
    labels, years = np.repeat(names, len(table)), np.tile(table.years(), len(names))
    indices, _, warnings = gather(table, labels, years, columns)
    return indices, warnings + [
        f"Column '{name}' of {table.name} was not taken as an index. If it is one, list it in "
        "`series`."
        for name in unlikely
    ]


def _is_no_index(name: str, table: Table, header: str, others: Collection[str]) -> bool:
    """Whether a column is named as something else, holds only remarks, or numbers the rows."""
    words = set(as_name(name).split("_"))
    cells = [cell for cell in table.labels(header, missing=True) if not is_missing(cell)]
    is_text = bool(cells) and not any(map(is_number, cells))
    # R's read.csv heads a file's row names 'X', and write.csv then saves them as a column.
    counts_rows = (
        bool(re.fullmatch(r"(x|unnamed)?_?\d*", as_name(name)))
        and all(cell.isdecimal() for cell in cells)
        and len(set(cells)) == len(table)
        and max(map(int, cells)) < 2 * len(table)
    )
    # 'Upper bay' is an index, but 'CPUE upper' beside 'CPUE' is its bound.
    rest = words - {"lower", "upper", "95", "90"}
    is_bound = rest != words and (
        not rest or any(rest == set(as_name(each).split("_")) for each in others)
    )
    is_other = "per" not in words and not words.isdisjoint(_NOT_INDICES | _OF_UNCERTAINTY)
    return is_text or counts_rows or is_bound or is_other


def positive_values(table: Table, column: str) -> Floats:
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


def gather(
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
