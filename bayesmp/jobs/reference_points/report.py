"""The tables, summary and report of a stock's reference points."""

import numpy as np
import pandas as pd

from bayesmp.jobs.reference_points.view import View
from bayesmp.jobs.shared.phrases import led_report, opening, rounded
from bayesmp.mse.long_term.curves import PERCENTILES
from bayesmp.mse.long_term.points import RANGE_SHARE, Estimates, Points
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import capital, format_exact, format_number, headed, text_table, with_unit

_OF_BLIM = ("fp05", "f50", "risk_at_fmsy")


def _btrigger(view: View, found: Estimates) -> float:
    return view.study.btrigger if found is view.found else 0.0


def _names(view: View) -> list[str]:
    return [name for name in Points._fields if view.study.blim or name not in _OF_BLIM]


def points_table(view: View) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "point": name,
            "btrigger": _btrigger(view, found),
            "value": getattr(found.points, name),
            "standard_error": getattr(found.errors, name),
        }
        for found in view.scans.values()
        for name in _names(view)
    )


def curves_table(view: View) -> pd.DataFrame:
    tables = []
    for found in view.scans.values():
        curves = found.curves
        columns = {"f": curves.f, "btrigger": np.full_like(curves.f, _btrigger(view, found))}
        for name, values in (("yield", curves.yields), ("spawning_biomass", curves.spawning)):
            by_level = dict(zip(PERCENTILES, values[:, 0], strict=True))
            columns |= {f"{name}_{level}": by_level[level] for level in ("median", "p05", "p95")}
        tables.append(pd.DataFrame(columns | ({"risk": curves.risk[0]} if view.study.blim else {})))
    return pd.concat(tables, ignore_index=True)


def _shown(view: View) -> pd.DataFrame:
    """The points in words, each with its Monte Carlo error."""
    model = view.experiment.model
    labels = {
        "fmsy": "Fmsy",
        "fmsy_low": "Bottom of its range",
        "fmsy_high": "Top of its range",
        "fp05": "Fp05 (5% risk)",
        "f50": "F50 (50% risk)",
        "msy": with_unit(f"{capital(view.experiment.yield_of)} at Fmsy", model.unit),
        "spawning_biomass_msy": with_unit(
            f"{capital(model.spawning_name)} at Fmsy", model.spawning_unit
        ),
        "risk_at_fmsy": "Risk at Fmsy",
    }

    def cell(found: Estimates, name: str) -> str:
        value, error = getattr(found.points, name), getattr(found.errors, name)
        if np.isnan(value):
            return "-"
        if name == "risk_at_fmsy":
            return f"{value:.1%}" + (" (-)" if np.isnan(error) else f" ({error:.1%})")
        error = error if error > 1e-9 * value else 0 * error
        return f"{rounded(value)} ({format_number(float(f'{error:.2g}'), 2)})"

    columns = {
        how: [cell(found, name) for name in _names(view)] for how, found in view.scans.items()
    }
    table = pd.DataFrame({"point": [labels[name] for name in _names(view)], **columns})
    return headed(table, {how: f"{how} (Monte Carlo error)" for how in columns})


def answer(view: View) -> list[str]:
    """Fmsy and Fp05, each with what it means. The F that ICES would take comes first."""
    points, study, model = view.found.points, view.study, view.experiment.model
    fmsy, low, high, fp05 = (format_number(each, 3) for each in points[:4])
    lines, under = [], "with Btrigger, " if study.btrigger else ""
    if not np.isnan(capped := view.fmsy_capped) and (study.btrigger or capped != points.fmsy):
        which = "Fmsy" if capped == view.constant.points.fmsy else "Fp05"
        lines.append(
            f"The target F is {format_number(capped, 3)}. ICES takes the lower of Fmsy at a "
            f"constant F and Fp05, and here that is {which}."
        )
    if np.isnan(points.fmsy):
        lines.append(capital(f"{under}there is no Fmsy among the Fs that were tried."))
    else:
        amount = f"{rounded(points.msy)} {model.unit}".strip()
        span = f"from {low} {'upwards' if np.isnan(points.fmsy_high) else f'to {high}'}"
        lines.append(
            capital(f"{under}Fmsy is {fmsy}. ")
            + f"It gives the highest median {view.experiment.yield_of}, {amount} a year, and any "
            f"F {span} gives at least {RANGE_SHARE:.0%} of that."
        )
    if study.blim and np.isnan(points.fp05):
        lines.append("No Fp05 was found: see the warnings.")
    elif study.blim:
        limit = f"{format_exact(study.blim)} {model.spawning_unit}".strip()
        line = (
            f"Fp05 is {fp05}: there the {model.spawning_name} is below Blim, {limit}, in 5% of "
            "years."
        )
        if not np.isnan(points.fmsy):
            is_safe = points.fmsy <= points.fp05
            verdict = "no higher, so it is" if is_safe else "higher, so it is not"
            line += f" Fmsy is {verdict} precautionary"
            error = np.hypot(view.found.errors.fmsy, view.found.errors.fp05)
            is_close = abs(points.fmsy - points.fp05) < 2 * error
            line += ", though the gap may be Monte Carlo error." if is_close else "."
        lines.append(line)
    return lines


def _conditions(view: View) -> str:
    study, model = view.study, view.experiment.model
    error = (
        f"The error in advice has a CV of {study.f_cv:g} and an autocorrelation of {study.f_phi:g}"
        if study.f_cv
        else "There is no advice error (--f-cv)"
    )
    levels = "".join(
        f" {name} is {format_exact(level)} {model.spawning_unit}."
        for name, level in (("Blim", study.blim), ("Btrigger", study.btrigger))
        if level
    )
    return (
        f"F is the {view.f_measure}. {error}.{levels}"
        f"{'' if study.blim else ' For Fp05, give --blim.'}\n"
        f"Figures are from the last {study.kept_years} of {study.years} years in "
        f"{format_exact(study.replicates)} replicates."
    )


def _title(view: View) -> str:
    model = view.experiment.model
    name = f"{view.study.stock} in {model.name}" if view.study.stock else model.name
    return view.study.title or f"Reference points of {name}"


def summary(view: View) -> str:
    lead = opening(_title(view), answer(view))
    return f"{lead}\n\n{text_table(_shown(view))}\n\n{_conditions(view)}"


def report(view: View) -> Report:
    from bayesmp.jobs.reference_points import figures

    model, blim = view.experiment.model, view.study.blim
    drawn: Figures = {"yield": lambda: figures.yield_curve(view)}
    drawn["spawning_biomass"] = lambda: figures.spawning_curve(view)
    sections = [
        Section("Reference points", _conditions(view), _shown(view)),
        Section(
            "Yield",
            f"Fmsy gives the highest median {view.experiment.yield_of} in the long run. Any F in "
            f"its range gives at least {RANGE_SHARE:.0%} of that. The interval is of single years, "
            "and includes the differences between the model's draws.",
            figure="yield",
        ),
        Section(capital(model.spawning_name), figure="spawning_biomass"),
    ]
    if blim:
        drawn["risk"] = lambda: figures.risk_curve(view)
        text = (
            f"The risk is the share of years in which the {model.spawning_name} is below Blim. "
            "It is 5% at Fp05, and 50% at F50."
        )
        sections.append(Section("Risk", text, figure="risk"))
    notes = [*view.study.notes, *model.provenance.get("notes", ())]
    sections += notes_section(notes)
    return led_report(_title(view), answer(view), sections, drawn)
