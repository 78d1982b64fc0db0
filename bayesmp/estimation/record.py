"""Catches and indices, arranged once for the many passes that a fit makes over them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from bayesmp.estimation.model import Vector
from bayesmp.rounding import quick_log

LARGEST = 5  # the catch scale is the mean of so many of the largest catches
FEWEST_VALUES = 5  # of the indices, beyond the one of each that its catchability takes up


class _Tally(NamedTuple):
    before: Array  # last year's catch
    final: Array
    largest: Vector
    years: Array
    runs: Array  # of years with catches
    counts: Vector


class Record(NamedTuple):
    """The years of a fit run from the first catch to the last catch or the index just after it.

    NaN is missing. Where no shape is given it is (*batch).
    """

    linking_catch: Array  # (year, *batch): the catch, if the next year is a year of the fit too
    log_indices: Array  # (year, series, *batch), in years of the fit
    final_catch: Array  # of the fit's last year
    log_scale: Array  # of the catches
    counts: Vector  # by series: its values
    is_usable: Array  # there is no gap in the catches, and there are enough values

    @classmethod
    def of(cls, catch: Array, log_indices: Array) -> "Record":
        zeros = jnp.zeros_like(catch[0])

        def one_year(
            carried: _Tally, row: tuple[Array, Array]
        ) -> tuple[_Tally, tuple[Array, Array]]:
            caught, logs = row
            is_fished, follows = ~jnp.isnan(caught), ~jnp.isnan(carried.before)
            logs = jnp.where(is_fished | follows, logs, jnp.nan)
            seen = ~jnp.isnan(logs)
            is_in, rest, largest = is_fished | seen.any(0), jnp.where(is_fished, caught, 0), []
            for each in carried.largest:
                largest.append(jnp.where(rest > each, rest, each))
                rest = jnp.where(rest > each, each, rest)
            tally = _Tally(
                before=caught,
                final=jnp.where(is_in, caught, carried.final),
                largest=largest,
                years=carried.years + is_fished,
                runs=carried.runs + (is_fished & ~follows),
                counts=[old + new for old, new in zip(carried.counts, seen, strict=True)],
            )
            return tally, (jnp.where(is_in, carried.before, jnp.nan), logs)

        nothing, counts = zeros + jnp.nan, [zeros] * log_indices.shape[1]
        start = _Tally(nothing, nothing, [zeros] * LARGEST, zeros, zeros, counts)
        tally, rows = lax.scan(one_year, start, (catch, log_indices))
        leading, logs = rows
        scale = sum(tally.largest, zeros) / jnp.clip(tally.years, 1, LARGEST)
        spare = sum((jnp.maximum(each - 1, 0) for each in tally.counts), zeros)
        is_usable = (tally.runs == 1) & (scale > 0) & (spare >= FEWEST_VALUES)
        log_scale = quick_log(jnp.where(is_usable, scale, 1))
        linking = jnp.concatenate([leading[1:], nothing[None]])
        return cls(linking, logs, tally.final, log_scale, tally.counts, is_usable)
