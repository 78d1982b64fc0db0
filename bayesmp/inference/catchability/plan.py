"""From observed indices and a study's settings to the data that `model.observe` takes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.model import Observations
from bayesmp.inference.catchability.priors import build_term, default_priors, require_some_error
from bayesmp.inference.catchability.settings import TERMS, CatchabilitySettings, SeriesSettings
from bayesmp.inference.catchability.unused_keys import unused
from bayesmp.inference.cvs import cv_warnings
from bayesmp.inference.fits.problem import Parameter
from bayesmp.population.observation import log_variance

MAXIMUM_SERIES = 100
MAXIMUM_YEARS = 400


@dataclass(frozen=True)
class Plan:
    """The indices of one fit: the model's data for them, and the parameters to report."""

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
    cv, before = column("cv"), column("proportion_before")
    sections = {f"series.{name}.": each for name, each in settings.series.items()} | {"": settings}
    warnings = cv_warnings({f"catchability.{key}cv": each.cv for key, each in sections.items()})
    for name, mine, estimated in zip(names, rows, users["removal_effect"], strict=True):
        _require_whole(before[mine], name, indices.year[mine], "proportion_before", estimated)
        if np.isnan(cv[mine]).any() and not np.isnan(cv[mine]).all():
            typical = np.nanmedian(cv[mine])
            cv[mine & np.isnan(cv)] = typical
            warnings.append(f"Where '{name}' has no CV, its median CV of {typical:.3g} was used.")
    extra = np.nan_to_num(np.array(setting("fixed_sd"), float))[indices.series]
    # A known error is carried as the CV that has the same variance of ln(index).
    with_extra = np.sqrt(np.expm1(log_variance(np.nan_to_num(cv)) + extra**2))
    cv = np.where(extra > 0, with_extra, cv)
    stepped = np.zeros((len(names), len(years)))
    for each in np.flatnonzero(users["step"]).tolist():
        stepped[each] = _stepped(indices, each, setting("step_year")[each], years)
    first = np.array([place[mine].min() for mine in rows])
    log_ratio = np.array([np.log(indices.value[mine]).mean() for mine in rows])
    log_ratio -= np.log(typical_biomass)
    needs_floor = [
        (process_error or walks) and not np.nan_to_num(cv[mine]).any()
        for mine, walks in zip(rows, users["walk_sd"], strict=True)
    ]
    defaults, terms, parameters = default_priors(log_ratio, needs_floor), {}, []
    for key, used in {"q": [True] * len(own), "sigma": [True] * len(own), **users}.items():
        if any(used):
            groups = setting("sigma_group") if key == "sigma" else [None] * len(own)
            terms[key], listed = build_term(key, used, groups, names, own, settings, defaults[key])
            parameters += listed
    require_some_error(terms["sigma"], np.nan_to_num(cv), indices)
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
            if first[each] < len(years) - 1
        ),
    )
    return Plan(indices, observations, parameters, models, years, warnings)


def unused_settings(settings: CatchabilitySettings, plans: Sequence[Plan]) -> list[str]:
    """A warning for each setting that none of the models fitted has a use for."""
    models = ["+".join(each) for each in zip(*(plan.models for plan in plans), strict=True)]
    return unused(settings, plans[0].indices, models)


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
    by_name: dict[str, SeriesSettings] = {}
    for name, each in settings.series.items():
        if by_name.setdefault(name.casefold(), each) != each:
            raise InputError(
                f"'catchability.series.{name}' is given twice, with other capitals. Spell it one "
                "way, so that both sets of keys count."
            )
    return [by_name.get(name.casefold(), SeriesSettings()) for name in names]


def _require_whole(
    values: Floats, name: str, years: NDArray[np.int64], key: str, needed: bool
) -> None:
    missing = np.isnan(values)
    if missing.any() and (needed or not missing.all()):
        raise InputError(
            f"'{name}' has no {key} for {years[missing][0]}. Give it in a column of the table, or "
            f"as catchability.{key}."
        )


def _stepped(
    indices: Indices, series: int, step_year: int | None, years: NDArray[np.int64]
) -> Floats:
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
