"""Arrays with labelled axes, which can be saved without the second that xarray takes to start."""

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import xarray as xr

Variable = tuple[tuple[str, ...], ArrayLike]  # the names of its axes, and its values


class Labelled(NamedTuple):
    variables: Mapping[str, Variable]
    coordinates: Mapping[str, Variable]  # one that is named after its axis labels that axis
    attributes: Mapping[str, int | str]

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(self.variables, self.coordinates, self.attributes)

    def to_netcdf(self) -> bytes:
        """A file that xarray opens as `to_dataset()`."""
        import h5netcdf  # type: ignore[import-untyped]
        import h5py

        stream = io.BytesIO()
        with h5netcdf.File(stream, "w") as file:
            file.attrs.update(self.attributes)
            for name, (axes, given) in {**self.variables, **self.coordinates}.items():
                values = np.asarray(given)
                for axis, size in zip(axes, values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.dimensions[axis] = size
                if values.dtype.kind == "U":
                    values = values.astype(h5py.string_dtype())
                fill = np.nan if values.dtype.kind == "f" else None
                file.create_variable(name, axes, values.dtype, values, fillvalue=fill)
            others = [name for name, (axes, _) in self.coordinates.items() if axes != (name,)]
            for name in self.variables if others else ():
                file[name].attrs["coordinates"] = " ".join(sorted(others))
        return stream.getvalue()
