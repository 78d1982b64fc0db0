"""The posterior group of an ArviZ file or object, from release 0.23 or 1.x."""

import io
import itertools
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.assessments.admb import MAXIMUM_COLUMNS
from bayesmp.io.assessments.draw_files import DrawFile

if TYPE_CHECKING:
    import xarray as xr

MAXIMUM_VALUES = 50_000_000  # unpacked, however small the compressed file


def read_netcdf(content: bytes, name: str) -> DrawFile:
    import h5netcdf
    import xarray as xr

    def group(title: str) -> xr.Dataset:
        return xr.open_dataset(io.BytesIO(content), group=title, engine="h5netcdf")

    try:
        with h5netcdf.File(io.BytesIO(content), "r") as file:
            titles = list(file.groups)
            if "posterior" not in titles:
                raise InputError(
                    f"{name} has no group 'posterior'. Save the fit with ArviZ's to_netcdf."
                )
            # Before xarray opens a group, as it loads the labels of every axis.
            for title in {"posterior", "sample_stats"}.intersection(titles):
                shapes = [each.shape for each in file[title].variables.values()]
                _check_size(sum(np.prod(shape, dtype=float) for shape in shapes), name)
        with group("posterior") as posterior:
            frame = posterior_frame(posterior, name)
        diverged = 0
        if "sample_stats" in titles:
            with group("sample_stats") as statistics:
                diverged = int(np.sum(statistics.get("diverging", 0)))
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} is damaged. Save it again with ArviZ's to_netcdf.") from None
    values = frame.iloc[:, 2:]
    doubt = f"{name} records {diverged} divergent steps, so its draws may be biased."
    return replace(
        DrawFile.of_array(name, list(values.columns), values.to_numpy(float)),
        chains=frame.iloc[:, 0].to_numpy(),
        iterations=frame.iloc[:, 1].to_numpy(),
        warnings=[doubt] if diverged else [],
    )


def posterior_frame(posterior: "xr.Dataset", name: str) -> pd.DataFrame:
    """Columns chain and draw, then one for each element, named as ArviZ does: 'N[hake, 3]'."""
    variables = {
        title: variable.transpose("chain", "draw", ...)
        for title, variable in posterior.data_vars.items()
        if {"chain", "draw"} <= set(variable.dims) and variable.dtype.kind in "biuf"
    }
    if not any(variable.size for variable in variables.values()):
        raise InputError(f"{name} has no variable with the dimensions chain and draw.")
    _check_size(sum(variable.size for variable in variables.values()), name)
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if sum(variable[0, 0].size for variable in variables.values()) > MAXIMUM_COLUMNS:
        raise InputError(f"{name} has over {MAXIMUM_COLUMNS:,} columns. Keep fewer variables.")
    columns = [
        f"{title}[{', '.join(map(str, labels))}]" if labels else str(title)
        for title, variable in variables.items()
        for labels in itertools.product(*(variable[axis].values for axis in variable.dims[2:]))
    ]
    values = [variable.values.reshape(chains * draws, -1) for variable in variables.values()]
    frame = pd.DataFrame(np.hstack(values, dtype=float), columns=columns)
    labels = posterior["draw"].values
    labels = labels if labels.dtype.kind in "iu" else np.arange(draws)
    frame.insert(0, "draw", np.tile(labels, chains), allow_duplicates=True)
    frame.insert(0, "chain", np.repeat(np.arange(1, chains + 1), draws), allow_duplicates=True)
    return frame


def _check_size(values: float, name: str) -> None:
    if values > MAXIMUM_VALUES:
        raise InputError(
            f"{name} holds over {MAXIMUM_VALUES:,} numbers. Thin it, or keep fewer variables."
        )
