"""The three what-ifs. Each runs the rule on a batch of altered tables."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.fusion.once import run_for_each
from bayesmp.io.series.rule_index_checks import refuse_zeros
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.previous import Previous
from bayesmp.jobs.what_if import assessment
from bayesmp.jobs.what_if.catches import assumed_catch
from bayesmp.jobs.what_if.inputs import series_behind, values_before
from bayesmp.population.assessed import Assessed
from bayesmp.rounding import as_written
from bayesmp.rules import Rule, State, scenarios
from bayesmp.rules.definition import beyond_table
from bayesmp.rules.forecasting import ASSESSMENT
from bayesmp.rules.history import History
from bayesmp.rules.quotas import Setting
from bayesmp.wording import listed

_STEP = 1e-6  # relative, for central differences
_BLOCK = 512
_CELLS_AT_ONCE = 2_000_000  # bounds the memory of a batch

Cells = list[tuple[int, str]]  # year and series
_Carried = tuple[State, Assessed | None]


def survey_table(
    case: Case, setting: Setting, sigma: Mapping[str, float]
) -> tuple[pd.DataFrame, list[str]]:
    """The TAC with each survey's newest estimates missing, up or down."""
    definition = case.rule.definition
    behind = series_behind(case, setting).items()
    uncertain = {name: each for name, each in behind if each.kind != "catch" or sigma[name]}
    surveys = scenarios.surveys(uncertain)
    moves = scenarios.survey_scenarios(list(surveys))
    if case.assessment is not None:
        moves |= {f"Assessment {move}": {ASSESSMENT: move} for move in ("up", "down")}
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
    values = np.reshape([*columns.values()], (len(cells), len(moves)))
    if (by_age := assessment.multipliers(case, len(moves))) is not None:
        signs = np.array(
            [scenarios.MOVES.get(each.get(ASSESSMENT, ""), 0) for each in moves.values()]
        )
        by_age[0] = np.exp(case.study.what_if.deviations * sigma[ASSESSMENT] * signs)
        columns["assessment_multiplier"] = by_age[0, 0].tolist()
    found = _run(case, setting, cells, values, by_age)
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
    warnings = [warning] if forecast else []
    for name in definition.revisions():
        if (column := f"bound_{beyond_table(name)}") in found and found[column].any():
            cases = listed(table["scenario"][found[column]].map("'{}'".format))
            warnings.append(f"In these scenarios, '{name}' is beyond its table: {cases}.")
    return table, warnings


def sensitivity(case: Case, setting: Setting) -> pd.DataFrame:
    """For each value that the rule reads: the TAC's elasticity, and the TAC if it were other."""
    definition, change = case.rule.definition, case.study.what_if.change
    cells = [
        (year, name)
        for name in series_behind(case, setting)
        for year in sorted(
            case.indices.points[name].keys() & definition.years_read(name, case.study.year)
        )
    ]
    values = case.values[_places(case, cells)]
    table = pd.DataFrame(cells, columns=["year", "series"])[["series", "year"]].assign(value=values)

    factors = [1 + _STEP, 1 - _STEP, 1 - change, 1 + change, np.nan]
    alone = np.eye(len(cells), dtype=bool)
    altered = [values[:, None] * np.where(alone, factor, 1) for factor in factors]
    table = _with_effects(table, _run(case, setting, cells, np.hstack(altered)), len(factors))
    # A fit needs every catch, and `tac` would refuse such a gap.
    is_needed = table["series"].isin([each.catch for each in definition.fits().values()])
    table.loc[is_needed, ["tac_if_missing", "unconstrained_tac_if_missing"]] = np.nan
    return table


def age_sensitivity(case: Case, setting: Setting) -> pd.DataFrame:
    """As `sensitivity`, for the assessed numbers of each age. None of them can be left out."""
    assert case.assessment is not None
    stock, change = case.assessment, case.study.what_if.change
    numbers = stock.assessed.numbers.sum(axis=0)
    ages = range(stock.first_age, stock.first_age + len(numbers))
    table = pd.DataFrame({"series": ASSESSMENT, "year": stock.year, "age": ages, "value": numbers})
    factors = [1 + _STEP, 1 - _STEP, 1 - change, 1 + change]
    altered = np.hstack([np.where(np.eye(len(ages)), each, 1) for each in factors])
    found = _run(case, setting, [], np.empty((0, altered.shape[1])), np.stack([altered] * 2))
    return _with_effects(table, found, len(factors))


def _with_effects(table: pd.DataFrame, found: pd.DataFrame, count: int) -> pd.DataFrame:
    """`found` has `count` runs for each row: a step up and down, lower, higher, and missing."""
    elasticities: dict[str, Floats] = {}
    others: dict[str, Floats] = {}
    for prefix in ("", "unconstrained_"):
        above, below, *tacs = found[f"{prefix}tac"].to_numpy().reshape(count, len(table))
        middle = np.where(above + below > 0, (above + below) / 2, np.nan)
        elasticities[f"{prefix}elasticity"] = ((above - below) / (2 * _STEP * middle)).round(8) + 0
        names = (f"{prefix}tac_if_{name}" for name in ("lower", "higher", "missing"))
        others |= dict(zip(names, tacs, strict=False))
    return table.assign(**elasticities, **others)


def next_year(
    case: Case, setting: Setting, sigma: Mapping[str, float], tac: float
) -> tuple[pd.DataFrame, list[str]]:
    """Draws of the TAC at the decision after the case's, one row a replicate.

    It starts from this year's last quotas, so any survey that they await is drawn too.
    """
    definition, year, settings = case.rule.definition, case.timing.cycle.stop, case.study.what_if
    shares_error = [each.kind == "index" for each in definition.series.values()]
    correlated = [*shares_error, True] if case.assessment else shares_error
    errors = scenarios.standard_errors(len(correlated), settings, correlated)
    errors, of_assessment = np.split(errors, [len(definition.series)])
    wanted = [(year - each.lag, name) for name, each in definition.series.items()]
    if awaited := [(year - 1, name) for name in _still_to_come(case)]:
        apart = settings.model_copy(update={"seed": settings.seed + 1})
        errors = np.vstack([errors, scenarios.standard_errors(len(awaited), apart)])
    between = []  # the other years of data that come in before the next decision
    for back in range(1, definition.interval):
        apart = settings.model_copy(update={"seed": settings.seed + 1 + back})
        errors = np.vstack([errors, scenarios.standard_errors(len(wanted), apart, shares_error)])
        between += [(newest - back, name) for newest, name in wanted]
    cells, values, known, lapsed, assumed = [], [], [], [], []
    for (newest, name), error in zip(wanted + awaited + between, errors, strict=True):
        refuse_zeros(case.indices, definition, name, year)
        last_due = case.study.year - definition.series[name].lag
        first_unknown = max([last_due, *case.indices.points[name]]) + 1
        centre, spread = scenarios.forecast(values_before(case, min(newest, first_unknown), name))
        if newest in case.indices.points[name]:
            known.append(f"{name} {newest}")
        elif definition.series[name].kind == "catch":
            catch, words = assumed_catch(case, name, newest, tac)
            assumed.append(f"{name} in {newest} is {words}, {catch:g}")
            cells.append((newest, name))
            values.append(catch * np.exp(sigma[name] * error - sigma[name] ** 2 / 2))
        else:
            lapsed += [name] if np.isnan(centre) and name not in lapsed else []
            cells.append((newest, name))
            values.append(np.exp(centre + spread * sigma[name] * error))

    if (by_age := assessment.multipliers(case, settings.replicates)) is not None:
        by_age[1] = np.exp(sigma[ASSESSMENT] * of_assessment)
    drawn = np.reshape(values, (len(cells), errors.shape[1]))
    draws = _run(case, setting, cells, drawn, by_age, ahead=1)
    if (failed := draws["tac"].isna()).any():
        raise InputError(
            f"The rule '{definition.title}' gives no finite TAC for {year} in replicate "
            f"{failed.argmax() + 1} ({failed.sum()} in all). Look for a missing value, a division "
            "by zero or the log of a negative number that it does not handle."
        )
    warnings = [f"For {year}, it is assumed that {'; '.join(sorted(assumed))}."] if assumed else []
    indices = [name for _, name in cells if definition.series[name].kind == "index"]
    if case.study.what_if.correlation and len(indices) + len(of_assessment) - len(lapsed) < 2:
        warnings.append("what_if.correlation does nothing, since fewer than two series are drawn.")
    if known:
        warnings.append(f"For {year}, these were in the table and not drawn: {', '.join(known)}.")
    if lapsed:
        warnings.append(f"For {year}, these have lapsed and stay missing: {listed(lapsed, 50)}.")
    return draws, warnings


def _still_to_come(case: Case) -> list[str]:
    """This year's surveys that no stage has read yet, and that the table does not hold."""
    year, read = case.study.year, case.progress.series
    return [
        name
        for name, each in case.rule.definition.series.items()
        if each.lag == 0 and name not in read
        if year not in {*case.indices.points[name], *each.missed}
        if {name, each.survey}.isdisjoint(case.study.missed)
    ]


def _places(case: Case, cells: Cells) -> tuple[list[int], list[int]]:
    first, names = case.years[0], list(case.indices.points)
    return [year - first for year, _ in cells], [names.index(name) for _, name in cells]


def _run(
    case: Case,
    setting: Setting,
    cells: Cells,
    values: Floats,
    by_age: Floats | None = None,
    ahead: int = 0,
) -> pd.DataFrame:
    """The outcome, `ahead` years on, of each column of `values` (cell, batch) put in `cells`.

    `by_age`, (decision, age, batch), multiplies the numbers of any assessment.
    """
    assessed = case.assessment.assessed if case.assessment else None
    observed, parts = case.values, []
    size = min(_BLOCK, max(1, _CELLS_AT_ONCE // max(1, observed.size)))
    for start in range(0, max(1, values.shape[1]), size):
        block = values[:, start : start + size]
        width = block.shape[1]
        # A short block is padded, since each new shape costs a compilation.
        indices = np.repeat(observed[..., None], size, axis=-1)
        indices[(*_places(case, cells), slice(width))] = block
        years = case.years[0], case.study.year
        if (moves := assessment.multipliers(case, size)) is not None and by_age is not None:
            moves[..., :width] = by_age[..., start : start + size]
        if case.rule.definition.fits() and assessed is None:  # XLA's fits are far slower
            arrays = case.rule, case.previous, None, None
            found = run_for_each(_two_years, indices, arrays, (setting, *years, True))
        else:
            found = _by_xla(indices, case.rule, case.previous, assessed, moves, setting, *years)
        parts.append({name: np.asarray(each)[ahead, :width] for name, each in found.items()})
    names = dict.fromkeys(["tac", "unconstrained_tac", "review", *parts[0]])
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in names})


def _two_years(
    values: Floats,
    rule: Rule,
    previous: Previous,
    assessed: Assessed | None,
    moves: Floats | None,
    setting: Setting,
    first_year: int,
    year: int,
    is_unrolled: bool = False,
) -> dict[str, jax.Array]:
    """Outcomes of shape (2, batch), for `year` and the next decision.

    The fused loop needs each window at a known place, and so the two years written out.
    """
    history = History.of(values, first_year, list(rule.definition.series))
    interval = rule.definition.interval

    def step(carried: _Carried, given: Any) -> tuple[_Carried, dict[str, jax.Array]]:
        (state, stock), (now, by_age) = carried, given
        seen = None if stock is None else assessment.moved(stock, by_age)
        state, whole = rule.step(state, history.with_assessment(seen), now)
        stock = None if stock is None else assessment.at_next_decision(rule.definition, whole)
        if interval > 1:  # by then, the split of this decision's catch has been seen
            state = state._replace(shares=state.next_shares)
        decision = whole.parts.get(setting.name, whole)
        return (state, stock), {
            "tac": decision.tac,
            "unconstrained_tac": decision.unconstrained_tac,
            "review": decision.review,
            **{f"bound_{name}": each for name, each in decision.bound.items()},
        }

    def both() -> dict[str, jax.Array]:
        stock = None if assessed is None else assessment.for_each_case(assessed, values.shape[-1])
        first: _Carried = rule.start(history, year, *previous), stock
        if not is_unrolled:
            return jax.lax.scan(step, first, (jnp.array([year, year + interval]), moves))[1]
        second, now = step(first, (year, None))
        _, later = step(second, (year + interval, None))
        return {name: jnp.stack([each, later[name]]) for name, each in now.items()}

    return as_written(both)


_by_xla = jax.jit(_two_years, static_argnames=("setting", "first_year", "year"))
