"""Exceptional circumstances: new observations against what the simulation projected."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.design import Outcome
from bayesmp.mse.summaries import quantiles

INTERVALS = (80, 90, 95)
_MOST_REPLICATES = 10_000


def projected_indices(outcome: Outcome, candidate: str) -> dict[str, dict[int, Floats]]:
    """In the reference set, by series and year, each of shape (model, replicate)."""
    design = outcome.design
    cases = [design.cases[place] for place in design.pools[design.groups[0]].cases]
    found: dict[tuple[str, int], list[Floats]] = {}
    for case in cases:
        simulation = design.simulation(case, candidate)
        plan, (trajectory, past) = simulation.plan, outcome.trace(case, candidate, _MOST_REPLICATES)
        for row, values in enumerate([*past, *trajectory.index]):
            for column, series in enumerate(plan.series):
                if row >= len(past) or simulation.schedule.chance[row, column] > 0:
                    key = series.name, plan.first_data_year + row
                    found.setdefault(key, []).append(values[column])
    projected: dict[str, dict[int, Floats]] = {}
    for (name, year), values in found.items():
        if len(values) == len(cases):
            projected.setdefault(name, {})[year] = np.array(values)
    return projected


def intervals(values: Floats, weights: Floats) -> dict[str, float]:
    """The median and the central intervals of `values`, shape (model, replicate)."""
    levels = {"median": 0.5}
    for width in INTERVALS:
        levels |= {f"low_{width}": 0.5 - width / 200, f"high_{width}": 0.5 + width / 200}
    found = quantiles(values[:, None], weights, list(levels.values()))
    return {name: float(each.value[0]) for name, each in zip(levels, found, strict=True)}


def place_observations(
    projected: Mapping[str, Mapping[int, Floats]],
    weights: Floats,
    observed: Mapping[str, Mapping[int, float]],
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each observation in a projected year, and warnings."""
    rows, warnings, unplaced = [], [], set()
    for name, points in observed.items():
        for year, value in points.items():
            if (values := projected.get(name, {}).get(year)) is None:
                unplaced.add(year)
                continue
            bounds = intervals(values, weights)
            missed = [
                w for w in INTERVALS if not bounds[f"low_{w}"] <= value <= bounds[f"high_{w}"]
            ]
            percentile = 100 * float(weights @ (values < value).mean(axis=1))
            outside = max(missed, default=0)
            rows.append(
                {"series": name, "year": year, "observed": value, "percentile": percentile}
                | {"outside": outside, **bounds}
            )
            if outside >= 90:
                side = "below" if value < bounds["median"] else "above"
                warnings.append(
                    f"{name} in {year}, {value:g}, is {side} its projected {outside}% interval. "
                    "Consider whether exceptional circumstances apply."
                )
    if unplaced:
        years = ", ".join(map(str, sorted(unplaced)))
        warnings.append(f"Some observations of {years} were not placed: they were not projected.")
    return rows, warnings
