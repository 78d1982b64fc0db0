"""The sentences that state a TAC: what it is, what it changed from, and what bound it."""

import math

from bayesmp.jobs.shared.phrases import change_from, rounded
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.text import capital
from bayesmp.rules.constraints import Constraint, usual_name
from bayesmp.wording import joined, listed

_CONSTRAINTS = {
    "change_limit": "limit on change",
    "fixed": "fixed TAC",
    "no_decrease": "rule against a decrease",
    "no_decrease_in_season": "rule against a decrease in season",
    "critical_cut": "cut for a low stock",
    "scale": "scaling",
    "area_caps": "cap on an area",
}
_REVIEW = "A review is needed before this is used: the warnings say why."


def constraint_words(constraint: Constraint) -> str:
    """Such as 'the limit on change'. A name that the rule's author chose is kept."""
    keys = dict(constraint)
    if constraint.name == usual_name(keys):
        return f"the {_CONSTRAINTS.get(keys['type'], keys['type'])}"
    return f"the {constraint.name.replace('_', ' ')}"


def headline(advice: Advice) -> list[str]:
    if not advice.rule.definition.quotas:
        return of_sheet(advice.sheets[0])
    sheets = advice.in_force.values()
    lines = [_of_quota(sheet, advice) for sheet in sheets]
    if len(lines) > 1:
        amounts = [f"{at.amount(at.tac)} for {_quota_words(at)}" for at in sheets]
        lines.insert(0, f"The quotas for {advice.year} are {joined(amounts, len(amounts))}.")
    if standing := [name for name, at in advice.in_force.items() if at.decision.held]:
        lines.append(f"A survey was missed, so {listed(standing)} could not be revised.")
    lines += [advice.sheets[0].duration, advice.outlook, _REVIEW * advice.review]
    return list(filter(None, lines))


def of_sheet(sheet: Worksheet) -> list[str]:
    """One quota at one stage, or a rule's only TAC."""
    when = "" if sheet.is_named else f" for {sheet.timing.year}"
    change = _since_stage(sheet) if sheet.earlier else _since_last_year(sheet, sheet.previous_tac)
    stated = f"The {sheet.subject}{when} is {sheet.amount(sheet.tac)}{change}."
    duration = "" if sheet.is_named else sheet.duration
    lines = [f"{stated} {duration}".strip(), _how_set(sheet), _under_tac(sheet), _area_caps(sheet)]
    return list(filter(None, [*lines, _REVIEW * bool(sheet.decision.review)]))


def _since_last_year(sheet: Worksheet, before: float) -> str:
    if math.isnan(before) or sheet.timing.is_mid_cycle:
        return ""
    return ", " + change_from(sheet.tac, before, f"{sheet.amount(before)} in {sheet.year - 1}")


def _since_stage(sheet: Worksheet) -> str:
    assert sheet.earlier is not None
    before, stage = sheet.earlier.tac, sheet.earlier.setting.stage
    return ", " + change_from(sheet.tac, before, f"{sheet.amount(before)} at the stage '{stage}'")


def _quota_words(sheet: Worksheet) -> str:
    return sheet.setting.quota.replace("_", " ")


def _of_quota(sheet: Worksheet, advice: Advice) -> str:
    stage, quota = sheet.setting
    stated = f"The {_quota_words(sheet)} quota for {advice.year} is {sheet.amount(sheet.tac)}"
    sentences = [f"{stated}{_since_last_year(sheet, advice.previous[quota])}."]
    if sheet.earlier:
        before = sheet.earlier.tac
        effect = (
            "left it as it was" if before == sheet.tac else f"moved it from {sheet.amount(before)}"
        )
        sentences.append(f"The stage '{stage}' {effect}.")
    if moves := _moves(sheet):
        sentences.append(f"It is set by {constraint_words(moves[-1][0])}.")
    return " ".join(sentences)


def _moves(sheet: Worksheet) -> list[tuple[Constraint, float, float]]:
    """Each constraint that changed the TAC, in order, with the TAC before and after it."""
    steps = sheet.tables["steps"]
    rows = zip(sheet.definition.constraints, steps["before"], steps["after"], strict=True)
    return [row for row in rows if not math.isclose(row[1], row[2], rel_tol=1e-9)]


def _how_set(sheet: Worksheet) -> str:
    if sheet.timing.stands:
        return ""
    start, moves = sheet.amount(float(sheet.decision.unconstrained_tac)), _moves(sheet)
    if any(not each.fit.converged for each in sheet.fits):
        origin = f"A fit failed, so the rule starts from {start}."
    elif sheet.decision.held:
        origin = f"The formula lacks the data that it needs, so the rule starts from {start}."
    elif moves:
        origin = f"The rule's formula gives {start}."
    else:
        limits = ", and no limit changed it" * bool(sheet.definition.constraints)
        return f"That is what the rule's formula gives{limits}."
    steps = [
        f"{constraint_words(each)} {'raises' if after > before else 'lowers'} that to "
        + sheet.amount(after)
        for each, before, after in moves
    ]
    return " ".join([origin, *(f"{capital(each)}." for each in steps)])


def _under_tac(sheet: Worksheet) -> str:
    if sheet.forecast is None:
        return ""
    given, taken = sheet.forecast.given, sheet.forecast.under_tac
    amount = f"{rounded(float(taken.spawning))} {given.spawning_unit}".strip()
    return (
        f"If it is caught, F in {sheet.forecast.year} is forecast to be {rounded(float(taken.f))}, "
        f"and the {given.spawning_name} {amount}."
    )


def _area_caps(sheet: Worksheet) -> str:
    if (areas := sheet.tables.get("areas")) is None:
        return ""
    capped = areas[areas["catch"] < areas["uncapped"] * (1 - 1e-9)]
    held = [f"area {row['area']} at {sheet.amount(row['catch'])}" for _, row in capped.iterrows()]
    return (
        f"A cap holds {joined(held, len(held))}, which does not change the total." if held else ""
    )
