"""From schedules by fleet and year to what a year's step reads, with the fleets summed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.fishing_year import AtAge, Form, fbar_mean
from bayesmp.population.quantities import compact

BIOLOGY = (
    "natural_mortality",
    "stock_weight",
    "spawning_output",
    "mortality_before_spawning",
    "fishing_before_spawning",
    "catch_weight",
    "landed_weight",
)

Schedules = Mapping[str, Floats]  # the arrays of a checked `CatchAtAge`


def fishing_by_fleet(schedules: Schedules) -> Floats:
    """Selectivity times effort, (fishery year, fleet, sex, age, draw)."""
    return schedules["selectivity"] * schedules["effort"][:, :, None, None]


def summed_fleets(schedules: Schedules) -> AtAge:
    """Each array has (biology year, fishery year) first, and the draw last.

    Any of those three axes along which an array does not differ has a length of 1.
    """
    of = {name: schedules[name][:, None] for name in BIOLOGY if name in schedules}
    fishing, landed_share = fishing_by_fleet(schedules)[None], schedules["landed_share"][None]
    total, shares = fishing.sum(axis=2), _shares(fishing)
    landed, mortality = shares * landed_share, of["natural_mortality"]
    has_discards = "landed_weight" in of or (landed_share < 1).any()
    landed_weight = _mixed(_shares(landed), of.get("landed_weight", of["catch_weight"]))
    is_mixed, before_spawning = fishing.shape[2] > 1, of["fishing_before_spawning"]
    tables = AtAge(
        natural_mortality=mortality,
        stock_weight=of["stock_weight"],
        spawning_weight=of["spawning_output"]
        * np.exp(-of["mortality_before_spawning"] * mortality),
        fishing_before_spawning=before_spawning if before_spawning.any() else None,
        selectivity=total / total.max(axis=(2, 3), keepdims=True),
        catch_weight=_mixed(shares, of["catch_weight"]),
        landed_share=landed.sum(axis=2) if has_discards else None,
        landed_weight=landed_weight if has_discards else None,
        fleet_share=shares if is_mixed else None,
        fleet_weight=of["catch_weight"] if is_mixed else None,
    )
    return AtAge(*(None if each is None else compact(each, (0, 1, -1)) for each in tables))


def in_years(tables: AtAge, biology: int, fishery: int) -> AtAge:
    """`summed_fleets` in the years at these places."""
    found: list[Any] = [
        None if each is None else each[biology % each.shape[0], fishery % each.shape[1]]
        for each in tables
    ]
    return AtAge(*found)


def average_year(schedules: Schedules, form: Form) -> AtAge:
    """The mean of each schedule over its years. Each year's F is first divided by its Fbar."""
    means = {
        name: schedules[name].mean(axis=0, keepdims=True)
        for name in (*BIOLOGY, "landed_share")
        if name in schedules
    }
    patterns = []
    for fishing in fishing_by_fleet(schedules):
        total = fishing.sum(axis=0)
        patterns.append(fishing / (fbar_mean(form, total) if form.fbar_ages else total.max((0, 1))))
    means |= {"selectivity": np.mean(patterns, axis=0)[None], "effort": np.ones((1, 1, 1))}
    return in_years(summed_fleets(means), 0, 0)


def _shares(by_fleet: Floats) -> Floats:
    """Each fleet's share, and equal shares where none takes anything."""
    total = by_fleet.sum(axis=2, keepdims=True)
    return np.where(total > 0, by_fleet / np.where(total > 0, total, 1), 1 / by_fleet.shape[2])


def _mixed(shares: Floats, weights: Floats) -> Floats:
    fleets = range(shares.shape[2])
    return np.asarray(sum(shares[:, :, fleet] * weights[:, :, fleet] for fleet in fleets))
