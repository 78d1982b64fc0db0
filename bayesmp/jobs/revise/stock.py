"""The stock of an in-season projection: constants from the study, and draws from a table."""

from typing import Any, TypedDict

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.tables.accounts import NOT_USED
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.jobs.revise.study import MOST_AGES, CatchTiming, StockSettings
from bayesmp.population.season import SeasonStock, Timing
from bayesmp.unused_keys import changed, not_used

MOST_DRAWS = 20_000


class _Bounds(TypedDict, total=False):
    """What `Table.numbers` checks of a column."""

    above: float
    at_least: float
    at_most: float
    percent: bool


_BY_AGE: dict[str, _Bounds] = {
    "numbers": {"at_least": 0},
    "weight": {"above": 0},
    "start_weight": {"above": 0},
    "adult_catch_weight": {"above": 0},
    "selectivity": {"at_least": 0, "at_most": 1},
    "maturity": {"at_least": 0, "at_most": 1, "percent": True},
    "adult_mortality": {"at_least": 0, "at_most": 10},
}
_SINGLE: dict[str, _Bounds] = {
    "recruit_mortality": {"at_least": 0, "at_most": 10},
    "recruit_catch_weight": {"above": 0},
    "recruit_share": {"at_least": 0, "at_most": 1, "percent": True},
    "recruit_selectivity": {"at_least": 0, "at_most": 1, "percent": True},
    "maximum_fishing_mortality": {"above": 0},
}
_OPTIONAL = ("start_weight", "maturity", "recruit_selectivity")


def timing_of(timing: CatchTiming) -> Timing:
    order = np.argsort(timing.months)
    shares = np.array(timing.shares or [1.0] * len(order))[order]
    return Timing(np.array(timing.months)[order] / 12, shares / shares.sum())  # type: ignore[arg-type]


def read_season_stock(settings: StockSettings) -> tuple[SeasonStock, list[str]]:
    """The stock, and warnings from reading it."""
    table = _read_draws(settings.draws) if settings.draws.given else None
    warnings = []
    if settings.recruit_selectivity is not None or (table and table.has("recruit_selectivity")):
        warnings += _unused_by_one_fleet(settings, table)
        settings = settings.model_copy(update={"recruit_share": 0.0})
    found = {name: _values(name, settings, table) for name in [*_BY_AGE, *_SINGLE]}
    if found["start_weight"] is None:
        found["start_weight"] = found["weight"]
    values = {name: each for name, each in found.items() if each is not None}
    if missing := [name for name in found if name not in values and name not in _OPTIONAL]:
        raise _lacking(missing, table)
    ages, draws = len(values["numbers"]), len(table) if table else 1
    arrays: dict[str, Any] = {name: _spread(name, values[name], ages, draws) for name in values}
    if (is_empty := arrays["numbers"].sum(axis=0) == 0).any():
        draw = is_empty.argmax()
        raise InputError(f"Draw {draw + 1} of the stock has no fish of any age. Check its numbers.")
    if table:
        for name in (name for name in found if getattr(settings, name) is not None):
            for column in filter(table.has, [name, *_age_columns(name)]):
                table.take(column, NOT_USED)  # the study's constant replaces it
        warnings += table.account() + _of_first_age_alone(settings, table, ages)
    if draws < 100:
        warnings.append(
            f"The stock has only {draws} draw(s), so its percentiles and probabilities say little "
            "about risk. Give stock.draws a table of 1000 or so."
        )
    timings = timing_of(settings.recruit_timing), timing_of(settings.adult_timing)
    return SeasonStock(**arrays, recruit_timing=timings[0], adult_timing=timings[1]), warnings


def _unused_by_one_fleet(settings: StockSettings, table: Table | None) -> list[str]:
    keys = [f"stock.{key}" for key in changed(settings, ["recruit_share", "recruit_timing"])]
    if table and table.has("recruit_share"):
        keys.append(f"{table.name}'s column '{table.header('recruit_share')}'")
    reason = (
        "with a recruit_selectivity, one fleet takes recruits and adults, at the months of "
        "stock.adult_timing"
    )
    return not_used(keys, reason)


def _lacking(missing: list[str], table: Table | None) -> InputError:
    example = f"{missing[0]}_1" if missing[0] in _BY_AGE else missing[0]
    spare = table.other_columns[:20] if table else []
    hint = f" The draws have {', '.join(spare)}: map with --column draws.{example}=HEADER."
    listed = ", ".join(missing).replace("recruit_share", "recruit_share (or recruit_selectivity)")
    return InputError(
        f"The stock lacks {listed}. Set each under [stock], or give it a column "
        "in the draws (numbers_1, numbers_2, ... for values by age)." + (hint if spare else "")
    )


def _spread(name: str, values: Floats, ages: int, draws: int) -> Floats:
    """`values`, (age or 1, draw or 1), in the shape that a `SeasonStock` holds."""
    if len(values) not in (1, ages):
        raise InputError(
            f"The stock has {name} for {len(values)} ages and numbers for {ages}. "
            "Give both for ages 1 to the plus group."
        )
    full = np.broadcast_to(values, (ages, draws))
    is_single = name in _SINGLE or (name == "adult_mortality" and len(values) == 1)
    return np.array(full[0] if is_single else full)


def _of_first_age_alone(settings: StockSettings, table: Table, ages: int) -> list[str]:
    return [
        f"{table.name} has {name} for age 1 alone, so that was used for all {ages} ages. Add the "
        f"other ages, or rename the column '{name}'."
        for name in _BY_AGE
        if ages > 1 and getattr(settings, name) is None
        if table.has(f"{name}_1") and not table.has(f"{name}_2")
    ]


def _age_columns(name: str) -> list[str]:
    return [f"{name}_{age}" for age in range(1, MOST_AGES + 1)]


def _read_draws(source: TableSource) -> Table:
    by_age = [column for name in _BY_AGE for column in _age_columns(name)]
    shared = [name for name in _BY_AGE if name != "numbers"]
    table = read_table(source, "stock draws", [], [*by_age, *shared, *_SINGLE], "--column draws.")
    if len(table) > MOST_DRAWS:
        raise InputError(f"{table.name} has {len(table)} draws. Thin it to {MOST_DRAWS} or fewer.")
    return table


def _values(name: str, settings: StockSettings, table: Table | None) -> Floats | None:
    """A quantity from the study, or else the draws, or None. Shape (age or 1, draw or 1)."""
    if (constant := getattr(settings, name)) is not None:
        return np.array(constant, float).reshape(-1, 1)
    if table is None:
        return None
    columns = [column for column in [name, *_age_columns(name)] if table.has(column)]
    if columns not in ([name], _age_columns(name)[: len(columns)]):
        raise InputError(
            f"{table.name} has the columns {', '.join(columns)}. Give one for each age from 1 "
            f"up, or a single '{name}'."
        )
    bounds = (_BY_AGE | _SINGLE)[name]
    return np.array([table.numbers(column, **bounds) for column in columns]) if columns else None
