"""The summary and report of an imported assessment."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmp.io.assessments.record import Assessment
from bayesmp.jobs.import_model.checks import TOLERANCE, Check, worst_of_each
from bayesmp.jobs.import_model.imported import Imported
from bayesmp.jobs.import_model.tables import series_table, status_table
from bayesmp.jobs.shared.phrases import led_report, opening, rounded
from bayesmp.jobs.shared.stock_status import shown_status, status_lines
from bayesmp.population.operating_model import CatchAtAge, OperatingModel
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import format_number, headed, text_table

_NEXT = (
    "--out saves the model with an illustrative rule.toml, and an mse.toml and a tune.toml that "
    "are ready to run."
)
_ROUNDING = 0.005  # within which two MSYs are told as one


def summary(imported: Imported) -> str:
    checks, model = imported.checks, imported.model
    ahead = [each for each in checks if each.quantity.startswith("forecast")]
    shown = [each for each in checks if each not in ahead or each in worst_of_each(ahead)]
    worst = " Of its forecast, the year that differs most is shown." * (len(ahead) > 2)
    paragraphs = [
        opening("", _answer(imported)),
        f"Our dynamics at the assessment's estimate, beside its own figures.{worst}\n"
        + text_table(_checks_table(shown, model)),
        _of_msy(imported),
        f"Uncertainty: {imported.uncertainty}",
        f"Indices:\n{text_table(series_table(imported))}",
        "\n".join(imported.choices),
        _NEXT,
    ]
    return "\n\n".join(filter(None, paragraphs))


def report(imported: Imported, title: str) -> Report:
    from bayesmp.jobs.import_model import figures as drawn

    model = imported.model
    figures: Figures = {
        "history": lambda: drawn.history(imported),
        "indices": lambda: drawn.indices(imported),
    }
    sections = [
        Section(
            "Does it reproduce the assessment?",
            "Our figures come from our own dynamics, at the assessment's estimate. A difference "
            f"of over {TOLERANCE:.0%} gets a warning. A line at MSY is the median of the model "
            f"that is projected.\n\n{_of_msy(imported)}".strip(),
            _checks_table(imported.checks, model),
            "history",
        ),
        Section(
            "Uncertainty",
            f"{imported.uncertainty}\n\nThe table is over the draws, at the start of {model.year}, "
            "with the biology and fleets that are projected.",
            shown_status(status_table(model), model),
        ),
    ]
    if isinstance(part := model.dynamics, CatchAtAge):
        figures["recruitment"] = lambda: drawn.recruitment(imported, part)
        figures["ages"] = lambda: drawn.by_age(part)
        text = "The past pairs, and the curves of the draws without their yearly deviations."
        sections.append(Section("Recruitment", text, figure="recruitment"))
        text = "The starting numbers, and the mean of the years that are projected."
        sections.append(Section("By age", text, figure="ages"))
    sections.append(
        Section(
            "Indices",
            "A rule names them as in the first column. Each is simulated every year, with a log "
            f"error of this sigma. The illustrative rule reads {imported.indices.for_rule}.",
            series_table(imported),
            "indices",
        )
    )
    sections += notes_section(model.provenance["notes"])
    return led_report(
        title or f"Operating model: {model.name}", _answer(imported), sections, figures
    )


def _answer(imported: Imported) -> list[str]:
    model, verdicts = imported.model, {each.agrees for each in imported.checks}
    verdict = f"At the estimate, it is within {TOLERANCE:.0%} of the assessment in every check."
    if False in verdicts:
        verdict = "It does not reproduce the assessment, so do not use it yet: see the warnings."
    elif True not in verdicts:
        verdict = "The files hold no results of their own to check it against."
    made = (
        f"'{model.name}', from {imported.record.program}, is an operating model of "
        f"{len(model.draws)} draws."
    )
    lines = [f"{made} {verdict}", *status_lines(model)]
    for each in imported.checks:
        if (each.quantity, each.year) == ("spawning_biomass", model.year) and each.assessment:
            # Skewed draws have a median well below the estimate, which may be their mean.
            mean, unit = model.dynamics.current("spawning").mean(), model.spawning_unit
            lines.append(
                f"The assessment's own estimate for {model.year} is {rounded(each.assessment)} "
                f"{unit}, and the mean of the draws is {rounded(mean)} {unit}."
            )
    if imported.recruitment and imported.recruitment.mixture and not model.lacks("unfished"):
        lines.append(
            "The unfished level and MSY are not the assessment's. They rest on stock-recruit "
            "curves that were fitted here."
        )
    return lines


def _of_msy(imported: Imported) -> str:
    model, own, msy = imported.model, imported.projected_msy, imported.msy
    if not isinstance(imported.record, Assessment):
        return ""
    has_benchmark = imported.record.benchmark is not None
    under = "That MSY is under the biology, fleets and curve of the assessment's reference points. "
    if own is None:
        reason = model.lacks("msy")
        return f"{under * has_benchmark}The model that is projected has no MSY, since {reason}."
    if has_benchmark and msy and abs(own / msy - 1) < _ROUNDING:
        return ""
    amount = f"{format_number(own)} {model.unit} of {model.tac_of}"
    is_fitted = imported.recruitment is not None and imported.recruitment.mixture is not None
    fitted = (
        " That is the median over the fitted curves, with no yearly deviations. For Fmsy under "
        "those, run `bayesmp reference-points`."
    )
    opening = under if has_benchmark else "The assessment states no MSY. "
    return f"{opening}The model that is projected has an MSY of {amount}.{fitted * is_fitted}"


def _difference(share: float) -> str:
    return "0%" if abs(share) < 5e-5 else f"{share:+.2%}"


def _checks_table(checks: Sequence[Check], model: OperatingModel) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "quantity": f"{words[0].upper()}{words[1:]} ({unit})",
            "year": str(each.year or ""),
            "ours": each.ours,
            "assessment": np.nan if each.assessment is None else each.assessment,
            "difference": "-" if each.difference is None else _difference(each.difference),
        }
        for each in checks
        for words in [each.words(model.spawning_name)]
        for unit in [model.spawning_unit if "spawning" in each.quantity else model.unit]
    )
    return headed(table, {"assessment": "its own"})
