"""Catch, landings and discards at age, of which files give any two, or only one."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats


class Component(NamedTuple):
    """Each is (year, sex, age), and NaN or negative where it is not given."""

    numbers: Floats
    weight: Floats


class Fishery(NamedTuple):
    catch_weight: Floats  # (year, sex, age), as are the next two
    landed_share: Floats
    landed_weight: Floats
    catch: Floats  # (year,), as is the next; NaN in a year without data
    landings: Floats


def combine(parts: Sequence[Component], landed_share: Floats | None = None) -> Fishery:
    """`parts` are the catch, the landings and the discards."""
    caught, kept, thrown, caught_weight, kept_weight, thrown_weight = (
        np.where(values >= 0, values, np.nan)
        for values in (*(each.numbers for each in parts), *(each.weight for each in parts))
    )
    kept, thrown = _in_unit_of(caught, kept, thrown)
    kept = _or(kept, caught - thrown)
    caught = _or(caught, kept + _or(thrown, 0))
    # The catch may have been raised to an official total, so its parts give the surer share.
    share = _or(kept / (kept + thrown), np.where(np.isnan(thrown), kept / caught, np.nan))
    share = share.clip(0, 1) if landed_share is None else landed_share
    kept_weight = _or(kept_weight, caught_weight)
    mixed = _or(share, 1) * kept_weight + (1 - _or(share, 1)) * _or(thrown_weight, kept_weight)
    caught_weight = _or(caught_weight, mixed)
    landings = _total(caught * share, kept_weight)
    return Fishery(caught_weight, share, kept_weight, _total(caught, caught_weight), landings)


def _in_unit_of(caught: Floats, kept: Floats, thrown: Floats) -> tuple[Floats, Floats]:
    """The two parts, each times the power of 1000 with which they best add up to the catch."""

    def misfit(factors: tuple[float, ...]) -> float:
        total = kept * factors[0] + _or(thrown, 0) * factors[1]
        gaps = np.abs(np.log(total / caught))
        return float(gaps[np.isfinite(gaps)].sum())

    best = min(product((1.0, 1e-3, 1e3), repeat=2), key=misfit)
    is_clear = misfit(best) < misfit((1, 1)) / 10
    return (kept * best[0], thrown * best[1]) if is_clear else (kept, thrown)


def _or(values: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _total(numbers: Floats, weight: Floats) -> Floats:
    """An age that is missing counts as none, unless most ages are."""
    parts = np.where(numbers == 0, 0, numbers * weight)
    is_known = np.isfinite(parts).mean(axis=(1, 2)) > 0.5
    return np.where(is_known, np.nansum(parts, axis=(1, 2)), np.nan)
