"""NumPyro's own MCMC, with all chains in step: the sampler for a GPU.

The compiled code takes a block of steps, with the data as arguments. NumPyro's state counts the
steps and adapts during the first `warmup`, so the blocks make the same chains as one long run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS
from numpyro.infer.hmc import HMCState

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.density import Arrays, Density
from bayesmp.inference.sampling.nuts import BLOCK, CAUTIOUS_ACCEPT, STATISTICS, USUAL_ACCEPT

_FIELDS = (
    "z",
    "potential_energy",
    "energy",
    "diverging",
    "num_steps",
    "accept_prob",
    "adapt_state.step_size",
)
# Each chain learns the correlations alone, from under half of its warmup.
_WARMUP_A_PARAMETER = 8


@dataclass(frozen=True)
class _Sampler:
    """The settings that are fixed when the code is compiled."""

    chains: int
    warmup: int
    max_tree_depth: int
    dense: bool

    def kernel(self, density: Density, arrays: Arrays, target_accept: jax.Array) -> NUTS:
        return NUTS(
            potential_fn=jax.jit(lambda position: density.potential(position, arrays)),
            dense_mass=self.dense,
            target_accept_prob=target_accept,
            max_tree_depth=self.max_tree_depth,
        )


class _Begin(_Sampler):
    def __call__(
        self,
        density: Density,
        arrays: Arrays,
        target_accept: jax.Array,
        starts: jax.Array,
        seeds: jax.Array,
    ) -> HMCState:
        keys = jax.random.wrap_key_data(seeds, impl="threefry2x32")
        if self.chains == 1:  # NumPyro gives a single chain no axis
            starts, keys = starts[0], keys[0]
        return self.kernel(density, arrays, target_accept).init(keys, self.warmup, starts)


class _Advance(_Sampler):
    def __call__(
        self, density: Density, arrays: Arrays, target_accept: jax.Array, state: HMCState
    ) -> tuple[HMCState, list[jax.Array]]:
        """The state after a block of steps, and `_FIELDS`, each (chain, step, ...)."""
        mcmc = MCMC(
            self.kernel(density, arrays, target_accept),
            num_warmup=self.warmup,
            num_samples=BLOCK,
            num_chains=self.chains,
            chain_method="vectorized",
            progress_bar=False,
        )
        mcmc.post_warmup_state = state
        mcmc.run(state.rng_key, init_params=state.z, extra_fields=_FIELDS)
        fields = mcmc.get_extra_fields(group_by_chain=True)
        fields["z"] = mcmc.get_samples(group_by_chain=True)
        return mcmc.last_state, [fields[name] for name in _FIELDS]


def run_vectorised(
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
    """Positions (chain, draw, size), and `STATISTICS` by name (chain, draw), as from `run_nuts`."""
    random, total = np.random.default_rng(seed), warmup + draws
    starts = np.array(list(islice(density.starts(arrays, random), chains)))
    fixed = chains, warmup, max_tree_depth, dense and _WARMUP_A_PARAMETER * density.size <= warmup

    def run(target: float) -> tuple[Floats, dict[str, Floats]]:
        given = arrays, np.float64(target)
        first = *given, starts, random.integers(2**32, size=(chains, 2), dtype=np.uint32)
        state = density.compiled(_Begin(*fixed), *first, brief=True)(*first)
        advance, blocks = density.compiled(_Advance(*fixed), *given, state), []
        for done in range(0, total, BLOCK):
            state, fields = advance(*given, state)
            kept = slice(max(warmup - done, 0), total - done)
            blocks.append([np.asarray(each, float)[:, kept].copy() for each in fields])
            tick(chains * min(BLOCK, total - done))
        positions, potential, energy, diverging, steps, acceptance, step_size = (
            np.concatenate(each, axis=1) for each in zip(*blocks, strict=True)
        )
        depth = np.floor(np.log2(steps)) + 1  # its last doubling may have stopped at any step
        found = -potential, energy, diverging, steps, depth, acceptance, step_size
        return positions, dict(zip(STATISTICS, found, strict=True))

    positions, statistics = run(target_accept or USUAL_ACCEPT)
    if target_accept is None and statistics["diverging"].any():
        tick(-chains * total)
        return run(CAUTIOUS_ACCEPT)
    return positions, statistics
