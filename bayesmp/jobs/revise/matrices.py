"""A consequence matrix from a user's own assessment, and tables of priors and likelihoods."""

import re
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.tables.cells import as_name, is_number
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.revision.tabulated import ByRecruitment

UNNAMED_MEASURE = "consequence"
CATCH = "catch"
MOST_CELLS = 5_000_000

# 200, and also X200 as R writes it, TAC 200, tac_200, T(2) = 200 and 200 kt.
_TAC_HEADER = re.compile(
    r"(?P<prefix>.*=\s*|[^\W\d]+(?: [^\W\d]+)*(?: ?[(\[][^\d()\[\]]*[)\]])?[ _.]?)?"
    r"(?P<tac>[0-9][0-9., '\u2019]*(?:[eE][+-]?[0-9]+)?)"
    r"\s*[(\[]?(?P<unit>[a-zA-Z]{0,6})[)\]]?"
)


class SuppliedMatrix(NamedTuple):
    recruitment: Floats  # (recruitment,), in the file's order
    tac: Floats  # (tac,), rising
    measures: dict[str, Floats]  # (recruitment, tac)
    catch: Floats | None  # (recruitment, tac): achieved


def read_by_recruitment(
    source: TableSource, what: str, column: str
) -> tuple[ByRecruitment, list[str]]:
    table = read_table(source, what, ["recruitment", column], flag=f"--column {what}.")
    recruitment = table.numbers("recruitment", at_least=0)
    table.require_unique(recruitment.tolist(), "recruitment", "recruitment")
    advice = (
        "Give the likelihood itself, not its logarithm."
        if column == "likelihood"
        else "Correct it."
    )
    values = table.numbers(column, at_least=0, percent=True, advice=advice)
    if not values.any():
        raise InputError(f"{table.name}: every {column} is 0. At least one must be above 0.")
    return ByRecruitment(table.name, recruitment, values / values.max()), table.account()


def read_matrix(source: TableSource) -> tuple[SuppliedMatrix, list[str]]:
    """A matrix from a wide table, with a column for each TAC, or from a long one; and warnings."""
    table = read_table(
        source, "matrix", ["recruitment"], ["tac", "value", "measure"], "--column matrix."
    )
    rows = table.numbers("recruitment", at_least=0)
    names = table.labels("measure") if table.has("measure") else [UNNAMED_MEASURE] * len(table)
    if table.has("tac") != table.has("value"):
        raise InputError(f"{table.name}: a long matrix needs both a 'tac' and a 'value' column.")
    if table.has("tac"):
        tacs = table.numbers("tac", at_least=0)[:, None]
        cells = table.numbers("value", percent=True)[:, None]
        keys = zip(names, rows, tacs[:, 0], strict=True)
        table.require_unique(keys, "tac", "measure, recruitment and TAC")
    else:
        table.require_unique(zip(names, rows, strict=True), "recruitment", "recruitment")
        tacs = _header_tacs(table)[None, :]
        columns = [table.numbers(header, percent=True) for header in table.other_columns]
        cells = np.array(columns).T
        for header in table.other_columns:
            table.take(header, "a TAC")
    return _assemble(table.name, names, rows, tacs, cells), table.account()


def _header_tacs(table: Table) -> Floats:
    tacs: list[float] = []
    forms: dict[tuple[str, str], str] = {}
    for header in table.other_columns:
        match = _TAC_HEADER.fullmatch(header)
        if not (match and is_number(match["tac"].strip())):
            raise InputError(
                f"{table.name}, header '{header}': each column beside recruitment must be headed "
                "by its TAC, such as 200. Delete this column, or correct its header."
            )
        prefix = as_name(re.sub("[0-9]", "", match["prefix"] or ""))
        forms.setdefault((prefix, as_name(match["unit"])), header)
        if len(forms) > 1:
            raise InputError(
                f"{table.name}: the headers '{next(iter(forms.values()))}' and '{header}' differ "
                "in more than their number, so they may not both be TACs. Write every TAC the "
                "same way, and delete any other column."
            )
        tacs.append(table.header_number(header, match["tac"].strip()))
        if tacs[-1] in tacs[:-1]:
            raise InputError(f"{table.name}: two columns are for a TAC of {tacs[-1]:g}. Keep one.")
    return np.array(tacs)


def _assemble(
    file: str, names: list[str], rows: Floats, tacs: Floats, cells: Floats
) -> SuppliedMatrix:
    row_of = {value: index for index, value in enumerate(dict.fromkeys(rows.tolist()))}
    layer_of = {name: index for index, name in enumerate(sorted(set(names)))}
    recruitment, tac = np.array(list(row_of)), np.unique(tacs)
    if len(tac) < 2:
        raise InputError(f"{file} needs at least two TACs to interpolate between.")
    if len(layer_of) * len(row_of) * len(tac) > MOST_CELLS:
        raise InputError(f"{file} spans over {MOST_CELLS:,} cells. Use fewer recruitments or TACs.")
    values = np.full((len(layer_of), len(row_of), len(tac)), np.nan)
    layers = np.array([layer_of[name] for name in names])[:, None]
    places = np.array([row_of[value] for value in rows.tolist()])[:, None]
    values[layers, places, np.searchsorted(tac, tacs)] = cells
    if np.isnan(values).any():
        layer, row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"{file} has no value of '{list(layer_of)[layer]}' for recruitment "
            f"{recruitment[row]:g} and TAC {tac[column]:g}. Fill in every combination; for a TAC "
            "that cannot be caught, give the consequence of the catch achieved."
        )
    measures = dict(zip(layer_of, values, strict=True))
    catches = [
        measures.pop(name) for name in layer_of if as_name(name) in (CATCH, "catch_achieved")
    ]
    if not measures:
        raise InputError(f"{file} holds only the catch. Add a measure of risk.")
    return SuppliedMatrix(recruitment, tac, measures, catches[0] if catches else None)
