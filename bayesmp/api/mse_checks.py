"""Whether a rule, the real indices and an operating model agree in names and scale."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.cells import as_name
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Rule
from bayesmp.units import tonnes_in


def check_series(rule: Rule, model: OperatingModel) -> None:
    for name in rule.definition.series:
        try:
            model.find_series(name)
        except InputError as error:
            choices = ", ".join(as_name(each.name) for each in model.series) or "none"
            raise InputError(
                f"{error} A rule names its series as the model does ({choices}). To rename one "
                f"in the model, fit it with --column {name}=HEADER."
            ) from None


def check_units(rule: Rule, model: OperatingModel, tacs: Mapping[str, float]) -> list[str]:
    """`tacs` are by what a message calls them."""
    definition = rule.definition
    ours, theirs = tonnes_in(definition.unit), tonnes_in(model.unit)
    if ours and theirs and ours != theirs:
        raise InputError(
            f"{definition.title} is in {definition.unit}, but the operating model "
            f"'{model.name}' is in {model.unit}. Put both in one unit."
        )
    biomass = float(np.median(model.dynamics.current("exploitable").sum(axis=0)))
    amount, warnings = f"{biomass:.4g} {model.unit}".strip(), []
    for name, tac in tacs.items():
        comparison = (
            f"The {name} is {tac:g}, and the exploitable biomass of '{model.name}' is "
            f"{amount}. Is one in tonnes and the other in thousand tonnes?"
        )
        if tac > 20 * biomass:
            raise InputError(comparison)
        if 0 < tac < biomass / 500:
            warnings.append(comparison)
    return warnings


def check_index_scale(
    file: str, indices: Mapping[str, Mapping[int, float]], model: OperatingModel
) -> list[str]:
    """A rule would read a jump from real to simulated values as a change in the stock."""
    warnings, current = [], cache(model.dynamics.current)
    for name, points in indices.items():
        recent = [value for _, value in sorted(points.items())[-5:] if value > 0]
        if not recent:
            continue
        series = model.find_series(name)
        stocks = [model.stocks.index(each) for each in series.stocks]
        biomass = current(series.biomass)[stocks].sum(axis=0)
        simulated = float(np.median(series.catchability * biomass**series.power))
        real = float(np.exp(np.log(recent).mean()))
        comparison = (
            f"{file}: '{name}' has lately been about {real:.3g}, but '{model.name}' simulates it "
            f"at about {simulated:.3g}. Give it in the unit that the model was fitted to."
        )
        if not 1 / 8 < real / simulated < 8:
            raise InputError(comparison)
        if not 1 / 2.5 < real / simulated < 2.5:
            warnings.append(comparison)
    return warnings
