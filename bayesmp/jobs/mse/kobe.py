"""The numbers behind the Kobe plot: the stock and the fishing, each over its level at MSY."""

from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.projections import pooled
from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.design import Case
from bayesmp.mse.loop import Trajectory
from bayesmp.population.operating_model import CatchAtAge

QUADRANTS = {
    "green": "healthy",
    "orange": "overfishing",
    "yellow": "overfished",
    "red": "both",
}


class Kobe(NamedTuple):
    """Each array is (year,)."""

    stock: Floats  # the median
    fishing: Floats  # the median
    probabilities: dict[str, Floats]  # by the colour of each of `QUADRANTS`


def has_kobe(view: MseView, model: str | None = None) -> bool:
    return all(case.model.has_msy for case in view.cases(model))


def kobe_status(view: MseView, candidate: str, places: list[int], model: str | None = None) -> Kobe:
    """That of one of `spawning_groups`, in the reference set or else in a trial or one model."""
    each_case = zip(view.cases(model), view.traced(candidate, model), strict=True)
    stock, fishing = np.stack([_ratios(view, *each, places) for each in each_case], axis=1)
    is_low, is_heavy = stock < 1, fishing > 1
    inside = ~is_low & ~is_heavy, ~is_low & is_heavy, is_low & ~is_heavy, is_low & is_heavy
    shares = [view.pool(model).weights @ each.mean(axis=-1) for each in inside]
    x, y = (pooled(view, each, [0.5], model)[0] for each in (stock, fishing))
    return Kobe(x, y, dict(zip(QUADRANTS, shares, strict=True)))


def _ratios(view: MseView, case: Case, path: Trajectory, places: list[int]) -> Floats:
    """The stock and then the fishing, each (year, replicate)."""
    points, drawn = case.model.reference_points, view.outcome.drawn(case, path.tac.shape[-1])
    fishing = np.asarray(path.catch)
    at_msy = np.asarray(path.exploitable_biomass) * points.harvest_rate_msy[:, drawn]
    if isinstance(part := case.model.dynamics, CatchAtAge):
        fishing = np.asarray(getattr(path, part.usual_f))
        at_msy = getattr(points, f"{part.usual_f}_msy")[None, :, drawn]
    stock = np.asarray(path.spawning_biomass)[:, places].sum(1)
    return np.stack(
        [
            stock / points.spawning_biomass_msy[places][:, drawn].sum(0),
            fishing[:, places].sum(1) / np.maximum(at_msy[:, places].sum(1), 1e-300),
        ]
    )
