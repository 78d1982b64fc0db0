"""An operating model as a NetCDF file: a group for each part, with labelled axes."""

import io
import json
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import h5netcdf  # type: ignore[import-untyped]
import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import MODELS
from bayesmp.io.files import read_bytes
from bayesmp.io.reading_log import note_wrong_folder
from bayesmp.io.results.outputs import to_json
from bayesmp.population.operating_model import (
    AgeStructured,
    CatchAtAge,
    History,
    OperatingModel,
    Seasonal,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.population.quantities import Quantities

OPERATING_MODEL_FILE = "operating_model.nc"
OPERATING_MODEL_FORMAT = 2
MAXIMUM_VALUES = 250_000_000  # 2 GB unpacked, however small the compressed file

_FORMAT_KEY = "bayesmp_operating_model_format"
_DYNAMICS: dict[str, type[AgeStructured | SurplusProduction | Seasonal | CatchAtAge]] = {
    "age_structured": AgeStructured,
    "surplus_production": SurplusProduction,
    "seasonal": Seasonal,
    "catch_at_age": CatchAtAge,
}
_SETTINGS = ("name", "stocks", "year", "unit", "maximum_harvest_rate", "provenance")

_Part = TypeVar("_Part", bound=Quantities)
_AS_READ: WeakKeyDictionary[OperatingModel, bytes] = WeakKeyDictionary()  # a model cannot change


def operating_model_bytes(model: OperatingModel) -> bytes:
    """The content of the model's file, which a result saves as `OPERATING_MODEL_FILE`."""
    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        file.attrs[_FORMAT_KEY] = OPERATING_MODEL_FORMAT
        file.attrs["dynamics"] = next(
            name for name, kind in _DYNAMICS.items() if isinstance(model.dynamics, kind)
        )
        file.attrs["settings"] = to_json({name: getattr(model, name) for name in _SETTINGS})
        _write_axis(file, "draw", model.draws)
        _write_axis(file, "stock", model.stocks)
        for name, part in model.parts().items():
            _write_part(file.create_group(name), part, model)
        # For other software: we work these out again from the biology.
        group = file.create_group("reference_points")
        for name, values in model.reference_points._asdict().items():
            _write_array(group, name, ("stock", "draw"), values)
    return stream.getvalue()


def operating_model_copy(model: OperatingModel) -> bytes:
    """The file that the model was read from, which is slow to compress again; or a new one."""
    return _AS_READ.get(model) or operating_model_bytes(model)


def find_operating_model(source: str | os.PathLike[str]) -> Path:
    """The file of an operating model, from its path, a bundled name or a folder of results."""
    path = Path(source).expanduser()
    if path.is_file():
        return path
    in_folder = path / OPERATING_MODEL_FILE
    bundled = {each.parent.name: each for each in sorted(MODELS.glob(f"*/{OPERATING_MODEL_FILE}"))}
    if isinstance(source, str) and source in bundled:
        if in_folder.is_file() and not in_folder.samefile(bundled[source]):
            raise InputError(
                f"'{source}' is both a bundled operating model and a folder here. Write "
                f"{in_folder} for yours, or run from another folder for the bundled one."
            )
        return bundled[source]
    if in_folder.is_file():
        return in_folder
    note_wrong_folder(path)
    raise InputError(
        f"'{source}' is not a file, a folder that holds {OPERATING_MODEL_FILE}, or a bundled "
        f"operating model. {suggest(str(source), bundled)}"
    )


def read_operating_model(source: str | os.PathLike[str]) -> OperatingModel:
    """Open and check an operating model: a file, a bundled name, or a folder of results."""
    path = find_operating_model(source)
    content = read_bytes(path)
    try:
        with h5netcdf.File(io.BytesIO(content), "r") as file:
            model = _read(file)
            if file.attrs[_FORMAT_KEY] == OPERATING_MODEL_FORMAT:
                _AS_READ[model] = content
            return model
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InputError(
            f"{path} is damaged, or is not an operating model. Use the {OPERATING_MODEL_FILE} "
            "that `fit stock`, `import-model`, `import-draws` or `season-model` writes."
        ) from None


def _write_axis(group: h5netcdf.Group, axis: str, labels: ArrayLike) -> None:
    values = np.asarray(labels)
    group.dimensions[axis] = len(values)
    if values.dtype.kind == "U":
        group.create_variable(axis, (axis,), h5py.string_dtype(), data=values.astype(object))
    else:
        group.create_variable(axis, (axis,), data=values)


def _write_array(
    group: h5netcdf.Group, name: str, axes: tuple[str, ...], values: NDArray[np.generic]
) -> h5netcdf.Variable:
    if not axes:  # a single number cannot be compressed
        return group.create_variable(name, axes, data=values)
    return group.create_variable(
        name, axes, data=values, chunks=values.shape, compression="gzip", shuffle=True
    )


def _write_part(group: h5netcdf.Group, part: Quantities, model: OperatingModel) -> None:
    described = part.described()
    settings = [each.name for each in fields(part) if each.name not in described]
    group.attrs["settings"] = to_json({name: getattr(part, name) for name in settings})
    for name, values in part.arrays().items():
        axes = described[name]["axes"]
        if part.keeps_shared and values.shape[-1] == 1:
            axes, values = axes[:-1], values[..., 0]
        for axis, size in zip(axes, values.shape, strict=True):
            if axis not in ("draw", "stock", *group.dimensions):
                labels = {
                    "age": range(part.first_age, part.first_age + size),
                    "survey": getattr(part, "surveys", ()),
                    "other_stock": model.stocks,
                    **part.axis_labels(),
                }
                _write_axis(group, axis, labels.get(axis, range(model.year - size, model.year)))
        _write_array(group, name, axes, values).attrs["long_name"] = described[name]["meaning"]


def _read(file: h5netcdf.File) -> OperatingModel:
    if _FORMAT_KEY not in file.attrs:
        raise InputError(
            f"this is not an operating model. Use the {OPERATING_MODEL_FILE} that `fit stock` "
            "writes, or convert these draws with `import-draws`."
        )
    if (version := int(file.attrs[_FORMAT_KEY])) > OPERATING_MODEL_FORMAT:
        raise InputError(
            f"it has format {version}, and this release reads {OPERATING_MODEL_FORMAT}. "
            "Upgrade bayesmp."
        )
    groups = [file, *file.groups.values()]
    shapes = [each.shape for group in groups for each in group.variables.values()]
    if sum(np.prod(shape, dtype=float) for shape in shapes) > MAXIMUM_VALUES:
        raise InputError(f"it holds over {MAXIMUM_VALUES:,} numbers. Thin its draws.")
    series_count = sum(name.startswith("series_") for name in file.groups)
    dynamics = _read_part(file["dynamics"], _DYNAMICS[file.attrs["dynamics"]])
    if version == 1 and isinstance(dynamics, AgeStructured):
        dynamics = replace(dynamics, removals_by_age=False)  # the only equation of that format
    return OperatingModel(
        **_read_settings(file),
        draws=tuple(file["draw"][...]),
        dynamics=dynamics,
        variability=_read_part(file["variability"], Variability),
        history=_read_part(file["history"], History),
        series=tuple(
            _read_part(file[f"series_{place + 1}"], Series) for place in range(series_count)
        ),
    )


def _read_settings(group: h5netcdf.Group) -> dict[str, Any]:
    settings = json.loads(group.attrs["settings"])
    return {key: tuple(each) if isinstance(each, list) else each for key, each in settings.items()}


def _read_part(group: h5netcdf.Group, kind: type[_Part]) -> _Part:
    if missing := kind.missing(group.variables):
        listed = "; ".join(f"{name} ({meaning})" for name, meaning in missing.items())
        raise InputError(f"its group {group.name} lacks {listed}.")
    arrays = {}
    for name, described in kind.described().items():
        if name in group.variables:
            # Another program may have saved the axes in another order.
            stored, values = group[name].dimensions, np.asarray(group[name][...])
            if kind.keeps_shared and "draw" not in stored:
                stored, values = (*stored, "draw"), values[..., None]
            arrays[name] = values.transpose([stored.index(axis) for axis in described["axes"]])
    return kind(**_read_settings(group), **arrays)
