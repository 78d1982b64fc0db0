"""wtatage.ss or wtatage.ss_new, which has the rows that some releases misprint in the report."""

from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis.folder import read_lines
from bayesmp.io.assessments.stock_synthesis.structure import Structure
from bayesmp.io.assessments.stock_synthesis.tables import DAMAGED, to_numbers

# What stands in place of a fleet's number.
STOCK, FECUNDITY = 0, -2

_LABELS = 6  # year, season, sex, growth pattern, birth season, fleet


class WeightsFile:
    """It is opened only if a row is asked for."""

    def __init__(self, path: Path | None, structure: Structure) -> None:
        self.path, self._structure = path, structure
        self._rows: dict[tuple[int, int, int], list[tuple[int, Floats]]] | None = None

    def at(self, fleet: int, year: int) -> Floats | None:
        """(morph, age), or None if the file does not have them."""
        if self._rows is None:
            self._rows = self._read()
        found = []
        for morph in self._structure.morphs:
            rows = self._rows.get((fleet, morph.sex, morph.pattern), [])
            # A negative year stands for every later one too, until a further row replaces it.
            matches = [row for stated, row in rows if stated == year or 0 < -stated <= year]
            if not matches and fleet == FECUNDITY and morph.sex == 2:
                matches = [np.zeros(self._structure.ages)]
            if not matches:
                return None
            found.append(matches[-1])
        return np.array(found)

    def _read(self) -> dict[tuple[int, int, int], list[tuple[int, Floats]]]:
        rows: dict[tuple[int, int, int], list[tuple[int, Floats]]] = {}
        ages = self._structure.ages
        for number, line in enumerate(read_lines(self.path) if self.path else [], 1):
            cells, where = line.partition("#")[0].split(), f"{self.path}, line {number}"
            if len(cells) < 2:  # the counts of rows and ages
                continue
            values = to_numbers(cells, where)
            if values[0] == -9999:
                break
            if len(values) <= _LABELS or not np.isfinite(values).all():
                raise InputError(f"{where}: a row of weights is incomplete. {DAMAGED}")
            year, season, sex, pattern, _, fleet = map(int, values[:_LABELS])
            # The file may stop at a younger age than the model, and its last age then goes on.
            row = values[_LABELS:][np.minimum(np.arange(ages), len(values) - _LABELS - 1)]
            # A negative season stands for every later fleet.
            last = max(self._structure.fleet_names) if season < 0 else fleet
            for each in range(max(fleet, FECUNDITY), last + 1):
                rows.setdefault((each, sex, pattern), []).append((year, row))
        return rows
