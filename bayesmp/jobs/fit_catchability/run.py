"""How indices of abundance follow a biomass that is already known."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.devices import Device
from bayesmp.errors import InputError
from bayesmp.inference.catchability import confounding
from bayesmp.inference.catchability.fit import fit_of_indices
from bayesmp.inference.catchability.model import observe
from bayesmp.inference.catchability.plan import Plan, plan, unused_settings
from bayesmp.inference.catchability.settings import TERMS
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.sampling.posterior import sample
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.fit_catchability.inputs import IndicesAndBiomass, read_indices_and_biomass
from bayesmp.jobs.fit_catchability.result import CatchabilityFit
from bayesmp.jobs.fit_catchability.study import CatchabilityStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.unused_keys import not_used

_FEWEST = 3


@job
def fit_catchability(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    data: TableLike | None = None,
    model: str | None = None,
    compare: Sequence[str] | None = None,
    method: str | None = None,
    seed: int | None = None,
    device: Device | None = None,
    settings: Mapping[str, Any] | None = None,
) -> CatchabilityFit:
    """Fit CPUE or survey series against known biomass.

    `study` is a bundled name, a .toml file, or the table itself, with the columns year, cpue and
    biomass. `model` is "constant", "drift", "random_walk", "step", "hyperstable" or "removals", or
    several joined by +. `compare` names others to rank by LOO; with neither, all are ranked.
    With `device="gpu"` they are fitted on a GPU.
    """
    study, source = study_and_table(study, data)
    overrides = given(
        data=source,
        catchability__model=model,
        compare=None if compare is None else list(compare),
        sampler__method=method,
        sampler__seed=seed,
        execution__device=device,
    )
    chosen = load_study(CatchabilityStudy, study, overrides, settings)
    table = read_indices_and_biomass(chosen.data)
    if len(table.biomass) < _FEWEST:
        raise InputError(f"A fit needs at least {_FEWEST} rows with both a CPUE and a biomass.")
    plans = _plans(chosen, table)
    fits = []
    for name, each in plans.items():
        given_data = _data(each, table)
        posterior = sample(observe, given_data, chosen.sampler, device=chosen.device, progress=name)
        fits.append(fit_of_indices(name, posterior, each))
    warnings = _warnings(chosen, table, list(plans.values()), fits)
    return CatchabilityFit(chosen, fits, table.biomass, warnings)


def _plans(study: CatchabilityStudy, table: IndicesAndBiomass) -> dict[str, Plan]:
    """By name, the model that was asked for and then each variant that differs from it."""
    indices, settings = table.indices, study.catchability
    years = np.arange(indices.year.min(), indices.year.max() + 1)
    typical = np.exp(
        np.bincount(indices.series, np.log(table.biomass)) / np.bincount(indices.series)
    )

    first = plan(indices, settings, years, typical)
    _require_harvest_rates(first, table)
    plans = {
        (settings.model or "constant") if len(set(first.models)) > 1 else first.models[0]: first
    }
    is_automatic = study.compare is None and settings.model is None
    for model in list(TERMS) if is_automatic else study.compare or []:
        try:
            other = plan(indices, settings.model_copy(update={"model": model}), years, typical)
        except InputError:
            if is_automatic:  # no step or removals can be fitted without their data
                continue
            raise
        if all(other.models != each.models for each in plans.values()):
            plans[model] = other
    return plans


def _require_harvest_rates(observed: Plan, table: IndicesAndBiomass) -> None:
    before, indices = observed.observations.proportion_before, table.indices
    if before is None:
        return
    unusable = (before > 0) & ~(before * table.harvest_rate < MOST_REMOVED)
    if unusable.any():
        place = unusable.argmax()
        where = f"'{indices.names[indices.series[place]]}' in {indices.year[place]}"
        raise InputError(
            f"For {where}, removals before the survey need a column harvest_rate or catch."
            if np.isnan(table.harvest_rate[place])
            else f"For {where}, the catch before the survey is {MOST_REMOVED:.0%} of the biomass "
            "or more. Give both in the same unit."
        )


def _data(observed: Plan, table: IndicesAndBiomass) -> dict[str, object]:
    """The arguments of the model `observe`, with the biomass and harvest rate as (series, year)."""
    places = observed.observations.series, observed.observations.year
    biomass = np.ones_like(observed.observations.elapsed)
    harvest_rate = np.zeros_like(biomass)
    biomass[places], harvest_rate[places] = table.biomass, np.nan_to_num(table.harvest_rate)
    return {"observations": observed.observations, "biomass": biomass, "harvest_rate": harvest_rate}


def _warnings(
    study: CatchabilityStudy, table: IndicesAndBiomass, plans: Sequence[Plan], fits: Sequence[Fit]
) -> list[str]:
    warnings = [
        *table.warnings,
        *plans[0].warnings,
        *unused_settings(study.catchability, plans),
    ]
    compared = [each.name for each in fits[1:]]
    compared += [study.catchability.model or "constant"] if compared else []
    idle = [f"'{each}' in `compare`" for each in study.compare or [] if each not in compared]
    warnings += not_used(idle, "the series have that model already, or set their own")
    for each, fit in zip(plans, fits, strict=True):
        warnings += confounding.against_known_biomass(each, table.biomass)
        warnings += confounding.undetected_removals(fit)
    return warnings
