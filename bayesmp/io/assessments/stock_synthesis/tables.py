"""Rows of words and numbers, as Stock Synthesis writes them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError

DAMAGED = "The file is damaged or was edited: copy it again, or run the model again."

# How Stock Synthesis, and the compilers that it is built with, write 'no number'.
_NO_NUMBER = re.compile(r"_|-|NA|-?nan\(\w*\)|-?1\.#(IND|INF|QNAN)\w*")

# Names that 3.24 and the first releases of 3.30 gave to columns.
_OLDER_NAMES = {"gender": "sex", "year": "yr", "yr.s": "time", "yr.frac": "time"}


@dataclass(frozen=True)
class Row:
    line: int  # counted from 1
    cells: list[str]


def to_numbers(cells: Sequence[str], where: str) -> Floats:
    """NaN where there is no number."""
    try:
        return np.array(cells, float)
    except ValueError:
        pass
    try:
        return np.array([np.nan if _NO_NUMBER.fullmatch(cell) else float(cell) for cell in cells])
    except ValueError as error:
        raise InputError(f"{where}: a number is mistyped ({error}). {DAMAGED}") from None


@dataclass(frozen=True)
class Table:
    file: str
    title: str
    header: list[str]
    rows: list[Row]

    def error(self, problem: str, row: Row | None = None) -> InputError:
        line = f", line {row.line}" if row else ""
        return InputError(f"{self.file}{line}: {self.title} {problem}. {DAMAGED}")

    def _names(self) -> list[str]:
        return [_OLDER_NAMES.get(name, name) for name in map(str.lower, self.header)]

    def has(self, column: str) -> bool:
        return column.lower() in self._names()

    def place(self, column: str) -> int:
        if not self.has(column):
            raise self.error(f"has no column '{column}'")
        return self._names().index(column.lower())

    def words(self, column: str) -> list[str]:
        place = self.place(column)
        for row in self.rows:
            if len(row.cells) <= place:
                raise self.error(f"has a row that stops before '{column}'", row)
        return [row.cells[place] for row in self.rows]

    def numbers(self, column: str) -> Floats:
        """NaN where there is no number."""
        values = [
            to_numbers([word], f"{self.file}, line {row.line}")[0]
            for word, row in zip(self.words(column), self.rows, strict=True)
        ]
        return np.array(values, float)

    def whole_numbers(self, column: str) -> list[int]:
        words = self.words(column)
        for word, row in zip(words, self.rows, strict=True):
            if not re.fullmatch(r"-?[0-9]{1,9}", word):
                raise self.error(f"has '{word[:20]}' for '{column}'", row)
        return [int(word) for word in words]

    def where(self, column: str, *wanted: str) -> "Table":
        pairs = zip(self.rows, self.words(column), strict=True)
        return replace(self, rows=[row for row, word in pairs if word in wanted])

    def full(self) -> "Table":
        """The same, once it is sure that no cell was lost or split, which would shift the rest."""
        for row in self.rows:
            if len(row.cells) != len(self.header):
                raise self.error(
                    f"has {len(row.cells)} values for its {len(self.header)} columns", row
                )
        return self

    def by_age(self, ages: int, *columns: str) -> Iterator[tuple[tuple[int, ...], Floats]]:
        """Each row's whole numbers in `columns`, and its values from age 0."""
        if self.header[-ages:] != [str(age) for age in range(ages)]:
            raise self.error(f"does not have a column for each age from 0 to {ages - 1}")
        keys = zip(*map(self.full().whole_numbers, columns), strict=True)
        for key, row in zip(keys, self.rows, strict=True):
            yield key, to_numbers(row.cells[-ages:], f"{self.file}, line {row.line}")
