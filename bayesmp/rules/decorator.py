"""`python_rule`, which makes a rule of a user's function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jax.typing import ArrayLike
from pydantic import ValidationError

from bayesmp.errors import InputError
from bayesmp.rules.definition import Definition
from bayesmp.rules.rule import Rule


def python_rule(
    *, series: Mapping[str, Any], years: int, **sections: Any
) -> Callable[[Callable[..., ArrayLike]], Rule]:
    """Make a rule of `function(indices, ...)`, which returns one replicate's TAC.

    `series` gives each series' lag. `indices[name]` has shape (years,), oldest first, and NaN for
    missing. Arguments with defaults are parameters; the others may be `year`, `previous_tac` or
    a quantity. `sections` are keys of a rule file, such as `unit` and `constraints`.
    """

    def decorate(function: Callable[..., ArrayLike]) -> Rule:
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
    has_own_tac = sections.get("tac", "function") != "function"
    if has_own_tac or "function" in sections.get("quantities", {}):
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
