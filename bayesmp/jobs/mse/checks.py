"""Whether rules and operating models agree, and what each warns of."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

import numpy as np

from bayesmp.errors import InputError
from bayesmp.mse.cautions.decision_years import check_dates
from bayesmp.mse.design import Design
from bayesmp.mse.simulation import Start
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Rule
from bayesmp.rules.rule import structure_of
from bayesmp.units import tonnes_in
from bayesmp.wording import listed

_MOST_CHECKED_ALONE = 12  # candidates of one form
_ORIGINS = {"import-model": "import", "import-draws": "import", "season-model": "making"}
# Those of a fit's warnings that a projection repeats: it did not converge; how a TAC is split.
_REPEATED = ("fit has not converged|may not have converged|Do not rely on", "split_years")
_doubts = lru_cache(maxsize=16)(OperatingModel.warnings)  # a model never changes


@lru_cache(maxsize=16)
def _exploitable_biomass(model: OperatingModel) -> float:
    return float(np.median(model.dynamics.current("exploitable").sum(axis=0)))


def check_units(rule: Rule, model: OperatingModel, tacs: Mapping[str, float]) -> list[str]:
    """Warn, or refuse, if the rule or a TAC is not in the model's unit.

    The keys of `tacs` are the words for them in a message, such as 'previous TAC'.
    """
    definition = rule.definition
    ours, theirs = tonnes_in(definition.unit), tonnes_in(model.unit)
    if ours and theirs and ours != theirs:
        raise InputError(
            f"{definition.title} is in {definition.unit}, but the operating model "
            f"'{model.name}' is in {model.unit}. Put both in one unit."
        )
    biomass = _exploitable_biomass(model)
    amount, warnings = f"{biomass:.4g} {model.unit}".strip(), []
    caught = model.history.last_catch
    last_catch = 0 if caught is None else float(np.median(caught.sum(axis=0)))
    for name, tac in tacs.items():
        comparison = (
            f"The {name} is {tac:g}, and the exploitable biomass of '{model.name}' is "
            f"{amount}. Is one in tonnes and the other in thousand tonnes?"
        )
        if tac > 20 * biomass:
            raise InputError(comparison)
        if 0 < tac < biomass / 500 and not last_catch / 10 < tac < 10 * last_catch:
            warnings.append(comparison)
    return warnings


def check_rules(
    candidates: Mapping[str, Rule],
    starts: Mapping[Rule, Start],
    model: OperatingModel,
    tuned: Collection[str],
) -> list[str]:
    """The candidates' warnings. Each is given once, with the candidates that it is for."""
    found: dict[str, list[str]] = {}
    families: dict[Rule, dict[str, Rule]] = {}
    for name, rule in candidates.items():
        families.setdefault(structure_of(rule), {})[name] = rule
        try:
            for each in check_dates(rule, starts[structure_of(rule)], model.year):
                found.setdefault(each, []).append(name)
        except InputError as error:
            raise InputError(f"Candidate '{name}': {error}") from None
    for structure, family in families.items():
        start = starts[structure]
        years = range(model.year + len(start.set_tacs), start.last_year + 1)
        previous = (start.previous_tac, *start.set_tacs)[-1]
        for names, varied in _checked_together(family):
            for each in family[names[0]].warnings(
                years, previous_tac=previous, stocks=len(model.stocks), tuned=[*tuned, *varied]
            ):
                found.setdefault(each, []).extend(names)
    return [f"{listed(names)}: {warning}" for warning, names in found.items()]


def _checked_together(family: Mapping[str, Rule]) -> list[tuple[list[str], list[str]]]:
    """Candidates of one form, in groups, each with the parameters that differ within it.

    Checking a rule costs about as much as simulating it, so a grid is checked once, as a sweep is.
    """
    if len(family) <= _MOST_CHECKED_ALONE:
        return [([name], []) for name in family]
    first, *others = (each.parameters for each in family.values())
    return [
        (list(family), [key for key in first if any(each[key] != first[key] for each in others)])
    ]


def check_models(
    models: Mapping[str, OperatingModel], design: Design
) -> tuple[list[str], list[str]]:
    """What is wrong with the models as they are simulated, and a line on their fits' warnings."""
    warnings, counts = [], dict[str, list[str]]()
    for place, (name, model) in enumerate(models.items()):
        own = _doubts(model)
        of_fit = [each for each in model.provenance.get("warnings", []) if each not in own]
        grave = [
            warning
            for pattern in _REPEATED
            for warning in [each for each in of_fit if re.search(pattern, each)][:1]
        ]
        origin = _ORIGINS.get(str(model.provenance.get("source")), "fit")
        warnings += [f"The {origin} of '{name}': {each}" for each in grave]
        warnings += [f"The model '{name}': {each}" for each in own]
        if count := len(of_fit) - len(grave):
            more = " more" * len(grave)
            counts.setdefault(origin, []).append(
                f"'{name}' gave {count}{more} {'warning' if count == 1 else 'warnings'}"
            )
        for case in design.cases[place :: len(models)]:
            if case.conditions.multiply or case.conditions.replace:
                new = [each for each in case.model.warnings() if each not in own]
                warnings += [f"As changed in '{case.name}': {each}" for each in new]
    return warnings, [
        f"The {origin} of {listed(each)}: see its report, or the model's `provenance`."
        for origin, each in counts.items()
    ]
