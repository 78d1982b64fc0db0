"""Predictive checks, residuals and leave-one-out scores, for data that are normal as logarithms."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.diagnostics import arviz, for_arviz

_LEVEL = 0.01  # of a predictive p-value that earns a warning
_FEWEST_FOR_PATTERN = 6


class Score(NamedTuple):
    """ArviZ's Pareto-smoothed leave-one-out estimates."""

    pointwise: Floats  # (observation,) log predictive density
    parameters: float  # the effective number
    unreliable: int  # observations whose Pareto k is over 0.7


@dataclass(frozen=True)
class Checks:
    """Observations, shape (observation,), and their distribution in each draw."""

    names: tuple[str, ...]  # of the series
    series: NDArray[np.int64]  # position in `names`
    year: NDArray[np.int64]
    log_observed: Floats
    log_predicted: Floats  # (chain, draw, observation)
    sd: Floats  # (chain, draw, observation)

    @cached_property
    def residuals(self) -> Floats:
        """In standard deviations, shape (chain, draw, observation)."""
        return (self.log_observed - self.log_predicted) / self.sd

    @cached_property
    def log_likelihood(self) -> Floats:
        return -(self.residuals**2) / 2 - np.log(self.sd) - np.log(2 * np.pi) / 2

    @cached_property
    def log_replicates(self) -> Floats:
        """Data that each draw might have given instead."""
        return self.log_predicted + self.sd * self._noise

    @cached_property
    def by_observation(self) -> dict[str, Any]:
        """Columns: the fitted median, the 90% predictive interval, and the mean residual."""
        low, high = np.exp(np.quantile(self.log_replicates, [0.05, 0.95], axis=(0, 1)))
        return {
            "series": [self.names[each] for each in self.series],
            "year": self.year,
            "observed": np.exp(self.log_observed),
            "fitted": np.exp(np.median(self.log_predicted, axis=(0, 1))),
            "predicted_p05": low,
            "predicted_p95": high,
            "standardised_residual": self.residuals.mean(axis=(0, 1)),
        }

    @cached_property
    def by_series(self) -> list[dict[str, Any]]:
        """A row of checks for each series.

        Each p is the chance that replicate data would show as much of a fault as the real data do.
        """
        return [self._check_series(series) for series in range(len(self.names))]

    @cached_property
    def score(self) -> Score:
        table = xr.Dataset({"y": (("chain", "draw", "observation"), self.log_likelihood)})
        groups = for_arviz(xr.DataTree.from_dict({"posterior": table, "log_likelihood": table}))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = arviz().loo(groups, pointwise=True, reff=1.0)
        is_old = hasattr(found, "loo_i")
        pointwise, count = (found.loo_i, found.p_loo) if is_old else (found.elpd_i, found.p)
        return Score(np.asarray(pointwise), float(count), int((found.pareto_k > 0.7).sum()))

    def warnings(self) -> list[str]:
        found = []
        for row in self.by_series:
            name = row["series"]
            if row["p_spread"] < _LEVEL:
                found.append(
                    f"'{name}' scatters more than the model allows (p = {row['p_spread']:.3f}), so "
                    "intervals are too narrow. Allow it a larger sigma."
                )
            if row["p_trend"] < _LEVEL:
                found.append(
                    f"The residuals of '{name}' have a trend (p = {row['p_trend']:.3f}). Its "
                    "catchability may be changing: try a model that lets it."
                )
            elif row["p_runs"] < _LEVEL:
                found.append(
                    f"The residuals of '{name}' come in runs (p = {row['p_runs']:.3f}), so the "
                    "model misses something and its intervals are too narrow."
                )
        return found

    @cached_property
    def _noise(self) -> Floats:
        return np.random.default_rng(0).standard_normal(self.log_predicted.shape)

    def _check_series(self, series: int) -> dict[str, Any]:
        mine = np.flatnonzero(self.series == series)
        mine = mine[np.argsort(self.year[mine])]
        real, replicate = self.residuals[..., mine], self._noise[..., mine]
        table = self.by_observation
        centred_year = self.year[mine] - self.year[mine].mean()

        def chance(measure: Callable[[Floats], Floats], fewest: int = _FEWEST_FOR_PATTERN) -> float:
            if mine.size < fewest:
                return np.nan
            return float(np.mean(measure(replicate) >= measure(real)))

        observed = table["observed"][mine]
        inside = (table["predicted_p05"][mine] <= observed) & (
            observed <= table["predicted_p95"][mine]
        )
        return {
            "series": self.names[series],
            "observations": int(mine.size),
            "log_rmse": float(np.sqrt(np.mean(np.log(observed / table["fitted"][mine]) ** 2))),
            "inside_90": float(inside.mean()),
            "p_spread": chance(lambda x: np.sum(x**2, axis=-1), 1),
            "p_trend": chance(lambda x: np.abs(x @ centred_year)),
            "p_runs": chance(lambda x: np.sum(x[..., 1:] * x[..., :-1], -1) / np.sum(x**2, -1)),
        }
