"""Real catches and mean lengths, checked against those of an operating model."""

from collections.abc import Mapping

import numpy as np

from bayesmp.errors import InputError
from bayesmp.jobs.mse.study import SimulationStudy
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.lengths import Lengths
from bayesmp.mse.sources import Source, past_catches
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Rule
from bayesmp.wording import listed, periods

_RECENT = 5  # years that are compared
# The ratios, either way, that give a warning and an error. A mean length has a narrow range.
_CATCH, _LENGTH = (1.25, 8), (1.1, 1.5)
_ONE_UNIT = "Give both in one unit."


def check_catches(
    where: str, real: Mapping[int, float], source: Source, model: OperatingModel
) -> list[str]:
    """`where` names the table and the series."""
    known = past_catches(model, source.series.stocks)
    years = [year for year in sorted(real) if known.get(year)][-_RECENT:]
    if years and (ours := float(np.mean([real[year] for year in years]))):
        theirs = float(np.mean([known[year] for year in years]))
        comparison = (
            f"{where} averages {ours:.4g} in {periods(years)}, but the {model.tac_of} of "
            f"'{model.name}' averages {theirs:.4g} {model.unit}. Give it in that unit, and of the "
            "same fleets."
        )
        return _judged(comparison, ours / theirs, *_CATCH)
    biomass = float(np.median(model.seen_now(source.series)))
    latest = max(real[year] for year in sorted(real)[-_RECENT:])
    comparison = (
        f"{where} has lately reached {latest:.4g}, and the exploitable biomass of '{model.name}' "
        f"is {biomass:.4g} {model.unit}. {_ONE_UNIT}"
    )
    if latest > 20 * biomass:
        raise InputError(comparison)
    return [comparison] if 0 < latest < biomass / 500 else []


def check_lengths(
    where: str, real: Mapping[int, float], source: Source, model: OperatingModel, lengths: Lengths
) -> list[str]:
    """A rule would read a jump from real to simulated lengths as a change in fishing."""
    assert source.series.expected is not None
    ours = float(np.mean([real[year] for year in sorted(real)[-_RECENT:]]))
    theirs = float(np.median(source.series.expected[-1]))
    comparison = (
        f"{where} has lately been about {ours:.4g}, but '{model.name}' simulates it at about "
        f"{theirs:.4g}, over a cut-off of {lengths.cutoff:g}. Check the unit, growth and cut-off "
        "in [lengths]. If they are right, set conditions.length_bias to close the gap."
    )
    return _judged(comparison, ours / theirs, *_LENGTH)


def assumed_of_lengths(study: SimulationStudy, rule: Rule) -> list[str]:
    """A note on the errors that are left at their defaults, which no data stand behind."""
    if all(each.kind != "length" for each in rule.definition.series.values()):
        return []
    defaults = {
        "lengths.cv": (study.lengths.cv, Lengths().cv, "of length at age"),
        "conditions.length_cv": (study.conditions.length_cv, Conditions().length_cv, "of the mean"),
    }
    left = [f"{key} = {own:g} ({of})" for key, (own, usual, of) in defaults.items() if own == usual]
    return [f"Mean length is simulated with the default {listed(left)}."] if left else []


def _judged(comparison: str, ratio: float, doubtful: float, wrong: float) -> list[str]:
    if not 1 / wrong < ratio < wrong:
        raise InputError(comparison)
    return [] if 1 / doubtful < ratio < doubtful else [comparison]
