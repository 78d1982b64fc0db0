"""What every fit returns."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayesmp.inference.fits.fit import Fit, compare, comparison_warnings
from bayesmp.inference.sampling.diagnostics import for_arviz
from bayesmp.inference.sampling.posterior import Posterior
from bayesmp.io.studies import Study
from bayesmp.jobs.shared.fits import report
from bayesmp.jobs.shared.fits.posteriors import POSTERIOR_FILE, posterior_bytes, posterior_tree
from bayesmp.jobs.shared.phrases import led_report, opening, with_percentiles
from bayesmp.jobs.shared.result import Result
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import text_table

_SAMPLERS = {
    "bayesmp": ", by bayesmp's sampler",
    "numpyro": ", by NumPyro's MCMC with vectorised chains",
    None: "",
}


class FitResult(Result):
    """A fitted model, with its draws, its checks and any variants that it was compared with.

    `parameters` and `diagnostics` are as in the JSON, and `comparison` ranks the variants.
    """

    def __init__(
        self,
        study: Study,
        fit: Fit,
        *,
        title: str,
        notes: Sequence[str] = (),
        variants: Sequence[Fit] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        """`variants` are other models of the same observations, to compare with `fit`."""
        compared = comparison_warnings(fit, variants) if variants else []
        super().__init__(study, [*fit.warnings(), *warnings, *compared])
        self._fit, self._title, self._notes = fit, title, list(notes)
        self.parameters = fit.summaries
        self.diagnostics = fit.posterior.diagnostics
        self.comparison = compare([fit, *variants]) if variants else []
        self._variants = {each.name: each.summaries for each in variants}

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, with the axes chain and draw."""
        return posterior_tree(self._fit)["posterior"].to_dataset()

    def to_arviz(self) -> Any:
        """What ArviZ would read from posterior.nc: an InferenceData in 0.23, a DataTree in 1.x."""
        return for_arviz(posterior_tree(self._fit))

    @abstractmethod
    def _findings(self) -> list[str]:
        """What the fit shows, in a sentence or two each."""

    def _lead(self) -> list[str]:
        compared = report.of_comparison(self._fit, self.comparison)
        return report.lead(self._fit, [*self._findings(), *compared])

    def _own_sections(self) -> list[Section]:
        """What this kind of fit shows before the sections that all have."""
        return []

    def _own_figures(self) -> Figures:
        return {}

    def _values(self) -> dict[str, Any]:
        priors = {each.name: str(each.prior) for each in self._fit.parameters if each.prior}
        return {
            "model": self._fit.name,
            "method": self._fit.posterior.method,
            "sampler": self._fit.posterior.sampler,
            "device": self._fit.posterior.device,
            "parameters": self.parameters,
            "diagnostics": self.diagnostics,
            "least_converged": self._fit.posterior.least_converged,
            "priors": priors,
            "checks": self._fit.checks.by_series,
            "comparison": self.comparison,
            "variants": self._variants,
        }

    def _summary(self) -> str:
        table = report.parameter_table(self._fit)
        table = table[[not (each.prior and each.prior.is_fixed) for each in self._fit.parameters]]
        shown = table.filter(["parameter", "mode", "median", "p05", "p95", "meaning"])
        parts = [opening(self._title, self._lead()), text_table(with_percentiles(shown))]
        if self.comparison:
            parts.append(text_table(report.shown_comparison(self.comparison)))
        lines = [report.convergence_line(self._fit), _where(self._fit.posterior), *self._notes]
        return "\n\n".join([*parts, "\n".join(lines)])

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "parameters": report.parameter_table(self._fit),
            "priors": report.prior_table(self._fit),
            "predictions": pd.DataFrame(self._fit.checks.by_observation),
            "checks": pd.DataFrame(self._fit.checks.by_series),
            "comparison": pd.DataFrame(self.comparison),
        }
        return {name: table for name, table in tables.items() if len(table)}

    def _report(self) -> Report:
        notes = [Section("Notes", "\n\n".join(self._notes))] if self._notes else []
        sections = [*self._own_sections(), *notes, *report.sections(self._fit, self.comparison)]
        figures = self._own_figures() | report.figures(self._fit)
        return led_report(self._title, self._lead(), sections, figures)

    def _files(self) -> dict[str, bytes]:
        return {POSTERIOR_FILE: posterior_bytes(self._fit)}


def _where(posterior: Posterior) -> str:
    device = "the CPU" if posterior.device == "cpu" else f"a GPU ({posterior.device_name})"
    return f"Fitted on {device}{_SAMPLERS[posterior.sampler]}."
