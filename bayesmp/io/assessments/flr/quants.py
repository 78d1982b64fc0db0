"""FLR's arrays, from an object in R data or from the long table of as.data.frame()."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.surveys import Survey
from bayesmp.io.assessments.by_age.tables import consecutive
from bayesmp.io.assessments.r.values import RValue
from bayesmp.io.assessments.table_files import header_words, plain_table
from bayesmp.io.packed_files import peek, plain_stem
from bayesmp.io.tables.cells import as_name
from bayesmp.io.tables.grids import Row
from bayesmp.io.tables.table import Table
from bayesmp.wording import listed

MAXIMUM_ROWS = 500_000

_AXES = ("age", "year", "unit", "season", "area", "iter")
_COLUMNS = ("slot", "year", "data")
_STOCK_COLUMNS = ("cname", "qname", "stock")


@dataclass(frozen=True, eq=False)
class Quant:
    where: str
    values: Floats  # (age, year, unit, season, area, iteration)
    labels: list[list[str]]  # of each axis
    unit: str = ""

    def __post_init__(self) -> None:
        if tuple(map(len, self.labels)) != self.values.shape:
            raise InputError(f"{self.where}: its labels do not fit its values. Save it again.")

    @property
    def years(self) -> range:
        return consecutive(self.labels[1], "years", self.where)

    @property
    def ages(self) -> range:
        return consecutive(self.labels[0], "ages", self.where)

    def refuse_seasons_and_areas(self) -> None:
        for what, labels in zip(("seasons", "areas"), self.labels[3:5], strict=True):
            if len(labels) > 1:
                raise InputError(
                    f"{self.where} has {len(labels)} {what} ({listed(labels)}), which bayesmp "
                    "cannot yet represent. Merge them with FLCore's simplify()."
                )


@dataclass(frozen=True, eq=False)
class FLStock:
    where: str
    slots: dict[str, Quant]
    range: dict[str, float] = field(default_factory=dict)  # such as 'plusgroup' and 'minfbar'


def is_flstock(value: RValue) -> bool:
    """By its slots, as classes that extend FLStock have other names."""
    return all(slot in value.attributes for slot in ("stock.n", "harvest", "mat", "catch.n"))


def is_flindex(value: RValue) -> bool:
    return all(slot in value.attributes for slot in ("index", "index.q", "range"))


def _quant(value: RValue) -> Quant:
    if value.attribute("dimnames").names[:1] in (["len"], ["length"]):
        raise InputError(f"{value.where} is by length, and bayesmp needs ages.")
    labels = [value.labels(axis) for axis in range(6)]
    return Quant(value.where, value.array(*[None] * 6), labels, value.attribute("units").text)


def _range(value: RValue) -> dict[str, float]:
    limits = value.attribute("range")
    pairs = zip(limits.names, limits.values.tolist(), strict=False)
    return {name: limit for name, limit in pairs if np.isfinite(limit)}


def stock_in_r(value: RValue) -> FLStock:
    slots = {
        name: _quant(slot)
        for name, slot in value.attributes.items()
        if len(slot.attribute("dim").values) == 6
    }
    return FLStock(value.where, slots, _range(value))


def survey_in_r(value: RValue, name: str) -> Survey:
    """An FLIndex or FLIndexBiomass: the median of its iterations, and the sum of its units."""
    index, limits = _quant(value["index"]), _range(value)
    index.refuse_seasons_and_areas()
    values = np.median(index.values, axis=5).sum(axis=(2, 3, 4)).T
    times = [limits[key] for key in ("startf", "endf") if key in limits]
    ages: range | None
    if is_by_age := index.labels[0][0] not in ("all", "-1"):
        ages = index.ages
    else:
        low, high = (int(np.clip(limits.get(key, -1), -1, 999)) for key in ("min", "max"))
        ages = range(low, high + 1) if 0 <= low < high else None
    return Survey(
        name=name,
        first_year=index.years[0],
        values=values if is_by_age else values[:, :1],
        follows="ages" if is_by_age else "spawning" if index.labels[0] == ["-1"] else "biomass",
        ages=ages,
        timing=float(np.mean(times or [0.5])),
    )


def is_long_table(path: Path) -> bool:
    return any(words >= set(_COLUMNS) for words in header_words(path))


def has_several_stocks(path: Path) -> bool:
    return any(words >= set(_COLUMNS) and words & {*_STOCK_COLUMNS} for words in header_words(path))


def stocks_in_table(path: Path) -> dict[str, FLStock]:
    """By the column that names them, or else the one stock under the file's name."""
    if peek(path, 200 * MAXIMUM_ROWS).count(b"\n") > MAXIMUM_ROWS:
        raise InputError(f"{path} has over {MAXIMUM_ROWS:,} rows. Save the stock with saveRDS().")

    def header_score(row: Row) -> int:
        return len({as_name(cell) for cell in row.cells} & {*_COLUMNS, *_AXES})

    optional = [*_AXES[2:], "units", *_STOCK_COLUMNS]
    table = plain_table(path, "FLStock", header_score, [*_COLUMNS, "age"], optional)
    named_by = next(filter(table.has, _STOCK_COLUMNS), None)
    names = table.labels(named_by) if named_by else [plain_stem(path)] * len(table)
    rows: dict[str, dict[str, list[int]]] = {}
    for row, (name, slot) in enumerate(zip(names, table.labels("slot"), strict=True)):
        rows.setdefault(name, {}).setdefault(slot.lower(), []).append(row)
    columns = _LongColumns(table)
    return {
        name: FLStock(table.name, {slot: columns.quant(slot, at) for slot, at in slots.items()})
        for name, slots in rows.items()
    }


class _LongColumns:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.values = table.numbers("data", missing=True)
        self.labels = [self._labels(axis) for axis in _AXES]
        self.units = table.labels("units", missing=True) if table.has("units") else None

    def _labels(self, axis: str) -> list[str]:
        if axis == "year":
            return list(map(str, self.table.years()))
        if not self.table.has(axis):
            return ["1"] * len(self.table)
        labels = self.table.labels(axis, missing=axis == "age")
        whole = {label: re.sub(r"^([0-9]+)[.,]0+$", r"\1", label) for label in set(labels)}
        return [whole[label] for label in labels]

    def quant(self, slot: str, rows: list[int]) -> Quant:
        where = f"{self.table.name}, slot {slot}"
        own = [[column[row] for row in rows] for column in self.labels]
        labels = [sorted(set(column), key=lambda text: (len(text), text)) for column in own]
        shape = tuple(map(len, labels))
        cells = list(zip(*own, strict=True))
        if len(set(cells)) < len(cells):
            row = next(self._repeats(cells, rows))
            raise self.table.error(row, "data", f"this cell of {slot} is repeated. Keep one.")
        if np.prod(shape, dtype=float) != len(rows):
            raise InputError(
                f"{where} has {len(rows)} rows for {shape[0]} ages, {shape[1]} years, {shape[2]} "
                f"unit(s) and {shape[5]} iteration(s). Rows are missing or mislabelled: export it "
                "again, with its NA rows."
            )
        places = [{label: at for at, label in enumerate(axis)} for axis in labels]
        values = np.empty(shape)
        indices = ([at[label] for label in column] for at, column in zip(places, own, strict=True))
        values[tuple(indices)] = self.values[rows]
        return Quant(where, values, labels, self.units[rows[0]] if self.units else "")

    @staticmethod
    def _repeats(cells: list[tuple[str, ...]], rows: list[int]) -> Iterator[int]:
        first: dict[tuple[str, ...], int] = {}
        return (
            row for cell, row in zip(cells, rows, strict=True) if first.setdefault(cell, row) != row
        )
