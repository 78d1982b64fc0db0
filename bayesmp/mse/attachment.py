"""How a rule's quotas and series attach to an operating model, and the checks that they can."""

from collections.abc import Mapping

from bayesmp.errors import InputError, suggest
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.sources import Source
from bayesmp.mse.world import Allotment, Sighting
from bayesmp.population.operating_model import OperatingModel, Seasonal
from bayesmp.rules import Rule


def allotments(rule: Rule, model: OperatingModel) -> tuple[Allotment, ...]:
    """Which stock each quota is of. A lone TAC that names none is shared by all."""
    definition, stocks, found = rule.definition, model.stocks, []
    is_lone = sum(not each.bycatch for each in definition.quotas.values()) < 2
    for name in definition.quota_names:
        quota = definition.quotas.get(name)
        stock, is_bycatch = (quota.stock, quota.bycatch) if quota else (None, False)
        if stock is None:
            stock = name if quota and name in stocks else stocks[0] if len(stocks) == 1 else None
        where = f"The quota '{name}' of {definition.title}"
        if stock is None and (is_bycatch or not is_lone):
            raise InputError(f"{where} needs a `stock`, from: {', '.join(stocks)}.")
        if stock is not None and stock not in stocks:
            raise InputError(f"{where} is of the stock '{stock}'. {suggest(stock, stocks)}")
        place, target = None if stock is None else stocks.index(stock), None
        if is_bycatch and place is not None:
            if not isinstance(model.dynamics, Seasonal):
                raise InputError(
                    f"{where} is a bycatch of recruits, which only a seasonal model has, and "
                    f"'{model.name}' is not one. Make it part of the stock's TAC."
                )
            other = model.dynamics.bycatch_with[place]
            target = stocks.index(other) if other else None
        found.append(Allotment(name, place, is_bycatch, target))
    _check_each_stock_once(found, rule, stocks)
    return tuple(found)


def _check_each_stock_once(found: list[Allotment], rule: Rule, stocks: tuple[str, ...]) -> None:
    title, is_joint = rule.definition.title, any(each.stock is None for each in found)
    for place, stock in enumerate(stocks):
        for is_bycatch in (False, True):
            names = [each.name for each in found if each[1:3] == (place, is_bycatch)]
            if len(names) > 1:
                raise InputError(
                    f"In {title}, '{names[0]}' and '{names[1]}' are both quotas of '{stock}'. "
                    "Check each one's `stock` and `bycatch`."
                )
            if not (names or is_bycatch or is_joint):
                raise InputError(
                    f"{title} sets no TAC for '{stock}'. Give it a quota; for no catch, with "
                    "`formula = 0`."
                )


def check_split(
    rule: Rule, model: OperatingModel, conditions: Conditions, quotas: tuple[Allotment, ...]
) -> None:
    """Refuse a joint TAC that cannot be split among the model's stocks."""
    definition, stocks = rule.definition, set(model.stocks)
    if all(each.stock is not None for each in quotas):
        return
    listed = ", ".join(model.stocks)
    if definition.areas and set(definition.areas) != stocks:
        raise InputError(f"The areas of {definition.title} must be the model's: {listed}.")
    uses_shares = any(each.share is not None for each in definition.species.values())
    if (uses_shares or conditions.split == "rule") and set(definition.species) != stocks:
        raise InputError(f"The species of {definition.title} must be the model's: {listed}.")
    if conditions.split == "fishery" and model.history.mean_harvest_rate is None:
        raise InputError(
            f"The operating model '{model.name}' has no mean_harvest_rate with which to split a "
            'TAC. Give it one, set conditions.split = "rule", or give the rule a quota for each '
            "stock."
        )


def check_pulses(rule: Rule, model: OperatingModel, quotas: tuple[Allotment, ...]) -> None:
    """Refuse a quota that is set too late to be fished, or a bycatch that could not be taken."""
    part, definition, places = model.dynamics, rule.definition, range(len(model.stocks))
    if not isinstance(part, Seasonal):
        return
    last_directed = [max(part.directed_pulses(place))[0] for place in places]
    last_of_recruits = [max(part.recruit_pulses(place))[0] for place in places]
    by_name = {each.name: each for each in quotas}
    for stage, quota in (each.setting for each in rule.parts):
        _, stock, is_bycatch, target = by_name[quota]
        if stock is None:
            last = max(last_directed)
        elif target is not None:
            last = last_directed[target]
        else:
            last = (last_of_recruits if is_bycatch else last_directed)[stock]
        if last < definition.months[stage]:
            raise InputError(
                f"{definition.title} sets '{quota}' at month {definition.months[stage]:g}, but in "
                f"'{model.name}' the last catch that it could change is at month {last:g}. Make "
                f"the stage '{stage}' earlier, or give the model's timing a later pulse."
            )
    for place, other in enumerate(part.bycatch_with):
        if not part.bycatch_ratio[place].any():
            continue
        fished_until = last_directed[model.stocks.index(other)]
        for stage, month in definition.months.items():
            if last_of_recruits[place] < month <= fished_until:
                raise InputError(
                    f"In '{model.name}', '{other}' is still fished after the stage '{stage}', at "
                    f"month {month:g}, but no recruits of '{model.stocks[place]}' are caught after "
                    f"month {last_of_recruits[place]:g}, so that bycatch would never be taken. "
                    "Give their timing a later pulse."
                )


def sightings(
    rule: Rule, model: OperatingModel, sources: Mapping[str, Source]
) -> tuple[Sighting, ...]:
    """What each of the rule's series sees. One with no lag must come before its decision."""
    definition, found = rule.definition, []
    for name, declared in definition.series.items():
        kind, series, noise = sources[name]
        if declared.stage is not None:
            decided = definition.months[declared.stage]
            if series.month is None or series.month > decided:
                when = (
                    "when the year is over"
                    if series.month is None
                    else f"at month {series.month:g}"
                )
                raise InputError(
                    f"{definition.title} reads this year's '{name}' at the stage "
                    f"'{declared.stage}', at month {decided:g}, but in '{model.name}' it is known "
                    f"only {when}. Give it a lag of 1, or make the stage later than the survey."
                )
        proportional = bool((series.power == 1).all() and (series.removal_effect == 1).all())
        places = tuple(model.stocks.index(each) for each in series.stocks)
        seen = series.biomass, series.proportion_before, proportional, series.month or 0.0
        found.append(Sighting(name, places, *seen, kind, noise))
    return tuple(found)
