"""A fused function beside JAX's own evaluation of it."""

import jax
import numpy as np

from bayesmp.fusion import Kernel


def shapes(tree):
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[:-1], leaf.dtype), tree)


def count(tree):
    return jax.tree.leaves(tree)[0].shape[-1]


def fused(function, replicates, candidates, shared=(), x64=True):
    with jax.enable_x64(x64):
        kernel = Kernel(function, shapes(replicates), shapes(candidates), shared)
    results = kernel.empty(count(candidates), count(replicates))
    kernel.job(results, (0, 0), count(candidates), replicates, candidates, shared)()
    return kernel.read(results)


def by_jax(function, replicates, candidates, shared=(), x64=True):
    over_candidates = jax.vmap(function, (None, -1, None), -1)
    with jax.enable_x64(x64):
        run = jax.jit(jax.vmap(over_candidates, (-1, None, None), -1))
        return jax.device_get(run(replicates, candidates, shared))


def assert_as_jax(function, *arguments, tolerance=1e-13, floor=0.0, **how):
    ours, theirs = fused(function, *arguments, **how), by_jax(function, *arguments, **how)
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    pairs = zip(jax.tree.leaves_with_path(ours), jax.tree.leaves(theirs), strict=True)
    for (path, found), expected in pairs:
        assert (found.shape, found.dtype == bool) == (expected.shape, expected.dtype == bool), path
        np.testing.assert_allclose(found, expected * 1.0, tolerance, floor, err_msg=str(path))


def assert_exactly_as_jax(function, *arguments, **how):
    """To the last digit, and the sign of a zero. NaN has no sign that can be relied on."""
    ours, theirs = fused(function, *arguments, **how), by_jax(function, *arguments, **how)
    wrong = [
        jax.tree_util.keystr(path)
        for (path, found), expected in zip(
            jax.tree.leaves_with_path(ours), jax.tree.leaves(theirs), strict=True
        )
        if not are_the_same(found, expected)
    ]
    assert not wrong, wrong


def are_the_same(found, expected):
    found, expected = (np.asarray(each, float) for each in (found, expected))
    bits = [np.where(np.isnan(each), np.nan, each).view(np.int64) for each in (found, expected)]
    return np.array_equal(*bits)
