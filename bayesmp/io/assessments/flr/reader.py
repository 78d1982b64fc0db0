"""An FLStock, the object in which FLR holds a stock and its estimates."""

from collections.abc import Iterable

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.landings import Component, combine
from bayesmp.io.assessments.by_age.surveys import Survey
from bayesmp.io.assessments.by_age.tables import StockTables, typical_ratio, unit_factor
from bayesmp.io.assessments.by_age.to_record import assessment_from
from bayesmp.io.assessments.flr.quants import FLStock, Quant
from bayesmp.io.assessments.flr.units import biomass_unit
from bayesmp.io.assessments.record import Assessment, Draws
from bayesmp.wording import listed

_NEEDED = {
    "numbers": "stock.n",
    "fishing": "harvest",
    "natural_mortality": "m",
    "maturity": "mat",
    "stock_weight": "stock.wt",
    "fishing_before_spawning": "harvest.spwn",
    "mortality_before_spawning": "m.spwn",
}
_SEXES = {"f": "female", "female": "female", "females": "female"}
_SEXES |= {"m": "male", "male": "male", "males": "male"}
_NO_LABEL = ("", "na")


def read_flstock(
    stock: FLStock, name: str, surveys: Iterable[Survey], *, draws: int, seed: int
) -> Assessment:
    slots = _Slots(stock)
    tables = slots.tables()
    slots.check_harvest(tables)
    return assessment_from(
        tables,
        program="FLR",
        name=name,
        unit=slots.unit(tables),
        surveys=surveys,
        draws_of=lambda row: slots.draws(tables, row, draws, seed),
    )


class _Slots:
    def __init__(self, stock: FLStock) -> None:
        if absent := [slot for slot in _NEEDED.values() if slot not in stock.slots]:
            raise InputError(
                f"{stock.where} lacks the slot(s) {listed(absent, 7)}. Export the whole FLStock."
            )
        self.stock, self.shape = stock, stock.slots["stock.n"]
        self.shape.refuse_seasons_and_areas()
        self.years, self.ages = self.shape.years, self.shape.ages
        units = self.shape.labels[2]
        self.sexes, self.order = tuple[str, ...](["both"]), [0]
        if len(units) > 1:
            sexes = [_SEXES.get(unit.lower(), "") for unit in units]
            if sorted(sexes) != ["female", "male"]:
                raise InputError(
                    f"{stock.where} has the units {listed(units)}, and bayesmp can represent only "
                    "one, or two sexes named F and M. Rename them, or merge them with FLCore's "
                    "simplify()."
                )
            self.sexes, self.order = (
                ("female", "male"),
                [sexes.index("female"), sexes.index("male")],
            )
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.count = max(stock.slots[slot].values.shape[5] for slot in _NEEDED.values())
        self.kept = np.arange(self.count)
        self._drop_failed_iterations()

    def _checked(self, slot: str) -> Quant | None:
        if (quant := self.stock.slots.get(slot)) is None:
            return None
        is_total = slot in ("catch", "landings", "discards")
        quant.refuse_seasons_and_areas()
        has_ages = len(quant.labels[0]) == 1 if is_total else quant.ages == self.ages
        has_iterations = quant.values.shape[5] in (1, self.count) or self.count == 1
        has_units = quant.labels[2] == self.shape.labels[2] or quant.values.shape[2] == 1 == len(
            self.order
        )
        if not (has_ages and quant.years == self.years and has_units and has_iterations):
            raise InputError(
                f"{quant.where} has other ages, years, units or iterations than stock.n. If the "
                "file was cut short, export it again."
            )
        return quant

    def iterations(self, slot: str) -> Floats:
        """(year, sex, age, iteration), with one iteration if the slot does not vary."""
        if (quant := self._checked(slot)) is None:
            return np.full((len(self.years), len(self.order), len(self.ages), 1), np.nan)
        values = quant.values[:, :, self.order, 0, 0].transpose(1, 2, 0, 3)
        return values[..., self.kept] if values.shape[-1] == self.count > 1 else values

    def median(self, slot: str) -> Floats:
        """(year, sex, age)."""
        return np.median(self.iterations(slot), axis=-1)

    def _drop_failed_iterations(self) -> None:
        gaps = np.zeros(self.count, int)
        for slot in _NEEDED.values():
            values = self.iterations(slot)
            gaps += (~np.isfinite(values) | (values < 0)).sum(axis=(0, 1, 2))
        self.kept = np.flatnonzero(gaps == gaps.min())
        if failed := self.count - len(self.kept):
            self.warnings.append(
                f"{failed} of {self.count} iterations have missing or negative values, and were "
                "left out. The rest may understate the uncertainty."
            )

    def _total(self, slot: str, from_ages: Floats) -> Floats:
        """(year,): the stock's own total, unless its numbers and weights contradict that."""
        total = self.median(slot).sum(axis=(1, 2))
        total = total * unit_factor(total, from_ages)
        ratio = typical_ratio(total, from_ages)
        if not (ratio > 1.25 or ratio < 0.8):
            return np.where(np.isnan(total) | ((total == 0) & (from_ages > 0)), from_ages, total)
        self.warnings.append(
            f"The slot {slot} is typically {ratio:.2g} times the sum of its numbers x weights at "
            "age. That sum was used."
        )
        return from_ages

    def tables(self) -> StockTables:
        fishery = combine(
            [
                Component(self.median(f"{part}.n"), self.median(f"{part}.wt"))
                for part in ("catch", "landings", "discards")
            ]
        )
        limits = self.stock.range
        has_fbar = "minfbar" in limits and "maxfbar" in limits
        if not has_fbar:
            self.notes.append("The ages of Fbar are not stated.")
        maturity = self.median("mat")
        if len(self.sexes) == 2 and (maturity[:, 1] > 0).any():
            self.notes.append("Males have a maturity, so they count in the spawning biomass.")
        if self.count > 1:
            self.notes.append("The estimate is each value's median over the iterations.")
        return StockTables(
            source=self.stock.where,
            origins={ours: self.stock.slots[slot].where for ours, slot in _NEEDED.items()},
            first_year=self.years[0],
            first_age=self.ages[0],
            sexes=self.sexes,
            numbers=self.median("stock.n"),
            natural_mortality=self.median("m"),
            maturity=maturity,
            stock_weight=self.median("stock.wt"),
            fishing_before_spawning=self.median("harvest.spwn"),
            mortality_before_spawning=self.median("m.spwn"),
            fishing=self.median("harvest")[:, None],
            catch_weight=fishery.catch_weight[:, None],
            landed_share=fishery.landed_share[:, None],
            landed_weight=fishery.landed_weight[:, None],
            catch=self._total("catch", fishery.catch),
            landings=self._total("landings", fishery.landings),
            has_plus_group=True if limits.get("plusgroup") == self.ages[-1] else None,
            fbar_ages=(int(limits["minfbar"]), int(limits["maxfbar"])) if has_fbar else None,
            notes=self.notes,
            warnings=self.warnings,
        )

    def check_harvest(self, tables: StockTables) -> None:
        """Refuse a harvest rate: by its label, or without one, by how the cohorts fall."""
        quant = self.stock.slots["harvest"]
        if quant.unit.lower() == "f":
            return
        found = f"is in units of '{quant.unit}'"
        if quant.unit.lower() in _NO_LABEL:
            harvest = tables.fishing[:-1, 0, :, :-2]
            unfished = (tables.numbers * np.exp(-tables.natural_mortality))[:-1, :, :-2]
            left = tables.numbers[1:, :, 1:-1] / unfished
            as_f, as_rate = (
                typical_ratio(np.abs(left - each) + 1e-12, harvest)
                for each in (np.exp(-harvest), 1 - harvest)
            )
            if not as_rate < as_f / 5:
                tables.notes.append("The slot harvest has no unit, and was read as F.")
                return
            found = "has no unit, and the cohorts fall as if it were a harvest rate"
        raise InputError(
            f"{quant.where} {found}, but bayesmp reads only F. If it is F, set units(harvest(x)) "
            '<- "f". If it is a rate, first replace it by -log(1 - harvest(x)).'
        )

    def unit(self, tables: StockTables) -> str | None:
        def label(slot: str) -> str:
            return self.stock.slots[slot].unit if slot in self.stock.slots else ""

        implied = (tables.caught()[:, 0] * tables.stock_weight).sum(axis=(1, 2))
        unit, warning = biomass_unit(
            label("stock.n"),
            label("stock.wt"),
            label("catch"),
            unit_factor(self.median("catch").sum(axis=(1, 2)), implied),
            float(np.nan_to_num(tables.stock_weight).max()),
        )
        tables.warnings += [f"{self.stock.where}. {warning}"] if warning else []
        return unit

    def draws(self, tables: StockTables, row: int, most: int, seed: int) -> Draws | None:
        count = len(self.kept)
        chosen = np.sort(np.random.default_rng(seed).permutation(count)[:most])
        own = {ours: self.iterations(slot)[: row + 1] for ours, slot in _NEEDED.items()}
        varies = {name: bool((np.ptp(each, axis=-1) > 0).any()) for name, each in own.items()}
        if not varies["numbers"]:
            return None
        for name, values in own.items():
            values = np.broadcast_to(values, (*values.shape[:-1], count))[..., chosen]
            filled = getattr(tables, name)[: row + 1].reshape(*values.shape[:-1], 1)
            own[name] = np.where(np.isnan(values), filled, values)
        before = own["fishing"] * own["fishing_before_spawning"]
        before += own["natural_mortality"] * own["mortality_before_spawning"]
        output = own["numbers"] * np.exp(-before) * own["maturity"] * own["stock_weight"]

        def by_year(values: Floats) -> dict[int, Floats]:
            pairs = zip(self.years, values, strict=False)
            return {year: each for year, each in pairs if np.isfinite(each).all()}

        return Draws(
            source="iterations",
            described=(
                f"{len(chosen)} of the FLStock's {self.count} iterations. It does not record "
                "whether they come from a posterior, a bootstrap or a covariance."
            ),
            leaves_out=(
                "weights and maturity",
                *([] if varies["natural_mortality"] else ["natural mortality"]),
                *([] if varies["fishing"] else ["fishing mortality"]),
            ),
            labels=tuple((self.kept[chosen] + 1).tolist()),
            year=self.years[row],
            numbers=own["numbers"][row],
            natural_mortality=own["natural_mortality"][row]
            if varies["natural_mortality"]
            else None,
            fishing=own["fishing"][row][None] if np.isfinite(own["fishing"][row]).all() else None,
            spawning=by_year(output.sum(axis=(1, 2))),
            recruits=by_year(own["numbers"][:, :, 0].sum(axis=1)),
        )
