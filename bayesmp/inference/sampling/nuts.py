"""NumPyro's No-U-Turn sampler, compiled once for every chain, for warmup and for sampling.

The compiled code takes a block of steps. Between blocks of warmup, NumPy learns the posterior's
scales and correlations from all chains together, which needs far fewer steps than one chain would.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import hmc_util

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.density import Arrays, Density
from bayesmp.machine import cores
from bayesmp.precision import float64

USUAL_ACCEPT, CAUTIOUS_ACCEPT = 0.9, 0.99
_DEEPEST_TREE = 12
BLOCK = 50  # steps between returns to Python, for the progress bar and Ctrl-C
STATISTICS = ("lp", "energy", "diverging", "n_steps", "tree_depth", "acceptance_rate", "step_size")


_Scalar: TypeAlias = np.float64 | np.int64 | Floats | jax.Array
_Block: TypeAlias = tuple[jax.Array, tuple[jax.Array, ...], jax.Array]  # step size, averaging, rows


class _Tuning(NamedTuple):
    """A chain's settings. They are arguments of the compiled code, so changing them is free."""

    scale: Floats  # (size, size) or (size,): turns a standard normal into the posterior's shape
    step_size: _Scalar
    averaging: tuple[_Scalar, ...]  # the state of the search for the step size
    adapting: np.bool_
    target_accept: np.float64
    max_tree_depth: np.int64


def _advance(
    density: Density,
    arrays: Arrays,
    position: jax.Array,
    tuning: _Tuning,
    momenta: jax.Array,
    seeds: jax.Array,
    count: jax.Array,
) -> _Block:
    """`count` steps of one chain. Each row holds a position, its gradient and `STATISTICS`."""
    scale, kinetic = tuning.scale, hmc_util.euclidean_kinetic_energy
    unit = jnp.ones(density.size)

    def shifted(offset: jax.Array) -> jax.Array:
        return position + (scale @ offset if scale.ndim == 2 else scale * offset)

    begin, leapfrog = hmc_util.velocity_verlet(
        jax.jit(lambda offset: density.potential(shifted(offset), arrays)), kinetic
    )
    _, average = hmc_util.dual_averaging()

    def step(index: jax.Array, carried: Any) -> Any:
        state, step_size, averaging, rows = carried
        tree = hmc_util.build_tree(
            leapfrog,
            kinetic,
            state._replace(r=momenta[index]),
            unit,
            step_size,
            jax.random.wrap_key_data(seeds[index], impl="threefry2x32"),
            max_tree_depth=(tuning.max_tree_depth, _DEEPEST_TREE),
        )
        state = state._replace(
            z=tree.z_proposal, potential_energy=tree.z_proposal_pe, z_grad=tree.z_proposal_grad
        )
        acceptance = tree.sum_accept_probs / tree.num_proposals
        statistics = [
            -tree.z_proposal_pe,
            tree.z_proposal_energy,
            tree.diverging,
            tree.num_proposals,
            tree.depth,
            acceptance,
            step_size,
        ]
        row = jnp.concatenate([state.z, state.z_grad, jnp.array(statistics, float)])
        averaging = average(tuning.target_accept - acceptance, averaging)
        step_size = jnp.where(tuning.adapting, jnp.exp(averaging[0]), step_size)
        return state, step_size, averaging, rows.at[index].set(row)

    rows = jnp.zeros((BLOCK, 2 * density.size + len(STATISTICS)))
    first = (begin(0 * unit, unit), tuning.step_size, tuning.averaging, rows)
    return jax.lax.fori_loop(0, count, step, first)[1:]


class _Chain:
    def __init__(
        self,
        position: Floats,
        random: np.random.Generator,
        scale: Floats,
        target_accept: float,
        max_tree_depth: int,
    ) -> None:
        self.position, self.random = position, random
        self.tuning = _Tuning(
            scale,
            np.float64(0.05),
            (),
            np.True_,
            np.float64(target_accept),
            np.int64(max_tree_depth),
        )
        self.restart(scale)

    def restart(self, scale: Floats) -> None:
        """Search for the step size afresh, with this scale."""
        zero, guess = np.float64(0), np.log(2 * np.asarray(self.tuning.step_size))
        self.tuning = self.tuning._replace(
            scale=scale, averaging=(zero, zero, zero, np.int64(0), guess), adapting=np.True_
        )

    def arguments(self, count: int) -> tuple[object, ...]:
        momenta = self.random.standard_normal((BLOCK, len(self.position)))
        seeds = self.random.integers(2**32, size=(BLOCK, 2), dtype=np.uint32)
        return self.position, self.tuning, momenta, seeds, np.int64(count)

    @float64()
    def run(
        self, advance: Callable[..., _Block], count: int, tick: Callable[[int], None]
    ) -> tuple[Floats, Floats, Floats]:
        """Positions, gradients with respect to the scaled position, and statistics, by step."""
        size, scale, blocks = len(self.position), self.tuning.scale, []
        for done in range(0, count, BLOCK):
            steps = min(BLOCK, count - done)
            step_size, averaging, rows = advance(*self.arguments(steps))
            block = np.array(rows)[:steps]
            offsets = block[:, :size]
            moves = np.einsum("ij,nj->ni", scale, offsets) if scale.ndim == 2 else scale * offsets
            block[:, :size] = self.position + moves
            self.position = block[-1, :size]
            self.tuning = self.tuning._replace(step_size=step_size, averaging=averaging)
            blocks.append(block)
            tick(steps)
        positions, gradients, statistics = np.split(np.concatenate(blocks), [size, 2 * size], 1)
        return positions, gradients, statistics


def learn_scale(positions: Floats, gradients: Floats, dense: bool) -> Floats:
    """The square root of the posterior's covariance, from draws and their gradients (n, size).

    For a normal posterior, the covariance C solves C cov(gradients) C = cov(positions) exactly,
    however poorly the chains have explored. That is the estimate, as in the nutpie sampler.
    """
    positions, gradients = positions - positions.mean(0), gradients - gradients.mean(0)
    with np.errstate(all="ignore"):
        spread = np.sqrt(positions.std(0) / gradients.std(0))
    spread = np.clip(np.nan_to_num(spread, nan=1.0), 1e-8, 1e8)
    if not dense:
        return spread

    def power(matrix: Floats, exponent: float) -> Floats:
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T

    # The ridge leaves directions that no chain has moved in as they were.
    ridge = 1e-4 * np.eye(len(spread))
    of_positions = np.atleast_2d(np.cov((positions / spread).T)) + ridge
    of_gradients = np.atleast_2d(np.cov((gradients * spread).T)) + ridge
    root, inverse_root = power(of_gradients, 0.5), power(of_gradients, -0.5)
    covariance = inverse_root @ power(root @ of_positions @ root, 0.5) @ inverse_root
    return spread[:, None] * power(covariance, 0.5)


def _windows(warmup: int) -> list[int]:
    """Lengths of the stretches of warmup. The scale is learnt after each but the last."""
    shares = np.cumsum([0, 0.03, 0.03, 0.05, 0.09, 0.2, 0.4, 0.2])
    return [int(length) for length in np.diff(np.round(shares * warmup)) if length]


def run_nuts(
    density: Density,
    arrays: Arrays,
    *,
    chains: int,
    warmup: int,
    draws: int,
    seed: int,
    dense: bool,
    target_accept: float | None,
    max_tree_depth: int,
    tick: Callable[[int], None],
) -> tuple[Floats, dict[str, Floats]]:
    """Positions (chain, draw, size), and `STATISTICS` by name (chain, draw).

    The result does not depend on the number of cores.
    """
    random = np.random.default_rng(seed)
    scale: Floats = np.eye(density.size) if dense else np.ones(density.size)
    limits = target_accept or USUAL_ACCEPT, max_tree_depth
    stopped = False

    def tick_or_stop(steps: int) -> None:
        if stopped:
            raise KeyboardInterrupt
        tick(steps)

    with ThreadPoolExecutor(min(max(chains, 2), cores())) as pool:
        example = _Chain(np.zeros(density.size), np.random.default_rng(0), scale, *limits)
        compiling = pool.submit(
            float64()(density.compiled), _advance, arrays, *example.arguments(1)
        )
        starts = islice(density.starts(arrays, random), chains)
        team = [
            _Chain(start, own, scale, *limits)
            for start, own in zip(starts, random.spawn(chains), strict=True)
        ]
        density.namer(arrays)
        compiled = compiling.result()

        def advance(*arguments: object) -> _Block:
            return compiled(arrays, *arguments)

        def run(count: int) -> list[Floats]:
            parts = pool.map(lambda chain: chain.run(advance, count, tick_or_stop), team)
            return [np.stack(each) for each in zip(*parts, strict=True)]

        def settle_and_draw(tuning_steps: int) -> tuple[Floats, dict[str, Floats]]:
            run(tuning_steps)
            step_size = np.exp(np.mean([chain.tuning.averaging[1] for chain in team]))
            for chain in team:
                chain.tuning = chain.tuning._replace(step_size=step_size, adapting=np.False_)
            positions, _, statistics = run(draws)
            return positions, dict(zip(STATISTICS, np.moveaxis(statistics, -1, 0), strict=True))

        try:
            *learning, last = _windows(warmup)
            for number, length in enumerate(learning):
                # Chains are still finding the posterior in the first half of an early window.
                kept = slice(length // 2 if number < 3 else 0, None)
                positions, gradients = (
                    each[:, kept].reshape(-1, density.size) for each in run(length)[:2]
                )
                unscaled = np.linalg.solve(scale.T, gradients.T).T if dense else gradients / scale
                scale = learn_scale(positions, unscaled.astype(float), dense and number >= 2)
                scale = np.diag(scale) if dense and scale.ndim == 1 else scale
                for chain in team:
                    chain.restart(scale)
            positions, statistics = settle_and_draw(last)
            if target_accept is None and statistics["diverging"].any():
                tick(-chains * (last + draws))
                for chain in team:
                    chain.tuning = chain.tuning._replace(target_accept=np.float64(CAUTIOUS_ACCEPT))
                    chain.restart(scale)
                positions, statistics = settle_and_draw(last)
        finally:
            stopped = True
    return positions, statistics
