"""From observed indices and a study's settings to the data that `catchability.observe` takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability import NEUTRAL, SIGNED, Observations, Term
from bayesmp.inference.catchability_settings import TERMS, CatchabilitySettings, SeriesSettings
from bayesmp.inference.density import Floats
from bayesmp.inference.observed_indices import Indices
from bayesmp.inference.parameters import Priors
from bayesmp.inference.priors import Prior, fixed, halfnormal, lognormal, normal
from bayesmp.inference.problem import Parameter, labelled

MAXIMUM_SERIES = 100
MAXIMUM_YEARS = 400

_DEFAULTS = {
    "sigma": lognormal(0.2, 1.0),
    "drift": normal(0, 0.05),
    "walk_sd": halfnormal(0.1),
    "step": lognormal(1, 0.5),
    "hyperstability": lognormal(1, 0.5),
    "removal_effect": normal(0.5, 2),
}
# Where yearly changes in q or biomass could pass for all of an index's error, and no CV sets a
# floor, a vague prior would let sigma fall to nothing.
_FIRM_SIGMA = lognormal(0.2, 0.5)
_Q_SD = 5.0  # of ln q: all but flat
_DEFAULT_SPREADS = {"q": halfnormal(1), "drift": halfnormal(0.03), "removal_effect": halfnormal(1)}
_MEANINGS = {
    "q": "catchability: index per unit of biomass",
    "sigma": "sd of ln(index), beyond any sampling CV",
    "drift": "change in ln q a year",
    "walk_sd": "sd of the yearly steps in ln q",
    "step": "q with the new gear over q with the old",
    "hyperstability": "power of biomass; under 1 is hyperstable",
    "removal_effect": "1 if earlier catch lowers the index in full, 0 if not at all",
}


@dataclass(frozen=True)
class Plan:
    indices: Indices
    observations: Observations
    parameters: list[Parameter]
    models: tuple[str, ...]  # by series
    years: NDArray[np.int64]  # the model's
    warnings: list[str]

    @property
    def changes_with_time(self) -> NDArray[np.bool_]:
        """By series: whether q drifts, walks or steps."""
        terms = {"drift", "random_walk", "step"}
        return np.array([not terms.isdisjoint(model.split("+")) for model in self.models])

    def recent_cv(self, series: int) -> float:
        mine = self.indices.series == series
        return _recent(self.observations.cv[mine], self.indices.year[mine])


def plan(
    indices: Indices,
    settings: CatchabilitySettings,
    years: ArrayLike,
    typical_biomass: ArrayLike,
    *,
    process_error: bool = False,
) -> Plan:
    """Check the settings against the indices, and fill in default priors.

    `years` are the model's, in order with no gap. `typical_biomass`, one number or one a series,
    only centres the very wide default prior for q. `process_error` says that the model's biomass
    has an error of its own each year.
    """
    years, names = np.asarray(years), indices.names
    _check_extent(indices, years)
    own = _settings_by_series(settings, names)

    def setting(key: str) -> list[Any]:
        values = [getattr(each, key) for each in own]
        return [getattr(settings, key) if value is None else value for value in values]

    def column(key: str) -> Floats:
        fallback = np.array(setting(key), float)[indices.series]
        given = getattr(indices, key)
        return fallback if given is None else np.where(np.isnan(given), fallback, given)

    models = tuple(model or "constant" for model in setting("model"))
    users = {TERMS[term]: [term in model.split("+") for model in models] for term in TERMS}
    rows = [indices.series == place for place in range(len(names))]
    place = indices.year - years[0]
    cv, before, warnings = column("cv"), column("proportion_before"), []
    for name, mine, estimated in zip(names, rows, users["removal_effect"], strict=True):
        _require_whole(before[mine], name, indices.year[mine], "proportion_before", estimated)
        if np.isnan(cv[mine]).any() and not np.isnan(cv[mine]).all():
            typical = np.nanmedian(cv[mine])
            cv[mine & np.isnan(cv)] = typical
            warnings.append(f"Where '{name}' has no CV, its median CV of {typical:.3g} was used.")
    stepped = np.zeros((len(names), len(years)))
    for each in np.flatnonzero(users["step"]):
        stepped[each] = _stepped(indices, each, setting("step_year")[each], years)
    first = np.array([place[mine].min() for mine in rows])
    log_ratio = np.array([np.log(indices.value[mine]).mean() for mine in rows])
    log_ratio -= np.log(typical_biomass)
    defaults = {key: [prior] * len(own) for key, prior in _DEFAULTS.items()}
    defaults["q"] = [lognormal(math.exp(each), _Q_SD) for each in log_ratio]
    for each, mine in enumerate(rows):
        if (process_error or users["walk_sd"][each]) and not np.nan_to_num(cv[mine]).any():
            defaults["sigma"][each] = _FIRM_SIGMA
    terms, parameters = {}, []
    for key, used in {"q": [True] * len(own), "sigma": [True] * len(own), **users}.items():
        if any(used):
            groups = setting("sigma_group") if key == "sigma" else [None] * len(own)
            terms[key], listed = _term(key, used, groups, names, own, settings, defaults[key])
            parameters += listed
    _require_some_error(terms["sigma"], np.nan_to_num(cv), indices)
    observations = Observations(
        series=indices.series,
        year=place,
        log_value=np.log(indices.value),
        cv=np.nan_to_num(cv),
        proportion_before=None if np.isnan(before).all() else np.nan_to_num(before),
        usual_before=np.array([_recent(before[mine], place[mine]) for mine in rows]),
        used=np.ones(len(place), bool),
        elapsed=np.maximum(np.arange(len(years)) - first[:, None], 0.0),
        stepped=stepped,
        terms=terms,
        walks=tuple(
            (int(each), int(first[each]), int(place[rows[each]].max()))
            for each in np.flatnonzero(users["walk_sd"])
            if rows[each].sum() > 1
        ),
    )
    return Plan(indices, observations, parameters, models, years, warnings)


def _recent(values: Floats, years: NDArray[np.int64]) -> float:
    """The mean of a series' last five values, or 0 if it has none."""
    return float(np.nan_to_num(values[np.argsort(years)[-5:]]).mean())


def _check_extent(indices: Indices, years: NDArray[np.int64]) -> None:
    if len(indices.names) > MAXIMUM_SERIES or len(years) > MAXIMUM_YEARS:
        raise InputError(
            f"A fit takes up to {MAXIMUM_SERIES} series and {MAXIMUM_YEARS} years, and this has "
            f"{len(indices.names)} and {len(years)}. Split it, or check the table."
        )
    if outside := list(np.flatnonzero((indices.year < years[0]) | (indices.year > years[-1]))):
        name, year = indices.names[indices.series[outside[0]]], indices.year[outside[0]]
        raise InputError(
            f"'{name}' has a value for {year}, but the model runs from {years[0]} to {years[-1]}. "
            "Add the catches up to that year, or remove the value."
        )


def _settings_by_series(
    settings: CatchabilitySettings, names: Sequence[str]
) -> list[SeriesSettings]:
    known = {name.casefold() for name in names}
    for name in settings.series:
        if name.casefold() not in known:
            raise InputError(
                f"'catchability.series.{name}' is not a series in the table. {suggest(name, names)}"
            )
    by_name = {name.casefold(): each for name, each in settings.series.items()}
    return [by_name.get(name.casefold(), SeriesSettings()) for name in names]


def _require_whole(values: Floats, name: str, years: Any, key: str, needed: bool) -> None:
    missing = np.isnan(values)
    if missing.any() and (needed or not missing.all()):
        raise InputError(
            f"'{name}' has no {key} for {years[missing][0]}. Give it in a column of the table, or "
            f"as catchability.{key}."
        )


def _stepped(indices: Indices, series: int, step_year: int | None, years: Any) -> Floats:
    """1 in the years in which a series uses its new gear, shape (year,)."""
    mine, name = indices.series == series, indices.names[series]
    order = np.argsort(indices.year[mine])
    seen = indices.year[mine][order]
    gear = None if indices.new_gear is None else indices.new_gear[mine][order]
    if step_year is not None:
        stepped = (years >= step_year).astype(float)
    elif gear is not None and not np.isnan(gear).all():
        _require_whole(gear, name, seen, "new_gear", True)
        stepped = gear[np.maximum(np.searchsorted(seen, years, side="right") - 1, 0)]
    else:
        raise InputError(
            f"A step in the q of '{name}' needs the first year of the new gear. Give it with "
            "--set catchability.step_year=YEAR, or add a column new_gear of 0 and 1."
        )
    if step_year is not None and not seen[0] < step_year <= seen[-1]:
        raise InputError(
            f"'{name}' runs from {seen[0]} to {seen[-1]}, so it has no step in {step_year}. "
            "Correct step_year, or give this series its own model under catchability.series."
        )
    return stepped


def _term(
    key: str,
    used: Sequence[bool],
    groups: Sequence[str | None],
    names: Sequence[str],
    own: Sequence[SeriesSettings],
    settings: CatchabilitySettings,
    defaults: Sequence[Prior],
) -> tuple[Term, list[Parameter]]:
    """One parameter's priors in all series. A series with its own prior stays out of a pool."""
    lower, common = -math.inf if key in SIGNED else 0, getattr(settings.priors, key)

    def prior_for(places: Sequence[int], label: str, given: Prior | None) -> Prior:
        prior = (given or defaults[places[0]]).within(label, lower)
        if prior.value == 0 and key in ("q", "step"):
            raise InputError(f"{label} cannot be fixed at 0. Give a value above 0.")
        return prior

    sharing: dict[Any, list[int]] = {}
    for place in np.flatnonzero(used):
        sharing.setdefault(groups[place] or place, []).append(int(place))
    priors, pooled, parameters, source = [], [], [], {}
    for group, places in sharing.items():
        label = labelled(key, group if isinstance(group, str) else names[places[0]], len(names))
        given = {getattr(own[place].priors, key) for place in places} - {None}
        if len(given) > 1:
            raise InputError(f"The series that share {label} have different priors. Keep one.")
        chosen, prior = next(iter(given), common), None
        if key in settings.pool and not given:
            pooled.append(places)
        else:
            prior = prior_for(places, label, chosen)
            source |= dict.fromkeys(places, len(priors))
            priors.append(prior)
        default = chosen is None and prior is not None
        parameters.append(Parameter(label, key, (places[0],), prior, _MEANINGS[key], default))
    if not all(used):
        source |= dict.fromkeys(np.flatnonzero(np.logical_not(used)), len(priors))
        priors.append(fixed(NEUTRAL[key]))
    for number, places in enumerate(pooled):
        source |= dict.fromkeys(places, len(priors) + number)
    mean = spread = None
    if key in settings.pool:
        if len(pooled) < 2:
            raise InputError(
                f"Pooling {key} needs two or more series that have it and no prior of their own "
                "for it. Remove it from catchability.pool."
            )
        given_spread = getattr(settings.pool_sd, key)
        mean = prior_for([places[0] for places in pooled], f"{key}_mean", common)
        spread = given_spread or _DEFAULT_SPREADS.get(key, halfnormal(0.3))
        spread = spread.within(f"{key}_spread", 0)
        scale = key if key in SIGNED else f"ln {key}"
        parameters[:0] = [
            Parameter(
                f"{key}_mean", f"{key}_mean", (), mean, f"{key} of a typical series", not common
            ),
            Parameter(
                f"{key}_spread",
                f"{key}_spread",
                (),
                spread,
                f"sd of {scale} among series",
                not given_spread,
            ),
        ]
    term = Term(
        Priors.of(priors) if priors else None,
        Priors.of(mean) if mean else None,
        Priors.of(spread) if spread else None,
        len(pooled),
        tuple(source[place] for place in range(len(names))),
    )
    return term, parameters


def _require_some_error(sigma: Term, cv: Floats, indices: Indices) -> None:
    if sigma.own is None:
        return
    fixed_at_zero = [
        place
        for place, form in enumerate(sigma.own.forms)
        if form.distribution == "fixed" and sigma.own.numbers[0, place] == 0
    ]
    exact = np.isin(np.array(sigma.source)[indices.series], fixed_at_zero) & (cv == 0)
    if exact.any():
        raise InputError(
            f"'{indices.names[indices.series[exact][0]]}' has neither a CV nor a sigma above 0, so "
            "no model could fit it. Give it one of them."
        )
