"""The result of importing draws."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmp.inference.sampling.diagnostics import ESS_LIMIT, R_HAT_LIMIT, convergence
from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.import_draws import report as reporting
from bayesmp.jobs.import_draws.assembly import Assembly
from bayesmp.jobs.import_draws.inputs import Draws
from bayesmp.jobs.import_draws.study import ImportStudy
from bayesmp.jobs.import_draws.unused_keys import idle_keys
from bayesmp.jobs.shared.result import Result
from bayesmp.population.model_checks import GREATEST_JUMP, start_differs
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.page import Report

_FEWEST_TO_DIAGNOSE = 8  # draws a chain


class ImportedDraws(Result):
    """`save` writes `operating_model` as operating_model.nc."""

    def __init__(self, study: ImportStudy, draws: Draws) -> None:
        assembly = Assembly(study, draws)
        source = {"source": "import-draws", "notes": study.notes}
        self.operating_model = model = assembly.model(source)
        self.diagnostics, doubts = _diagnose(draws)
        doubts += [*model.warnings(), *_against_assessment(model, assembly)]
        warnings = [
            *draws.warnings,
            *assembly.warnings,
            *idle_keys(study, model),
            *doubts,
            *model.gaps(),
        ]
        super().__init__(study, warnings)
        self._study, self._dynamics = study, assembly.dynamics
        self._origins = reporting.origins_table(assembly.entries)
        self._status = reporting.status_table(model)

    def _values(self) -> dict[str, Any]:
        model = self.operating_model
        return {
            "draws": len(model.draws),
            "dynamics": self._dynamics,
            "year": model.year,
            "stocks": list(model.stocks),
            "series": [each.name for each in model.series],
            "quantities": self._origins.to_dict("records"),
            "stock_status": self._status.to_dict("records"),
            "diagnostics": self.diagnostics,
            "missing": model.gaps(),
        }

    def _summary(self) -> str:
        text = reporting.summary(self.operating_model, self._origins, self._status)
        return "\n".join([text, *self._study.notes])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"quantities": self._origins, "stock_status": self._status}

    def _files(self) -> dict[str, bytes]:
        return {OPERATING_MODEL_FILE: operating_model_bytes(self.operating_model)}

    def _report(self) -> Report:
        study = self._study
        return reporting.report(
            self.operating_model, self._origins, self._status, study.title, study.notes
        )


def _diagnose(draws: Draws) -> tuple[dict[str, float | None], list[str]]:
    """R-hat and effective sample size of the columns that are used."""
    found: dict[str, float | None] = {"r_hat_max": None, "ess_min": None}
    chains = [np.flatnonzero(draws.chains == chain) for chain in np.unique(draws.chains)]
    length = min(map(len, chains))
    names = [name for name, values in draws.used.items() if np.ptp(values) > 0]
    if not names:
        return found, ["No quantity varies between draws, so the model has no uncertainty."]
    if length < _FEWEST_TO_DIAGNOSE:
        return found, [f"A chain has only {length} draws: too few to judge its convergence."]
    values = np.column_stack([draws.used[name] for name in names])
    r_hat, ess = convergence(values[np.array([rows[-length:] for rows in chains])])
    if np.isnan(r_hat).all() or np.isnan(ess).all():
        return found, []
    worst, scarcest = np.nanargmax(r_hat), np.nanargmin(ess)
    warnings = []
    if r_hat[worst] > R_HAT_LIMIT:
        warnings.append(
            f"The draws of '{names[worst]}' may not have converged (R-hat {r_hat[worst]:.3f}, "
            f"above {R_HAT_LIMIT}). Raise burn_in, or run the assessment for longer."
        )
    if ess[scarcest] < ESS_LIMIT:
        warnings.append(
            f"The draws of '{names[scarcest]}' are worth only {ess[scarcest]:.0f} independent "
            f"ones, under {ESS_LIMIT}, so the tails are poorly known. Import more draws."
        )
    return {"r_hat_max": float(r_hat[worst]), "ess_min": float(ess[scarcest])}, warnings


def _against_assessment(model: OperatingModel, assembly: Assembly) -> list[str]:
    """Closer limits than the model's own, since its state should be the assessment's."""
    past, warnings = model.history.spawning_biomass, []
    if past is None:
        return []
    for place, stock in enumerate(model.stocks):
        if start_differs(model, place, past[-1, place], model.year - 1, GREATEST_JUMP):
            continue  # the model says so itself
        if (theirs := assembly.next_spawning_biomass(stock)) is not None:
            warnings += start_differs(model, place, theirs, model.year, 1.1)
        else:  # a year earlier, so the stock may really have changed
            warnings += start_differs(model, place, past[-1, place], model.year - 1, 1.6)
    return warnings
