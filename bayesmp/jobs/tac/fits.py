"""A production model as it was fitted for a year's TAC: its estimates, path and residuals."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jax import Array

from bayesmp.errors import InputError
from bayesmp.estimation import Fit, Model, biomass_path
from bayesmp.estimation.deterministic import HIGHEST_R, LOWEST_DEPLETION
from bayesmp.estimation.record import FEWEST_VALUES
from bayesmp.fusion.once import run_once
from bayesmp.precision import float64
from bayesmp.rules.definition import Definition
from bayesmp.rules.numeric import Numeric
from bayesmp.rules.production import OUTPUTS, ProductionModel
from bayesmp.wording import periods

_MEANINGS = {
    "biomass": "as {last} starts",
    "biomass_se": "its standard error",
    "depletion": "that biomass over K",
    "next_biomass": "after the last catch",
    "next_depletion": "that biomass over K",
    "k": "the unfished biomass",
    "r": "the intrinsic rate of growth",
    "msy": "the largest sustainable catch",
    "bmsy": "the biomass that gives it",
    "fmsy": "MSY / Bmsy",
}


@dataclass(frozen=True)
class FitSheet:
    name: str  # of the quantity
    definition: Definition
    fit: Fit  # of NumPy values
    quantities: Mapping[str, Numeric]
    observed: Mapping[str, Mapping[int, float]]  # by series and year
    year: int  # of the decision

    @property
    def block(self) -> ProductionModel:
        return self.definition.fits()[self.name]

    def series(self, name: str) -> "pd.Series[float]":
        """The values that the decision may see, by year."""
        read = sorted(self.definition.years_read(name, self.year) & self.observed[name].keys())
        return pd.Series([self.observed[name][year] for year in read], read, float)

    @cached_property
    def years(self) -> range:
        caught = self.series(self.block.catch).index
        is_ahead = any(caught[-1] + 1 in self.series(each).index for each in self.block.indices)
        return range(caught[0], caught[-1] + 1 + is_ahead)

    def require_data(self, table: str) -> None:
        if self.fit.has_data:
            return
        caught = self.series(self.block.catch)
        opening = f"{table} has too few data to fit '{self.name}' for the {self.year} TAC"
        if not caught.any():
            raise InputError(f"{opening}: there is no catch. Check the year, or add those rows.")
        if gaps := set(self.years) - {*caught.index, self.years[-1]}:
            raise InputError(
                f"{opening}: '{self.block.catch}' has no value for {periods(gaps)}. Give every "
                "year's catch, with 0 for a year without fishing."
            )
        raise InputError(
            f"{opening}: in {periods(self.years)}, the years of the catches, the indices need "
            f"{FEWEST_VALUES} values beyond the first of each. Check the year, or add those rows."
        )

    @cached_property
    @float64()
    def path(self) -> "pd.Series[float]":
        """The biomass as each year starts."""
        block = self.block
        catch, *indices = (self.series(each).reindex(self.years) for each in block.series_names())
        model = block.model(lambda at: float(self.quantities[at]) if isinstance(at, str) else at)
        arrays = catch.to_numpy(), np.log(np.stack(indices, axis=1)), self.fit.parameters
        return pd.Series(run_once(_path, arrays, (model,)), self.years)

    @cached_property
    def _log_ratios(self) -> dict[str, "pd.Series[float]"]:
        ratios = {name: (self.series(name) / self.path).dropna() for name in self.block.indices}
        return {name: each.map(np.log) for name, each in ratios.items() if len(each)}

    @property
    def residuals(self) -> dict[str, "pd.Series[float]"]:
        return {name: each - each.mean() for name, each in self._log_ratios.items()}

    def _estimates(self) -> list[tuple[str, float, str]]:
        if not self.fit.converged:
            return []
        found = [
            (each, float(getattr(self.fit, each)), _MEANINGS[each].format(last=self.years[-1]))
            for each in OUTPUTS
        ]
        if len(self.fit.parameters) > 2:
            third = "process_sd" if self.block.process_sd else "initial_depletion"
            found.append((third, float(np.exp(self.fit.parameters[2])), "as fitted"))
        for name, logs in self._log_ratios.items():
            found.append((f"q_{name}", float(np.exp(logs.mean())), f"{name} over biomass"))
            found.append((f"sd_{name}", float(logs.std(ddof=0)), "of its log residuals"))
        return found

    def rows(self) -> list[dict[str, object]]:
        return [
            {"quantity": self.name, "estimate": name, "value": value, "meaning": meaning}
            for name, value, meaning in self._estimates()
        ]

    def values(self) -> dict[str, object]:
        estimates = {name: value for name, value, _ in self._estimates()}
        objective = {"objective": float(self.fit.objective)} if estimates else {}
        return {"converged": bool(self.fit.converged), **objective, **estimates}

    @property
    def words(self) -> str:
        return f"'{self.name}' is {self.block.form}, for {periods(self.years)}."

    def failure(self, start: str) -> str:
        stated = "the previous TAC" if self.block.fallback is None else "its fallback"
        return (
            f"Review: the fit of '{self.name}' did not converge, so the rule starts from {stated}, "
            f"{start}. Look for a catch or an index that the model cannot explain."
        )

    def warnings(self) -> list[str]:
        if not self.fit.converged:
            return []
        found = []
        seen = {year for name in self.block.indices for year in self.series(name).index}
        if outside := seen - set(self.years):
            found.append(
                f"'{self.name}' does not use the indices of {periods(outside)}, since the catches "
                f"are of {periods(self.series(self.block.catch).index)}."
            )
        for is_reached, words in (
            (self.fit.r > HIGHEST_R.median, f"r is above {HIGHEST_R.median}"),
            (self.fit.next_depletion < LOWEST_DEPLETION.median, "the stock has all but run out"),
        ):
            if is_reached and self.block.process_sd is None:
                found.append(
                    f"In the fit of '{self.name}', {words}, where a penalty and not the data holds "
                    "it. Look at the fit before relying on it."
                )
        return found


def _path(catch: Array, logs: Array, parameters: Array, model: Model) -> Array:
    return biomass_path(model, catch, logs, parameters)
