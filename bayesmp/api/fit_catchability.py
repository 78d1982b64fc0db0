"""How indices of abundance follow a biomass that is already known."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.api.arguments import study_and_table
from bayesmp.api.fit_result import FitResult
from bayesmp.errors import InputError
from bayesmp.inference import confounding
from bayesmp.inference.catchability import observe
from bayesmp.inference.catchability_settings import TERMS, CatchabilityModel, CatchabilitySettings
from bayesmp.inference.fit import Fit, fit_of_indices
from bayesmp.inference.observation_plan import Plan, plan, unused_settings
from bayesmp.inference.sampling import SamplerSettings, sample
from bayesmp.inference.unused import not_used
from bayesmp.io.fit_tables import IndicesAndBiomass, read_indices_and_biomass
from bayesmp.io.records import Record
from bayesmp.io.sources import TableLike, TableSource
from bayesmp.io.studies import Study, StudyLike, given, load_study
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.report import catchability as reporting
from bayesmp.report.page import Figures, Section

_FEWEST = 3
_KNOWN_BIOMASS = (
    "Biomass is taken as exact. If it comes from an assessment that was fitted to these indices, "
    "it has already absorbed part of any change in q."
)


class CatchabilityStudy(Study):
    data: TableSource = TableSource()
    catchability: CatchabilitySettings = CatchabilitySettings()
    # Other models to rank by LOO. By default: none if a model is named, and else all that apply.
    compare: list[CatchabilityModel] | None = None
    sampler: SamplerSettings = SamplerSettings()


class CatchabilityFit(FitResult):
    def __init__(
        self,
        study: CatchabilityStudy,
        table: IndicesAndBiomass,
        plans: Sequence[Plan],
        fits: Sequence[Fit],
    ) -> None:
        """The model that was asked for comes first, and then its variants."""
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
        super().__init__(
            Record.of("fit catchability", study),
            fits[0],
            title=study.title or "Catchability",
            answer=reporting.answer(fits[0]),
            notes=[_KNOWN_BIOMASS, *study.notes],
            variants=fits[1:],
            warnings=warnings,
        )
        self._by_year = reporting.catchability_table(fits[0], table.biomass)

    def _own_sections(self) -> list[Section]:
        text = (
            "The index per unit of biomass. A q that changes with time shows on the left; one that "
            "rises as biomass falls (hyperstability) shows on the right."
        )
        return [Section("Catchability", text, figure="catchability")]

    def _own_figures(self) -> Figures:
        return {"catchability": lambda: reporting.figure(self._by_year)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"catchability": self._by_year}


def fit_catchability(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    data: TableLike | None = None,
    model: str | None = None,
    compare: Sequence[str] | None = None,
    method: str | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> CatchabilityFit:
    """Fit CPUE or survey series against known biomass.

    `study` is a bundled name, a .toml file, or the table itself, with the columns year, cpue and
    biomass. `model` is "constant", "drift", "random_walk", "step", "hyperstable" or "removals", or
    several joined by +. `compare` names others to rank by LOO; with neither, all are ranked.
    """
    study, source = study_and_table(study, data)
    overrides = given(
        data=source,
        catchability__model=model,
        compare=None if compare is None else list(compare),
        sampler__method=method,
        sampler__seed=seed,
    )
    chosen = load_study(CatchabilityStudy, study, "catchability", overrides | dict(settings or {}))
    table = read_indices_and_biomass(chosen.data)
    if len(table.biomass) < _FEWEST:
        raise InputError(f"A fit needs at least {_FEWEST} rows with both a CPUE and a biomass.")
    plans = _plans(chosen, table)
    fits = [
        fit_of_indices(
            name, sample(observe, _data(each, table), chosen.sampler, progress=name), each
        )
        for name, each in plans.items()
    ]
    return CatchabilityFit(chosen, table, list(plans.values()), fits)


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
    for place in np.flatnonzero((before > 0) & ~(before * table.harvest_rate < MOST_REMOVED))[:1]:
        where = f"'{indices.names[indices.series[place]]}' in {indices.year[place]}"
        raise InputError(
            f"For {where}, removals before the survey need a column harvest_rate or catch."
            if np.isnan(table.harvest_rate[place])
            else f"For {where}, the catch before the survey is {MOST_REMOVED:.0%} of the biomass "
            "or more. Give both in the same unit."
        )


def _data(observed: Plan, table: IndicesAndBiomass) -> dict[str, Any]:
    places = observed.observations.series, observed.observations.year
    biomass, harvest_rate = (
        np.ones_like(observed.observations.elapsed),
        np.zeros_like(observed.observations.elapsed),
    )
    biomass[places], harvest_rate[places] = table.biomass, np.nan_to_num(table.harvest_rate)
    return {"observations": observed.observations, "biomass": biomass, "harvest_rate": harvest_rate}
