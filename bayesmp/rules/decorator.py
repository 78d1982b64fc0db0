"""`python_rule` and `staged_rule`, which make a rule of a user's functions."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from jax.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from bayesmp.errors import InputError
from bayesmp.rules.blocks import AllYears
from bayesmp.rules.definition import Definition
from bayesmp.rules.quotas import Setting
from bayesmp.rules.rule import Rule
from bayesmp.rules.series import Series


def python_rule(
    *, series: Mapping[str, Any], years: int | AllYears, **sections: Any
) -> Callable[[Callable[..., ArrayLike]], Rule]:
    """Make a rule of `function(indices, ...)`, which returns one replicate's TAC.

    `series` gives each series' lag. `indices[name]` has shape (years,), oldest first, and NaN for
    missing. Arguments with defaults are parameters; the others may be `year`, `previous_tac`,
    `true_previous_tac` or a quantity. `sections` are keys of a rule file, such as `constraints`.
    """

    def decorate(function: Callable[..., ArrayLike]) -> Rule:
        with _naming(function.__name__):
            has_own_tac = sections.get("tac", "function") != "function"
            if has_own_tac or "function" in sections.get("quantities", {}):
                raise InputError(
                    "what the function returns is the `tac`, under the name 'function'. Give "
                    "neither to the decorator"
                )
            if "quotas" in sections:
                raise InputError("it has one TAC. For `quotas`, use `staged_rule`")
            keys = {"title": function.__name__, **sections, "series": series, "tac": "function"}
            return _rule(keys, {"function": {"function": function, "series": list(series)}}, years)

    return decorate


def staged_rule(
    *,
    series: Mapping[str, Any],
    years: int | AllYears,
    quotas: Mapping[str, Mapping[str, Any]],
    stages: Mapping[str, float] | None = None,
    **sections: Any,
) -> Rule:
    """Make a rule with stages or several quotas, any of whose formulas may be a function.

    The arguments are keys of a rule file. A function is written as for `python_rule`. Its `indices`
    hold only the series that are in by its stage, and its other arguments may also be earlier
    quotas, such as `initial_anchovy`, and last year's, such as `previous_anchovy`.
    """
    order = list(stages or [""])
    functions: dict[str, dict[str, Any]] = {}

    def named(formula: Any, stage: str, quota: str) -> Any:
        """The formula, or for a function the name of the quantity that it becomes."""
        if not callable(formula):
            return formula
        to_come = order[order.index(stage) + 1 :] if stage in order else []
        later = [name for name, each in declared.items() if each.stage in to_come]
        known = [name for name in declared if name not in later]
        name = f"{Setting(stage, quota).name}_formula"
        functions[name] = {"function": formula, "series": known, "later_series": later}
        return name

    def written(quota: str, keys: Any) -> Any:
        if not (isinstance(keys, Mapping) and "formula" in keys):
            raise InputError(f"give the quota '{quota}' as {{'formula': ...}}")
        if not isinstance(formula := keys["formula"], Mapping):
            return {**keys, "formula": named(formula, order[0], quota)}
        by_stage = {stage: named(each, stage, quota) for stage, each in formula.items()}
        return {**keys, "formula": by_stage}

    with _naming(sections.get("title", "staged_rule")):
        declared = TypeAdapter(dict[str, Series]).validate_python(series)
        keys = {**sections, "series": series, "stages": stages or {}}
        keys["quotas"] = {name: written(name, each) for name, each in quotas.items()}
        if taken := functions.keys() & sections.get("quantities", {}).keys():
            raise InputError(f"'{min(taken)}' names what a function returns. Rename the quantity")
        return _rule(keys, functions, years)


def _rule(
    keys: Mapping[str, Any], functions: Mapping[str, dict[str, Any]], years: int | AllYears
) -> Rule:
    """The rule of these keys, with each function as a quantity and its defaults as parameters."""
    stated = keys.get("parameters", {})
    parameters, quantities = dict(stated), dict(keys.get("quantities", {}))
    for name, block in functions.items():
        function = block["function"]
        if not hasattr(function, "__name__"):
            raise InputError(f"{function!r} is not a function. Write one with `def`")
        arguments = list(inspect.signature(function).parameters.values())[1:]
        for each in (each for each in arguments if each.default is not each.empty):
            if (value := parameters.setdefault(each.name, each.default)) is each.default:
                continue
            if value != each.default:
                where = "`parameters`" if each.name in stated else "another function"
                raise InputError(
                    f"'{each.name}' is {value} in {where}, and {each.default} as an argument's "
                    "default. Delete one"
                )
        names = [each.name for each in arguments]
        quantities[name] = {"type": "python", **block, "years": years, "arguments": names}
    values = {**keys, "parameters": parameters, "quantities": quantities}
    return Rule.of(Definition.model_validate(values))


@contextmanager
def _naming(rule: str) -> Iterator[None]:
    """Put the rule's name before any mistake that is found in it."""
    try:
        yield
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        where = "".join(f"{key}: " for key in problem["loc"])
        raise InputError(f"The rule '{rule}': {where}{cause}.") from None
    except InputError as error:
        raise InputError(f"The rule '{rule}': {error}.") from None
