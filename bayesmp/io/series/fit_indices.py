"""The indices of abundance in a table that a fit reads, wide or long."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability.indices import Indices
from bayesmp.io.series.column_roles import A_LENGTH, NO_GROUND, Verdict, judge
from bayesmp.io.series.length_signs import is_length
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.cells import as_name
from bayesmp.io.tables.column_names import without_unit
from bayesmp.io.tables.table import Table
from bayesmp.io.tables.value_checks import check_column, read_cvs
from bayesmp.wording import quoted

_LOGARITHM = "Its logarithm is taken. Leave the cell blank if there is no estimate."
_LARGEST_CV = 5
_FRACTIONS = {
    "proportion_before": "Write 0.5 or 50% for a half.",
    "new_gear": "Write 1 for the new gear, 0 for the old.",
}
COMPANIONS = ("cv", *_FRACTIONS)  # columns that may stand beside an index
OF_INDEX = ("series", "value", *COMPANIONS)


class Grounds(NamedTuple):
    """What is known, beyond a table's own headers and values, of which series are indices."""

    wanted: Sequence[str]  # listed in the study; if any are, no others are fitted
    named: Sequence[str]  # mapped to a header
    has_errors: Callable[[str], bool]
    catch: Floats  # (row,)
    is_own_table: bool  # whether the table was given for the indices alone


class Observed(NamedTuple):
    indices: Indices
    others: list[str]  # series in the table that are not fitted


def read_companion(table: Table, column: str, kind: str) -> Floats:
    """A column that describes an index, (row,). `kind` is one of `COMPANIONS`."""
    if kind == "cv":
        return read_cvs(table, column, _LARGEST_CV)
    advice = _FRACTIONS[kind]
    values = table.numbers(column, missing=True, percent=True, at_least=0, at_most=1, advice=advice)
    if kind == "new_gear" and (partial := values % 1 > 0).any():
        raise table.error(int(partial.argmax()), column, advice)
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


def read_observed(table: Table, grounds: Grounds) -> Observed:
    """The indices in a table, with a column for each or with the columns series and value."""
    if table.has("series") and not table.has("value"):
        raise InputError(
            f"{table.name} has a series column, so it needs a column 'value'. Rename one, or map "
            "it with --column value=HEADER (`columns` in a study)."
        )
    if not table.has("value"):
        return _read_wide(table, grounds)
    if grounds.named:
        name = grounds.named[0]
        raise InputError(
            f"{table.name} has no use for a column '{name}'. {suggest(name, OF_INDEX)}"
        )
    labels = table.labels("series") if table.has("series") else ["index"] * len(table)
    columns, of_row = long_columns(table, "value", labels), np.array(labels)
    years, places = np.unique(table.years(), return_inverse=True)

    def by_year(values: Floats, rows: NDArray[np.bool_]) -> Floats:
        spread = np.full(len(years), np.nan)
        spread[places[rows]] = values[rows]
        return spread

    series = {name: by_year(columns["value"], of_row == name) for name in dict.fromkeys(labels)}
    catch = by_year(grounds.catch, np.isfinite(grounds.catch))
    # Standing under the header 'series' in a table of indices is ground enough.
    verdicts = {
        name: Verdict(True) if verdict == NO_GROUND else verdict
        for name, verdict in judge(series, catch, set(of_row[columns["cv"] > 0])).items()
    }
    names = _choose(table, verdicts, grounds)
    chosen = np.isin(labels, names)
    table.notes.append(f"Its series taken as indices: {quoted(names)}.")
    check_column(table, "value", np.where(chosen, columns["value"], np.nan), series=labels)
    indices, _ = gather(table, of_row, table.years(), columns, chosen)
    return Observed(indices, [name for name in series if name not in names])


def _read_wide(table: Table, grounds: Grounds) -> Observed:
    """A column for each series, and beside it any of NAME_cv and the other companions."""
    years = table.years()
    if grounds.is_own_table:
        advice = "Give each series a column of its own, or name it in a column 'series'."
        table.require_unique(years, "year", "year", advice)
    # A unit in brackets is no part of a series' name.
    found = [*grounds.named, *(each for each in table.other_columns if not table.is_taken(each))]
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
        if series not in map(as_name, headers) and not table.is_taken(series):
            raise InputError(
                f"{table.name}: the column '{table.header(header)}' belongs to no series, as none "
                f"is named '{series}'. {suggest(series, headers)} Head it with the series' whole "
                f'name, or give --column NAME_{kind}="{table.header(header)}".'
            )
    described = {series for series, _ in companions}
    vouched = [name for name in headers if as_name(name) in described or grounds.has_errors(name)]
    verdicts = _judge_columns(table, headers, vouched, grounds)
    names = _choose(table, verdicts, grounds)

    def beside(name: str, kind: str) -> Floats:
        if own := companions.get((as_name(name), kind)):
            table.take(own, f"the {kind} of '{name}'")
            return read_companion(table, own, kind)
        # `series` may pick one index from several, and the column need not be that one's.
        rivals = {*names, *(each for each in verdicts if verdicts[each].is_index)}
        if table.has(kind) and len(rivals) > 1:
            raise InputError(
                f"{table.name} has several series, so it is unclear whose '{kind}' is. Name that "
                f"column after its series, as in '{name}_{kind}'."
            )
        return read_companion(table, kind, kind) if table.has(kind) else np.full(len(table), np.nan)

    columns = {kind: np.concatenate([beside(name, kind) for name in names]) for kind in COMPANIONS}
    values = [positive_values(table, headers[name]) for name in names]
    for name, header in headers.items():
        table.take(header, "an index" if name in names else NOT_USED)
    once = [
        _once_a_year(table, headers[name], each) for name, each in zip(names, values, strict=True)
    ]
    for name, each in zip(names, once, strict=True):
        check_column(table, headers[name], each)
    columns["value"] = np.concatenate(once)
    indices, _ = gather(table, np.repeat(names, len(table)), np.tile(years, len(names)), columns)
    return Observed(indices, [name for name in headers if name not in names])


def _judge_columns(
    table: Table, headers: Mapping[str, str], vouched: Sequence[str], grounds: Grounds
) -> dict[str, Verdict]:
    order = np.argsort(table.years(), kind="stable")
    numeric = {
        name: table.glance(each)[order] for name, each in headers.items() if not table.is_text(each)
    }
    verdicts = judge(numeric, grounds.catch[order], vouched)
    if grounds.is_own_table and list(verdicts.values()) == [NO_GROUND]:
        verdicts = dict.fromkeys(verdicts, Verdict(True))
    blank = [name for name, each in headers.items() if table.is_blank(each)]
    verdicts |= {name: Verdict(True) for name in blank if verdicts[name] == NO_GROUND}
    for name in headers.keys() & grounds.named:
        if is_length(header := table.header(name), numeric.get(name)):
            raise _length_as_index(table, header)
        verdicts[name] = Verdict(True)
    return {name: verdicts.get(name, Verdict(False, "it holds text")) for name in headers}


def _once_a_year(table: Table, column: str, values: Floats) -> Floats:
    """An index's `values`, (row,), kept only in the first row of each year that has one.

    The catch may take several rows a year, but the index must be the same in all that give it.
    """
    first: dict[int, int] = {}
    years, once = table.years().tolist(), np.full(len(values), np.nan)
    for row in np.flatnonzero(np.isfinite(values)).tolist():
        earlier = first.setdefault(years[row], row)
        if values[row] != values[earlier]:
            raise table.error(
                row,
                column,
                f"another row of {years[row]} has {values[earlier]:g}, and an index has one value "
                "a year. Give the indices in a table of their own, with --indices, or list those "
                "that are indices in `series`.",
            )
        once[earlier] = values[row]
    return once


def positive_values(table: Table, column: str) -> Floats:
    return table.numbers(column, missing=True, above=0, advice=_LOGARITHM)


def _choose(table: Table, verdicts: Mapping[str, Verdict], grounds: Grounds) -> list[str]:
    """The series to fit. Unless the study lists them, any choice in doubt gets a warning."""
    if verdicts and grounds.wanted:
        for name in grounds.wanted:
            if as_name(name) not in map(as_name, verdicts):
                raise InputError(f"{table.name} has no series '{name}'. {suggest(name, verdicts)}")
        names = [name for name in verdicts if as_name(name) in map(as_name, grounds.wanted)]
        if lengths := [name for name in names if verdicts[name].doubt == A_LENGTH]:
            raise _length_as_index(table, lengths[0])
        return names
    dropped = {name: each.doubt for name, each in verdicts.items() if not each.is_index}
    names = [name for name in verdicts if name not in dropped]
    if not names:
        reasons = "".join(f" '{name}' is none, as {why}." for name, why in dropped.items())
        raise InputError(
            f"{table.name} holds no index of abundance.{reasons} Add a column for each, name it in "
            "`series`, or give a table of them with --indices."
        )
    settle = "List the indices with --series (`series` in a study) to settle it."
    for name, verdict in verdicts.items():
        if verdict.doubt == A_LENGTH:
            table.warnings.append(f"'{name}' in {table.name} was not fitted, as {A_LENGTH}.")
        elif name in dropped:
            table.warnings.append(
                f"Column '{name}' of {table.name} was not taken as an index, as {verdict.doubt}. "
                + settle
            )
        elif verdict.doubt and verdict != NO_GROUND:
            table.warnings.append(
                f"Column '{name}' of {table.name} was fitted as an index, although "
                f"{verdict.doubt}. {settle}"
            )
    if guessed := [name for name in names if verdicts[name] == NO_GROUND]:
        fleets = "" if grounds.is_own_table else " Catches by fleet are added up with --fleets."
        table.warnings.append(
            f"{table.name}: nothing but being in the table marks {quoted(guessed)} as an index of "
            f"abundance, yet {'each' if guessed[1:] else 'it'} was fitted as one. {settle}{fleets}"
        )
    return names


def _length_as_index(table: Table, name: str) -> InputError:
    return InputError(
        f"'{name}' in {table.name} is a mean length, which does not rise and fall in proportion to "
        "biomass, so it cannot be fitted as an index. Leave it out: a rule reads it with kind = "
        '"length". If it is an index after all, rename it.'
    )


def gather(
    table: Table,
    labels: NDArray[np.str_],
    years: NDArray[np.int64],
    columns: dict[str, Floats],
    chosen: NDArray[np.bool_] | bool = True,
) -> tuple[Indices, NDArray[np.intp]]:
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
    table.warnings += [
        f"'{name}' has no values in {table.name}, and was left out." for name in empty
    ]
    table.warnings += [
        f"'{name}' has only one value in {table.name}. Check that its name is not mistyped."
        for name in names[np.bincount(series) == 1]
    ]
    return indices, rows
