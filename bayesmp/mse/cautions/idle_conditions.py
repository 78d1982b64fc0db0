"""Conditions that can do nothing in a design, or that do other than their name suggests."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from bayesmp.mse.attachment import allotments
from bayesmp.mse.conditions import Conditions, Missing
from bayesmp.mse.design import Case, Design
from bayesmp.mse.simulation import availability
from bayesmp.mse.sources import Source, sources
from bayesmp.mse.statistics import Statistic
from bayesmp.population.operating_model import (
    AgeStructured,
    CatchAtAge,
    Seasonal,
    SurplusProduction,
)
from bayesmp.population.per_recruit import FishingPoints
from bayesmp.wording import listed

_NO_CHANGE = {"drift": 0, "cv_multiplier": 1, "sigma_multiplier": 1}
_MOST_BIAS = 3  # beyond this either way, it was meant as an excess or a percentage

Findings = Iterator[tuple[str, str]]  # a key, and what is said of it


def idle_conditions(design: Design, stated: Mapping[str, tuple[str, Conditions]]) -> list[str]:
    """Warnings of such conditions.

    `stated` has, for each group, its key in the study and what is written under that key.
    A key is named only if it is idle in every model of the group, and for every candidate.
    """
    warnings = []
    for group, (section, own) in stated.items():
        cases = [design.cases[place] for place in design.pools[group].cases]
        first, *others = (
            dict(each for check in _CHECKS for each in check(own, case, design)) for case in cases
        )
        warnings += [
            f"{section}.{key} {words}"
            for key, words in first.items()
            if all(key in each for each in others)
        ]
        warnings += [
            f"{section}.{key} {words}"
            for case in cases
            for check in (_recruitment, _bias, _ceiling)
            for key, words in check(own, case, design)
        ]
    return warnings


def _nothing(reason: str) -> str:
    return f"does nothing: {reason}."


def _split(own: Conditions, case: Case, design: Design) -> Findings:
    by_area = [bool(each.definition.areas) for each in design.families]
    quotas = (each for rule in design.families for each in allotments(rule, case.model))
    if all(each.stock is not None for each in quotas):
        has = "the model has one stock" if len(case.model.stocks) == 1 else "each stock has a quota"
        reason = _nothing(f"{has}, so no TAC is split")
        if own.split == "rule":
            yield "split", reason
        if own.split_sd:
            yield "split_sd", reason
    elif own.split == "rule" and all(by_area):
        yield "split", _nothing("a rule with areas is always split as the fishery has been")
    elif own.split_sd and case.conditions.split == "rule" and not any(by_area):
        yield "split_sd", _nothing('with split = "rule" the species are caught as intended')


def _series_read(case: Case, design: Design) -> list[str]:
    return [each.series.name for each in _sources(case, design) if each.kind == "index"]


def _sources(case: Case, design: Design) -> list[Source]:
    return [
        source
        for rule, start in design.starts.items()
        for source in sources(
            rule, case.model, case.conditions, start.series, start.lengths
        ).values()
    ]


def _reporting(own: Conditions, case: Case, design: Design) -> Findings:
    kinds = {each.kind for each in _sources(case, design)}
    for kind in sorted({"catch", "length"} - kinds):
        for key in (f"{kind}_bias", f"{kind}_cv"):
            if getattr(own, key) != Conditions.model_fields[key].default:
                yield key, _nothing(f'no rule reads a series of kind = "{kind}"')


def _assessing(own: Conditions, case: Case, design: Design) -> Findings:
    is_read = any(each.definition.assessment for each in design.families)
    for key in (each for each in Conditions.model_fields if each.startswith("assessment_")):
        if getattr(own, key) == Conditions.model_fields[key].default:
            continue
        if not is_read:
            yield key, _nothing("no rule reads an [assessment]")
        elif "correlation" in key and not any(at.conditions.assessment_cv for at in design.cases):
            yield key, _nothing("assessment_cv is 0")
        elif "age" in key and isinstance(case.model.dynamics, SurplusProduction):
            yield key, _nothing("a production model has no ages")
        elif key == "assessment_bias" and not 1 / _MOST_BIAS < own.assessment_bias < _MOST_BIAS:
            yield key, f"is {own.assessment_bias:g} times the truth. For 10% over it, write 1.1."


def _fitting(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    return [name for name in names if any(fnmatchcase(name, each) for each in patterns)]


def _unread(read: Sequence[str]) -> str:
    return _nothing(
        f"no rule reads such a series, only {listed(read)}" if read else "no rule reads an index"
    )


def _series_tables(own: Conditions, case: Case, design: Design) -> Findings:
    for key, no_change in _NO_CHANGE.items():
        patterns = list(getattr(case.conditions, key))
        for pattern, value in getattr(own, key).items():
            if value == no_change:
                continue
            read, where = _series_read(case, design), f"{key} of '{pattern}'"
            names, later = _fitting([pattern], read), patterns[patterns.index(pattern) + 1 :]
            exact = not any(case.model.find_series(name).sigma.any() for name in names)
            if not names:
                yield where, _unread(read)
            elif names == _fitting(later, names):
                yield where, _nothing("a later name in that table also fits, and wins. Put it last")
            elif key == "sigma_multiplier" and value and exact:
                yield where, _nothing("the series has no error to multiply")


def _missing(own: Conditions, case: Case, design: Design) -> Findings:
    for number, missing in enumerate(own.missing, 1):
        read = [each.series.name for each in _sources(case, design) if each.kind != "catch"]
        first, last = missing.years or (design.years[0], design.years[-1])
        if not _fitting(missing.series, read):
            yield f"missing.{number}", _unread(read)
        elif missing.every > (count := min(last, design.years[-1]) - first + 1):
            yield f"missing.{number}.every", _nothing(f"it is more than the {count} years")
        elif not _loses_an_index(missing, case, design):
            reason = "those indices are real ones, or no decision reads them"
            yield f"missing.{number}", _nothing(reason)


def _loses_an_index(missing: Missing, case: Case, design: Design) -> bool:
    years = np.array(design.years)
    for rule, start in design.starts.items():
        usual, fewer = (
            availability(case.model, Conditions(missing=each), start, rule, years)[1]
            for each in ([], [missing])
        )
        for column, name in enumerate(rule.definition.series):
            lost = set(years[fewer[:, column] < usual[:, column]].tolist())
            decisions = design.years[len(start.set_tacs) :: start.interval]
            if lost and any(lost & rule.definition.years_read(name, each) for each in decisions):
                return True
    return False


def _quantities(own: Conditions, case: Case, design: Design) -> Findings:
    model, noise = case.model, case.model.variability
    for key in ("multiply", "replace"):
        for name, value in getattr(own, key).items():
            values = (model.dynamics.arrays() | noise.arrays())[name]
            seen = {model.find_series(each).biomass for each in _series_read(case, design)}
            where, is_steady = (
                f"{key}.{name}",
                not (noise.sigma.any() or noise.last_deviation.any()),
            )
            if key == "multiply" and value not in (0, 1) and not values.any():
                yield where, _nothing("it is 0 in the model. Use `replace`")
            elif name == "last_deviation" and not noise.autocorrelation.any():
                yield where, _nothing("the autocorrelation is 0")
            elif name in ("autocorrelation", "correlation") and is_steady:
                yield where, _nothing("sigma is 0")
            elif name == "survey_weight" and seen <= {"exploitable", "spawning", "total"} - set(
                getattr(model.dynamics, "surveys", ())
            ):
                yield where, _nothing("no rule reads a survey")
            elif name in ("bycatch_power", "bycatch_sigma") and not _has_bycatch(case):
                yield where, _nothing("no stock has a bycatch_ratio")
            elif name == "maximum_fishing_mortality" and case.conditions.maximum_harvest_rate:
                yield where, _nothing("maximum_harvest_rate takes its place")
            elif isinstance(model.dynamics, CatchAtAge) and (why := _unused(name, key, case, seen)):
                yield where, _nothing(why)


def _unused(name: str, change: str, case: Case, seen: set[str]) -> str:
    """Why a change to every value of a catch-at-age quantity has no effect, or ''."""
    part = case.model.dynamics
    assert isinstance(part, CatchAtAge)
    if name in ("effort", "selectivity") and change == "multiply":
        return "only its ratios matter, since the TAC sets F"
    if name == "stock_weight" and "total" not in seen:
        return "no rule reads the total biomass. Change spawning_output and catch_weight"
    if name == "earlier_spawning" and part.lag < 2:
        return "no recruits are still to come from those years"
    return ""


def _has_bycatch(case: Case) -> bool:
    dynamics = case.model.dynamics
    return isinstance(dynamics, Seasonal) and bool(dynamics.bycatch_ratio.any())


def _recruitment(own: Conditions, case: Case, design: Design) -> Findings:
    for number, change in enumerate(own.recruitment, 1):
        key, year = f"recruitment.{number}", case.model.year
        if change.multiplier == 1:
            continue
        if isinstance(case.model.dynamics, SurplusProduction):
            words = (
                f"multiplies the whole biomass by {change.multiplier:g} in each of its years, "
                "since a production model has no recruits. For a less productive stock, use "
                "multiply.growth_rate."
            )
            yield key, words
        elif (
            change.years
            and isinstance(case.model.dynamics, AgeStructured)
            and change.years[0] + _youngest_seen(case.model.dynamics) > design.years[-1]
        ):
            yield key, _nothing("those recruits are too young to be seen when the projection ends")
        if change.years and change.years[0] <= year:
            yield key, f"acts only from {year + 1}: up to {year} the stock is the starting state."


def _youngest_seen(dynamics: AgeStructured) -> int:
    weights = sum(dynamics.weight_seen(name) for name in dynamics.biomasses)
    return int(np.any(weights, axis=(0, 2)).argmax())


def _bias(own: Conditions, case: Case, design: Design) -> Findings:
    if not 1 / _MOST_BIAS < (bias := own.implementation_bias) < _MOST_BIAS:
        words = f"is {bias:g}, so the catch is {bias:.0%} of the TAC. For 10% over it, write 1.1."
        yield "implementation_bias", words


def _ceiling(own: Conditions, case: Case, design: Design) -> Findings:
    ceiling, model = own.maximum_harvest_rate, case.model
    if ceiling is None:
        return
    on_msy = [
        name
        for name, each in design.statistics.items()
        if isinstance(each, Statistic) and (each.of == "kobe_green" or each.relative_to == "msy")
    ]
    if not on_msy:
        return
    rate = np.median(model.reference_points.harvest_rate_msy, axis=-1).max()
    if isinstance(points := model.reference_points, FishingPoints):
        rate = -np.expm1(-np.median(points.fishing_mortality_msy))
    if isinstance(model.dynamics, SurplusProduction):
        rate = rate / (1 + rate)  # its ceiling is a share of the biomass and the year's production
    if ceiling < rate:
        words = (
            f"is {ceiling:g}, under the {rate:.3g} that MSY needs. The reference points ignore it, "
            f"so {listed(on_msy)} are against an MSY that cannot be caught."
        )
        yield "maximum_harvest_rate", words


_CHECKS = (_reporting, _assessing, _split, _series_tables, _missing, _quantities)
