"""From draws of the age-structured model to reference points and an operating model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmp.inference.age_structured import Structure
from bayesmp.inference.age_structured_settings import Seen
from bayesmp.inference.density import Floats
from bayesmp.inference.observation_plan import Plan
from bayesmp.inference.stock_problem import Draws, fitted_series
from bayesmp.population.operating_model import (
    AgeStructured,
    History,
    OperatingModel,
    Series,
    Variability,
)

_EXPECTED_YEARS = 15  # kept of a series with no observations, for a rule to look back on


@dataclass(frozen=True)
class ModelBuilder:
    name: str
    unit: str
    stocks: tuple[str, ...]
    years: NDArray[np.int64]
    structure: Structure
    plan: Plan
    seen: Mapping[str, Seen]
    biomasses: tuple[str, ...]
    in_split: NDArray[np.bool_]  # (year,)

    def reference_points(self, draws: Draws) -> dict[str, Floats]:
        count = draws["steepness"].shape[-1]
        labels = {"draw": range(1, count + 1), "stock": self.stocks}
        dynamics = self._dynamics(draws).checked(labels)
        points = dynamics.reference_points(self._mean_rate(draws), self.structure.ceiling)
        return {
            "msy": points.msy,
            "bmsy": points.spawning_biomass_msy,
            "harvest_rate_msy": points.harvest_rate_msy,
        }

    def operating_model(self, draws: Draws) -> OperatingModel:
        exploitable = draws["exploitable_biomass"][:, :-1]
        correlation = None
        if len(self.stocks) > 1:
            same = np.eye(len(self.stocks), dtype=bool)[..., None]
            correlation = np.where(same, 1, draws["recruitment_correlation"][0])
        return OperatingModel(
            name=self.name,
            stocks=self.stocks,
            year=self.years[-1] + 1,
            unit=self.unit,
            dynamics=self._dynamics(draws),
            variability=Variability(
                sigma=draws["recruitment_sd"],
                autocorrelation=draws["recruitment_autocorrelation"],
                last_deviation=draws["recruitment_deviation"][:, -1],
                correlation=correlation,
                mean_one=self.structure.bias_correction,
            ),
            series=tuple(
                self._series(name, each, draws)
                for name, each in self.seen.items()
                if each.continues
            ),
            history=History(
                spawning_biomass=draws["biomass"][:, :-1].swapaxes(0, 1),
                exploitable_biomass=exploitable.swapaxes(0, 1),
                last_catch=exploitable[:, -1] * draws["harvest_rate"][:, -1],
                mean_harvest_rate=self._mean_rate(draws),
            ),
            maximum_harvest_rate=self.structure.ceiling,
        )

    def _mean_rate(self, draws: Draws) -> Floats:
        return np.asarray(draws["harvest_rate"][:, self.in_split].mean(axis=1))

    def _dynamics(self, draws: Draws) -> AgeStructured:
        at_age = self.structure.at_age
        mortality = draws["natural_mortality"][:, None] * at_age.relative_mortality[..., None]
        return AgeStructured(
            numbers=draws["final_numbers"],
            natural_mortality=mortality,
            selectivity=draws["selectivity"],
            spawning_weight=at_age.spawning_weight[..., None],
            catch_weight=at_age.catch_weight[..., None],
            unfished_recruits=draws["unfished_recruits"],
            steepness=draws["steepness"],
            survey_weight=draws.get("survey_weight"),
            surveys=self.biomasses[2:],
            spawning_groups=self.structure.spawning_groups,
        )

    def _series(self, name: str, seen: Seen, draws: Draws) -> Series:
        assert seen.stocks
        assert seen.kind
        stocks, names = tuple(seen.stocks), self.plan.indices.names
        if name in names:
            place, last_year = names.index(name), int(self.years[-1])
            return fitted_series(
                self.plan, draws, place, last_year, stocks, seen.kind, seen.biomass
            )
        of_surveys = draws.get("survey_biomass", ())
        biomass = [draws["exploitable_biomass"], draws["biomass"], *of_surveys][
            self.biomasses.index(seen.biomass)
        ]
        recent = biomass[np.isin(self.stocks, stocks), :-1].sum(axis=0)[-_EXPECTED_YEARS:]
        return Series(
            name=name,
            stocks=stocks,
            kind=seen.kind,
            biomass=seen.biomass,
            catchability=np.array(seen.q),
            sigma=np.array(seen.sigma),
            expected=np.array(seen.q) * recent,
        )
