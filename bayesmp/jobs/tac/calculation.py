"""One step of a rule on the real data, which gives each quota and its worksheet."""

from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.fusion.once import run_once
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.forecast import ForecastSheet, UnderTac, under_tac
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.previous import Previous
from bayesmp.jobs.tac.revisions import Revision
from bayesmp.jobs.tac.working import span
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.population.assessed import Assessed
from bayesmp.precision import float64
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.definition import Definition
from bayesmp.rules.history import History
from bayesmp.rules.rule import Rule


@float64()
def work_out(case: Case) -> Advice:
    """The worksheets for the observed data, or an error if they give no TAC."""
    assessed = case.assessment.assessed if case.assessment else None
    arrays, years = (
        (case.rule, case.values, case.previous, assessed),
        (case.years[0], case.study.year),
    )
    decided = run_once(_decide, arrays, years)
    points = case.indices.points
    sheets: list[Worksheet] = []
    for part, (decision, split, taken) in zip(case.progress.parts, decided, strict=False):
        quota, own = part.setting.quota, {name: points[name] for name in part.definition.series}
        earlier = [each for each in sheets if each.setting.quota == quota]
        sheet = Worksheet(
            definition=part.definition,
            setting=part.setting,
            is_named=bool(case.rule.definition.quotas),
            values={
                name: {y: point.value for y, point in each.items()} for name, each in own.items()
            },
            gear_factors={
                (name, y): p.gear_factor for name, each in own.items() for y, p in each.items()
            },
            missed=case.progress.missed,
            timing=case.timing,
            previous_tac=case.previous.quotas[quota],
            earlier=earlier[-1] if earlier else None,
            decision=decision,
            split=split,
            forecast=_forecast(case, part.definition, decision, taken),
        )
        _require_tac(case, sheet)
        sheets.append(replace(sheet, revisions=_revisions(case, sheet)))
    previous, awaited = case.previous.quotas, case.progress.awaited
    return Advice(case.title, case.notes, case.rule, sheets, previous, awaited)


def _decide(
    rule: Rule,
    values: Floats,
    previous: Previous,
    assessed: Assessed | None,
    first_year: int,
    year: int,
) -> list[tuple[Decision, AreaSplit | None, UnderTac | None]]:
    """Each part's decision, in order. None of them depends on a later one."""
    history = History.of(values, first_year, list(rule.definition.series))
    history = history.with_assessment(assessed)
    _, whole = rule.step(rule.start(history, year, *previous), history, year)
    decisions = [whole.parts.get(each.setting.name, whole) for each in rule.parts]
    return [
        (each, rule.split(each.tac) if rule.definition.areas else None, under_tac(each))
        for each in decisions
    ]


def _forecast(
    case: Case, definition: Definition, decision: Decision, taken: UnderTac | None
) -> ForecastSheet | None:
    if case.assessment is None or decision.forecast is None or taken is None:
        return None
    return ForecastSheet(definition, case.assessment, decision.forecast, taken)


def _require_tac(case: Case, sheet: Worksheet) -> None:
    """Refuse to keep an old TAC for lack of data, unless a revision's survey was missed."""
    definition, year = sheet.definition, sheet.year
    for fitted in sheet.fits:
        fitted.require_data(case.indices.name)
    for name, block in definition.indicators().items():
        reading = sheet.decision.readings[name]
        if (
            reading.defined
            or reading.fit
            or (sheet.earlier and reading.series.keys() & {*sheet.missed})
        ):
            continue
        first = next(each for each in block.series_names() if each in reading.series)
        if first in sheet.missed:
            raise InputError(
                f"'{first}' was missed in {year}, and no earlier stage sets "
                f"'{sheet.setting.quota}', so the rule cannot give it. To see the other quotas, "
                "stop at an earlier --stage."
            )
        period = sheet.reference(block, first)
        raise InputError(
            f"{case.indices.name} has too few data for '{name}' in the {year} TAC. For "
            f"example, {first} is read over {span(*sheet.window(block, first))}"
            + (f" and its reference period, {period[0]}-{period[1]}" if period else "")
            + ". Check the year, or add those rows."
        )
    if sheet.decision.held and np.isnan(sheet.previous_tac):
        raise InputError(
            f"With these data the formula has no value, so the TAC of {year - 1} stands in for it. "
            "Give that with --previous-tac."
        )
    if not np.isfinite(sheet.decision.tac):
        what = f"value of '{sheet.setting.name}'" if sheet.is_named else "TAC"
        raise InputError(
            f"The rule '{definition.title}' gives no finite {what} for {year}. Look for a missing "
            "value, a division by zero or the log of zero that it does not handle."
        )


def _revisions(case: Case, sheet: Worksheet) -> list[Revision]:
    return [
        Revision.of(name, case.revisions[name], block.table, sheet.decision.quantities)
        for name, block in sheet.definition.revisions().items()
        if block.table is not None and name not in sheet.lacking
    ]
