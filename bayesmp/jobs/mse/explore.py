"""What an evaluation's page to explore holds: summaries of every pool, and no replicates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.jobs.mse.directions import better
from bayesmp.jobs.mse.headline import answer
from bayesmp.jobs.mse.kobe import has_kobe, kobe_status
from bayesmp.jobs.mse.projections import (
    Fan,
    biomass_projection,
    catch_projection,
    spawning_groups,
)
from bayesmp.jobs.mse.report import assumptions, mse_title
from bayesmp.jobs.mse.view import DRAWN_REPLICATES, MOST_DRAWN, MseView
from bayesmp.mse.statistics import is_probability
from bayesmp.report.explore.numbers import rounded
from bayesmp.report.explore.page import Exploration

_SUMMARIES = ("median", "mean", "p05", "p95")
_MOST_CELLS = 60_000  # candidates x pools x statistics
# Trajectories are simulated again, so beyond those of the report they are rationed.
_MOST_TRACED_YEARS = 2000  # candidates x cases x years


def mse_page(view: MseView, standings: pd.DataFrame) -> Exploration:
    """`standings` is the table of that name."""
    design, directions, notes = view.design, better(view), assumptions(view)
    room = max(MOST_DRAWN, _MOST_CELLS // (len(design.pools) * len(design.statistics)))
    candidates = list(design.candidates)[:room]
    if len(design.candidates) > room:
        notes.append(f"For want of room, this page holds only the first {room} candidates.")
    statistics = list(dict.fromkeys([*view.headline, *design.statistics]))
    order = [list(design.pools), statistics, candidates]
    titles = {name: view.study.trials[name].title for name in design.groups[1:]}
    ranks = _by_place(standings, order, ["standing"])[..., 0]
    data = {
        "answer": answer(view),
        "candidates": candidates,
        "pools": [
            {"name": name, "title": titles.get(name), "isPart": name not in design.groups}
            for name in design.pools
        ],
        "statistics": [
            {
                "name": name,
                "label": view.label(name),
                "better": directions[name],
                "isProbability": is_probability(design.statistics[name]),
            }
            for name in statistics
        ],
        "headline": view.headline,
        "replicates": view.outcome.replicates,
        "drawnReplicates": min(DRAWN_REPLICATES, view.outcome.replicates),
        "stocks": list(spawning_groups(view)),
        "results": _results(view, order),
        "standings": np.where(pd.isna(ranks), "", ranks).tolist(),
        "courses": _courses(view, candidates),
    }
    return Exploration("mse", mse_title(view), data, notes, "Use fewer trials or statistics.")


def _by_place(table: pd.DataFrame, order: list[list[str]], columns: list[str]) -> NDArray[Any]:
    """Shape (pool, statistic, candidate, column), with NaN where the table has no row."""
    indexed = table.set_index(["model", "statistic", "candidate"])
    found = indexed.reindex(pd.MultiIndex.from_product(order))[columns]
    return found.to_numpy().reshape(*map(len, order), len(columns))


def _results(view: MseView, order: list[list[str]]) -> dict[str, object]:
    """Each summary and its error, as lists by pool, statistic and candidate."""
    _, statistics, candidates = order
    columns = [*_SUMMARIES, *(f"{each}_error" for each in _SUMMARIES)]
    values = _by_place(view.results, order, columns).astype(float)
    values[:, [[view.lacks(name, each) for each in candidates] for name in statistics]] = np.nan
    return {
        name: rounded(values[..., place], 2 if name.endswith("_error") else 7)
        for place, name in enumerate(columns)
    }


def _courses(view: MseView, candidates: list[str]) -> list[list[dict[str, object]]]:
    """Projections by pool and candidate. A pool's list stops at the last candidate held."""
    design = view.design
    traces = _MOST_TRACED_YEARS // len(design.years)
    held = candidates[: max(MOST_DRAWN, traces // len(design.cases))]
    cases = max(len(view.cases()), traces // len(held))
    return [
        [_course(view, candidate, name) for candidate in held if max(pool.cases) < cases]
        for name, pool in design.pools.items()
    ]


def _course(view: MseView, candidate: str, pool: str) -> dict[str, object]:
    catch, stocks = catch_projection(view, candidate, pool), []
    for places in spawning_groups(view).values():
        biomass = biomass_projection(view, candidate, places, pool)
        kobe = kobe_status(view, candidate, places, pool) if has_kobe(view, pool) else None
        stocks.append(
            {
                "label": biomass.label,
                "future": _fan(biomass.future),
                "past": _fan(biomass.past) if biomass.past else None,
                "limit": biomass.limit,
                "atMsy": biomass.at_msy,
                "kobe": kobe
                and {
                    "stock": rounded(kobe.stock, 4),
                    "fishing": rounded(kobe.fishing, 4),
                    "shares": {name: rounded(each, 4) for name, each in kobe.probabilities.items()},
                },
            }
        )
    past = list(catch.past.items())
    return {
        "stocks": stocks,
        "catch": {"label": catch.label, "future": _fan(catch.future), "past": past},
    }


def _fan(fan: Fan) -> dict[str, object]:
    low, _, median, _, high = rounded(fan.quantiles, 5)
    return {"years": list(fan.years), "low": low, "median": median, "high": high}
