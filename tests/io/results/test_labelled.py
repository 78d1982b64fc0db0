import numpy as np
import xarray as xr

from bayesmp.io.results.labelled import Labelled


def test_xarray_opens_the_file_as_the_dataset_that_it_would_have_made(write):
    variables = {"value": (("model", "replicate"), np.array([[1.5, np.nan], [3, 4]]))}
    coordinates = {
        "model": (("model",), ["鳕鱼", "a/b"]),
        "replicate": (("replicate",), np.arange(1, 3)),
        "weight": (("model",), [0.25, 0.75]),
    }
    parts = variables, coordinates, {"seed": "1", "bayesmp_format": 1}
    with xr.open_dataset(write("results.nc", Labelled(*parts).to_netcdf())) as opened:
        xr.testing.assert_identical(opened, xr.Dataset(*parts))
