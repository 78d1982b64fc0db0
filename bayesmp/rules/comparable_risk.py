"""The in-season revision at comparable risk, as a block of a rule.

A revision takes seconds, and a simulation needs millions, so the block reads it from a table.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from pydantic import PlainSerializer, PlainValidator, model_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.rounding.lookup import Entries, look_up
from bayesmp.rules.blocks import NOT_NEGATIVE, Value, Working
from bayesmp.rules.formulas import Formula
from bayesmp.rules.numeric import Numeric, total

AXES = ("initial", "biomass", "survey")
ERRORS = {"median": 0.5, "p95": 0.95, "largest": 1.0}  # and the quantile that each is


@dataclass(frozen=True, eq=False, repr=False)
class RevisionTable:
    """The revised TAC as a multiple of the initial one. It is flat beyond its axes, which rise."""

    initial: Floats  # TACs
    biomass: Floats  # of ages 1 and over at the start of the season, as estimated
    survey: Floats  # the recruit survey's results
    multiples: Floats  # (initial, biomass, survey)
    source: str = ""  # the stock, prior and measures, in words
    errors: dict[str, float] = field(default_factory=dict)  # relative, by `ERRORS`

    def __post_init__(self) -> None:
        for name in AXES:
            axis = getattr(self, name)
            if axis.ndim != 1 or len(axis) < 2 or not (np.diff(axis, prepend=0) > 0).all():
                raise ValueError(f"the table's `{name}` must be two or more rising numbers above 0")
        if not (np.isfinite(self.multiples) & (self.multiples >= 0)).all():
            raise ValueError("the table's `multiples` must be numbers of at least 0")

    @cached_property
    def _digest(self) -> str:
        arrays = (np.ascontiguousarray(getattr(self, name)) for name in (*AXES, "multiples"))
        return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()

    def __repr__(self) -> str:
        return f"RevisionTable({self._digest} {self.source} {self.errors})"

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self._digest)

    def multiples_at(self, initial: ArrayLike, biomass: ArrayLike, survey: ArrayLike) -> Array:
        """Between the points, by straight lines on the logarithms of the axes."""
        values = jnp.broadcast_arrays(initial, biomass, survey)
        places = [_place(getattr(self, name), at) for name, at in zip(AXES, values, strict=True)]
        entries, sizes = Entries.of(self.multiples), self.multiples.shape
        lows = [
            jnp.minimum(place.astype(jnp.int32), size - 2)
            for place, size in zip(places, sizes, strict=True)
        ]

        def between(axis: int, row: Array | int) -> Array:
            if axis == len(AXES):
                return look_up(entries, jnp.asarray(row), places[0].dtype)
            first = row * sizes[axis] + lows[axis]
            below, above = between(axis + 1, first), between(axis + 1, first + 1)
            return below + (places[axis] - lows[axis]) * (above - below)

        return between(0, 0)

    def describe(self) -> str:
        """Its source and its error, as sentences."""
        if not self.errors:
            return f"{self.source or 'A table'}. Its error is not known."
        return (
            f"{self.source}. It is read from a table, whose error between its points is "
            f"{self.errors['median']:.2%} at the median and under {self.errors['p95']:.2%} at 95% "
            "of the states tried."
        )

    def as_toml(self) -> dict[str, Any]:
        rows = self.multiples.reshape(-1, len(self.survey)).tolist()
        return {
            "source": self.source,
            "errors": self.errors,
            **{name: getattr(self, name).tolist() for name in AXES},
            "multiples": [" ".join(map(repr, row)) for row in rows],
        }

    @classmethod
    def from_toml(cls, value: Any) -> Self:
        if isinstance(value, cls):
            return value
        try:
            axes = {name: np.array(value[name], float) for name in AXES}
            multiples = np.array([row.split() for row in value["multiples"]], float)
            multiples = multiples.reshape([len(each) for each in axes.values()])
            errors = {name: float(value["errors"][name]) for name in ERRORS if value["errors"]}
            source = str(value["source"])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise ValueError("the table is damaged. Delete it, and name a `study`") from None
        return cls(**axes, multiples=multiples, source=source, errors=errors)


def _place(axis: Floats, value: Array) -> Array:
    """The position of a value on an axis, counted from 0, with fractions between its points."""
    logs, steps = np.log(axis), np.diff(np.log(axis))
    at = jnp.log(jnp.clip(value, float(axis[0]), float(axis[-1])))
    if np.allclose(steps, steps.mean(), rtol=1e-12, atol=0):  # one division will do
        return (at - float(logs[0])) / float(steps.mean())
    passed = zip(logs[:-1].tolist(), steps.tolist(), strict=True)
    return total(jnp.clip((at - start) / step, 0, 1) for start, step in passed)


_Table = Annotated[
    RevisionTable, PlainValidator(RevisionTable.from_toml), PlainSerializer(RevisionTable.as_toml)
]


class ComparableRisk(Formula):
    """The TAC that is as risky after the recruit survey as `initial` was thought to be before."""

    type: Literal["comparable_risk"]
    initial: Value
    biomass: Value
    survey: Value
    study: str | None = None  # of `revise`: the stock, its measures and the survey's calibration
    prior: dict[str, Any] | None = None  # in place of the study's
    monotonic: bool = False  # whether to keep a poorer survey from ever giving a higher TAC
    table: _Table | None = None  # made from those three when the rule is loaded
    ranges = dict.fromkeys(AXES, NOT_NEGATIVE)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.table is None and self.study is None:
            raise ValueError("give the `study` of `revise` that describes the stock and survey")
        if self.table is not None and (self.study or self.prior is not None or self.monotonic):
            raise ValueError(
                "the `table` is already worked out, so `study`, `prior` and `monotonic` would do "
                "nothing. Delete the table to use them"
            )
        return self

    def evaluate(self, working: Working) -> Numeric:
        state = (working[getattr(self, name)] for name in AXES)
        return working[self.initial] * self._tabulated().multiples_at(*state)

    def is_beyond_table(self, working: Working) -> Array:
        """Whether an input is past the end of its axis. No initial TAC needs no table."""
        table, beyond = self._tabulated(), jnp.zeros((), bool)
        for name in AXES:
            value, axis = working[getattr(self, name)], getattr(table, name)
            beyond |= (value < float(axis[0])) | (value > float(axis[-1]))
        return beyond & (working[self.initial] > 0) & working.has_inputs(self)

    def _tabulated(self) -> RevisionTable:
        if self.table is None:
            raise InputError(
                "A comparable-risk revision has to be worked out before the rule can be stepped. "
                "Pass the rule through bayesmp.load_rule."
            )
        return self.table
