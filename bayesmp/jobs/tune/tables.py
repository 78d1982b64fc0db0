"""A tuning's outcome as tables."""

import numpy as np
import pandas as pd

from bayesmp.tuning.problem import Figures
from bayesmp.tuning.verdict import Verdict


def tuning_tables(verdict: Verdict) -> dict[str, pd.DataFrame]:
    found, tried = verdict.found, _candidates(verdict)
    made = {"goals": _goals(verdict), "parameters": _parameters(verdict), "candidates": tried}
    if found.solved and verdict.aim:
        rows = [
            (each.value, verdict.aim.value + each.miss, each.low, each.high, each.flat)
            for each in found.solved.solutions
        ]
        made["solutions"] = pd.DataFrame(rows, columns=["value", "achieved", "low", "high", "flat"])
    if found.leaders:
        made["convergence"] = tried.iloc[list(found.leaders)].reset_index(drop=True)
        made["convergence"].insert(0, "step", range(1, len(found.leaders) + 1))
    if found.front is not None and found.fresh_front is not None:
        front = tried.iloc[found.front].drop(columns="on_front").reset_index(drop=True)
        made["front"] = front.assign(**_columns(verdict, found.fresh_front, "_validation"))
    return made


def _goals(verdict: Verdict) -> pd.DataFrame:
    rows = [
        {**each.measure._asdict(), **each._asdict(), "confirmed": each.confirmed}
        for each in verdict.checks
    ]
    return pd.DataFrame(rows).drop(columns=["measure", "overshoot"]).astype({"bound": float})


def _parameters(verdict: Verdict) -> pd.DataFrame:
    problem = verdict.problem
    return pd.DataFrame(
        {
            "parameter": problem.names,
            "value": verdict.point,
            "baseline": problem.baseline,
            "low": problem.lower,
            "high": problem.upper,
        }
    )


def _columns(verdict: Verdict, figures: Figures, suffix: str = "") -> dict[str, np.ndarray]:
    columns = {}
    for place, measure in enumerate(verdict.problem.measures):
        columns[f"{measure.name}{suffix}"] = figures.value[:, place]
        columns[f"{measure.name}{suffix}_error"] = figures.error[:, place]
    return columns


def _candidates(verdict: Verdict) -> pd.DataFrame:
    found = verdict.found
    numbers = np.arange(len(found.points))
    flags = {
        "within_limits": found.within_limits,
        "on_target": found.on_target,
        "on_front": None if found.front is None else np.isin(numbers, found.front),
    }
    return pd.DataFrame(
        {
            "candidate": numbers + 1,
            **dict(zip(verdict.problem.names, found.points.T, strict=True)),
            **_columns(verdict, found.figures),
            **{name: each for name, each in flags.items() if each is not None},
        }
    )
