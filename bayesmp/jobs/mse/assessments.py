"""What a simulation says of the assessment that it imitates."""

from collections.abc import Mapping

import numpy as np

from bayesmp.mse.conditions import Conditions
from bayesmp.mse.design import Design
from bayesmp.population.assessing import f_measure
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Rule
from bayesmp.rules.assessment_needs import in_other_units
from bayesmp.wording import listed


def assessment_notes(design: Design) -> list[str]:
    """Its error in the reference set, what an F is, and how the first decision differs."""
    readers = {name: rule for name, rule in design.candidates.items() if rule.definition.assessment}
    if not readers:
        return []
    case = design.cases[0]
    sentences = [
        f"Assessment for {listed(readers)}: {_error(case.conditions)}",
        f"F is {f_measure(case.model)}.",
    ]
    is_lagged = any(getattr(each.definition.assessment, "lag", 0) for each in readers.values())
    if is_lagged and not next(iter(design.starts.values())).set_tacs:
        sentences.append(
            f"The TAC for {case.model.year} has no intermediate year, since the model starts then. "
            "If that TAC is already set, give it as set_tacs."
        )
    return [" ".join(sentences)]


def _error(conditions: Conditions) -> str:
    bias, cv = conditions.assessment_bias, conditions.assessment_cv
    if bias == 1 and not cv:
        return (
            "the true numbers, with no error. A perfect assessment flatters a rule, so give it an "
            "error, as with --set conditions.assessment_cv=0.2."
        )
    spread = (
        f"a CV of {cv:g}, and correlations of {conditions.assessment_autocorrelation:g} between "
        f"years and {conditions.assessment_age_correlation:g} between ages"
    )
    return f"the true numbers times {bias:g} on average, with {spread if cv else 'no spread'}."


def check_levels(candidates: Mapping[str, Rule], model: OperatingModel) -> list[str]:
    """Warn of levels of spawning biomass that do not seem to be in the model's unit."""
    spawning = float(np.median(model.dynamics.current("spawning").sum(axis=0)))
    return [
        warning
        for rule in candidates.values()
        if rule.definition.assessment
        for warning in in_other_units(
            rule.definition, rule.parameters, spawning, model.spawning_unit, model.spawning_name
        )
    ]
