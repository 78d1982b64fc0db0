"""An evaluation's outcome as labelled tables and datasets."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.results.labelled import Labelled
from bayesmp.io.results.outputs import to_long_csv
from bayesmp.mse.design import Case, Design, Outcome
from bayesmp.mse.statistics import DETAILS, ESTIMATES
from bayesmp.mse.summaries import paired_differences

if TYPE_CHECKING:
    import xarray as xr

RESULTS_FORMAT = 1
MOST_PERFORMANCE_ROWS = 5_000_000  # that are saved as CSV
_MOST_TRAJECTORY_BYTES = 2 * 2**30


def label_of(design: Design, statistic: str) -> str:
    return getattr(design.statistics[statistic], "label", "") or statistic


def lacks(design: Design, statistic: str, candidate: str) -> bool:
    """Whether a statistic is of an estimate that the candidate does not make."""
    of = getattr(design.statistics[statistic], "of", "")
    definition = design.candidates[candidate].definition
    if of == "fit_failed":
        return not definition.fits()
    return of in ESTIMATES and not definition.has_estimate


def _lacking(design: Design) -> np.ndarray:
    """Shape (candidate, statistic)."""
    found = np.zeros((len(design.candidates), len(design.statistics)), bool)
    for place, (name, statistic) in enumerate(design.statistics.items()):
        if getattr(statistic, "of", "") in ("fit_failed", *ESTIMATES):
            found[:, place] = [lacks(design, name, each) for each in design.candidates]
    return found


def blanked(design: Design, table: pd.DataFrame) -> pd.DataFrame:
    """Results or differences, with NaN for what is lacking. Its 0 would read as a perfect score."""
    if not (lacking := _lacking(design)).any():
        return table
    table = table.copy()
    columns = pd.Index(list(design.statistics)).get_indexer(table["statistic"])
    for compared in table.columns.intersection(["candidate", "baseline"]):
        rows = pd.Index(list(design.candidates)).get_indexer(table[compared])
        table.loc[lacking[rows, columns], table.select_dtypes(float).columns] = np.nan
    return table


def _long(design: Design, blocks: list[tuple[str, str, dict[str, Floats]]]) -> pd.DataFrame:
    """A long table from `blocks`, each of which is a pool, a statistic and columns by candidate."""
    count = len(design.candidates)
    order = np.arange(len(blocks) * count).reshape(-1, count).T.ravel()
    columns = {
        "candidate": np.tile(np.array(list(design.candidates), object), len(blocks)),
        "model": np.repeat(np.array([block[0] for block in blocks], object), count),
        "statistic": np.repeat(np.array([block[1] for block in blocks], object), count),
        **{name: np.concatenate([block[2][name] for block in blocks]) for name in blocks[0][2]},
    }
    return pd.DataFrame({name: values[order] for name, values in columns.items()})


def results(outcome: Outcome) -> pd.DataFrame:
    return _long(outcome.design, list(outcome.summaries()))


def differences(outcome: Outcome) -> pd.DataFrame:
    """The paired difference of each later candidate from the first, in every statistic."""
    design = outcome.design
    blocks = [
        (name, statistic, paired_differences(outcome.values(statistic, pool), pool.weights, 0))
        for name, pool in design.pools.items()
        for statistic in design.statistics
    ]
    table, baseline = _long(design, blocks), next(iter(design.candidates))
    table.insert(1, "baseline", baseline)
    return table[table.candidate != baseline].reset_index(drop=True)


def _every_value(outcome: Outcome) -> Floats:
    """Every replicate's statistics, shape (case, candidate, statistic, replicate)."""
    design = outcome.design
    by_case = [
        np.stack(
            [outcome.values(name, design.pools[case.name])[0] for name in design.statistics], 1
        )
        for case in design.cases
    ]
    return np.where(_lacking(design)[..., None], np.nan, np.stack(by_case))


def _coordinates(design: Design, replicates: int) -> dict[str, Any]:
    return {
        "model": [case.name for case in design.cases],
        "candidate": list(design.candidates),
        "replicate": np.arange(1, replicates + 1),
    }


def labelled_statistics(outcome: Outcome) -> Labelled:
    """Every replicate's statistics, as results.nc holds them."""
    design = outcome.design
    labels = _coordinates(design, outcome.replicates) | {"statistic": list(design.statistics)}
    coordinates: dict[str, Any] = {name: ((name,), each) for name, each in labels.items()}
    coordinates |= {
        "label": (("statistic",), [label_of(design, name) for name in design.statistics]),
        "group": (("model",), [case.group for case in design.cases]),
        "weight": (("model",), [case.weight for case in design.cases]),
    }
    values = ("model", "candidate", "statistic", "replicate"), _every_value(outcome)
    attributes: dict[str, int | str] = {
        "bayesmp_format": RESULTS_FORMAT,
        "seed": str(outcome.seed),
        "unit": design.cases[0].model.unit,
    }
    if (unit := design.cases[0].model.spawning_unit) != attributes["unit"]:
        attributes["spawning_unit"] = unit
    return Labelled({"value": values}, coordinates, attributes)


def require_room(design: Design, replicates: int) -> None:
    """Refuse to keep more trajectories than fit in memory."""
    plan = max(
        (each.plan for each in design.simulations.values()), key=lambda each: len(each.series)
    )
    each_year = 4 * len(plan.stocks) + len(plan.series) + 2 + len(plan.quotas) * len(plan.stages)
    each_year += len(DETAILS) - 1 + len(plan.fleets) if plan.fleets else 0
    needed = 8 * each_year * len(plan.years) * len(design.cases) * len(design.candidates)
    if needed * replicates > _MOST_TRAJECTORY_BYTES:
        raise InputError(
            f"Trajectories of {replicates:,} replicates would take "
            f"{needed * replicates / 2**30:.1f} GiB. Keep {_MOST_TRAJECTORY_BYTES // needed:,} "
            "or fewer."
        )


def trajectory_dataset(outcome: Outcome, replicates: int) -> "xr.Dataset":
    import xarray as xr

    design = outcome.design
    is_staged = any(each.definition.quotas for each in design.families)
    named = (name for each in design.families for name in each.definition.stages)
    stages = list(dict.fromkeys(named)) or ["year"]

    def one(case: Case, candidate: str) -> xr.Dataset:
        plan, path = (
            design.simulation(case, candidate).plan,
            outcome.trace(case, candidate, replicates)[0],
        )
        middle = {"index": ["series"], "tac": [], "shortfall": [], "fleet_catch": ["fleet"]}
        middle |= {name: [] for name in ("estimate_error", "fit_failed", "fit_compared")}
        variables = {
            name: (["year", *middle.get(name, ["stock"]), "replicate"], values)
            for name, values in path._asdict().items()
            if name not in ("bound", "held", "quotas") and values is not None
        }
        labels: dict[str, Any] = {"year": list(plan.years), "stock": list(plan.stocks)}
        labels["series"] = [each.name for each in plan.series]
        if plan.fleets:
            labels["fleet"] = list(plan.fleets)
        if is_staged:
            # A rule without stages keeps its TAC through those of the others.
            by_stage = path.quotas or {"tac": path.tac[:, None]}
            places = [plan.stages.index(each) if each in plan.stages else -1 for each in stages]
            values = np.stack([each[:, places] for each in by_stage.values()], axis=1)
            variables["quotas"] = (["year", "quota", "stage", "replicate"], values)
            labels |= {"quota": list(by_stage), "stage": stages}
        return xr.Dataset(variables, labels)

    grid = [[one(case, name) for name in design.candidates] for case in design.cases]
    joined = xr.combine_nested(grid, ["model", "candidate"], join="outer", data_vars="all")
    joined = joined.transpose("model", "candidate", ...)
    return joined.assign_coords(_coordinates(design, min(replicates, outcome.replicates)))


def performance_rows(outcome: Outcome) -> int:
    """The length of `performance`, found without making the table."""
    design = outcome.design
    return len(design.cases) * len(design.candidates) * len(design.statistics) * outcome.replicates


def _performance_keys(design: Design) -> pd.DataFrame:
    """The columns of FLR's `performance()` that are the same in every replicate."""
    last_year = next(iter(design.simulations.values())).plan.last_year
    statistics = [
        (name, label_of(design, name), (getattr(each, "years", None) or [last_year])[-1])
        for name, each in design.statistics.items()
    ]
    rows = product(design.cases, design.candidates, statistics)
    return pd.DataFrame(
        [(case.name, candidate, *statistic) for case, candidate, statistic in rows],
        columns=["om", "mp", "statistic", "name", "year"],
    )


def performance(outcome: Outcome) -> pd.DataFrame:
    """The columns of FLR's `performance()`; `year` is the last that a statistic covers."""
    keys, count = _performance_keys(outcome.design), outcome.replicates
    table = keys.loc[keys.index.repeat(count)].reset_index(drop=True)
    numbers = np.tile(np.arange(1, count + 1), len(keys))
    return table.assign(iter=numbers, data=_every_value(outcome).ravel())


def performance_csv(outcome: Outcome) -> bytes:
    values = _every_value(outcome).reshape(-1, outcome.replicates)
    return to_long_csv(_performance_keys(outcome.design), values, "iter", "data")
