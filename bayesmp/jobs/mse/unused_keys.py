"""Keys of a simulation study that would do nothing, or that look like a slip."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesmp.jobs.mse.study import MseStudy, SimulationStudy
from bayesmp.mse.design import Design
from bayesmp.mse.risk import is_risk
from bayesmp.mse.standard_statistics import risk_below
from bayesmp.mse.statistics import BIOMASSES, PROBABILITIES, Statistic
from bayesmp.population.operating_model import OperatingModel, Seasonal

_FAR = 200  # a limit this many times under or over a quantity is in another unit
_MOST_RELATIVE = 5


def idle_keys(study: SimulationStudy, design: Design) -> Iterator[str]:
    model = design.cases[0].model
    start = next(iter(design.starts.values()))
    if study.last_open_tac and (start.previous_tac or any(study.set_tacs)):
        yield "last_open_tac does nothing, since a later TAC is above 0."
    for name in study.last_open_quotas:
        if study.previous_quotas.get(name, start.previous_tac) or any(study.set_tacs):
            yield f"last_open_quotas.{name} does nothing, since a later quota is above 0."
    for interval, waited in sorted(
        {(at.interval, len(at.set_tacs)) for at in design.starts.values()}
    ):
        if interval >= len(years := design.years[waited:]) > 1:
            yield (
                f"interval is {interval}, so the rule decides only once, in {years[0]}, and "
                "never responds to the stock. Shorten it, or raise last_year."
            )
    if len(design.pools[design.groups[0]].cases) == 1 and design.cases[0].weight != 1:
        yield f"The weight of '{design.cases[0].name}' does nothing, since it is the only model."
    if isinstance(study, MseStudy) and study.trajectories > study.replicates:
        yield (
            f"trajectories is {study.trajectories}, but only the {study.replicates} replicates "
            "that are run can be kept."
        )
    yield from _risk_keys(study, design)
    is_seasonal = any(isinstance(each.model.dynamics, Seasonal) for each in design.cases)
    for name, each in study.statistics.items():
        if name not in design.statistics:
            continue
        if each.of == "bycatch" and not is_seasonal:
            yield f"statistics.{name} is of the bycatch, which is 0 unless a model is seasonal."
        elif words := _doubt(each, model, start.previous_tac):
            yield f"statistics.{name} {words}"


def _risk_keys(study: SimulationStudy, design: Design) -> Iterator[str]:
    own: Mapping[str, Statistic] = study.statistics
    risks = [name for name, each in design.statistics.items() if is_risk(each)]
    stocks = design.cases[0].model.stocks
    standard = [*PROBABILITIES, *(f"{name}_{stock}" for name in PROBABILITIES for stock in stocks)]
    replaced = [name for name in risks if name in own and name in standard]
    meanings = {
        "risk_limit": risk_below(study.risk_limit),
        "blim": risk_below(study.risk_limit, study.blim),
        "risk_years": {"years": study.risk_years},
    }
    if study.blim is not None:
        del meanings["risk_limit"]
        if study.risk_limit != SimulationStudy.model_fields["risk_limit"].default:
            yield "risk_limit does nothing, since blim takes its place."
        model = design.cases[0].model
        if not study.blim / _FAR < (now := _now(model, "spawning")) < study.blim * _FAR:
            yield (
                f"blim is {study.blim:g}, but the {model.spawning_name} is now about {now:.4g} "
                f"{model.spawning_unit}. Give the limit in that unit."
            )
    for key, fields in meanings.items():
        if getattr(study, key) == SimulationStudy.model_fields[key].default:
            continue
        others = [
            name
            for name in risks
            if name in own and any(getattr(own[name], field) != fields[field] for field in fields)
        ]
        if others == risks:
            yield (
                f"{key} does nothing here: it is for the standard prob1, prob2 and prob3, and none "
                f"is used. A statistic of your own has its own `{'` and `'.join(fields)}`."
            )
        elif ignoring := [name for name in replaced if name in others]:
            yield f"{key} does not apply to {', '.join(ignoring)}, which [statistics] defines anew."


def _doubt(statistic: Statistic, model: OperatingModel, tac: float) -> str | None:
    """Words on why a statistic would be the same whatever the rule did, or None if it would not."""
    below, base = statistic.below, statistic.relative_to
    if statistic.years and (statistic.years[0] == base == statistic.years[1]):
        return f"is always 1: it compares {base} with itself."
    if below is None:
        return None
    if below <= 0:
        return f"is always 0: nothing is below {below:g}."
    is_share = (
        statistic.of in ("harvest_rate", "kobe_green", "binds", "held", "fit_failed")
        and base is None
    )
    if below > (1 if is_share else _MOST_RELATIVE) and (is_share or base is not None):
        return f"has below = {below:g}, but that is a ratio. Write {below:g}% as {below / 100:g}."
    if base is not None or statistic.of not in (
        *BIOMASSES,
        "catch",
        "directed_catch",
        "bycatch",
        "landings",
        "tac",
    ):
        return None
    usual, name, unit = tac, statistic.of.replace("_", " "), model.unit
    if statistic.of in BIOMASSES:
        usual = _now(model, statistic.of.removesuffix("_biomass"), statistic.stocks)
    if statistic.of == "spawning_biomass":
        name, unit = model.spawning_name, model.spawning_unit
    # A tiny limit on the catch is how one asks for the chance of a closure.
    if usual and (below > _FAR * usual or (below < usual / _FAR and statistic.of in BIOMASSES)):
        return (
            f"has below = {below:g}, but the {name} is now about "
            f"{usual:.4g} {unit}. Give the limit in that unit, or add `relative_to`."
        )
    return None


def _now(model: OperatingModel, biomass: str, stocks: tuple[str, ...] = ()) -> float:
    places = [model.stocks.index(name) for name in stocks or model.stocks]
    return float(np.median(model.dynamics.current(biomass)[places].sum(axis=0)))
