"""A fit as a NetCDF file in ArviZ's layout, which its releases 0.23 and 1.x both open."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.version import __version__

POSTERIOR_FILE = "posterior.nc"
POSTERIOR_FORMAT = 1
_SAMPLE = ("chain", "draw")
_WHOLE_NUMBERS = {"diverging": bool, "n_steps": int, "tree_depth": int}


def posterior_tree(fit: Fit) -> xr.DataTree:
    """The reported parameters and the sites that have named axes, with the data and the checks."""
    posterior, checks = fit.posterior, fit.checks
    chains, draws = checks.log_predicted.shape[:2]
    sample = {"chain": np.arange(chains), "draw": np.arange(draws)}
    observation: dict[str, object] = {
        "observation": np.arange(checks.year.size),
        "observed_series": ("observation", [checks.names[each] for each in checks.series]),
        "observed_year": ("observation", checks.year),
    }

    def labelled(sites: Mapping[str, NDArray[np.generic]]) -> xr.Dataset:
        variables = {}
        for site, values in sites.items():
            unnamed = [f"{site}_dim_{axis}" for axis in range(values.ndim - 2)]
            variables[site] = ((*_SAMPLE, *fit.axes.get(site, unnamed)), values)
        table = xr.Dataset(variables, sample)
        return table.assign_coords(
            {axis: fit.labels[axis] for axis in fit.labels if axis in table.dims}
        )

    def by_observation(values: Floats) -> xr.Dataset:
        return xr.Dataset({"log_index": ((*_SAMPLE, "observation"), values)}, sample | observation)

    groups = {
        "posterior": labelled({site: posterior.draws[site] for site in posterior.checked}),
        "prior": labelled(_prior_draws(fit)),
        "sample_stats": labelled(
            {
                key: x.astype(_WHOLE_NUMBERS.get(key, float))
                for key, x in posterior.statistics.items()
            }
        ),
        "log_likelihood": by_observation(checks.log_likelihood),
        "posterior_predictive": by_observation(checks.log_replicates),
        "observed_data": xr.Dataset(
            {"log_index": ("observation", checks.log_observed)}, observation
        ),
    }
    tree = xr.DataTree.from_dict({name: each for name, each in groups.items() if each.data_vars})
    tree.attrs = {
        "bayesmp_posterior_format": POSTERIOR_FORMAT,
        "bayesmp_version": __version__,
        "model": fit.name,
        "method": posterior.method,
        "device": posterior.device,
    }
    return tree


def _prior_draws(fit: Fit) -> dict[str, Floats]:
    """Draws from the prior of each site that has its own, with NaN for an element that has none."""
    random = np.random.default_rng(0)
    sites: dict[str, Floats] = {}
    for parameter in fit.estimated:
        assert parameter.prior is not None
        shape = fit.posterior.draws[parameter.site].shape
        values = sites.setdefault(parameter.site, np.full(shape, np.nan))
        element: tuple[slice | int, ...] = (slice(None), slice(None), *parameter.index)
        values[element] = parameter.prior.quantile(random.random(shape[:2]))
    return sites


def posterior_bytes(fit: Fit) -> bytes:
    # Older releases of xarray write groups only to a named file.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / POSTERIOR_FILE
        posterior_tree(fit).to_netcdf(path, engine="h5netcdf")
        return path.read_bytes()
