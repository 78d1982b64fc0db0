"""From a study's biology to the age-structured model's priors and tables, checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.age_structured.model import CURVE_PARAMETERS, AtAge, Curves
from bayesmp.inference.age_structured.plus_group import years_lived
from bayesmp.inference.age_structured.settings import (
    AgeStructuredSettings,
    Maturity,
    Selectivity,
    StockSettings,
)
from bayesmp.inference.fits.problem import Parameter, labelled
from bayesmp.inference.sampling.parameters import Priors
from bayesmp.inference.sampling.priors import Prior, fixed, lognormal

# Each parameter's meaning, and the least and greatest values that it can take.
_PARAMETERS: dict[str, tuple[str, float, float]] = {
    "unfished_biomass": ("spawning biomass with no fishing (K)", 0, np.inf),
    "natural_mortality": ("natural mortality a year", 0, np.inf),
    "steepness": ("share of unfished recruitment at 20% of K", 0.2, 1),
    "recruitment_sd": ("sd of ln(recruits) about the Beverton-Holt curve", 0, np.inf),
    "recruitment_autocorrelation": ("correlation of deviations a year apart", -0.99, 0.99),
    "recruitment_correlation": ("correlation of deviations between stocks", 0, 0.99),
    "initial_harvest_rate": ("harvest rate before the first catch", 0, 1),
    "fishing_intensity": ("relative harvest rate under the joint catch", 0, np.inf),
    "age50": ("age at which the rising curve is a half", -np.inf, np.inf),
    "width": ("years from 50% to 95% selected", 0, np.inf),
    "height": ("selectivity at the top of the rising curve", 0, 1),
    "decline": ("fall in ln(selectivity) a year at old ages", 0, np.inf),
}
_MAY_BE_LEAST = ("recruitment", "initial_harvest_rate", "decline")  # names start with these
_DEFAULTS = {
    "steepness": Prior(distribution="beta", mean=0.75, sd=0.15),
    "recruitment_sd": lognormal(0.5, 0.3),
    "recruitment_autocorrelation": fixed(0),
    "initial_harvest_rate": fixed(0),
}
_RISEN = 2.35  # widths past age50, where a logistic curve is within 0.1% of its top
LOW_QUANTILE = 0.05  # of a prior: as far as the choice of ages allows for


class Span(NamedTuple):
    """How many ages, counted from 0, the study lists and the model's tables hold."""

    listed: int  # in the study's lists: up to oldest_age
    lived: int  # in the model's tables: for as long as anything changes with age


@dataclass
class PriorTable:
    """The model's priors, and a row to report for each."""

    unit: str  # of biomass; may be empty
    priors: dict[str, Priors] = field(default_factory=dict)
    parameters: list[Parameter] = field(default_factory=list)
    chosen: dict[str, list[Prior]] = field(default_factory=dict)  # `priors`, one by one

    def quantile(self, site: str, probability: float) -> Floats:
        return np.array([each.quantile(probability) for each in self.chosen[site]], float)

    def add(
        self,
        site: str,
        names: Sequence[str],
        given: Sequence[Prior | None],
        defaults: Sequence[Prior] = (),
    ) -> None:
        """Add a parameter's priors, one for each of `names`, and a row to report for each.

        An element with neither a prior nor a default is not used by the model.
        """
        key = site.removeprefix("selectivity_").removeprefix("survey_")
        meaning, lower, upper = _PARAMETERS[key]
        if key == "unfished_biomass" and self.unit:
            meaning += f", {self.unit}"
        priors = []
        for place, (name, prior) in enumerate(zip(names, given, strict=True)):
            if prior is None and not defaults:
                priors.append(fixed(1))
                continue
            label = labelled(site, name, len(names))
            chosen = (prior or defaults[place]).within(label, lower, upper)
            if chosen.value == lower and not key.startswith(_MAY_BE_LEAST):
                raise InputError(f"{label} cannot be fixed at {lower:g}. Give a greater value.")
            priors.append(chosen)
            if chosen.value != (1 if key == "height" else 0):  # else it is not in play
                self.parameters.append(Parameter(label, site, (place,), chosen, meaning, not prior))
        self.priors[site], self.chosen[site] = Priors.of(priors), priors

    def add_curves(
        self,
        site: str,
        names: Sequence[str],
        curves: Sequence[Selectivity],
        span: Span,
        by_formula: Sequence[bool],
    ) -> Curves:
        """Add the priors of these selectivity curves, and return their fixed parts.

        A decline goes on within the plus group for the curves marked in `by_formula`, which are
        those of fish whose weight goes on changing too.
        """
        for name, each in zip(names, curves, strict=True):
            if each.age50 and each.age50.quantile(0.5) > span.listed:
                raise InputError(_not_an_age("selectivity", name, str(each.age50), span))
        for key in CURVE_PARAMETERS:
            given = [getattr(each, key) if each.age50 else None for each in curves]
            self.add(f"{site}_{key}", names, given)
        tables = [
            _by_age(each.at_age, span, f"The selectivity of '{name}'")
            for name, each in zip(names, curves, strict=True)
        ]
        starts = [np.inf if each.decline_age is None else each.decline_age for each in curves]
        ends = np.where(by_formula, span.lived, span.listed) - 1.0
        age = np.minimum(np.arange(span.lived), ends[:, None])
        return Curves(
            table=np.array(tables),
            is_logistic=np.array([[each.at_age is None] * span.lived for each in curves]),
            years_declining=np.maximum(age - np.array(starts)[:, None], 0),
        )


def age_span(
    settings: AgeStructuredSettings, own: Sequence[StockSettings], table: PriorTable
) -> Span:
    """The ages that the tables need, which pass `oldest_age` if fish still change then.

    Past that age, a list keeps its last value and a formula goes on.
    """
    oldest, late = settings.oldest_age, 1 - LOW_QUANTILE
    curves = [each.selectivity for each in own]
    curves += [each.selectivity for each in settings.surveys.values()]
    risen = [
        float(each.age50.quantile(late) + _RISEN * each.width.quantile(late))
        for each in curves
        if each and each.age50
    ]
    risen += [
        each.maturity.age50 + _RISEN * each.maturity.width
        for each in own
        if each.maturity and each.maturity.age50
    ]
    if max(risen, default=0) <= oldest and not any(each.growth for each in own):
        return Span(oldest + 1, oldest + 1)
    relative = [(each.relative_mortality or [1])[-1] or 1 for each in own]  # 0 is refused later
    mortality = table.quantile("natural_mortality", LOW_QUANTILE) * relative
    return Span(oldest + 1, oldest + 1 + years_lived(mortality.min()))


def stock_settings(settings: AgeStructuredSettings, stocks: Sequence[str]) -> list[StockSettings]:
    """Each stock's own settings, laid over `[biology]`."""
    merged = []
    for name in stocks:
        own = {key: each for key, each in settings.stocks.get(name, ()) if each is not None}
        if own.keys() & {"growth", "weight"}:
            own = {"growth": None, "weight": None, "catch_weight": None, **own}
        stock = settings.biology.model_copy(update=own)
        for keys in (["natural_mortality"], ["growth", "weight"], ["maturity"], ["selectivity"]):
            if all(getattr(stock, key) is None for key in keys):
                raise InputError(
                    f"'{name}' needs {' or '.join(keys)}. Add it under [biology] or "
                    f"[stocks.{name}] in the study."
                )
        if settings.recruitment.shared and "steepness" in own:
            raise InputError(
                f"Stocks that spawn together have one steepness. Move it from [stocks.{name}] to "
                "[biology]."
            )
        merged.append(stock)
    return merged


def stock_priors(
    settings: AgeStructuredSettings,
    stocks: Sequence[str],
    own: Sequence[StockSettings],
    typical_biomass: Floats,
    unit: str,
) -> PriorTable:
    """All priors but those of selectivity. `typical_biomass` (stock,) centres the default K."""
    table = PriorTable(unit)

    def given(key: str) -> list[Prior | None]:
        return [getattr(each, key) for each in own]

    wide = [lognormal(float(each), 1.5) for each in typical_biomass]
    table.add("unfished_biomass", stocks, given("unfished_biomass"), wide)
    table.add("natural_mortality", stocks, given("natural_mortality"))
    for key, default in _DEFAULTS.items():
        count = 1 if key == "steepness" and settings.recruitment.shared else len(stocks)
        if key != "initial_harvest_rate" or any(given(key)):
            table.add(key, stocks[:count], given(key)[:count], [default] * count)
    for stock, prior in zip(stocks, given("initial_harvest_rate"), strict=True):
        if prior and prior.quantile(0.5) > settings.maximum_harvest_rate:
            raise InputError(
                f"The initial_harvest_rate of '{stock}', {prior}, is over the maximum_harvest_rate "
                f"of {settings.maximum_harvest_rate:g}. Lower it."
            )
    if len(stocks) > 1:
        table.add("recruitment_correlation", [""], [settings.recruitment.correlation])
    if any(given("fishing_intensity")):
        table.add("fishing_intensity", stocks, given("fishing_intensity"), [fixed(1)] * len(own))
    return table


def recruitment_varies(own: Sequence[StockSettings]) -> bool:
    steady = {each.recruitment_sd == fixed(0) for each in own}
    if len(steady) > 1:
        raise InputError(
            "recruitment_sd is 0 for only some of the stocks. Set it to 0 for all, or to a small "
            "value such as 0.01 for these."
        )
    return not steady.pop()


def at_age(stocks: Sequence[str], own: Sequence[StockSettings], span: Span) -> AtAge:
    rows = [_at_age(name, each, span) for name, each in zip(stocks, own, strict=True)]
    return AtAge(*map(np.array, zip(*rows, strict=True)))


def _at_age(name: str, stock: StockSettings, span: Span) -> AtAge:
    def listed(key: str) -> Floats:
        return _by_age(getattr(stock, key), span, f"The {key} of '{name}'")

    age = np.arange(span.lived, dtype=float)
    if growth := stock.growth:
        lengths = -growth.linf * np.expm1(-growth.k * (np.array([age, age + 0.5]) - growth.t0))
        weight, catch_weight = growth.a * np.maximum(lengths, 0) ** growth.b
    else:
        weight = listed("weight")
        catch_weight = (weight + np.append(weight[1:], weight[-1])) / 2
    if stock.catch_weight is not None:
        catch_weight = listed("catch_weight")
    if not (mortality := listed("relative_mortality")).all():
        raise InputError(f"The relative_mortality of '{name}' must be above 0 at every age.")
    assert stock.maturity
    spawning_weight = weight * _maturity(name, stock.maturity, span)
    if not spawning_weight.any():
        raise InputError(
            f"'{name}' has no mature weight at ages 1 to {span.listed - 1}. Check its maturity "
            "and weight, and oldest_age."
        )
    return AtAge(mortality, weight, catch_weight, spawning_weight)


def _maturity(name: str, maturity: Maturity, span: Span) -> Floats:
    if maturity.age50 is None:
        mature = _by_age(maturity.at_age, span, f"The maturity of '{name}'")
        if mature[0]:
            raise InputError(
                f"The maturity of '{name}' must start with 0: lists start at age 0, and recruits "
                "do not spawn in their first year."
            )
        return mature
    if maturity.age50 > span.listed:
        fault = _not_an_age("maturity", name, f"{maturity.age50:g}", span)
        raise InputError(f"{fault} As it stands, the listed ages have little or no mature weight.")
    age = np.arange(span.lived)
    if maturity.width == 0:
        return (age >= maturity.age50).astype(float)
    return (age > 0) * expit(np.log(19) * (age - maturity.age50) / maturity.width)


def _not_an_age(curve: str, name: str, age50: str, span: Span) -> str:
    return (
        f"In the {curve} of '{name}', age50 is {age50}, past the oldest age of {span.listed - 1}. "
        "It is an age in years, not a length."
    )


def _by_age(values: Sequence[float] | None, span: Span, what: str) -> Floats:
    if values is None:
        return np.ones(span.lived)
    if len(values) != (ages := span.listed):
        raise InputError(
            f"{what} has {len(values)} values, but ages 0 to {ages - 1} need {ages}. "
            "Correct it, or oldest_age."
        )
    if not any(values):
        raise InputError(f"{what} is 0 at every age. Correct it.")
    return np.pad(np.array(values, float), (0, span.lived - ages), "edge")
