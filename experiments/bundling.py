"""Fit a bundled study, and store its operating model if the fit has converged."""

import argparse
from dataclasses import replace
from typing import TypeVar

import numpy as np

import bayesmp
from bayesmp.io.bundled import MODELS
from bayesmp.io.operating_models import (
    OPERATING_MODEL_FILE,
    operating_model_bytes,
    read_operating_model,
)
from bayesmp.io.results.outputs import write_atomically
from bayesmp.population.operating_model import OperatingModel
from bayesmp.population.quantities import Quantities

MAXIMUM_BYTES = 2_000_000
Part = TypeVar("Part", bound=Quantities)


def refit(name: str, description: str | None) -> OperatingModel:
    """The operating model as stored, after a new fit unless the command line says otherwise."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", help="also save the fit's report and tables in this folder")
    parser.add_argument("--no-fit", action="store_true", help="describe the stored model")
    arguments = parser.parse_args()
    path = MODELS / name / OPERATING_MODEL_FILE
    if not arguments.no_fit:
        fit = bayesmp.fit_stock(MODELS / name / "fit.toml")
        print(fit)
        if arguments.out:
            fit.save(arguments.out)
        found = fit.diagnostics
        if not (found["r_hat_max"] <= 1.01 and found["ess_min"] >= 400) or found["divergences"]:
            raise SystemExit(f"The fit has not converged, and was not stored: {found}")
        content = operating_model_bytes(compact(fit.operating_model))
        if len(content) > MAXIMUM_BYTES:
            raise SystemExit(f"The file would take {len(content):,} bytes, and was not stored.")
        write_atomically(path, content)
    model = read_operating_model(path)
    print(model, model.provenance["diagnostics"], f"{path.stat().st_size:,} bytes", sep="\n")
    return model


def compact(model: OperatingModel) -> OperatingModel:
    """Rounded far below the posterior's own precision, so that the file compresses.

    The past catches are left out, since those series may not be redistributed.
    """
    return replace(
        model,
        dynamics=_rounded(model.dynamics, 20),
        series=tuple(_rounded(each, 20) for each in model.series),
        history=_rounded(replace(model.history, catch=None), 13),
    )


def _rounded(part: Part, bits: int) -> Part:
    arrays = {}
    for name, values in part.arrays().items():
        fraction, exponent = np.frexp(values)
        rounded = np.ldexp(np.round(fraction * 2**bits), exponent - bits)
        # Fixed values stay as they were written.
        arrays[name] = np.where(np.ptp(values, axis=-1, keepdims=True) > 0, rounded, values)
    return replace(part, **arrays)
