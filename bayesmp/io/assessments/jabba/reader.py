"""The draws of JABBA, a Bayesian surplus-production model: a saved fit, or its tables.

Its r, K and m are the growth rate, capacity and shape of `population.surplus_production`.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.tables import consecutive
from bayesmp.io.assessments.r.values import RValue
from bayesmp.io.assessments.record import ByYear, Index, ProductionAssessment
from bayesmp.units import TONNES, tonnes_in
from bayesmp.wording import listed, periods

Columns = Mapping[str, Floats]

PARAMETERS = ("K", "r", "m", "sigma2")
_LIMITS = {"K": 1e15, "r": 20.0, "m": 50.0, "sigma2": 25.0}


@dataclass(kw_only=True, eq=False)
class JabbaFit:
    """The parts of a fit, under JABBA's names for their columns."""

    source: str
    parameters: Columns  # pars_posterior
    status: Columns  # kobe: the last year's `stock`, which is B/Bmsy
    trajectories: Columns = field(default_factory=dict)  # kbtrj
    msy: Floats | None = None
    catch: ByYear = field(default_factory=dict)
    indices: Mapping[str, ByYear] = field(default_factory=dict)
    errors: Mapping[str, ByYear] = field(default_factory=dict)  # in all, by index
    catchability_sets: list[int] | None = None  # each index's q, from 1
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def is_jabba_fit(value: RValue) -> bool:
    return value.has("pars_posterior") and value.has("kobe")


def fit_in_r(fit: RValue) -> JabbaFit:
    settings = fit.get("settings")
    if (limit := settings.get("Plim").first(0)) > 0:
        raise InputError(
            f"{fit.where} has production that falls off below Plim = {limit:g} of K, which bayesmp "
            "cannot represent. Fit it with Plim = 0."
        )
    years = consecutive([f"{each:g}" for each in fit["yr"].values], "years", fit["yr"].where)

    def by_year(labels: Floats | range, values: Floats) -> ByYear:
        pairs = zip(labels, values.tolist(), strict=False)
        return {int(year): value for year, value in pairs if year in years and not np.isnan(value)}

    observed = list(_columns(fit.get("inputseries").get("cpue")).items())
    indices = {name: by_year(observed[0][1], values) for name, values in observed[1:]}
    if settings.get("CatchOnly").first(0):
        indices = {}
    errors, fitted = {}, fit.get("cpue.hat")
    if indices and "obserror" in fitted.labels(1):
        error = fitted.array(len(years), len(fitted.labels(1)), None)
        error = error[:, fitted.labels(1).index("obserror")]
        errors = {name: by_year(years, each) for name, each in zip(indices, error.T, strict=False)}
    unit = tonnes_in(settings.get("catch.metric").text)
    sets = settings.get("sets.q")
    return JabbaFit(
        source=fit.where,
        parameters=_columns(fit["pars_posterior"]),
        status=_columns(fit["kobe"]),
        trajectories=_columns(fit.get("kbtrj")),
        msy=_columns(fit.get("refpts_posterior")).get("MSY"),
        catch=by_year(years, fit["catch"].array(len(years))),
        indices=indices,
        errors=errors,
        catchability_sets=sets.whole_numbers(None).tolist() if len(sets.values) else None,
        unit=next((name for name, size in TONNES.items() if size == unit), None),
        notes=["Its auxiliary series were left out."] * int(settings.get("Auxiliary").first(0) > 0),
    )


def _columns(frame: RValue) -> Columns:
    pairs = zip(frame.names, frame.items, strict=False)
    return {name: each.values for name, each in pairs if len(each.values)}


def read_jabba(fit: JabbaFit, name: str, *, draws: int, seed: int) -> ProductionAssessment:
    count = len(fit.parameters.get("K", ()))
    capacity, growth, shape, variance = (
        _positive(fit, fit.parameters, "pars_posterior", key, count, _LIMITS[key])
        for key in PARAMETERS
    )
    last_years = set(_positive(fit, fit.status, "kobe", "yr", count, 9999).tolist())
    if len(last_years) != 1 or (last := last_years.pop()) % 1:
        raise InputError(f"{fit.source}: kobe must hold one year of one run. Export it again.")
    bend = np.where(shape == 1, 1e-9, shape - 1)
    bmsy = capacity * np.exp(-np.log1p(bend) / bend)
    biomass = {int(last): _positive(fit, fit.status, "kobe", "stock", count, 1e3) * bmsy}
    biomass = _earlier_biomass(fit, biomass, int(last)) | biomass
    catch = _catch(fit, biomass[int(last)] * growth / shape, int(last))
    if fit.msy is not None and not (
        len(fit.msy) == count and np.allclose(fit.msy, bmsy * growth / shape, rtol=0.02)
    ):
        raise InputError(f"{fit.source}: its draws of MSY are not those of its r, K and m.")

    kept = np.sort(np.random.default_rng(seed).permutation(count)[:draws])
    fit.notes.append(f"{len(kept)} of JABBA's {count} posterior draws were kept.")
    if fit.unit is None:
        fit.notes.append("The files state no unit, so it was taken to be tonnes.")
    catchability = _catchability(fit, count)
    indices = tuple(_index(fit, each, q, biomass, int(last)) for each, q in catchability.items())
    return ProductionAssessment(
        program="JABBA",
        name=name,
        unit=fit.unit or "tonnes",
        year=int(last) + 1,
        growth_rate=growth[kept],
        carrying_capacity=capacity[kept],
        shape=shape[kept],
        process_sd=np.sqrt(variance[kept]),
        mean_one=False,
        biomass={year: values[kept] for year, values in biomass.items()},
        catch=catch,
        indices=indices,
        catchability={each: q[kept] for each, q in catchability.items()},
        observation_sd={
            index.name: np.broadcast_to(sd, count)[kept]
            for index in indices
            if (sd := _observation_sd(fit, index, catchability[index.name], biomass)) is not None
        },
        msy=None if fit.msy is None else fit.msy[kept],
        notes=tuple(dict.fromkeys(fit.notes)),
        warnings=tuple(fit.warnings),
    )


def _positive(
    fit: JabbaFit, columns: Columns, table: str, name: str, count: int, limit: float
) -> Floats:
    if name not in columns:
        raise InputError(f"{fit.source}: {table} has no column '{name}'. Export all of it.")
    if len(values := columns[name]) != count:
        raise InputError(
            f"{fit.source}: {table} has {len(values)} draws of {name}, for {count} of K. One of "
            "them was cut short, or is of another run."
        )
    if (is_wrong := ~((values > 0) & (values <= limit))).any():
        raise InputError(
            f"{fit.source}: draw {is_wrong.argmax() + 1} of {name} in {table} is "
            f"{values[is_wrong][0]:g}, but must be above 0 and at most {limit:g}."
        )
    return values


def _earlier_biomass(fit: JabbaFit, biomass: Mapping[int, Floats], last: int) -> dict[int, Floats]:
    """From kbtrj, in which any projections follow the fitted years and repeat the last."""
    years, values = fit.trajectories.get("year"), fit.trajectories.get("B")
    if years is None or values is None or len(years) != len(values):
        return {}
    count = len(biomass[last])
    fitted = [year for year in range(last - 600, last + 1) if year >= years.min()]
    found = {year: values[years == year][:count] for year in fitted}
    is_whole = all(
        len(each) == count and ((each > 0) & (each < 1e18)).all() for each in found.values()
    )
    if not (found and is_whole and np.allclose(found[last], biomass[last], rtol=0.02)):
        raise InputError(
            f"{fit.source}: the draws in kbtrj are not those in pars_posterior and kobe. Export "
            "all three from one fit, in their order."
        )
    return found


def _catch(fit: JabbaFit, catch_at_fmsy: Floats, last: int) -> ByYear:
    """The catches up to `last`. That year's is also told by `harvest`, which is F/Fmsy."""
    catch = {year: value for year, value in fit.catch.items() if year <= last}
    if wrong := [year for year, value in catch.items() if not 0 <= value < np.inf]:
        raise InputError(f"{fit.source}: the catch of {periods(wrong)} must be 0 or more.")
    harvest = fit.status.get("harvest", np.empty(0))
    if len(harvest) != len(catch_at_fmsy) or not (np.isfinite(harvest) & (harvest >= 0)).all():
        raise InputError(f"{fit.source}: kobe needs a `harvest` for each draw. Export all of it.")
    implied = float(np.median(harvest * catch_at_fmsy))
    if catch and (gaps := set(range(min(catch), last + 1)) - set(catch)):
        raise InputError(f"{fit.source}: the catch of {periods(gaps)} is missing. Fill it in.")
    if not catch:
        fit.notes.append(f"The catch of {last} is the one that the draws of F/Fmsy imply.")
    elif not np.isclose(implied, catch[last], rtol=0.3, atol=1e-4 * np.median(catch_at_fmsy)):
        raise InputError(
            f"{fit.source}: the draws imply a catch of {implied:.5g} in {last}, but the catch "
            f"given is {catch[last]:.5g}. Use the catches of this fit, in its unit."
        )
    return {**catch, last: catch.get(last, implied)}


def _catchability(fit: JabbaFit, count: int) -> dict[str, Floats]:
    names = [name for name in fit.parameters if re.fullmatch(r"q\W?[0-9]*\]?", name)]
    sets = fit.catchability_sets or list(range(1, len(fit.indices) + 1))
    if not fit.indices:
        return {}
    if len(sets) != len(fit.indices) or set(sets) != set(range(1, len(names) + 1)):
        fit.warnings.append(
            f"The indices were left out: there are {len(names)} catchabilities for "
            f"{len(fit.indices)} series ({listed(fit.indices)}). Give only those that were fitted, "
            "in their order, or import the saved fit."
        )
        return {}
    return {
        index: _positive(fit, fit.parameters, "pars_posterior", names[own - 1], count, 1e15)
        for index, own in zip(fit.indices, sets, strict=True)
        if any(fit.indices[index].values())
    }


def _index(
    fit: JabbaFit, name: str, catchability: Floats, biomass: Mapping[int, Floats], last: int
) -> Index:
    observed = {year: value for year, value in fit.indices[name].items() if year <= last}
    if wrong := [year for year, value in observed.items() if not 0 < value < np.inf]:
        raise InputError(f"{fit.source}: the index '{name}' must be above 0 in {periods(wrong)}.")
    errors = fit.errors.get(name, {})
    return Index(
        name=name,
        kind="cpue",
        observed=observed,
        expected={
            year: float(np.median(catchability * biomass[year]))
            for year in observed
            if year in biomass
        },
        standard_error={year: errors[year] for year in observed if 0 < errors.get(year, 0) < 10},
    )


def _observation_sd(
    fit: JabbaFit, index: Index, catchability: Floats, biomass: Mapping[int, Floats]
) -> Floats | None:
    """JABBA keeps no draws of it, so it is the fit's median, or else each draw's residuals'."""
    if index.standard_error:
        fit.notes.append("An index's error is the fit's median, and the same in every draw.")
        return np.sqrt(np.mean(np.square(list(index.standard_error.values())), keepdims=True))
    if len(index.expected) < 3:
        return None
    fit.notes.append("An index's error is the root mean square of each draw's log residuals.")
    logs = [np.log(index.observed[year] / catchability / biomass[year]) for year in index.expected]
    return np.sqrt(np.mean(np.square(logs), axis=0))
