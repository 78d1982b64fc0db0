"""A JABBA fit from the tables that write.csv makes of it, and its input tables beside them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.assessments.draw_files import read_draw_table
from bayesmp.io.assessments.jabba.reader import PARAMETERS, Columns, JabbaFit
from bayesmp.io.assessments.record import ByYear
from bayesmp.io.assessments.table_files import header_words, plain_table
from bayesmp.io.tables.cells import as_name
from bayesmp.io.tables.grids import Row
from bayesmp.io.tables.sources import TableSource
from bayesmp.wording import listed

# The columns by which each of the fit's tables is known, and those that are read.
_TABLES = {
    "pars_posterior": ({"k", "r", "m", "sigma2"}, rf"{'|'.join(PARAMETERS)}|q\W?[0-9]*\]?"),
    "kobe": ({"yr", "stock", "harvest"}, "yr|stock|harvest"),
    "kbtrj": ({"year", "iter", "stock", "b", "bdev"}, "year|B"),
    "refpts_posterior": ({"fmsy", "bmsy", "msy", "bmsyk"}, "MSY"),
}
_YEARS = ("year", "yr")


def tables_in(path: Path) -> set[str]:
    """Those of a fit's tables whose columns the file has."""
    lines = header_words(path) if re.search(r"\.(csv|tsv|txt)(\.gz)?$", path.name.lower()) else []
    return {name for name, (words, _) in _TABLES.items() if any(words <= each for each in lines)}


def input_tables(files: Sequence[Path], what: str) -> list[Path]:
    """JABBA's inputs, which are named as catchNAME.csv and cpueNAME.csv."""
    return [each for each in files if re.fullmatch(rf"{what}.*\.csv(\.gz)?", each.name, re.I)]


def fit_in_tables(named: Path, files: Sequence[Path]) -> JabbaFit:
    """`named` holds pars_posterior, and `files` are those of its folder."""
    held = {path: tables_in(path) for path in files}

    def only(paths: Sequence[Path], what: str) -> Path | None:
        if named in paths:
            return named
        if len(paths) > 1:
            raise InputError(
                f"{named.parent}: {listed(each.name for each in paths)} could each be the {what} "
                "table. Give each run a folder of its own."
            )
        return paths[0] if paths else None

    def columns(table: str) -> Columns:
        path = only([each for each in files if table in held[each]], table)
        return _columns(path, _TABLES[table][1]) if path else {}

    if not (status := columns("kobe")):
        raise InputError(
            f"{named} holds JABBA's parameters, but not the stock's biomass. Put its kobe table "
            'beside it: write.csv(fit$kobe, "kobe.csv").'
        )
    last = status["yr"].min() if "yr" in status else 0
    catches = _series(only(input_tables(files, "catch"), "catch"), "catch", last)
    years = sorted({year for fleet in catches.values() for year in fleet})
    return JabbaFit(
        source=str(named),
        parameters=columns("pars_posterior"),
        status=status,
        trajectories=columns("kbtrj"),
        msy=columns("refpts_posterior").get("MSY"),
        catch={year: sum(fleet.get(year, 0) for fleet in catches.values()) for year in years},
        indices=_series(only(input_tables(files, "cpue"), "CPUE"), "CPUE", last),
        notes=["The tables do not show JABBA's Plim, which was taken to be 0."],
    )


def _columns(path: Path, wanted: str) -> Columns:
    # kbtrj repeats its iterations, which a table of draws may not.
    if "kbtrj" in tables_in(path):
        table = plain_table(path, "kbtrj", _has_years, ["year", "B"])
        return {name: table.numbers(name) for name in ("year", "B")}
    file = read_draw_table(TableSource(file=path), None, None)
    spellings = {name.lower(): name for name in (*PARAMETERS, "MSY")}
    names = [spellings.get(name.lower(), name.lower()) for name in file.columns]
    return {
        name: file.read(place, np.arange(file.count))
        for place, name in enumerate(names)
        if re.fullmatch(wanted, name)
    }


def _has_years(row: Row) -> int:
    return int(len(row.cells) > 1 and any(as_name(cell) in _YEARS for cell in row.cells))


def _series(path: Path | None, what: str, last: float) -> dict[str, ByYear]:
    if path is None:
        return {}
    table = plain_table(path, what, _has_years, (), _YEARS)
    if (column := next(filter(table.has, _YEARS), None)) is None:
        raise InputError(f"{path} has no column of years. Head it 'Year'.")
    years = table.years(column).tolist()
    table.require_unique(years, column, "year")
    if max(years) < last:
        raise InputError(f"{path} ends in {max(years)}, but the fit in {last:g}. Was it cut short?")
    if all(map(table.is_blank, table.other_columns)):
        raise InputError(
            f"{path} has years, but no {what}. Add a column of it, or remove the file."
        )
    is_total = [
        name for name in table.other_columns if what == "catch" and as_name(name) == "total"
    ]
    return {
        name: {
            year: value
            for year, value in zip(years, table.numbers(name, missing=True).tolist(), strict=True)
            if not np.isnan(value)
        }
        for name in is_total or table.other_columns
    }
