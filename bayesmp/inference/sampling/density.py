"""A NumPyro model as compiled functions of one unconstrained vector and of its data.

Arrays and floats in the data are arguments of the compiled code, so other values of the same
shapes (a peel, another prior, a simulated data set) reuse it. All else is fixed at compile time.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.stages import Compiled
from jax.tree_util import PyTreeDef
from numpyro import handlers
from numpyro.distributions import Distribution
from numpyro.distributions.transforms import Transform, biject_to
from numpyro.infer.util import potential_energy

from bayesmp.arrays import Floats
from bayesmp.devices import Device, devices, is_cpu
from bayesmp.errors import InputError
from bayesmp.inference.sampling import loops

Model: TypeAlias = Callable[..., object]
Arrays: TypeAlias = list[jax.Array]  # the arrays and floats among a model's data
Site: TypeAlias = dict[str, Any]  # NumPyro's record of one `sample` or `deterministic` call
Named: TypeAlias = dict[str, jax.Array]  # by site

_BLOCK = 500  # draws turned into named values at a time
# NumPyro's handlers share one stack among all threads.
_TRACING = threading.RLock()


def bind(model: Model, data: Mapping[str, Any], device: Device = "cpu") -> tuple["Density", Arrays]:
    """The model's density, and the arrays of `data` that its functions take, on one device."""
    leaves, structure = jax.tree.flatten(dict(data))
    traced = [isinstance(leaf, np.ndarray | np.floating | jax.Array | float) for leaf in leaves]
    arrays = [np.asarray(leaf) for leaf, is_array in zip(leaves, traced, strict=True) if is_array]
    layout = tuple(
        jax.ShapeDtypeStruct(np.shape(leaf), np.asarray(leaf).dtype) if is_array else leaf
        for leaf, is_array in zip(leaves, traced, strict=True)
    )
    place = devices(device)[0]
    return _density(model, structure, layout, place), jax.device_put(arrays, place)


def _compiler_options(level: int) -> dict[str, Any]:
    """A CPU's options that cut compile time, which is most of a small fit, at no cost in speed."""
    return {"xla_backend_optimization_level": level, **_older_code_generator()}


@cache
def _older_code_generator() -> dict[str, bool]:
    """The option for XLA's older code generator, which takes half the time, if JAX has it."""
    option = {"xla_cpu_use_fusion_emitters": False}
    try:
        with _TRACING:
            jax.jit(lambda: 0).lower().compile(option)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError:
        return {}
    return option


@lru_cache(maxsize=32)
def _density(
    model: Model, structure: PyTreeDef, layout: tuple[Hashable, ...], device: jax.Device
) -> "Density":
    return Density(model, structure, layout, device)


class Density:
    """A model's posterior density, as a function of one unconstrained vector.

    That vector, a position, has shape (size,). Use the methods inside `float64()`.
    """

    def __init__(
        self, model: Model, structure: PyTreeDef, layout: tuple[Hashable, ...], device: jax.Device
    ) -> None:
        self.device = device
        self._model, self._structure, self._layout = model, structure, layout
        self._compiled: dict[Hashable, Compiled] = {}
        self.shapes: dict[str, tuple[int, ...]] = {}  # unconstrained, by sampled site
        with _TRACING:
            jax.eval_shape(
                self._find_sites, [x for x in layout if isinstance(x, jax.ShapeDtypeStruct)]
            )
        self.size = sum(map(math.prod, self.shapes.values()))

    def compiled(
        self, function: Callable[..., object], *arguments: object, brief: bool = False
    ) -> Compiled:
        """`function(self, *arguments)`, compiled once for arguments of these shapes.

        Code that is `brief` runs too little to repay the optimiser's time.
        """
        key = (function, *(np.shape(leaf) for leaf in jax.tree.leaves(arguments)))
        on_cpu = is_cpu(self.device)

        def build(marked: bool) -> Compiled:
            with _TRACING, loops.marking(marked), jax.default_device(self.device):
                lowered = jax.jit(lambda *values: function(self, *values)).lower(*arguments)
            return lowered.compile(_compiler_options(0 if brief else 2) if on_cpu else None)

        if key not in self._compiled and loops.NEEDS_MARKS and on_cpu and not brief:
            # A very large loop has operations that XLA cannot compile as part of a whole.
            with suppress(jax.errors.JaxRuntimeError):
                self._compiled[key] = build(marked=True)
        if key not in self._compiled:
            self._compiled[key] = build(marked=False)
        return self._compiled[key]

    def potential(self, position: jax.Array, arrays: Arrays) -> jax.Array:
        """Minus the log posterior density of a position, up to a constant."""
        with numpyro.validation_enabled(False):
            energy: jax.Array = potential_energy(
                self._model, (), self._data(arrays), self._by_site(position)
            )
        return energy

    def starts(self, arrays: Arrays, random: np.random.Generator) -> Iterator[Floats]:
        """Scattered positions in the bulk of the priors at which the density is not zero."""
        start = self.compiled(Density._start, np.zeros(self.size), arrays, brief=True)
        while True:
            for attempt in range(200):
                reach = 0.2 if attempt < 20 else 0.49
                position, energy = start(0.5 + random.uniform(-reach, reach, self.size), arrays)
                if np.isfinite(energy):
                    yield np.asarray(position)
                    break
            else:
                raise InputError(
                    "No parameter values that the priors allow could have given these data. "
                    "Check the units of the data, and widen the priors."
                )

    def name_draws(
        self, positions: Floats, arrays: Arrays
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Sampled and deterministic values, and the log likelihood of each observation.

        `positions` has shape (chain, draw, size), and the results (chain, draw, ...).
        """
        flat = positions.reshape(-1, self.size)
        blocks = np.resize(flat, (math.ceil(len(flat) / _BLOCK), _BLOCK, self.size))
        name = self.namer(arrays)

        def join(*parts: jax.Array) -> Floats:
            whole = np.concatenate(parts)[: len(flat)]
            return whole.reshape(*positions.shape[:2], *whole.shape[1:])

        values, log_likelihood = jax.tree.map(join, *(name(block, arrays) for block in blocks))
        return {site: values[site] for site in self._order if site in values}, log_likelihood

    def namer(self, arrays: Arrays) -> Compiled:
        """The compiled function behind `name_draws`. Calling this compiles it ahead of need."""
        block = np.zeros((_BLOCK, self.size))
        return self.compiled(Density._name_block, block, arrays, brief=True)

    def _data(self, arrays: Arrays) -> dict[str, Any]:
        given = iter(arrays)
        leaves = [next(given) if isinstance(x, jax.ShapeDtypeStruct) else x for x in self._layout]
        return dict(jax.tree.unflatten(self._structure, leaves))

    def _by_site(self, position: jax.Array) -> Named:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        parts = jnp.split(position, ends[:-1])
        return {
            name: part.reshape(shape)
            for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    def _trace(
        self, arrays: Arrays, choose: Callable[[Site, Transform], jax.Array]
    ) -> dict[str, Site]:
        """Run the model with `choose(site, transform)` as each parameter's unconstrained value."""

        def value(site: Site) -> jax.Array | None:
            if site["type"] != "sample" or site["is_observed"]:
                return None
            transform = biject_to(site["fn"].support)
            constrained: jax.Array = transform(choose(site, transform))
            return constrained

        with numpyro.validation_enabled(False):
            model = handlers.substitute(self._model, substitute_fn=value)
            return dict(handlers.trace(model).get_trace(**self._data(arrays)))

    def _find_sites(self, arrays: Arrays) -> None:
        marks: list[bool] = []

        def note(site: Site, transform: Transform) -> jax.Array:
            shape = transform.inverse_shape(site["fn"].shape(site["kwargs"]["sample_shape"]))
            self.shapes[site["name"]] = shape
            marks.extend([site["infer"].get("random_effect", False)] * math.prod(shape))
            return jnp.zeros(shape)

        sites = self._trace(arrays, note)
        self._order, self.is_random_effect = list(sites), np.array(marks, bool)
        self.values_a_draw = sum(np.size(site["value"]) for site in sites.values())

    def _start(self, quantiles: jax.Array, arrays: Arrays) -> tuple[jax.Array, jax.Array]:
        by_site, chosen = self._by_site(quantiles), []

        def choose(site: Site, transform: Transform) -> jax.Array:
            chosen.append(_scatter(site["fn"], transform, by_site[site["name"]]))
            return chosen[-1]

        self._trace(arrays, choose)
        position = jnp.concatenate([each.ravel() for each in chosen])
        return position, self.potential(position, arrays)

    def _name_block(self, positions: jax.Array, arrays: Arrays) -> tuple[Named, Named]:
        def name(position: jax.Array) -> tuple[Named, Named]:
            by_site = self._by_site(position)
            sites = self._trace(arrays, lambda site, _: by_site[site["name"]])
            values, log_likelihood = {}, {}
            for label, site in sites.items():
                if site["type"] == "sample" and site["is_observed"]:
                    if not isinstance(site["fn"], numpyro.distributions.Unit):  # not a factor
                        log_likelihood[label] = site["fn"].log_prob(site["value"])
                elif site["type"] in ("sample", "deterministic"):
                    values[label] = site["value"]
            return values, log_likelihood

        return jax.vmap(name)(positions)


def _scatter(distribution: Distribution, transform: Transform, quantile: jax.Array) -> jax.Array:
    """That quantile of a prior, unconstrained; or, if it has none, a point near its mean."""
    while hasattr(distribution, "reinterpreted_batch_ndims") or isinstance(
        distribution, numpyro.distributions.ExpandedDistribution
    ):
        distribution = distribution.base_dist
    centre = jnp.zeros(quantile.shape)
    if not distribution.event_shape:
        with suppress(NotImplementedError, ImportError):
            return jnp.broadcast_to(transform.inv(distribution.icdf(quantile)), quantile.shape)
        with suppress(NotImplementedError):
            centre += jnp.nan_to_num(transform.inv(distribution.mean), posinf=0, neginf=0)
    return centre + 2 * (quantile - 0.5)
