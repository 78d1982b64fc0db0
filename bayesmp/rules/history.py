"""The observed indices: all that a rule sees of the stock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from bayesmp.population.assessed import Assessed
from bayesmp.rounding import quick_log

_SHORT = 20  # years in a window


class Window(NamedTuple):
    """Some years of a series, oldest first, each of shape (*batch).

    Missing values are replaced before any arithmetic, so that no gradient is NaN.
    """

    values: list[Array]  # 0 if missing
    present: list[Array]

    @classmethod
    def of(cls, years: Iterable[Array]) -> Self:
        """From values in which NaN is missing."""
        rows = [(row, ~jnp.isnan(row)) for row in years]
        return cls([jnp.where(found, row, 0) for row, found in rows], [found for _, found in rows])

    def newest(self, count: Array) -> "Window":
        """With all but the newest `count` years missing."""
        kept = [age < count for age in reversed(range(len(self.values)))]
        return Window(
            [jnp.where(keep, each, 0) for keep, each in zip(kept, self.values, strict=True)],
            [keep & each for keep, each in zip(kept, self.present, strict=True)],
        )

    def counts(self) -> list[Array]:
        """1 for each year that is present, and 0 for the others."""
        return [found.astype(self.values[0].dtype) for found in self.present]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class History:
    """Indices by year and series, with any trailing batch axes. Build one with `History.of`."""

    # Both (1 + year + 1, series, *batch). Every year out of range reads the NaN row at its end.
    values: Array
    logs: Array  # taken once a value; the compiler drops them if the rule fits no slope
    first_year: int = field(metadata={"static": True})
    series: tuple[str, ...] = field(metadata={"static": True})
    assessment: Assessed | None = None

    @classmethod
    def of(
        cls, values: ArrayLike, first_year: int, series: Sequence[str], last_year: int | None = None
    ) -> Self:
        """From `values`, shape (year, series, *batch), in which NaN is missing.

        A later `last_year` leaves room for `record`.
        """
        values = jnp.asarray(values) * 1.0
        if values.ndim < 2 or values.shape[1] != len(series):
            raise ValueError(f"Expected shape (year, {len(series)}, *batch), not {values.shape}.")
        room = 0 if last_year is None else max(0, last_year - first_year + 1 - len(values))
        padding = [(1, room + 1)] + [(0, 0)] * (values.ndim - 1)
        values = jnp.pad(values, padding, constant_values=jnp.nan)
        return cls(values, safe_log(values), int(first_year), tuple(series))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.values.shape[2:]

    def with_assessment(self, assessed: Assessed | None) -> Self:
        """A copy that also holds the assessment for the next decision."""
        return replace(self, assessment=assessed)

    def repeated(self, *batch_shape: int) -> Self:
        """A copy of an unbatched history for each replicate."""

        def repeat(array: Array) -> Array:
            return lax.broadcast_in_dim(array, array.shape + batch_shape, (0, 1))

        return replace(self, values=repeat(self.values), logs=repeat(self.logs))

    def record(self, year: ArrayLike, values: Array) -> Self:
        """A copy with `values`, shape (series, *batch), as the observations made in `year`.

        In a scan, record before the rule's step: the other order makes XLA copy the whole history.
        """
        row = self._row(year)
        values = jnp.where((row > 0) & (row < len(self.values) - 1), values, jnp.nan)
        values = values.astype(self.values.dtype)
        return replace(
            self,
            values=lax.dynamic_update_index_in_dim(self.values, values, row, 0),
            logs=lax.dynamic_update_index_in_dim(self.logs, safe_log(values), row, 0),
        )

    def window(self, name: str, last: ArrayLike, years: int, *, log: bool = False) -> list[Array]:
        """A series in the `years` up to `last`, oldest first, each of shape (*batch).

        A list, because sums written out over a short window fuse into one loop over the batch,
        which is several times faster on a CPU than a reduction.
        """
        source = self.logs if log else self.values
        column, batch = self.series.index(name), self.batch_shape
        if years > _SHORT:  # one operation to trace, and not several for each year
            series = source[:, column]
            if not isinstance(last, int):
                return list(jnp.unstack(series[self._row(last - jnp.arange(years)[::-1])]))
            rows, end = jnp.unstack(series), last - self.first_year + 2
            return [rows[min(max(row, 0), len(rows) - 1)] for row in range(end - years, end)]
        return [
            lax.dynamic_slice(
                source,
                (self._row(last - age), column, *[0] * len(batch)),
                (1, 1, *batch),
                allow_negative_indices=False,
            ).reshape(batch)
            for age in reversed(range(years))
        ]

    def lagged(self, name: str, year: ArrayLike, lag: int, years: int, log: bool) -> Window:
        """The window that ends `lag` years before `year`."""
        return Window.of(self.window(name, year - lag, years, log=log))

    def longest(self, lag: int) -> int:
        """The years of a window that misses none, up to the decision just after the last year."""
        return max(1, len(self.values) - 1 - lag)

    def _row(self, year: ArrayLike) -> Array:
        return jnp.clip(year - self.first_year + 1, 0, len(self.values) - 1).astype(int)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Recent:
    """The years just before a decision, for a loop. Every window is then at a fixed place."""

    values: Array  # (year, series, *batch), oldest first; 0 if missing
    logs: Array
    present: Array  # apart from the values, since it is the same for all candidates
    series: tuple[str, ...] = field(metadata={"static": True})
    shortest_lag: int = field(default=1, metadata={"static": True})  # 0 if this year is the last
    assessment: Assessed | None = None

    @classmethod
    def of(cls, history: History, year: int, years: int) -> Self:
        """The `years` before `year`."""
        windows = [jnp.stack(history.window(name, year - 1, years)) for name in history.series]
        empty = jnp.zeros((years, 0, *history.batch_shape), history.values.dtype)
        values = jnp.stack(windows, axis=1) if windows else empty
        return cls(*_filled(values, ~jnp.isnan(values)), history.series)

    def then(self, values: Array, present: Array) -> "Recent":
        """A year later, when `values` (series, *batch) have been observed where `present`."""
        pairs = zip((self.values, self.logs, self.present), _filled(values, present), strict=True)
        values, logs, present = (jnp.concatenate([old[1:], new[None]]) for old, new in pairs)
        return Recent(values, logs, present, self.series)

    def during(self, values: Array, present: Array) -> "Recent":
        """Within the year of the decision, with what has been observed in it so far."""
        pairs = zip((self.values, self.logs, self.present), _filled(values, present), strict=True)
        values, logs, present = (jnp.concatenate([old, new[None]]) for old, new in pairs)
        return Recent(values, logs, present, self.series, shortest_lag=0)

    def longest(self, lag: int) -> int:
        return len(self.values) - (lag - self.shortest_lag)

    def lagged(self, name: str, year: ArrayLike, lag: int, years: int, log: bool) -> Window:
        """The window that ends `lag` years before the decision. Its `year` is not needed."""
        source, column = self.logs if log else self.values, self.series.index(name)
        back = lag - self.shortest_lag
        if not 0 <= back <= len(source) - years:
            raise ValueError(f"{len(source)} years are kept, and '{name}' needs {back + years}.")
        rows = range(-back - years, -back)
        both = source, self.present
        if years > _SHORT:
            kept = slice(rows[0], -back or None)
            return Window(*(list(jnp.unstack(each[kept, column])) for each in both))
        return Window(*([each[row, column] for row in rows] for each in both))


def _filled(values: Array, present: Array) -> tuple[Array, Array, Array]:
    return jnp.where(present, values, 0), jnp.where(present, safe_log(values), 0), present


def safe_log(values: Array) -> Array:
    """Logs with a finite gradient everywhere: NaN if missing, and -inf if not positive."""
    positive = values > 0
    otherwise = jnp.where(jnp.isnan(values), jnp.nan, -jnp.inf)
    return jnp.where(positive, quick_log(jnp.where(positive, values, 1)), otherwise)
