"""The result of a catchability fit."""

from collections.abc import Sequence

import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.jobs.fit_catchability import report
from bayesmp.jobs.fit_catchability.study import CatchabilityStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.report.page import Figures, Section


class CatchabilityFit(FitResult):
    """The fit of indices to a biomass that is known."""

    def __init__(
        self,
        study: CatchabilityStudy,
        fits: Sequence[Fit],
        biomass: Floats,
        warnings: Sequence[str],
    ) -> None:
        """`fits` starts with the model that was asked for. `biomass` is (observation,)."""
        super().__init__(
            study,
            fits[0],
            title=study.title or "Catchability",
            notes=[report.KNOWN_BIOMASS, *study.notes],
            variants=fits[1:],
            warnings=warnings,
        )
        self._by_year = report.catchability_table(fits[0], biomass)

    def _findings(self) -> list[str]:
        return report.findings(self._fit)

    def _own_sections(self) -> list[Section]:
        return report.sections()

    def _own_figures(self) -> Figures:
        return report.figures(self._by_year)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"catchability": self._by_year}
