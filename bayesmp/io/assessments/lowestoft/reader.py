"""The Lowestoft input files of a VPA or SAM, with tables of the numbers and F that it estimated."""

import re
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.landings import Component, combine
from bayesmp.io.assessments.by_age.state_draws import state_draws
from bayesmp.io.assessments.by_age.tables import StockTables, on_years
from bayesmp.io.assessments.by_age.to_record import assessment_from
from bayesmp.io.assessments.lowestoft.folder import TABLES, LowestoftFiles
from bayesmp.io.assessments.lowestoft.text import kind_of, read_quantity, read_surveys
from bayesmp.io.assessments.record import Assessment, Draws
from bayesmp.io.assessments.table_files import ByAge, cut_short_warnings, plain_table, read_by_age
from bayesmp.io.files import decode, read_bytes
from bayesmp.io.tables.cells import as_name
from bayesmp.wording import listed, periods

_NEEDED = {"stock_weight": "sw.dat", "natural_mortality": "nm.dat", "maturity": "mo.dat"}
_SHARES = {"fishing_before_spawning": "pf.dat", "mortality_before_spawning": "pm.dat"}


def read_lowestoft(files: LowestoftFiles, *, draws: int, seed: int) -> Assessment:
    tables = _Quantities(files).tables()
    if files.configuration:
        _configure(tables, files.configuration)
    if tables.fbar_ages is None:
        tables.notes.append("The ages of Fbar are not stated.")

    def draws_of(row: int) -> Draws | None:
        return _draws(files.covariance, tables, row, draws, seed) if files.covariance else None

    return assessment_from(
        tables,
        program="Lowestoft files",
        name=files.folder.resolve().name,
        surveys=[each for path in files.surveys for each in read_surveys(path, tables.warnings)],
        draws_of=draws_of,
    )


class _Quantities:
    def __init__(self, files: LowestoftFiles) -> None:
        self.folder, paths = files.folder, files.quantities
        if absent := [role for role in TABLES if role not in paths]:
            raise InputError(
                f"{self.folder} holds Lowestoft files, which are an assessment's inputs, but no "
                f"table of its estimated {' or '.join(absent).replace('fishing', 'F')} at age. Add "
                'ntable.csv and faytable.csv. From SAM: write.csv(ntable(fit), "ntable.csv"); '
                'write.csv(faytable(fit), "faytable.csv").'
            )
        needed = _NEEDED | ({} if "landed_weight" in paths else {"catch_weight": "cw.dat"})
        if absent := [role for role in needed if role not in paths]:
            names = (f"{role.replace('_', ' ')} ({needed[role]})" for role in absent)
            raise InputError(f"{self.folder} has no Lowestoft file of {listed(names)}. Add it.")
        self.warnings: list[str] = []
        self.given: dict[str, ByAge] = {}
        for role, path in paths.items():
            is_table = role in TABLES and kind_of(path)[0] != "quantity"
            self.given[role] = read_by_age(path, role) if is_table else read_quantity(path)
            self.warnings += cut_short_warnings(path, self.given[role].values)
        numbers, fishing = self.given["numbers"], self.given["fishing"]
        has_years = fishing.years in (numbers.years, numbers.years[:-1])
        if numbers.ages is None or fishing.ages != numbers.ages or not has_years:
            raise InputError(
                f"{numbers.where} and {fishing.where} must have the same ages and years, but for "
                f"one more year of numbers. They have {_extent(numbers)}, and {_extent(fishing)}. "
                "Export both again from one fit."
            )
        self.years, self.ages = numbers.years, numbers.ages
        for role in ("catch_numbers", "landed_numbers"):
            if role in self.given and self.given[role].years[-1] > fishing.years[-1]:
                raise InputError(
                    f"{self.given[role].where} runs to {self.given[role].years[-1]}, but "
                    f"{fishing.where} only to {fishing.years[-1]}. Export N and F of the same fit."
                )
        if absent := [name for role, name in _SHARES.items() if role not in paths]:
            self.warnings.append(
                f"{self.folder} has no {' or '.join(absent)}, so that share of mortality before "
                "spawning was taken to be 0. Spawning biomass is too high if it is not."
            )
        self.merged: list[str] = []

    def get(self, role: str, default: float = np.nan) -> Floats:
        """(year, 1, age)."""
        shape = len(self.years), len(self.ages)
        if (given := self.given.get(role)) is None:
            return np.full(shape, default, float)[:, None]
        values = on_years(given.values, given.years[0], self.years)
        if given.ages is None:
            return np.broadcast_to(values, shape)[:, None].copy()
        if given.ages[0] > self.ages[0] or given.ages[-1] < self.ages[-1]:
            raise InputError(
                f"{given.where} has ages {given.ages[0]}-{given.ages[-1]}, but the numbers have "
                f"{self.ages[0]}-{self.ages[-1]}. Give it those ages."
            )
        values = values[:, self.ages[0] - given.ages[0] :]
        younger, older = values[:, : len(self.ages) - 1], values[:, len(self.ages) - 1 :]
        return np.column_stack([younger, self._plus_group(role, older)])[:, None]

    def _plus_group(self, role: str, older: Floats) -> Floats:
        """(year,), from the ages of an input that the assessment put in its plus group."""
        if older.shape[1] == 1:
            return older[:, 0]
        if role.endswith("_numbers"):
            return np.where(np.isnan(older).all(axis=1), np.nan, np.nansum(older.clip(0), axis=1))
        self.merged.append(Path(self.given[role].where).name)
        own = {"landed_weight": "landed_numbers", "discarded_weight": "discarded_numbers"}
        roles = (own.get(role, ""), "catch_numbers", "landed_numbers")
        caught = next((self.given[each] for each in roles if each in self.given), None)
        if caught is None or caught.ages != self.given[role].ages:
            return older[:, 0]
        counts = on_years(caught.values, caught.years[0], self.years)[:, -older.shape[1] :]
        counts = np.where((counts > 0) & (older >= 0), counts, 0)
        total = counts.sum(axis=1)
        return np.where(total > 0, np.nansum(counts * older, axis=1) / total, older[:, 0])

    def tables(self) -> StockTables:
        fishery = combine(
            [
                Component(self.get(f"{part}_numbers"), self.get(f"{part}_weight"))
                for part in ("catch", "landed", "discarded")
            ],
            landed_share=self.get("landed_share") if "landed_share" in self.given else None,
        )
        tables = StockTables(
            source=str(self.folder),
            origins={role: each.where for role, each in self.given.items()},
            first_year=self.years[0],
            first_age=self.ages[0],
            numbers=self.get("numbers"),
            natural_mortality=self.get("natural_mortality"),
            maturity=self.get("maturity"),
            stock_weight=self.get("stock_weight"),
            fishing_before_spawning=self.get("fishing_before_spawning", 0),
            mortality_before_spawning=self.get("mortality_before_spawning", 0),
            fishing=self.get("fishing")[:, None],
            catch_weight=fishery.catch_weight[:, None],
            landed_share=fishery.landed_share[:, None],
            landed_weight=fishery.landed_weight[:, None],
            catch=fishery.catch,
            landings=fishery.landings,
            warnings=self.warnings,
        )
        uses = (f"{Path(each.where).name} as {role}" for role, each in self.given.items())
        tables.notes.append(f"Files read: {', '.join(uses).replace('_', ' ')}.")
        if self.merged:
            tables.warnings.append(
                f"{listed(self.merged)} run beyond age {self.ages[-1]}. Their older ages were "
                "averaged by catch numbers, which may not be how the assessment merged them."
            )
        return tables


def _extent(table: ByAge) -> str:
    return f"ages {periods(table.ages or ()) or 'not given'} in {periods(table.years)}"


def _configure(tables: StockTables, path: Path) -> None:
    """The ages of Fbar and the plus group, from the file that SAM's saveConf writes."""
    text = re.sub(r"#.*", "", decode(read_bytes(path), str(path))[0])
    if ages := re.search(r"\$fbarRange\s+([0-9]{1,3})\s+([0-9]{1,3})\s", text):
        tables.fbar_ages = int(ages[1]), int(ages[2])
    if plus := re.search(r"\$maxAgePlusGroup\s+([01])\s", text):
        tables.has_plus_group = plus[1] == "1"


def _draws(path: Path, tables: StockTables, row: int, draws: int, seed: int) -> Draws | None:
    """From a column `estimate`, of log N and then log F, and the columns of their covariance."""
    table = plain_table(
        path, "covariance", lambda row: int("estimate" in map(as_name, row.cells)), ["estimate"]
    )
    columns = [each for each in table.other_columns if not table.is_text(each)]
    estimate, ages = np.exp(table.numbers("estimate")), len(tables.ages)
    if not ages < len(estimate) == len(columns):
        raise InputError(
            f"{path} has {len(estimate)} rows and {len(columns)} columns of covariances. It needs "
            f"one of each for {ages} log numbers and for each log F. Export it again."
        )
    fishing = tables.fishing[row, 0, 0]
    # Ages may share a state, which shows in their having its F.
    states = np.abs(fishing[:, None] - estimate[ages:]).argmin(axis=1)
    if len(estimate) == 2 * ages:
        states = np.arange(ages)
    states[fishing == 0] = -1
    has_numbers = np.allclose(estimate[:ages], tables.numbers[row, 0], rtol=2e-3, atol=0.5)
    is_fished = states >= 0
    if not has_numbers or not np.allclose(
        estimate[ages:][states[is_fished]], fishing[is_fished], rtol=2e-3, atol=6e-4
    ):
        raise InputError(
            f"{path}: its estimates are not the logarithms of the numbers and F of "
            f"{tables.years[row]} in the tables. Export all three from one fit, or remove it."
        )
    covariance = np.column_stack([table.numbers(each, missing=True) for each in columns])
    return state_draws(tables, row, covariance, states[None], str(path), draws=draws, seed=seed)
