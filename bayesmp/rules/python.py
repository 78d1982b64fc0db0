"""A rule whose formula is a user's Python function, written for one replicate."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.errors import InputError
from bayesmp.rules.blocks import Reference, Working
from bayesmp.rules.indicators import Moving, Reading
from bayesmp.rules.python_reading import PythonUse, use_by
from bayesmp.rules.snapshot import Snapshot
from bayesmp.rules.summaries import mean_and_points


class PythonFormula(Moving):
    type: Literal["python"]
    function: Callable[..., Any]
    series: list[str]
    arguments: list[Reference]
    # In a staged rule, the series that it must wait for. It is offered all the others, and needs
    # only those that it reads.
    later_series: list[str] | None = None

    def series_names(self) -> list[str]:
        return self.series

    def as_it_stands(self) -> Self:
        window, number = (jax.ShapeDtypeStruct(shape, float) for shape in ((self.longest,), ()))
        arguments = {str(name): number for name in self.arguments}
        function = Snapshot(self.function, dict.fromkeys(self.series, window), **arguments)
        return self.model_copy(update={"function": function})

    def use(self) -> PythonUse:
        return use_by(self._snapshot(), self.longest)

    def _snapshot(self) -> Any:
        return (self if isinstance(self.function, Snapshot) else self.as_it_stands()).function

    def _series_needed(self) -> list[str]:
        if self.later_series is None:
            return self.series
        (is_read,), _ = self._snapshot().reads()
        return [name for name in self.series if is_read[name]]

    def read(self, working: Working) -> Reading:
        windows = {name: working.window(name, self.years) for name in self.series}
        parts = {}
        for name in self._series_needed():
            mean, points = mean_and_points(windows[name])
            parts[name] = {"mean": mean, "points": points, "used": points > 0}
        used = [part["used"] for part in parts.values()] or [jnp.ones((), bool)]
        defined = reduce(operator.and_, working.arrivals(parts), reduce(operator.or_, used))
        arguments = {str(name): jnp.asarray(working[name]) for name in self.arguments}
        dtype = jnp.asarray(working["previous_tac"]).dtype
        batch = jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((windows, arguments))))

        def flat(array: Array) -> Array:
            return jnp.broadcast_to(array, batch).reshape(-1).astype(dtype)

        # Without its data the result is not used, and ones keep NaN out of its gradient.
        missing = jnp.where(defined, jnp.nan, 1)
        indices = {
            name: jnp.stack(
                [flat(jnp.where(found, each, missing)) for each, found in zip(*window, strict=True)]
            )
            for name, window in windows.items()
        }
        for_each = jax.vmap(self._call, in_axes=-1, axis_size=math.prod(batch))
        tac = for_each(indices, jax.tree.map(flat, arguments))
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
            key = error.args[0] if isinstance(error, KeyError) and error.args else None
            if key in (self.later_series or ()):
                raise InputError(
                    f"The function '{name}' reads '{key}', which is not known until a later "
                    "stage. Use it in the formula of that stage."
                ) from error
            raise InputError(f"The rule '{name}' failed with {error!r}. Correct it.") from error
        if tac.shape:
            raise InputError(f"The rule '{name}' must return one TAC, not shape {tac.shape}.")
        return tac
