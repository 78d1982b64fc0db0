"""The result of a management strategy evaluation."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.results.records import Record
from bayesmp.jobs.mse import tables
from bayesmp.jobs.mse.report import mse_report, mse_summary
from bayesmp.jobs.mse.standings import standings_table
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.shared.result import Result
from bayesmp.report.page import Report

if TYPE_CHECKING:
    import xarray as xr

    from bayesmp.report.explore.page import Exploration


class Evaluation(Result):
    """How each candidate performed.

    Attributes:
        results: a row for each candidate, model and statistic, with Monte Carlo errors.
        dataset: every replicate's statistics, and any trajectories that were asked for.
    """

    def __init__(
        self, view: MseView, warnings: list[str], add_inputs: Callable[[Record], Record]
    ) -> None:
        super().__init__(view.study, warnings, add_inputs)
        self._view, self._study, self._outcome = view, view.study, view.outcome
        self.results: pd.DataFrame = tables.blanked(view.design, view.results)

    @cached_property
    def dataset(self) -> "xr.Dataset":
        statistics = tables.labelled_statistics(self._outcome).to_dataset()
        if not self._study.trajectories:
            return statistics
        paths = self.trajectories(self._study.trajectories).rename(replicate="kept_replicate")
        return statistics.merge(paths)

    def trajectories(self, replicates: int = 100) -> "xr.Dataset":
        """Biomass, catch, TAC and indices by year, for the first `replicates`, simulated again."""
        if replicates < 1:
            raise InputError("Ask for the trajectories of at least one replicate.")
        tables.require_room(self._outcome.design, min(replicates, self._outcome.replicates))
        return tables.trajectory_dataset(self._outcome, replicates)

    def to_dataframe(self, name: str | None = None) -> pd.DataFrame:
        """'results', 'differences', 'standings', 'observations', 'no_catch', or FLR's
        'performance'."""
        if name == "performance":
            return tables.performance(self._outcome)
        return super().to_dataframe(name)

    @cached_property
    def _standings(self) -> pd.DataFrame:
        return standings_table(self._view)

    def _values(self) -> dict[str, Any]:
        made = self._tables()
        rows: dict[str, object] = {
            name: made[name].to_dict("records") if name in made else []
            for name in ("results", "differences", "standings", "observations", "no_catch")
        }
        return {**rows, "replicates": self._outcome.replicates, "seed": self._outcome.seed}

    def _candidate_names(self) -> list[str]:
        return list(self._outcome.design.candidates)

    def _summary(self) -> str:
        return mse_summary(self._view)

    def _tables(self) -> dict[str, pd.DataFrame]:
        made = {
            "results": self.results,
            "differences": tables.blanked(self._view.design, self._view.differences),
            "standings": self._standings,
            "observations": self._view.observations,
            "no_catch": self._view.no_catch,
        }
        return {name: table for name, table in made.items() if len(table)}

    def _report(self) -> Report:
        return mse_report(self._view)

    def _exploration(self) -> "Exploration":
        from bayesmp.jobs.mse.explore import mse_page

        return mse_page(self._view, self._standings)

    def _files(self) -> dict[str, bytes]:
        if self._study.trajectories:
            files = {"results.nc": bytes(self.dataset.to_netcdf(engine="h5netcdf"))}
        else:
            files = {"results.nc": tables.labelled_statistics(self._outcome).to_netcdf()}
        if tables.performance_rows(self._outcome) <= tables.MOST_PERFORMANCE_ROWS:
            files["performance.csv"] = tables.performance_csv(self._outcome)
        return files
