"""The assessment for a year's TAC, checked against the rule that reads it."""

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.assessed_stock import AssessedStock, AssessmentSource, read_assessed_stock
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.population.assessed import AssessedAges
from bayesmp.rules import assessment_needs as needs
from bayesmp.rules.definition import Definition
from bayesmp.rules.forecast_blocks import FAtSpr, FForEscapement
from bayesmp.units import tonnes_in

_REMEDIES = {
    "recruits": "Give it, in the unit of the numbers, with --set assessment.recruits=NUMBER.",
    "status_quo": "Give it with --set assessment.status_quo_f=NUMBER.",
    "unfished": "Give it with --set assessment.unfished_spawning=NUMBER.",
}


def read_assessment(
    study: TacStudy, definition: Definition, looks_ahead: bool
) -> tuple[AssessedStock | None, list[str]]:
    """The assessment for the decision of `study.year`, if the rule reads one; and warnings.

    A job that `looks_ahead` also forecasts the next assessment.
    """
    source, forecasting, title = study.assessment, definition.assessment, definition.title
    if forecasting is None:
        unused = f"The assessment was not used, since {title} reads none for this year."
        return None, [unused] if source != AssessmentSource() else []
    due = study.year - forecasting.lag
    if not source.given:
        raise InputError(
            f"{title} needs an assessment, with numbers at age at the start of {due}. Give a table "
            "by age, or the folder that `import-model` wrote, with --assessment PATH."
        )
    stock = read_assessed_stock(source, forecasting.recruitment_years)
    if stock.year != due:
        how = "an intermediate year" if forecasting.lag else "no intermediate year"
        raise InputError(
            f"{stock.name} has numbers at the start of {stock.year}, but {title} has {how}, so "
            f"the TAC for {study.year} needs those of {due}. With this assessment it gives the TAC "
            f"for {stock.year + forecasting.lag}. Check --year, or the rule's `intermediate_year`."
        )
    ours, theirs = tonnes_in(definition.unit), tonnes_in(stock.unit)
    if ours and theirs and ours != theirs:
        raise InputError(
            f"{stock.name} is in {stock.unit}, but {title} is in {definition.unit}. Put both in "
            "one unit."
        )
    needs.require_enough(definition, stock.assessed, _REMEDIES)
    if looks_ahead and np.isnan(getattr(stock.assessed, "recruits", 0)).any():
        raise InputError(f"The next TAC needs an assumed recruitment. {_REMEDIES['recruits']}")
    return stock, [*stock.warnings, *_doubts(stock, definition, looks_ahead)]


def _doubts(stock: AssessedStock, definition: Definition, looks_ahead: bool) -> list[str]:
    source, assessed = stock.source, stock.assessed
    is_used = {
        "recruits": looks_ahead or needs.needs_recruits(definition),
        "status_quo_f": needs.needs_status_quo(definition, assessed),
        "unfished_spawning": needs.needs_unfished(definition),
    }
    warnings = [
        f"assessment.{key} was not used, since {definition.title} has no need of it."
        for key, used in is_used.items()
        if getattr(source, key) is not None and not used
    ]
    if not isinstance(assessed, AssessedAges):
        return warnings
    youngest = float(assessed.numbers[:, 0].sum())
    if source.recruits and youngest and not 1 / 200 < source.recruits / youngest < 200:
        warnings.append(
            f"assessment.recruits is {source.recruits:g}, but the youngest age numbers "
            f"{youngest:g}. Give it in the unit of the numbers."
        )
    is_table = source.file is None or source.file.suffix != ".nc"
    if is_table and assessed.form.fbar_ages is None and _states_an_f(definition):
        warnings.append(
            "The assessment has no ages for Fbar, so each F is that of the most selected age. If "
            "the rule's F is an Fbar, give its ages, as with --set 'assessment.fbar_ages=[2, 4]'."
        )
    return warnings


def _states_an_f(definition: Definition) -> bool:
    """Whether any F is given, and not worked out from the assessment."""
    blocks = definition.on_forecast()
    solved = {name for name, each in blocks.items() if isinstance(each, FAtSpr | FForEscapement)}
    given = (getattr(each, "f", getattr(each, "maximum", None)) for each in blocks.values())
    return any(each is not None and each not in solved for each in given)
