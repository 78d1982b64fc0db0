"""Data for what-if analyses: surveys that are missing or moved, and draws of next year's."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from bayesmp.arrays import Floats
from bayesmp.rules.series import Series
from bayesmp.settings import Settings

RECENT_YEARS = 3  # whose geometric mean forecasts the next value
MOVES = {"missing": np.nan, "up": 1.0, "down": -1.0}


class WhatIfSettings(Settings):
    quota: str | None = None  # of a rule with several; its first if not given
    sigma: dict[str, PositiveFloat] = {}  # by series: the standard deviation of its log
    deviations: PositiveFloat = 1.96  # how many sigma a survey is moved
    change: float = Field(default=0.1, gt=0, lt=1)  # the fraction by which each point is moved
    replicates: int = Field(default=10_000, ge=100, le=1_000_000)
    correlation: float = Field(default=0.0, ge=0, le=1)  # among next year's errors
    seed: int = Field(default=1, ge=0)


def surveys(series: Mapping[str, Series]) -> dict[str, list[str]]:
    """Series by their survey. If the rule names none, each series stands for one.

    Catches and lengths come from the fishery, so each stands alone unless it names a survey.
    """
    groups: dict[str, list[str]] = {}
    for name, each in series.items():
        if each.survey is not None:
            groups.setdefault(each.survey, []).append(name)
    alone = [
        name
        for name, each in series.items()
        if each.survey is None and not (groups and each.kind == "index")
    ]
    return groups | {name: [name] for name in alone if name not in groups}


def survey_scenarios(names: Sequence[str]) -> dict[str, dict[str, str]]:
    """By label: which of `MOVES` is made to each survey."""
    scenarios: dict[str, dict[str, str]] = {"As observed": {}}
    for name in names:
        scenarios[f"{name} missing"] = {name: "missing"}
        others = [each for each in names if each != name]
        for move in ("up", "down") if others else ():
            label = f"{name} missing, {others[0] if len(others) == 1 else 'the rest'} {move}"
            scenarios[label] = {name: "missing", **dict.fromkeys(others, move)}
    if len(names) > 1:
        scenarios |= {f"All {move}": dict.fromkeys(names, move) for move in MOVES}
    return scenarios | {f"{name} {move}": {name: move} for name in names for move in ("up", "down")}


def forecast(values: Floats) -> tuple[float, float]:
    """The log of the value after `values`, shape (year,), and its error in units of sigma.

    Both are NaN if the series has lapsed.
    """
    recent = values[-RECENT_YEARS:]
    logs = np.log(recent[recent > 0])
    if not len(logs):
        return np.nan, np.nan
    return float(logs.mean()), float(np.sqrt(1 + 1 / len(logs)))


def estimated_sigma(values: Floats) -> float:
    """Sigma from the errors that `forecast` would have made; NaN with fewer than two."""
    errors = []
    for row in np.flatnonzero(values > 0):
        centre, spread = forecast(values[:row])
        if not np.isnan(centre):
            errors.append((np.log(values[row]) - centre) / spread)
    return float(np.sqrt(np.mean(np.square(errors)))) if len(errors) > 1 else np.nan


def standard_errors(
    series: int, settings: WhatIfSettings, correlated: Sequence[bool] | None = None
) -> Floats:
    """Standard normal draws, (series, replicate). Those marked, or all, are equally correlated."""
    draws = np.random.default_rng(settings.seed).standard_normal((settings.replicates, series + 1))
    shared, own = draws[:, 0], draws[:, 1:].T
    mixed: Floats = np.sqrt(settings.correlation) * shared + np.sqrt(1 - settings.correlation) * own
    return (
        mixed if correlated is None else np.where(np.array(correlated, bool)[:, None], mixed, own)
    )
