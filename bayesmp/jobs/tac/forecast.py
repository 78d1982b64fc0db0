"""The forecast behind a TAC, laid out so that others can check it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from bayesmp.io.assessed_stock import AssessedStock
from bayesmp.population import fishing_year
from bayesmp.population.assessed import HIGHEST_F, AssessedAges
from bayesmp.report.text import format_exact, with_unit
from bayesmp.rules import assessment_needs as needs
from bayesmp.rules.decision import Decision
from bayesmp.rules.definition import Definition
from bayesmp.rules.forecasting import Forecast

_FAR = 300  # a previous TAC this many times under the stock is in another unit


class UnderTac(NamedTuple):
    """The TAC year if its TAC is taken, after any constraints."""

    fishing: Array  # apical
    f: Array
    catch: Array
    spawning: Array
    exploitable: Array


def under_tac(decision: Decision) -> UnderTac | None:
    if decision.forecast is None:
        return None
    stock = decision.forecast.stock
    fishing = stock.fishing_for_catch(decision.tac)
    taken = stock.catch(fishing), stock.spawning(fishing)
    return UnderTac(fishing, stock.f_of(fishing), *taken, stock.exploitable())


@dataclass(frozen=True)
class ForecastSheet:
    """Its arrays are NumPy's, with no batch axes."""

    definition: Definition
    given: AssessedStock
    forecast: Forecast
    under_tac: UnderTac

    def by_year(self) -> list[dict[str, object]]:
        forecast, last = self.forecast, self.under_tac
        rows = [(self.year, "the TAC", last.f, last.catch, last.spawning)]
        if forecast.catch is not None and forecast.spawning is not None:
            basis = "the TAC in force" if self._is_at_tac else "status quo F"
            rows.insert(0, (self.given.year, basis, forecast.f, forecast.catch, forecast.spawning))
        return [
            {"year": year, "basis": basis}
            | dict(zip(("f", "catch", "spawning_biomass"), map(float, figures), strict=True))
            for year, basis, *figures in rows
        ]

    def by_age(self) -> list[dict[str, object]]:
        given, stock = self.given, self.forecast.stock
        if not isinstance(stock, AssessedAges):
            return []
        form, schedules = stock.form, stock.schedules
        columns = {
            "assessed_numbers": given.assessed.numbers,
            "tac_year_numbers": stock.numbers,
            "natural_mortality": schedules.natural_mortality,
            "fishing_mortality": fishing_year.fishing_at_age(
                form, schedules, self.under_tac.fishing
            ),
            "catch_weight": schedules.catch_weight,
            "spawning_weight": schedules.spawning_weight,
        }
        full = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
        return [
            ({"group": given.groups[group]} if given.groups else {})
            | {"age": given.first_age + age}
            | {name: float(each[group, age]) for name, each in full.items()}
            for group, age in np.ndindex(stock.numbers.shape)
        ]

    @property
    def year(self) -> int:
        return int(self.forecast.stock.year)

    @property
    def headings(self) -> dict[str, str]:
        given = self.given
        return {
            "f": "F",
            "catch": with_unit("catch", given.unit),
            "spawning_biomass": with_unit(given.spawning_name, given.spawning_unit),
        }

    @property
    def words(self) -> str:
        given, assessed = self.given, self.given.assessed
        sentences = [f"It starts from the stock at the start of {given.year}.", *given.notes]
        sentences.append(f"F is {given.measure}.")
        if isinstance(assessed, AssessedAges) and needs.needs_recruits(self.definition):
            recruits = format_exact(float(assessed.recruits.sum()))
            sentences.append(f"Assumed recruits are {recruits}, {given.recruits_origin}.")
            if self.definition.assessment and self.definition.assessment.youngest_age == "assumed":
                sentences.append(f"They take the place of age {given.first_age} in {given.year}.")
        return " ".join(sentences)

    def warnings(self, tac: float, previous_tac: float) -> list[str]:
        warnings, last = [], self.under_tac
        taken = self.forecast.catch
        if self._is_at_tac and taken is not None and taken < previous_tac * (1 - 1e-6):
            warnings.append(
                f"The TAC of {self.given.year}, {previous_tac:g}, cannot be caught: the highest F "
                f"of a forecast, an apical {HIGHEST_F:g}, takes {taken:g}. Check the units of that "
                "TAC, and of the numbers and weights."
            )
        elif 0 < previous_tac < last.exploitable / _FAR:
            warnings.append(
                f"The previous TAC is {previous_tac:g}, and the exploitable biomass is "
                f"{last.exploitable:.4g}. Numbers times weights must be in the unit of the TAC."
            )
        if tac > 0 and last.fishing > HIGHEST_F * (1 - 1e-6):
            warnings.append(
                f"The TAC needs the highest F of a forecast, an apical {HIGHEST_F:g}, or more. "
                "Check the rule's parameters."
            )
        return warnings

    @property
    def _is_at_tac(self) -> bool:
        return getattr(self.definition.assessment, "intermediate_year", "") == "tac"
