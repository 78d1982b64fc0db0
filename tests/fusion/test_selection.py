import gc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesmp.fusion import selection
from bayesmp.fusion.selection import LANES, Selector


def check(values, scales, ranks, thresholds, spare=0.0):
    """Against a sort. `spare` fills the places after each row, which must not count."""
    length = values.shape[1]
    padding = (0, 0), (0, -length % LANES)
    padded = [np.pad(each, padding, constant_values=spare) for each in (values, scales)]
    found = []
    for vector_bytes in (32, 64):  # either form runs on any processor
        with mock.patch.object(selection, "vector_bytes", return_value=vector_bytes):
            found.append(Selector(*padded, length, ranks, thresholds)())
    np.testing.assert_array_equal(*found)
    pairs, counts = np.split(found[0], [2 * len(ranks)], axis=1)
    with np.errstate(all="ignore"):
        ordered = np.sort(values * scales)
    np.testing.assert_array_equal(counts, (ordered[..., None] < thresholds).sum(axis=1))
    ordered[np.isnan(ordered).any(axis=1)] = np.nan
    np.testing.assert_array_equal(pairs[:, ::2], ordered[:, ranks])
    np.testing.assert_array_equal(pairs[:, 1::2], ordered[:, np.minimum(ranks + 1, length - 1)])


@given(
    st.integers(0, 10**6),
    st.integers(1, 9),
    st.integers(1, 200),
    st.sampled_from([0, 1e-3, 1, 50]),
    st.booleans(),
    st.sampled_from([1.0, -1e300, np.nan]),
)
def test_ranks_and_counts_are_exact_for_any_rows(seed, rows, length, unlikeness, tied, spare):
    random = np.random.default_rng(seed)
    values = random.normal(size=length) + unlikeness * random.normal(size=(rows, length))
    values = values * random.lognormal(size=(rows, 1)) + random.normal(size=(rows, 1))
    scales = np.ones_like(values) if tied else random.lognormal(size=values.shape)
    values = values.round() if tied else values
    ranks = np.array([0, length - 1, *random.integers(length, size=3)])
    check(values, scales, ranks, random.choice((values * scales).ravel(), 3), spare)


@given(st.lists(st.lists(st.floats(), min_size=5, max_size=5), min_size=1, max_size=4))
def test_they_are_exact_for_any_doubles(rows):
    values = np.array(rows)
    check(values, np.ones_like(values), np.arange(5), np.array([0.0, 1e-310, -3.0]), 1.0)


def test_they_are_exact_for_rows_too_spread_out_to_search():
    values = np.random.default_rng(1).permutation(10.0 ** np.arange(-300, 300)).reshape(3, 200)
    check(values, np.ones_like(values), np.array([0, 3, 100, 198]), np.array([1.0]), 1.0)


def test_a_ratio_to_nothing_spoils_only_its_own_row():
    values = np.arange(24.0).reshape(3, 8) - 10
    scales = np.where(values == 0, np.inf, 0.5)
    check(values, scales, np.array([2, 6]), np.array([0.5]))


def test_it_refuses_what_it_would_read_beyond():
    sound = np.ones((2, LANES))
    with pytest.raises(ValueError, match="no ranks"):
        Selector(sound, sound, 5, np.array([5]), np.array([]))
    for other in (sound[:, :5], sound[:1], np.ones((2, 2 * LANES))[:, ::2], sound.astype("f4")):
        with pytest.raises(ValueError, match="unbroken rows"):
            Selector(sound, other, 5, np.array([2]), np.array([]))


def test_a_selector_keeps_its_code_when_another_thread_has_replaced_it():
    values = np.arange(float(LANES))[None]
    select = Selector(values, np.ones_like(values), 5, np.array([2]), np.array([]))
    selection._compiled.cache_clear()
    gc.collect()
    np.testing.assert_array_equal(select(), [[2, 3]])
