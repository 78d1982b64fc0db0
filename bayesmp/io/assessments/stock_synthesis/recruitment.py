"""The stock-recruit curve, and what moved recruitment away from it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.record import StatedCurve
from bayesmp.io.assessments.stock_synthesis.history import History
from bayesmp.io.assessments.stock_synthesis.report import VARYING, Report
from bayesmp.io.assessments.stock_synthesis.schedules import TOLERANCE, Remarks
from bayesmp.io.assessments.stock_synthesis.structure import Structure, cannot_represent
from bayesmp.io.assessments.stock_synthesis.tables import Table, to_numbers

# By Stock Synthesis's code: our kind, and our names for the parameters that follow ln(R0).
_CURVES: Mapping[int, tuple[str, tuple[str, ...]]] = {
    2: ("ricker", ("ricker_beta",)),
    3: ("beverton_holt", ("steepness",)),
    4: ("constant", ()),
    5: ("segmented", ("break_share", "floor")),
    6: ("beverton_holt", ("steepness",)),
    7: ("survival", ("survival_fraction", "survival_beta")),
}
_FLAT_TOPPED = 6
_OTHER_CURVES = {8: "the Shepherd", 9: "the Ricker-power", 10: "the alpha-beta Beverton-Holt"}

# What each parameter must lie within, for the curve to be one.
LIMITS = {
    "steepness": (0.2, 1.0),
    "ricker_beta": (0.0, np.inf),
    "break_share": (0.0, np.inf),
    "survival_fraction": (0.0, 1.0),
    "survival_beta": (0.0, np.inf),
    "sigma": (0.0, np.inf),
}


@dataclass(frozen=True)
class Recruitment:
    curve: StatedCurve  # in Stock Synthesis's terms, which count recruits when they settle
    labels: dict[str, str]  # the report's label of each parameter of its shape, and of 'sigma'
    # Recruits at the start of their first year, for each that settles. Stock Synthesis adds
    # those that would have died between the two times.
    scale: float

    def at_start_of_year(self, parameters: Mapping[str, float]) -> StatedCurve:
        """The curve with some other `parameters`, for recruits as the record counts them."""
        changed = {**self.curve.parameters, **parameters}
        if "survival_fraction" in changed:
            loss = np.log(changed["unfished_spawning"] / changed["unfished_recruits"])
            changed["survival_fraction"] *= float(loss / (loss - np.log(self.scale)))
        changed["unfished_recruits"] *= self.scale
        return replace(self.curve, parameters=changed)


def read_recruitment(
    report: Report, structure: Structure, history: History, remarks: Remarks
) -> Recruitment:
    code = _code(report)
    table = report.table("SPAWN_RECRUIT", "exp_recr", "pred_recr")
    years = range(structure.start, max(history.years) + 1)
    table = table.where("Yr", *map(str, years))
    if table.whole_numbers("Yr") != list(years):
        raise table.error("does not have one row for each year")
    curve, labels = _curve(report, table, code, history)
    expected, realised = table.numbers("exp_recr"), table.numbers("pred_recr")
    shifted = table.numbers("with_regime" if table.has("with_regime") else "with_env")
    last = structure.end - structure.start
    _require_curve_followed(
        report, curve, code, history.years[structure.end].spawning, expected[last]
    )

    lag = history.first_age
    scales = [
        history.years[year + lag].numbers[:, lag].sum() / realised[year - structure.start]
        for year in (structure.end - lag, structure.end - lag + 1)
        if year >= structure.start and year + lag in history.years
    ]
    # Their ratio is one of survival over part of a year, so it moves only with M.
    if not scales or not 0.99 < scales[0] < 1000 or not abs(scales[-1] / scales[0] - 1) < 0.1:
        raise table.error("does not have the recruits that NUMBERS_AT_AGE has")
    scale = 1.0 if abs(scales[0] - 1) < 1e-4 else float(scales[0])
    if scale != 1:
        remarks.notes.append(
            f"Recruits settle during the year. They are counted at its start, as in the report's "
            f"numbers at age, so they and R0 are {scale:.3f} times the report's recruits."
        )
    if code == _FLAT_TOPPED:
        remarks.warnings.append(
            "The assessment's Beverton-Holt curve is flat above unfished spawning. Here it goes on "
            "rising there."
        )
    _remark_on_shifts(shifted / expected, last, structure.end, remarks)
    deviations = {
        year + lag: float(value)
        for year, value in zip(years, table.numbers("dev"), strict=True)
        if year <= structure.end and np.isfinite(value)
    }
    return Recruitment(replace(curve, deviations=deviations), labels, scale)


def _code(report: Report) -> int:
    start = report.start("SPAWN_RECRUIT")
    text = "\n".join(report.lines[start : start + 3])
    found = re.search(r"Function: *([0-9]{1,3})\b|\n *([0-9]{1,3}) *# *SR_Function", text)
    if not found:
        raise Table(report.name, "SPAWN_RECRUIT", [], []).error("does not name its function")
    if (code := int(found[1] or found[2])) not in _CURVES:
        raise cannot_represent(
            report,
            f"{_OTHER_CURVES.get(code, 'an unknown')} stock-recruit curve (option {code})",
            "Import a version with a Ricker, Beverton-Holt, constant, hockey-stick or "
            "survival-based curve (options 2 to 7).",
        )
    return code


def _curve(
    report: Report, table: Table, code: int, history: History
) -> tuple[StatedCurve, dict[str, str]]:
    kind, names = _CURVES[code]
    # Their labels differ between releases, but their order does not.
    in_order = [label for label in report.parameters if label.startswith("SR_")]
    if not {"SR_sigmaR", "SR_autocorr"} <= {*in_order} or in_order.index("SR_sigmaR") <= len(names):
        raise replace(table, title="PARAMETERS").error("lacks some of the curve's parameters")
    labels = dict(zip(names, in_order[1:], strict=False)) | {"sigma": "SR_sigmaR"}
    values = {name: report.parameters[label].value for name, label in labels.items()}
    if abs(values.pop("floor", 0)) > 1e-3:
        raise cannot_represent(
            report,
            "a hockey stick with recruits at no spawners",
            f"Import a version in which {labels['floor']} is 0.",
        )
    labels.pop("floor", None)
    for name, value in values.items():
        if not LIMITS[name][0] <= value <= LIMITS[name][1] or value == np.inf:
            raise InputError(f"{report.name}: {labels[name]} cannot be {value:g}. Check the run.")
    autocorrelation = report.parameters["SR_autocorr"].value
    if not abs(autocorrelation) < 1:
        raise InputError(f"{report.name}: SR_autocorr must be between -1 and 1. Check the run.")
    sigma = values.pop("sigma")
    notes = "\n".join(report.lines[report.start("SPAWN_RECRUIT") :][:15])
    if again := re.search(r"(?m)^(\S+) sigmaR|SR_sigmaR (\S+)", notes):
        repeated = to_numbers([again[1] or again[2]], report.name)[0]
        if not np.isclose(repeated, sigma, rtol=TOLERANCE):
            raise table.error("does not have the sigmaR that PARAMETERS has")
    values["unfished_recruits"] = float(np.exp(report.parameters[in_order[0]].value))
    values["unfished_spawning"] = history.unfished_spawning
    curve = StatedCurve(
        kind=kind,  # type: ignore[arg-type]
        parameters=values,
        sigma=sigma,
        autocorrelation=autocorrelation,
    )
    return curve, labels


def _require_curve_followed(
    report: Report, curve: StatedCurve, code: int, spawning: float, printed: float
) -> None:
    values = {name: np.float64(value) for name, value in curve.parameters.items()}
    # Stock Synthesis adds 0.1 to the spawners, which counts where their unit is large.
    depletion = (spawning + 0.1) / values["unfished_spawning"]
    if code == _FLAT_TOPPED:
        depletion = min(depletion, np.float64(1))
    match curve.kind:
        case "beverton_holt":
            steepness = values["steepness"]
            share = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
        case "ricker":
            share = depletion * np.exp(values["ricker_beta"] * (1 - depletion))
        case "segmented":
            share = min(depletion / values["break_share"], np.float64(1))
        case "survival":
            loss = np.log(values["unfished_spawning"] / values["unfished_recruits"])
            relief = values["survival_fraction"] * (1 - depletion ** values["survival_beta"])
            share = depletion * np.exp(loss * relief)
        case _:
            share = np.float64(1)
    ours = share * values["unfished_recruits"]
    if abs(ours / printed - 1) <= TOLERANCE:
        return
    varying = [
        label
        for label in report.parameters
        if label.startswith("SR_") and "regime" not in label and VARYING.search(label)
    ]
    if varying:
        raise cannot_represent(
            report,
            f"a stock-recruit curve that changes with time ({varying[0]})",
            "Import a version with one curve.",
        )
    raise Table(report.name, "SPAWN_RECRUIT", [], []).error(
        f"expects {printed:g} recruits in the last year, but its curve gives {ours:g}"
    )


def _remark_on_shifts(shift: Floats, last: int, end: int, remarks: Remarks) -> None:
    """`shift` is by year from the first: mean recruitment as a multiple of the curve's."""
    is_shifted = np.abs(shift - 1) > 1e-3
    if is_shifted[last]:
        remarks.warnings.append(
            f"In {end} a regime or an environmental link puts the assessment's recruitment at "
            f"{shift[last]:.3g} times its curve. The imported curve is without it."
        )
    elif is_shifted[:last].any():
        remarks.notes.append(
            f"A regime or an environmental link moved recruitment off the curve in "
            f"{is_shifted[:last].sum()} earlier years. It is not projected."
        )
    if is_shifted[last + 1 :].any():
        remarks.notes.append(
            f"The assessment's forecast does not take its recruits from the curve: they average "
            f"{shift[last + 1 :].mean():.3g} times the curve's, by a regime or by the settings in "
            "forecast.ss."
        )
