"""The warnings that go with a year's TAC."""

from bayesmp.errors import InputError
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.rules.assessment_needs import in_other_units
from bayesmp.rules.blocks import owner
from bayesmp.rules.constraints import Dated


def tac_warnings(case: Case, advice: Advice) -> list[str]:
    warnings = [*case.warnings, *advice.review_reasons()]
    for sheet in advice.sheets:
        warnings += _scale_warnings(sheet) + _range_warnings(sheet)
        warnings += [text for each in sheet.revisions for text in each.warnings()]
        warnings += _mid_cycle_warnings(sheet)
        warnings += [text for each in sheet.fits for text in each.warnings()]
        if sheet.forecast is not None:
            warnings += sheet.forecast.warnings(sheet.tac, sheet.previous_tac)
            given, spawning = sheet.forecast.given, float(sheet.forecast.under_tac.spawning)
            stock = spawning, given.spawning_unit, given.spawning_name
            warnings += in_other_units(sheet.definition, case.rule.parameters, *stock)
    return warnings


def _mid_cycle_warnings(sheet: Worksheet) -> list[str]:
    """In mid-cycle, last year's TAC should be the one that has been worked out again."""
    timing, previous = sheet.timing, sheet.previous_tac
    if not (timing.is_mid_cycle and abs(previous - sheet.tac) > 1e-3 * sheet.tac):
        return []
    return [
        f"The {sheet.subject} of {timing.year - 1} is given as {previous:g}, but these data give "
        f"{sheet.tac:g} for all of {timing.period}. If they have been revised since the decision, "
        "what was decided then is still in force."
    ]


def _scale_warnings(sheet: Worksheet) -> list[str]:
    """Warn if the formula's TAC and the previous one seem to be in different units.

    For a rule that states no typical TAC, its own formula is the only guide to the unit.
    """
    formula, previous = float(sheet.decision.unconstrained_tac), sheet.previous_tac
    if sheet.definition.typical_tac or not (formula > 0 and previous > 0):
        return []
    if 1 / 100 < formula / previous < 100:
        return []
    whose = f" of the {sheet.subject}" if sheet.is_named else ""
    return [
        f"The formula{whose} gives {formula:g}, and the previous TAC is {previous:g}. Check the "
        "units of the previous TAC and of the indices: tonnes and thousand tonnes differ 1000-fold."
    ]


def _range_warnings(sheet: Worksheet) -> list[str]:
    """Warn of quantities that these data give a value which a rule file could not state."""
    definition, quantities = sheet.definition, sheet.decision.quantities
    values = {name: each for name, each in quantities.items() if owner(name) not in sheet.lacking}
    results = [definition.tac, *(each.catch for each in definition.species.values())]
    warnings = [
        f"The formula gives {values[name]:g} for '{name}', which counts as 0."
        for name in results
        if isinstance(name, str) and values.get(name, 0) < 0
    ]
    for where, block in definition.blocks():
        try:
            if not isinstance(block, Dated) or block.in_force(sheet.year):
                block.check(values)
        except InputError as error:
            warnings.append(f"With these data, in {where}, {error}. Check the rule.")
    return warnings
