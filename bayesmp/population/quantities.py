"""Arrays of draws that declare their axes and valid range, so that one routine checks them all."""

import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError

Labels = Mapping[str, Sequence[Any]]  # by axis: 'draw', 'stock', 'age', ...

_BOUNDS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


def quantity(axes: str, meaning: str, default: object = MISSING, **bounds: float) -> Any:
    """A dataclass field with `axes`, then 'draw'. Bounds are above, at_least, below, at_most."""
    described = {"axes": (*axes.split(), "draw"), "meaning": meaning, "bounds": bounds}
    return field(default=default, metadata=described)


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantities:
    """Base of the parts of an operating model.

    A quantity may be given as one number, or with any of its axes of length 1. It is checked and
    spread to its full shape when the part is put into an `OperatingModel`.
    """

    first_age: ClassVar[int] = 0  # along an axis of ages
    # Whether a quantity that is the same in every draw keeps a draw axis of length 1.
    keeps_shared: ClassVar[bool] = False

    @classmethod
    def described(cls) -> dict[str, Mapping[str, Any]]:
        """Each quantity's `axes`, `meaning` and `bounds`."""
        return {each.name: each.metadata for each in fields(cls) if each.metadata}

    @classmethod
    def missing(cls, given: Collection[str]) -> dict[str, str]:
        """The quantities that are needed and are not among `given`, with their meanings."""
        return {
            each.name: each.metadata["meaning"]
            for each in fields(cls)
            if each.metadata and each.default is MISSING and each.name not in given
        }

    def arrays(self) -> dict[str, Floats]:
        """The quantities that are present, by name."""
        values = {name: getattr(self, name) for name in self.described()}
        return {name: value for name, value in values.items() if value is not None}

    def axis_labels(self) -> Labels:
        """The labels of the axes that the part names itself."""
        return {}

    def checked(self, labels: Labels, owner: str = "") -> Self:
        """A read-only copy at full shape. `owner`, such as ' of series x', goes into errors."""
        described = self.described()
        arrays: dict[str, Any] = {
            name: _checked(value, name + owner, described[name], labels, self.keeps_shared)
            for name, value in self.arrays().items()
        }
        return replace(self, **arrays)

    def take(self, draws: NDArray[np.integer]) -> Self:
        """These draws (positions from 0) of a part that has been checked."""
        arrays: dict[str, Any] = {
            name: each if self.keeps_shared and each.shape[-1] == 1 else each[..., draws]
            for name, each in self.arrays().items()
        }
        return replace(self, **arrays)


def require(
    valid: NDArray[np.bool_],
    values: Floats,
    name: str,
    axes: Sequence[str],
    labels: Labels,
    rule: str,
) -> None:
    """Refuse the first draw that is not `valid` everywhere, saying which `rule` it breaks."""
    if valid.all():
        return
    draw, *place = np.argwhere(~np.moveaxis(valid, -1, 0))[0]
    where = ", ".join(f"{axis} {labels[axis][at]}" for axis, at in zip(axes, place, strict=False))
    if valid.shape[-1] < len(labels["draw"]):
        raise InputError(
            f"In every draw, {name}{f' ({where})' if where else ''} is "
            f"{values[(*place, draw)]:g}, but it must be {rule}."
        )
    count = int((~valid).reshape(-1, valid.shape[-1]).any(axis=0).sum())
    raise InputError(
        f"In draw {labels['draw'][draw]}, {name}{f' ({where})' if where else ''} is "
        f"{values[(*place, draw)]:g}, but it must be {rule}. That fails in {count} of "
        f"{valid.shape[-1]} draws: correct them, or leave them out."
    )


def compact(values: Floats, axes: Iterable[int]) -> Floats:
    """`values`, with a length of 1 on each of those `axes` along which they do not differ."""
    for axis in axes:
        if values.shape[axis] > 1 and (values == (first := values.take([0], axis))).all():
            values = first
    return values


def _checked(
    value: ArrayLike, name: str, described: Mapping[str, Any], labels: Labels, may_share: bool
) -> Floats:
    axes = described["axes"]
    shape = tuple(len(labels[axis]) for axis in axes)
    array = np.array(value, dtype=np.float64)
    # NumPy would line a short shape up with the last axes, and take stocks for draws.
    if array.ndim and (
        array.ndim != len(shape)
        or any(size not in (1, full) for size, full in zip(array.shape, shape, strict=True))
    ):
        raise InputError(
            f"{name} has shape {array.shape}, but it needs ({', '.join(axes)}) = {shape}. "
            "An axis may have length 1, or the whole may be one number."
        )
    if may_share:
        array = compact(np.atleast_1d(array), [-1])
        shape = (*shape[:-1], array.shape[-1])
    array = np.broadcast_to(array, shape)
    bounds = described["bounds"]
    valid = np.isfinite(array)
    for words, bound in bounds.items():
        valid &= _BOUNDS[words](array, bound)
    rule = " and ".join(f"{words.replace('_', ' ')} {bound:g}" for words, bound in bounds.items())
    require(valid, array, name, axes, labels, rule or "a finite number")
    return array
