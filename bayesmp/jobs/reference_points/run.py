"""Find Fmsy, its range and Fp05 by long stochastic simulation."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesmp.io.studies import load_study, study_folder
from bayesmp.jobs.reference_points.cautions import cautions, require_a_stock
from bayesmp.jobs.reference_points.inputs import build_experiment, read_model
from bayesmp.jobs.reference_points.result import FishingReferencePoints
from bayesmp.jobs.reference_points.study import ReferencePointsStudy
from bayesmp.jobs.reference_points.view import View
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.mse.long_term.scan import scan
from bayesmp.population.operating_model import OperatingModel


@job
def reference_points(
    model: OperatingModel | str | os.PathLike[str] | None = None,
    *,
    blim: float | None = None,
    f_cv: float | None = None,
    f_phi: float | None = None,
    btrigger: float | None = None,
    yield_of: str | None = None,
    stock: str | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> FishingReferencePoints:
    """Fish a stock for centuries at each of many Fs, and read reference points off the results.

    Args:
        model: an operating model, its file or its folder; or a .toml study that names one.
        blim: the limit of spawning biomass, in the model's unit. Without it there is no Fp05.
        f_cv: advice error, as the sd of yearly innovations in log(realised F / intended F).
        f_phi: the autocorrelation of that log.
        btrigger: below this spawning biomass, the intended F falls in proportion.
        yield_of: "landings" or "catch": what Fmsy maximises.
        stock: the one to use, if the model has several.
        replicates: for each value of F.
        seed: of the random numbers.
        settings: any study keys, such as {"years": 400}.
    """
    path = None if model is None or isinstance(model, OperatingModel) else os.fspath(model)
    study = path if path and Path(path).suffix.lower() == ".toml" else None
    overrides = given(
        model=None if study else path,
        blim=blim,
        f_cv=f_cv,
        f_phi=f_phi,
        btrigger=btrigger,
        yield_of=yield_of,
        stock=stock,
        replicates=replicates,
        seed=seed,
    )
    loaded = load_study(ReferencePointsStudy, study, overrides, settings)
    if not isinstance(model, OperatingModel):
        model = read_model(loaded, study_folder(ReferencePointsStudy, study))
    experiment = build_experiment(loaded, model)
    found = constant = scan(experiment, loaded.f_values, loaded.highest_f)
    require_a_stock(experiment, found)
    if loaded.btrigger:
        constant = scan(replace(experiment, btrigger=0), loaded.f_values, loaded.highest_f)
    view = View(loaded, experiment, found, constant)
    return FishingReferencePoints(view, model, cautions(view))
