"""The result of a catchability fit."""

from collections.abc import Sequence

import pandas as pd

from bayesmp.inference.catchability import confounding
from bayesmp.inference.catchability.plan import Plan, unused_settings
from bayesmp.inference.fits.fit import Fit
from bayesmp.jobs.fit_catchability import report as reporting
from bayesmp.jobs.fit_catchability.figures import figure
from bayesmp.jobs.fit_catchability.inputs import IndicesAndBiomass
from bayesmp.jobs.fit_catchability.study import CatchabilityStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.report.page import Figures, Section
from bayesmp.unused_keys import not_used

_KNOWN_BIOMASS = (
    "Biomass is taken as exact. If it comes from an assessment that was fitted to these indices, "
    "it has already absorbed part of any change in q."
)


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
            study,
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
        return {"catchability": lambda: figure(self._by_year)}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"catchability": self._by_year}
