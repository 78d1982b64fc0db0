"""A rule whose formula is a user's Python function, written for one replicate."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.errors import InputError
from bayesmp.rules.blocks import Reference, Working
from bayesmp.rules.indicators import Indicator, Reading
from bayesmp.rules.python_reading import PythonUse, use_by
from bayesmp.rules.snapshot import Snapshot
from bayesmp.rules.summaries import mean_and_points


class PythonFormula(Indicator):
    type: Literal["python"]
    function: Callable[..., Any]
    series: list[str]
    arguments: list[Reference]

    def series_names(self) -> list[str]:
        return self.series

    def as_it_stands(self) -> Self:
        window, number = (jax.ShapeDtypeStruct(shape, float) for shape in ((self.years,), ()))
        arguments = {str(name): number for name in self.arguments}
        function = Snapshot(self.function, dict.fromkeys(self.series, window), **arguments)
        return self.model_copy(update={"function": function})

    def use(self) -> PythonUse:
        fixed = self if isinstance(self.function, Snapshot) else self.as_it_stands()
        return use_by(fixed.function, self.years)

    def read(self, working: Working) -> Reading:
        windows = {name: working.window(name, self.years) for name in self.series}
        parts = {}
        for name, window in windows.items():
            mean, points = mean_and_points(window)
            parts[name] = {"mean": mean, "points": points, "used": points > 0}
        defined = reduce(operator.or_, (part["used"] for part in parts.values()))
        arguments = {str(name): jnp.asarray(working[name]) for name in self.arguments}
        dtype = jnp.asarray(working["previous_tac"]).dtype
        batch = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((windows, arguments))))

        def flat(array: Array) -> Array:
            return jnp.broadcast_to(array, batch).reshape(-1).astype(dtype)

        # With no data at all the result is not used, and ones keep NaN out of its gradient.
        missing = jnp.where(defined, jnp.nan, 1)
        indices = {
            name: jnp.stack(
                [flat(jnp.where(found, each, missing)) for each, found in zip(*window, strict=True)]
            )
            for name, window in windows.items()
        }
        tac = jax.vmap(self._call, in_axes=-1)(indices, jax.tree.map(flat, arguments))
        return Reading(tac.reshape(batch), defined, parts)

    def _call(self, indices: dict[str, Array], arguments: dict[str, Array]) -> Array:
        name = self.function.__name__
        try:
            tac = jnp.asarray(self.function(indices, **arguments)) * 1.0
        except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"The rule '{name}' must work on JAX arrays. Use jax.numpy in place of numpy and "
                f"math, and jnp.where in place of `if` and masks. ({str(error).splitlines()[0]})"
            ) from error
        except Exception as error:
            raise InputError(f"The rule '{name}' failed with {error!r}. Correct it.") from error
        if tac.shape:
            raise InputError(f"The rule '{name}' must return one TAC, not shape {tac.shape}.")
        return tac
