"""The result of a management strategy evaluation."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.results.outputs import to_csv
from bayesmp.io.results.records import Record
from bayesmp.io.series.rule_indices import Indices
from bayesmp.jobs.mse import tables as mse_tables
from bayesmp.jobs.mse.cautions import misleading_figures, repeats
from bayesmp.jobs.mse.inputs import Cautions
from bayesmp.jobs.mse.report import MseView, mse_report, mse_summary
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.shared.result import Result
from bayesmp.mse.design import Design, Outcome
from bayesmp.mse.exceptional import place_observations, projected_indices
from bayesmp.report.page import Report

if TYPE_CHECKING:
    import xarray as xr

_MOST_TRAJECTORY_BYTES = 2 * 2**30
_MOST_LONG_ROWS = 5_000_000


class Evaluation(Result):
    """How each candidate performed.

    Attributes:
        results: a row for each candidate, model and statistic, with Monte Carlo errors.
        dataset: every replicate's statistics, and any trajectories that were asked for.
    """

    def __init__(
        self,
        study: MseStudy,
        outcome: Outcome,
        observed: Indices | None,
        add_inputs: Callable[[Record], Record],
        cautions: Cautions,
    ) -> None:
        self._study, self._outcome = study, outcome
        self.results: pd.DataFrame = mse_tables.results(outcome)
        design, projected, placed = outcome.design, {}, pd.DataFrame()
        warnings, notes = misleading_figures(study, outcome), list(cautions.notes)
        if observed is not None:
            projected = projected_indices(outcome, next(iter(design.candidates)))
            points = {
                name: {year: each.value for year, each in by_year.items()}
                for name, by_year in observed.points.items()
            }
            rows, unexpected = place_observations(
                projected, design.pools[design.groups[0]].weights, points
            )
            notes += [each for each in observed.warnings if "taken as missing" not in each]
            placed, warnings = pd.DataFrame(rows), unexpected + warnings
        self._view = MseView(study, outcome, self.results, projected, placed)
        if self._long_rows > _MOST_LONG_ROWS:
            notes.append(
                f"performance.csv would have {self._long_rows:,} rows, so it is not saved. "
                "results.nc holds the same values."
            )
        warnings += [*cautions.warnings, *repeats(outcome, self.results, cautions.warnings)]
        super().__init__(study, warnings + notes, add_inputs)

    @staticmethod
    def require_room(design: Design, replicates: int) -> None:
        """Refuse to keep more trajectories than fit in memory."""
        plan = max(
            (each.plan for each in design.simulations.values()), key=lambda each: len(each.series)
        )
        each_year = 4 * len(plan.stocks) + len(plan.series) + 2
        needed = 8 * each_year * len(plan.years) * len(design.cases) * len(design.candidates)
        if needed * replicates > _MOST_TRAJECTORY_BYTES:
            raise InputError(
                f"Trajectories of {replicates:,} replicates would take "
                f"{needed * replicates / 2**30:.1f} GiB. Keep {_MOST_TRAJECTORY_BYTES // needed:,} "
                "or fewer."
            )

    @cached_property
    def dataset(self) -> "xr.Dataset":
        statistics = mse_tables.statistics_dataset(self._outcome)
        if not self._study.trajectories:
            return statistics
        paths = self.trajectories(self._study.trajectories).rename(replicate="kept_replicate")
        return statistics.merge(paths)

    def trajectories(self, replicates: int = 100) -> "xr.Dataset":
        """Biomass, catch, TAC and indices by year, for the first `replicates`, simulated again."""
        if replicates < 1:
            raise InputError("Ask for the trajectories of at least one replicate.")
        self.require_room(self._outcome.design, min(replicates, self._outcome.replicates))
        return mse_tables.trajectory_dataset(self._outcome, replicates)

    def to_dataframe(self, name: str | None = None) -> pd.DataFrame:
        """'results', 'differences', 'observations', or 'performance' in FLR's long form."""
        if name == "performance":
            return mse_tables.performance(self._outcome)
        return super().to_dataframe(name)

    @property
    def _long_rows(self) -> int:
        design = self._outcome.design
        runs = len(design.cases) * len(design.candidates) * self._outcome.replicates
        return runs * len(design.statistics)

    def _values(self) -> dict[str, Any]:
        tables = self._tables()
        rows: dict[str, Any] = {
            name: tables[name].to_dict("records") if name in tables else []
            for name in ("results", "differences", "observations")
        }
        return {**rows, "replicates": self._outcome.replicates, "seed": self._outcome.seed}

    def _summary(self) -> str:
        return mse_summary(self._view)

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "results": self.results,
            "differences": self._view.differences,
            "observations": self._view.observations,
        }
        return {name: table for name, table in tables.items() if len(table)}

    def _report(self) -> Report:
        return mse_report(self._view)

    def _files(self) -> dict[str, bytes]:
        files = {"results.nc": bytes(self.dataset.to_netcdf(engine="h5netcdf"))}
        if self._long_rows <= _MOST_LONG_ROWS:
            files["performance.csv"] = to_csv(self.to_dataframe("performance"))
        return files
