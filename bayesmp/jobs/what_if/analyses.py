"""The three what-ifs. Each runs the rule on a batch of altered tables."""

from collections.abc import Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.series.rule_index_checks import refuse_zeros
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.what_if.inputs import values_before
from bayesmp.rounding import as_written
from bayesmp.rules import Rule, State, scenarios
from bayesmp.rules.history import History

_STEP = 1e-6  # relative, for central differences
_BLOCK = 512
_CELLS_AT_ONCE = 2_000_000  # bounds the memory of a batch

Cells = list[tuple[int, str]]  # year and series


def survey_table(case: Case, sigma: Mapping[str, float]) -> tuple[pd.DataFrame, list[str]]:
    """The TAC with each survey's newest estimates missing, up or down."""
    definition = case.rule.definition
    surveys = scenarios.surveys(definition.series)
    moves = scenarios.survey_scenarios(list(surveys))
    cells, columns, forecast = [], {}, []
    for survey, names in surveys.items():
        for name in names:
            year = case.study.year - definition.series[name].lag
            centre = observed = values_before(case, year + 1, name)[-1]
            if np.isnan(observed):
                centre = np.exp(scenarios.forecast(values_before(case, year, name))[0])
                forecast += [] if np.isnan(centre) else [f"{name} {year}"]
            shift = case.study.what_if.deviations * sigma[name]
            cells.append((year, name))
            columns[name] = [
                centre * np.exp(shift * scenarios.MOVES[move[survey]])
                if survey in move
                else observed
                for move in moves.values()
            ]
    found = _run(case, cells, np.array(list(columns.values())))
    table = pd.DataFrame({"scenario": list(moves)})
    for name in ("tac", "unconstrained_tac"):
        table[name] = found[name]
        base = found[name].iloc[0] or np.nan
        table[f"{name}_change_percent"] = 100 * (found[name] / base - 1)
    table["review"] = found["review"]
    table = table.assign(
        **{f"{name}_index" if name in table else name: each for name, each in columns.items()}
    )
    warning = f"These are missing, so they were moved from a forecast: {', '.join(forecast)}."
    return table, [warning] if forecast else []


def sensitivity(case: Case) -> pd.DataFrame:
    """For each value that the rule reads: the TAC's elasticity, and the TAC if it were other."""
    definition, change = case.rule.definition, case.study.what_if.change
    cells = [
        (year, name)
        for name, points in case.indices.points.items()
        for year in sorted(points.keys() & definition.years_read(name, case.study.year))
    ]
    values = case.values[_places(case, cells)]
    table = pd.DataFrame(cells, columns=["year", "series"])[["series", "year"]].assign(value=values)

    factors = [1 + _STEP, 1 - _STEP, 1 - change, 1 + change, np.nan]
    alone = np.eye(len(cells), dtype=bool)
    altered = [values[:, None] * np.where(alone, factor, 1) for factor in factors]
    found = _run(case, cells, np.hstack(altered))
    elasticities: dict[str, Floats] = {}
    others: dict[str, Floats] = {}
    for prefix in ("", "unconstrained_"):
        above, below, *tacs = found[f"{prefix}tac"].to_numpy().reshape(len(factors), -1)
        middle = np.where(above + below > 0, (above + below) / 2, np.nan)
        elasticities[f"{prefix}elasticity"] = ((above - below) / (2 * _STEP * middle)).round(8) + 0
        names = (f"{prefix}tac_if_{name}" for name in ("lower", "higher", "missing"))
        others |= dict(zip(names, tacs, strict=True))
    return table.assign(**elasticities, **others)


def next_year(case: Case, sigma: Mapping[str, float]) -> tuple[pd.DataFrame, list[str]]:
    """Draws of the TAC for the year after the case's, one row a replicate."""
    definition, year = case.rule.definition, case.study.year + 1
    errors = scenarios.standard_errors(len(definition.series), case.study.what_if)
    cells, values, known, lapsed = [], [], [], []
    for (name, series), error in zip(definition.series.items(), errors, strict=True):
        refuse_zeros(case.indices, definition, name, year)
        newest = year - series.lag
        centre, spread = scenarios.forecast(values_before(case, newest, name))
        if newest in case.indices.points[name]:
            known.append(f"{name} {newest}")
        else:
            lapsed += [name] if np.isnan(centre) else []
            cells.append((newest, name))
            values.append(np.exp(centre + spread * sigma[name] * error))

    draws = _run(case, cells, np.reshape(values, (len(cells), errors.shape[1])), ahead=1)
    if (failed := draws["tac"].isna()).any():
        raise InputError(
            f"The rule '{definition.title}' gives no finite TAC for {year} in replicate "
            f"{failed.argmax() + 1} ({failed.sum()} in all). Look for a missing value, a division "
            "by zero or the log of a negative number that it does not handle."
        )
    warnings = []
    if case.study.what_if.correlation and len(cells) - len(lapsed) < 2:
        warnings.append("what_if.correlation does nothing, since fewer than two series are drawn.")
    if known:
        warnings.append(f"For {year}, these were in the table and not drawn: {', '.join(known)}.")
    if lapsed:
        warnings.append(f"For {year}, these have lapsed and stay missing: {', '.join(lapsed)}.")
    return draws, warnings


def _places(case: Case, cells: Cells) -> tuple[list[int], list[int]]:
    first, names = case.years[0], list(case.indices.points)
    return [year - first for year, _ in cells], [names.index(name) for _, name in cells]


def _run(case: Case, cells: Cells, values: Floats, ahead: int = 0) -> pd.DataFrame:
    """The outcome, `ahead` years on, of each column of `values` (cell, batch) put in `cells`."""
    observed, parts = case.values, []
    size = min(_BLOCK, max(1, _CELLS_AT_ONCE // observed.size))
    for start in range(0, values.shape[1], size):
        block = values[:, start : start + size]
        width = block.shape[1]
        # A short block is padded, since each new shape costs a compilation.
        indices = np.repeat(observed[..., None], size, axis=-1)
        indices[(*_places(case, cells), slice(width))] = block
        found = _two_years(case.rule, indices, case.tacs, case.years[0], case.study.year)
        parts.append({name: np.asarray(each)[ahead, :width] for name, each in found.items()})
    names = dict.fromkeys(["tac", "unconstrained_tac", "review", *parts[0]])
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in names})


@partial(jax.jit, static_argnames=("first_year", "year"))
def _two_years(
    rule: Rule, values: Floats, tacs: tuple[float, float | None], first_year: int, year: int
) -> dict[str, jax.Array]:
    """Outcomes of shape (2, batch), for `year` and the next."""
    history = History.of(values, first_year, list(rule.definition.series))

    def step(state: State, now: jax.Array) -> tuple[State, dict[str, jax.Array]]:
        state, decision = rule.step(state, history, now)
        return state, {
            "tac": decision.tac,
            "unconstrained_tac": decision.unconstrained_tac,
            "review": decision.review,
            **{f"bound_{name}": each for name, each in decision.bound.items()},
        }

    years = jnp.arange(year, year + 2)
    return as_written(lambda: jax.lax.scan(step, rule.start(history, year, *tacs), years)[1])
