"""What the curves cannot tell, or tell only roughly."""

import re
from collections.abc import Iterator

import numpy as np

from bayesmp.errors import InputError
from bayesmp.jobs.reference_points.view import View
from bayesmp.mse.long_term.curves import Experiment
from bayesmp.mse.long_term.points import RANGE_SHARE, Estimates, standard_error
from bayesmp.report.text import format_number
from bayesmp.unused_keys import changed, not_used

_DIED_OUT = 1e-6  # of today's spawning biomass
_WIDE_RANGE = 4  # the top of the range of Fmsy over its bottom
_ROUGH = 0.05  # a standard error, as a share of its F
_DRIFT = 0.02
_TINY_LIMIT = 0.005  # of unfished spawning biomass
# Those of the model's own warnings that bear on the long run.
_REPEATED = re.compile(r"not converged|not have converged|Do not rely on|resamples")


def require_a_stock(experiment: Experiment, found: Estimates) -> None:
    model = experiment.model
    if found.curves.spawning[1, 0, 0] <= _DIED_OUT * np.median(model.dynamics.current("spawning")):
        raise InputError(
            f"In most draws of '{model.name}' the stock dies out even with no fishing, so it has "
            "no reference points. Check its stock-recruit curve, mortality and units."
        )


def cautions(view: View) -> list[str]:
    """The gravest first."""
    study, warnings = view.study, [*_of_the_limits(view), *_of_the_cap(view)]
    for name, found in view.scans.items():
        which = f" ({name})" if study.btrigger else ""
        warnings += _of_the_yield(found, which)
        warnings += _of_the_risk(found, study.blim, which)
        warnings += _of_the_simulation(found, view.experiment, which)
    warnings += _of_the_model(view.experiment)
    if not study.f_cv:
        warnings += not_used(changed(study, ["f_phi"]), "with no f_cv there is no advice error")
    if not study.btrigger:
        warnings += not_used(changed(study, ["spawning_cv"]), "only btrigger reads the estimate")
    return warnings


def _f(value: float) -> str:
    return format_number(value, 3)


def _of_the_model(experiment: Experiment) -> list[str]:
    model = experiment.model
    # No index is simulated here.
    grave = [each for each in model.provenance.get("cautions", ()) if "The index" not in each]
    grave += filter(_REPEATED.search, model.provenance.get("warnings", ()))
    return [f"The model '{model.name}': {each}" for each in grave]


def _of_the_limits(view: View) -> Iterator[str]:
    study, model, curves = view.study, view.experiment.model, view.found.curves
    low, unfished, _ = curves.spawning[:, 0, 0]
    check = (
        f"The median {model.spawning_name} with no fishing is {format_number(unfished)} "
        f"{model.spawning_unit}: check that {{}} is in that unit."
    )
    if study.blim is not None and low < study.blim:
        yield (
            f"Even with no fishing the risk of being below Blim is {curves.risk[0, 0]:.1%}, so no "
            f"F keeps it to 5% and there is no Fp05. {check.format('Blim')}"
        )
    if study.blim is not None and study.blim < _TINY_LIMIT * unfished:
        yield f"Blim is under {_TINY_LIMIT:.1%} of the unfished stock. {check.format('Blim')}"
    if study.btrigger > unfished:
        yield f"Btrigger is above the unfished stock. {check.format('Btrigger')}"
    elif 0 < study.btrigger < (study.blim or _TINY_LIMIT * unfished):
        level = "Blim" if study.blim else f"{_TINY_LIMIT:.1%} of the unfished stock"
        yield f"Btrigger is below {level}, so it does little. {check.format('Btrigger')}"


def _of_the_cap(view: View) -> Iterator[str]:
    points, fp05 = view.constant.points, view.found.points.fp05
    which = " at a constant F" if view.study.btrigger else ""
    rule = "" if view.study.btrigger else " For Fp05 under the advice rule, add --btrigger."
    if points.fmsy > fp05:
        yield (
            f"Fmsy{which}, {_f(points.fmsy)}, is above Fp05, {_f(fp05)}, so it is not "
            f"precautionary. ICES then caps Fmsy and its range at Fp05.{rule}"
        )
    elif points.fmsy_high > fp05:
        yield (
            f"The top of the range of Fmsy{which}, {_f(points.fmsy_high)}, is above Fp05, "
            f"{_f(fp05)}. ICES then caps the range at Fp05.{rule}"
        )


def _of_the_yield(found: Estimates, which: str) -> Iterator[str]:
    points, top, loss = found.points, found.curves.f[-1], f"{1 - RANGE_SHARE:.0%}"
    if np.isnan(points.fmsy):
        yield (
            f"The yield curve{which} has no peak up to the highest F tried, {top:g}, so there is "
            "no Fmsy. Raise highest_f, or use Fp05 or a proxy."
        )
    elif np.isnan(points.fmsy_high):
        yield (
            f"The yield curve{which} is still within {loss} of its peak at the highest F tried, "
            f"{top:g}. So the range of Fmsy has no top, and Fmsy is poorly defined. To look "
            "further, raise highest_f."
        )
    elif points.fmsy_high > _WIDE_RANGE * points.fmsy_low:
        yield (
            f"The yield curve{which} is flat: any F from {_f(points.fmsy_low)} to "
            f"{_f(points.fmsy_high)} is within {loss} of the peak. So Fmsy is poorly defined."
        )


def _of_the_risk(found: Estimates, blim: float | None, which: str) -> Iterator[str]:
    if blim is None:
        return
    curves = found.curves
    low, median, _ = curves.spawning[:, 0].min(axis=1)
    if median >= blim:
        beyond = "Fp05 and F50 are" if low >= blim else "F50 is"
        yield (
            f"{beyond} beyond the highest F tried{which}, {curves.f[-1]:g}, where the risk is "
            f"{curves.risk[0, -1]:.1%}. To look further, raise highest_f."
        )


def _of_the_simulation(found: Estimates, experiment: Experiment, which: str) -> Iterator[str]:
    points, curves = found.points, found.curves
    for name, value, error in (
        ("Fmsy", points.fmsy, found.errors.fmsy),
        ("Fp05", points.fp05, found.errors.fp05),
    ):
        if np.isnan(value):
            continue
        if not error <= _ROUGH * value:
            size = "too large to measure" if np.isnan(error) else f"{error / value:.0%} of it"
            yield f"The Monte Carlo error of {name}{which} is {size}. Use more replicates."
        drift = curves.drift[:, np.abs(curves.f - value).argmin()]
        if abs(drift[0]) > max(_DRIFT, 3 * float(standard_error(drift[1:]))):
            yield (
                f"At {name}{which} the stock has not settled in {experiment.years} years: it "
                f"changes by {drift[0]:+.0%} between the halves of the last "
                f"{experiment.kept_years}. Raise `years`."
            )
