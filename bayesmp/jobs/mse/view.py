"""What an evaluation's words and figures are made from."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.jobs.mse import tables
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.mse.design import Case, Design, Outcome, Pool
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.no_catch import risks_with_no_catch
from bayesmp.mse.statistics import BIOMASSES, ESTIMATES, is_probability
from bayesmp.mse.summaries import Estimate
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.text import format_number, format_probability, with_unit

MOST_DRAWN = 8  # candidates with a panel of their own
MOST_STOCKS = 4  # with a column of panels
MOST_LISTED = 40
DRAWN_REPLICATES = 1000
_MASSES = (
    "catch",
    "directed_catch",
    "bycatch",
    "landings",
    "discards",
    "tac",
    "shortfall",
    *BIOMASSES,
)


@dataclass(frozen=True, eq=False)
class MseView:
    study: MseStudy
    outcome: Outcome
    results: pd.DataFrame
    projected: dict[str, dict[int, Floats]]  # indices, if there are observations to place
    observations: pd.DataFrame
    _traces: dict[tuple[str, str], Trajectory] = field(default_factory=dict, init=False)

    @property
    def design(self) -> Design:
        return self.outcome.design

    @property
    def reference(self) -> str:
        return self.design.groups[0]

    @property
    def models(self) -> list[OperatingModel]:
        """Those of the reference set."""
        return [case.model for case in self.cases()]

    def pool(self, model: str | None = None) -> Pool:
        """The reference set, or else the trial or the one model that is named."""
        return self.design.pools[model or self.reference]

    def cases(self, model: str | None = None) -> list[Case]:
        return [self.design.cases[place] for place in self.pool(model).cases]

    @property
    def spawning_name(self) -> str:
        names = {each.spawning_name for each in self.models}
        return names.pop() if len(names) == 1 else "biomass"

    @property
    def drawn_candidates(self) -> list[str]:
        return list(self.design.candidates)[:MOST_DRAWN]

    @cached_property
    def headline(self) -> list[str]:
        """The statistics to print and plot: the study's choice, or else the usual ones."""
        stocks = self.design.cases[0].model.stocks
        usual = [
            "catch_mean",
            *(f"depletion_{each}" for each in stocks[:2]),
            "depletion" if "depletion" in self.design.statistics else "spawning_final",
            "prob3",
            "aav",
        ]
        statistics = self.design.statistics
        groups = getattr(self.design.cases[0].model.dynamics, "spawning_groups", ())
        if 1 < len(stocks) <= 3 and len(set(groups)) == len(groups):
            # The sum of stocks that spawn apart would hide the risk to the weaker.
            of_each = [f"{of}_{each}" for of in ("depletion", "prob3") for each in stocks]
            if set(of_each) <= statistics.keys():
                usual = ["catch_mean", *of_each, "aav"]
        if f"directed_catch_mean_{stocks[0]}" in statistics:  # each is managed in its own right
            usual = [
                f"{of}_{each}" for of in ("directed_catch_mean", "prob1") for each in stocks[:3]
            ]
        named = [name for name in self.study.headline or usual if name in statistics]
        return named or list(statistics)[:4]

    @cached_property
    def differences(self) -> pd.DataFrame:
        return tables.differences(self.outcome)

    @cached_property
    def no_catch(self) -> pd.DataFrame:
        columns = ["model", "statistic", "value", "standard_error"]
        return pd.DataFrame(risks_with_no_catch(self.outcome), columns=columns)

    def with_no_catch(self, model: str | None = None) -> dict[str, float]:
        """By statistic, the risks that are shown beside the candidates'."""
        rows = self.no_catch[self.no_catch.model == (model or self.reference)]
        return dict(zip(rows.statistic, rows.value, strict=True))

    @property
    def paths(self) -> dict[str, list[Trajectory]]:
        """The trajectories to draw: by candidate, then for each model of the reference set."""
        return {name: self.traced(name) for name in self.drawn_candidates}

    def traced(self, candidate: str, model: str | None = None) -> list[Trajectory]:
        """A candidate's first replicates in each case of a pool. Each is simulated only once."""
        for case in self.cases(model):
            if (key := (case.name, candidate)) not in self._traces:
                self._traces[key] = self.outcome.trace(case, candidate, DRAWN_REPLICATES)[0]
        return [self._traces[case.name, candidate] for case in self.cases(model)]

    @cached_property
    def _indexed(self) -> pd.DataFrame:
        """The results in the design's order of pools, statistics and candidates."""
        design, keys = self.design, ["model", "statistic", "candidate"]
        order = [list(each) for each in (design.pools, design.statistics, design.candidates)]
        found = self.results.set_index(keys).reindex(pd.MultiIndex.from_product(order, names=keys))
        return found.droplevel(keys[:2])

    @cached_property
    def _quoted(self) -> Floats:
        return np.array([self._indexed.value, self._indexed.standard_error])

    def _rows(self, statistic: str, model: str | None) -> slice:
        statistics, count = list(self.design.statistics), len(self.design.candidates)
        pool = list(self.design.pools).index(model or self.reference)
        first = (pool * len(statistics) + statistics.index(statistic)) * count
        return slice(first, first + count)

    def of(self, statistic: str, model: str | None = None) -> pd.DataFrame:
        """A statistic's rows, by candidate."""
        return self._indexed.iloc[self._rows(statistic, model)]

    def quoted(self, statistic: str, model: str | None = None) -> Estimate:
        """Each candidate's mean of a probability, or median of anything else."""
        return Estimate(*self._quoted[:, self._rows(statistic, model)])

    def number(self, statistic: str, value: float, digits: int = 3) -> str:
        is_share = is_probability(self.design.statistics[statistic])
        return (format_probability if is_share else format_number)(value, digits)

    def lacks(self, statistic: str, candidate: str) -> bool:
        """Whether a statistic is of an estimate that the candidate does not make, and so is 0."""
        of = getattr(self.design.statistics[statistic], "of", "")
        definition = self.design.candidates[candidate].definition
        if of == "fit_failed":
            return not definition.fits()
        return of in ESTIMATES and not definition.has_estimate

    def label(self, statistic: str) -> str:
        text, each = tables.label_of(self.design, statistic), self.design.statistics[statistic]
        of, model = getattr(each, "of", ""), self.design.cases[0].model
        unit = model.spawning_unit if of == "spawning_biomass" else model.unit
        is_mass = (
            of in _MASSES
            and getattr(each, "summary", "") in ("mean", "final", "minimum", "maximum")
            and getattr(each, "relative_to", None) is None
        )
        return with_unit(text, unit if is_mass else "")

    @property
    def model_notes(self) -> list[str]:
        return [str(note) for model in self.models for note in model.provenance.get("notes", [])]
