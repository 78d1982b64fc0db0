"""A rule whose formula is a user's Python function, written for one replicate."""

import inspect
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, Literal, Self

import jax
import jax.numpy as jnp
from jax import Array
from pydantic import ValidationError

from bayesmp.errors import InputError
from bayesmp.rules.blocks import Reference, Working
from bayesmp.rules.indicators import Indicator, Reading
from bayesmp.rules.python_reading import PythonUse, use_by
from bayesmp.rules.snapshot import Snapshot
from bayesmp.rules.summaries import mean_and_points

if TYPE_CHECKING:
    from bayesmp.rules.rule import Rule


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
        dtype = working["previous_tac"].dtype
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


def python_rule(
    *, series: Mapping[str, Any], years: int, **sections: Any
) -> Callable[[Callable[..., Any]], "Rule"]:
    """Make a rule of `function(indices, ...)`, which returns one replicate's TAC.

    `series` gives each series' lag. `indices[name]` has shape (years,), oldest first, and NaN for
    missing. Arguments with defaults are parameters; the others may be `year`, `previous_tac` or
    a quantity. `sections` are keys of a rule file, such as `unit` and `constraints`.
    """
    # A definition lists this module's block among the others.
    from bayesmp.rules.definition import Definition
    from bayesmp.rules.rule import Rule

    def decorate(function: Callable[..., Any]) -> Rule:
        arguments = list(inspect.signature(function).parameters.values())[1:]
        defaults = {each.name: each.default for each in arguments if each.default is not each.empty}
        _refuse_overridden(function.__name__, sections, defaults)
        formula = {
            "type": "python",
            "function": function,
            "years": years,
            "series": list(series),
            "arguments": [each.name for each in arguments],
        }
        values = {
            "title": function.__name__,
            **sections,
            "series": series,
            "parameters": {**sections.get("parameters", {}), **defaults},
            "quantities": {**sections.get("quantities", {}), "function": formula},
            "tac": "function",
        }
        try:
            return Rule.of(Definition.model_validate(values))
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
            where = "".join(f"{key}: " for key in problem["loc"])
            raise InputError(f"The rule '{function.__name__}': {where}{cause}.") from None

    return decorate


def _refuse_overridden(name: str, sections: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
    if sections.get("tac", "function") != "function" or "function" in sections.get(
        "quantities", {}
    ):
        raise InputError(
            f"The rule '{name}': what the function returns is the `tac`, under the name "
            "'function'. Give neither to the decorator."
        )
    for key, value in sections.get("parameters", {}).items():
        if defaults.get(key, value) != value:
            raise InputError(
                f"The rule '{name}': '{key}' is {value} in `parameters`, and {defaults[key]} as an "
                "argument's default. Delete one."
            )
