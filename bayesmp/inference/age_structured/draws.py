"""From draws of the age-structured model to reference points and an operating model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.age_structured.model import Structure
from bayesmp.inference.age_structured.settings import Seen
from bayesmp.inference.catchability.plan import Plan
from bayesmp.inference.catchability.settings import SeriesSettings
from bayesmp.inference.stock.problem import Draws, fitted_series
from bayesmp.population.observation import MOST_REMOVED, observation_sd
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
    """Turns draws into reference points and an operating model, for one study."""

    name: str
    unit: str
    stocks: tuple[str, ...]
    years: NDArray[np.int64]
    structure: Structure
    plan: Plan
    seen: Mapping[str, Seen]
    unobserved: Mapping[str, SeriesSettings]  # the series that are only projected
    biomasses: tuple[str, ...]
    in_split: NDArray[np.bool_]  # (year,)
    growth: tuple[dict[str, float], ...] = ()  # as `AgeStructured` keeps it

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
                catch=(exploitable * draws["harvest_rate"]).swapaxes(0, 1),
                mean_harvest_rate=self._mean_rate(draws),
            ),
            maximum_harvest_rate=self.structure.ceiling,
            provenance={"source": "fit stock"},
        )

    def _left(self, seen: Seen, draws: Draws, before: float) -> Floats:
        """The biomass seen after the share `before` of each year's catch, (year, draw)."""
        assert seen.stocks
        kind, members = self.biomasses.index(seen.biomass), np.isin(self.stocks, seen.stocks)
        of_surveys = draws.get("survey_biomass", ())
        biomass = [draws["exploitable_biomass"], draws["biomass"], *of_surveys][kind]
        taken = draws["selected_biomass"][kind, :, :-1] * draws["harvest_rate"]
        whole = biomass[members, :-1].sum(axis=0)
        removed = before * taken[members].sum(axis=0)
        return np.asarray(whole - np.minimum(removed, MOST_REMOVED * whole))

    def _mean_rate(self, draws: Draws) -> Floats:
        return np.asarray(draws["harvest_rate"][:, self.in_split].mean(axis=1))

    def _dynamics(self, draws: Draws) -> AgeStructured:
        relative = self.structure.at_age.relative_mortality[:, : self.structure.ages, None]
        return AgeStructured(
            numbers=draws["final_numbers"],
            natural_mortality=draws["natural_mortality"][:, None] * relative,
            selectivity=draws["selectivity"],
            spawning_weight=draws["spawning_weight"],
            catch_weight=draws["catch_weight"],
            unfished_recruits=draws["unfished_recruits"],
            steepness=draws["steepness"],
            survey_weight=draws.get("survey_weight"),
            surveys=self.biomasses[2:],
            spawning_groups=self.structure.spawning_groups,
            growth=self.growth,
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
        assert seen.sigma is not None
        before, cv = self.unobserved[name].proportion_before or 0.0, self.unobserved[name].cv or 0.0
        return Series(
            name=name,
            stocks=stocks,
            kind=seen.kind,
            biomass=seen.biomass,
            proportion_before=before,
            catchability=np.array(seen.q),
            sigma=np.array(observation_sd(cv, seen.sigma)),
            sampling_cv=np.array(cv),
            expected=np.array(seen.q) * self._left(seen, draws, before)[-_EXPECTED_YEARS:],
        )
