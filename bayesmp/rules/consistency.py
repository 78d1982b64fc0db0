"""The checks that the parts of a rule fit together."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.rules import constraints as limits
from bayesmp.rules import formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.blocks import Block, known_value
from bayesmp.rules.contents import Contents
from bayesmp.rules.forecasting import ASSESSMENT
from bayesmp.rules.indicators import Level
from bayesmp.rules.numeric import Parameters
from bayesmp.rules.production import OUTPUTS
from bayesmp.rules.quotas import TAC, Setting, check_stages

_Parts = Sequence[tuple[Setting, Contents, tuple[str, ...]]]  # as `Definition.parts` gives them


def check_contents(rule: Contents) -> None:
    """Refuse names that are unknown, repeated or unused, and keys that cannot go together."""
    if (rule.tac is not None) + bool(rule.species) + bool(rule.quotas) != 1:
        raise ValueError("Give either `tac`, naming a quantity, a `species` table or `quotas`")
    if rule.areas and len(rule.quotas) > 1:
        raise ValueError("`areas` share out one TAC. With several quotas, give each area one")
    check_stages(rule.stages, rule.quotas, rule.series)
    if len(rule.stages) > 1 and rule.interval > 1:
        raise ValueError("A rule with several stages decides each year. Delete `interval`")
    if sum(each.share is None for each in rule.species.values()) not in (1, len(rule.species)):
        raise ValueError("Give a `share` for all species but one, which has the rest")
    _check_names(rule)
    _check_series(rule)
    _check_assessment(rule)
    _check_areas(rule)


def check_parts(rule: Contents, parts: _Parts) -> None:
    _check_timing(rule, parts)
    _check_previous_tac(rule, parts)


def _check_names(rule: Contents) -> None:
    previous = [f"previous_{name}" for name in rule.species]
    names = ["year", "previous_tac", *previous, *rule.parameter_names, *rule.quantities]
    for quota, each in rule.quotas.items():
        names += [f"previous_{quota}"] if quota != TAC else []
        names += [Setting(stage, quota).name for stage in each.by_stage(list(rule.months))]
    # A rule's own quantity or parameter of such a name stands, so that older rules still read.
    lasts = [f"true_previous_{name}" for name in (TAC, *rule.species, *rule.quotas)]
    names += [name for name in dict.fromkeys(lasts) if name not in names]
    previous += [f"true_{name}" for name in previous if f"true_{name}" not in rule.parameters]
    _refuse_repeats(names, "names a parameter, a quantity or a built-in value twice")
    _refuse_repeats([each.name for each in rule.constraints], "names two constraints")
    used = set()
    for where, block in rule.blocks():
        _require(block.inputs(), names, where, "a parameter or quantity")
        used.update(block.inputs())
        tested = when.names() if (when := getattr(block, "when", None)) else []
        dotted = [name for name in [*block.names(), *tested] if "." in name]
        outputs = [f"{name}.{each}" for name in rule.fits() for each in OUTPUTS]
        _require(dotted, outputs, where, "an output of a production model")
    early = [rule.reopen_fraction, *(each.share for each in rule.species.values())]
    for block in [*rule.areas.values(), *_area_caps(rule)]:
        early += block.inputs()
    named = [name for name in early if isinstance(name, str)]
    _require(named, rule.parameter_names, "shares, areas and reopening", "a parameter")
    _require(rule.assumed, rule.parameters, "'assumed'", "a parameter")
    # Setting or tuning one would silently do nothing.
    for name in [*rule.parameter_names, *rule.quantities]:
        if name not in used:
            nearest = get_close_matches(name, used, n=1, cutoff=0.8)
            advice = suggest(name, nearest) if nearest else "Use it or delete it"
            raise ValueError(f"'{name}' is never used. {advice}")
    no_shares = all(each.share is None for each in rule.species.values())
    if used.intersection(previous) and len(rule.species) > 1 and no_shares:
        raise ValueError("A species' previous catch needs the species' `share`s")
    rule.order()


def _check_series(rule: Contents) -> None:
    for name, each in rule.indicators().items():
        _require(each.series_names(), rule.series, f"'quantities.{name}'", "in `series`")
        if isinstance(each, Baseline) and isinstance(each.years, tuple):
            if each.years[0] < (rule.series[each.series].first_year or 0):
                raise ValueError(f"'{name}' starts before the `first_year` of '{each.series}'")
        elif isinstance(each, Level) and each.relative != "no":
            for series in each.weights:
                if rule.series[series].reference is None:
                    raise ValueError(f"'{name}' is relative, so '{series}' needs a `reference`")
    for name, fitted in rule.fits().items():
        fitted.check_series(rule.series, f"'quantities.{name}'")
    _require(rule.review.series if rule.review else [], rule.series, "'review'", "in `series`")
    for name, declared in rule.series.items():
        if not any(name in each.series_names() for each in rule.indicators().values()):
            raise ValueError(f"The series '{name}' is never used. Use it or delete it")
        if declared.reference and name not in rule.reference_periods():
            raise ValueError(
                f"The `reference` of '{name}' is never used. "
                'Give its level `relative = "each"`, or delete it'
            )


def _check_assessment(rule: Contents) -> None:
    if (readers := list(rule.on_forecast())) and rule.assessment is None:
        raise ValueError(
            f"'{readers[0]}' works on an assessment. Add an [assessment] table, with "
            'intermediate_year = "tac", "status_quo" or "none"'
        )
    if rule.assessment and not readers:
        raise ValueError("`assessment` is never used. Add a `catch_at_f` block, or delete it")
    if rule.assessment and ASSESSMENT in rule.series:
        raise ValueError(f"A series cannot be named '{ASSESSMENT}' in this rule. Rename it")
    if rule.assessment and len(rule.quotas) > 1:
        raise ValueError("An `assessment` is forecast under one TAC. Keep one of the `quotas`")


def _area_caps(rule: Contents) -> list[limits.AreaCaps]:
    return [each for each in rule.constraints if isinstance(each, limits.AreaCaps)]


def _check_areas(rule: Contents) -> None:
    for each in _area_caps(rule):
        where = f"the constraint '{each.name}'"
        _require([*each.caps, each.excess_to], rule.areas, where, "in `areas`")
        if each.excess_to in each.caps:
            raise ValueError(f"In {where}, '{each.excess_to}' takes the excess and has a cap")


def _check_timing(rule: Contents, parts: _Parts) -> None:
    """Refuse a decision that uses a survey or a quota that comes after it."""
    stages = list(rule.months)
    arrivals = {each.name: each.stage for each, _, _ in parts if rule.quotas}
    for (stage, quota), part, _ in parts:
        used = [(name, arrivals.get(name)) for name in part.names_used()]
        for name, arrival in [*used, *((key, of.stage) for key, of in part.series.items())]:
            if arrival and stages.index(arrival) > stages.index(stage):
                raise ValueError(
                    f"At the stage '{stage}', '{quota}' depends on '{name}', which is not "
                    f"known until the stage '{arrival}'"
                )
    if rule.review and not any(part.review for _, part, _ in parts):
        raise ValueError("No quota reads all the series of `review` at one stage. Name fewer")


def _check_previous_tac(rule: Contents, parts: _Parts) -> None:
    """With several quotas, `previous_tac` is plain only in a constraint, or for `tac`."""
    for (_, quota), part, _ in parts if len(rule.quotas) > 1 else ():
        inputs = {f"quantities.{name}": each.inputs() for name, each in part.quantities.items()}
        for where, names in {f"quotas.{quota}": part.inputs(), **inputs}.items():
            if "previous_tac" in names and quota != TAC:
                raise ValueError(
                    f"In '{where}', `previous_tac` (the default of `base`) could be any "
                    f"quota's. Name one, such as previous_{quota}"
                )
            is_own = "true_previous_tac" in {*rule.parameters, *rule.quantities}
            if "true_previous_tac" in names and quota != TAC and not is_own:
                raise ValueError(
                    f"In '{where}', `true_previous_tac` could be any quota's. Name one, such "
                    f"as true_previous_{quota}"
                )


def check_parameters(rule: Contents, known: Parameters) -> None:
    for where, block in rule.blocks():
        try:
            block.check(known)
            if isinstance(block, limits.Limit | formulas.Choice) and block.when:
                block.when.check(known)
            _check_sliding_limit(rule, block, known)
        except InputError as error:
            raise InputError(f"In {where}, {error}.") from None
    shares = [known_value(each.share, known) for each in rule.species.values()]
    if np.any(sum(each for each in shares if each is not None) > 1 + 1e-9):
        raise InputError("The species' shares add up to more than 1.")


def _check_sliding_limit(rule: Contents, block: Block, known: Parameters) -> None:
    """A limit that slides must be a fraction at each of its corners."""
    for name in block.inputs() if isinstance(block, limits.ChangeLimit) else []:
        source = rule.quantities.get(name)
        if isinstance(source, formulas.Lines):
            for _, value in source.corners():
                block.check({name: known_value(value, known)})


def _require(names: Iterable[str], choices: Iterable[str], where: str, what: str) -> None:
    for name in names:
        if name not in choices:
            raise ValueError(f"In {where}, '{name}' is not {what}. {suggest(name, choices)}")


def _refuse_repeats(names: list[str], problem: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"'{name}' {problem}. Give one another name")
