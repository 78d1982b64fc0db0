"""From JAX's record of a function, its jaxpr, to a graph of single numbers.

Whatever is not known here is refused: an operation, one of its settings, or a result whose shape
or type is not the one that JAX expects. A later release of JAX can then cost speed, but not
change a result.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from bayesmp.fusion.arithmetic import ELEMENTWISE
from bayesmp.fusion.arrays import WHOLE, Nodes, constants, each
from bayesmp.fusion.graph import CannotFuse, Graph, Loop, Node, Routine
from bayesmp.fusion.repeats import trace_apart, trace_while
from bayesmp.rounding.jaxprs import Atom, Equation, Jaxpr, body_of
from bayesmp.rounding.routines import Function

_CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
# Settings that bear on no value here, or only on a type, which is checked.
_IMMATERIAL = {"sharding", "out_sharding", "weak_type", "accuracy", "precision", "out_dtype"}
_OF_A_SCAN = {"jaxpr", "length", "reverse", "unroll", "num_consts", "num_carry", "ft_in", "ft_out"}
_OF_A_WHILE = {"cond_jaxpr", "cond_nconsts", "body_jaxpr", "body_nconsts"}


def follow(graph: Graph, jaxpr: Jaxpr, arguments: Sequence[Nodes]) -> list[Nodes]:
    """The results of a closed jaxpr."""
    inner = body_of(jaxpr)
    values = dict(zip(inner.invars, arguments, strict=True))
    for variable, value in zip(inner.constvars, jaxpr.consts, strict=True):
        values[variable] = constants(graph, value, variable.aval.dtype)

    def read(atom: Atom) -> Nodes:
        dtype = atom.aval.dtype
        return constants(graph, atom.val, dtype) if isinstance(atom, Literal) else values[atom]

    if jaxpr.effects:
        raise CannotFuse("a side effect, such as printing")
    for equation in inner.eqns:
        name = equation.primitive.name
        results = _results(graph, equation, [read(atom) for atom in equation.invars])
        for variable, result in zip(equation.outvars, results, strict=True):
            nodes = values[variable] = np.asarray(result, object)
            expected = variable.aval
            if nodes.shape != expected.shape or any(
                node.dtype != expected.dtype for node in nodes.flat[:1]
            ):
                raise CannotFuse(f"{name} giving {expected}")
    return [read(atom) for atom in inner.outvars]


def _results(graph: Graph, equation: Equation, operands: list[Nodes]) -> Sequence[Nodes]:
    name, settings = equation.primitive.name, equation.params
    if name in _CALLS and _CALLS[name] in settings:
        return follow(graph, settings[_CALLS[name]], operands)
    if name == "scan" and settings.keys() <= _OF_A_SCAN:
        return _scan(graph, equation, operands)
    if name == "while" and settings.keys() == _OF_A_WHILE:
        return trace_while(follow, graph, equation, operands)
    if name == "routine":
        routine = _routine(settings["function"], equation.outvars[0].aval.dtype)
        return [each(partial(graph.call, routine), *operands)]
    function = ELEMENTWISE.get(name) or WHOLE.get(name)
    if function is None:
        raise CannotFuse(f"the operation '{name}'")
    if name.startswith(("reduce", "cum", "dot")) and not all(array.size for array in operands):
        raise CannotFuse("a summary of an empty array")
    bound = partial(function, graph, **_understood(name, function, settings))
    result: Any = each(bound, *operands) if name in ELEMENTWISE else bound(*operands)
    return result if equation.primitive.multiple_results else [result]


@cache
def _routine(function: Function, dtype: np.dtype) -> Routine:
    graph, jaxpr = Graph(), jax.make_jaxpr(function)(jax.ShapeDtypeStruct((), dtype))
    argument = graph.source("argument", dtype, None)
    (result,) = follow(graph, jaxpr, [np.asarray(argument, object)])
    return Routine(f"{function.__name__}_{dtype}", argument, result.item())


def _understood(
    name: str, function: Callable[..., object], settings: Mapping[str, object]
) -> dict[str, object]:
    """The settings that bear on the result, which must be just those that `function` takes."""
    material = {key: value for key, value in settings.items() if key not in _IMMATERIAL}
    if unknown := material.keys() ^ _keywords(function):
        raise CannotFuse(f"the settings {sorted(unknown)} of '{name}'")
    return material


@cache
def _keywords(function: Callable[..., object]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name
        for each in parameters
        if each.kind is each.KEYWORD_ONLY and each.default is each.empty
    }


def _scan(graph: Graph, equation: Equation, operands: list[Nodes]) -> list[Nodes]:
    body, steps = equation.params["jaxpr"], equation.params["length"]
    if not steps:
        raise CannotFuse("a loop of no steps")
    if graph.loop:
        return trace_apart(_scan, graph, equation, operands)
    # Releases of JAX list the roles in different ways. In all, what goes by step has an axis more.
    by_step = sum(a.ndim > b.ndim for a, b in zip(operands, body.in_avals, strict=True))
    carries = sum(
        a.aval.ndim == b.ndim for a, b in zip(equation.outvars, body.out_avals, strict=True)
    )
    fixed = len(operands) - by_step - carries
    direction = -1 if equation.params["reverse"] else 1
    loop = graph.loop = Loop(steps)

    def carry(first: Node) -> Node:
        node = graph.source("carried", first.dtype, None, loop=loop)
        loop.first[node] = first
        return node

    def give(*column: Node) -> Node:
        node = graph.source("given", column[0].dtype, None, loop=loop)
        loop.given[node] = column[::direction]
        return node

    def by_column(array: Nodes) -> Nodes:
        places = np.arange(array[0, ...].size).reshape(array.shape[1:])
        return each(lambda place: give(*array.reshape(steps, -1)[:, place]), places)

    carried = [each(carry, array) for array in operands[fixed : fixed + carries]]
    given = [by_column(array) for array in operands[fixed + carries :]]
    results = follow(graph, body, [*operands[:fixed], *carried, *given])
    graph.loop = None
    for before, after in zip(carried, results[:carries], strict=True):
        loop.following |= zip(before.flat, after.flat, strict=True)
    loop.kept = [node for array in results[carries:] for node in array.flat]
    loop.mark_by_candidate()

    def leave(operation: str, node: Node, *step: int) -> Node:
        detail = (loop, node, *step)
        return graph.source(operation, node.dtype, detail, by_candidate=node.by_candidate)

    order = np.arange(steps)[::direction]
    return [each(partial(leave, "final"), array) for array in carried] + [
        each(partial(leave, "kept"), array, order.reshape(-1, *[1] * array.ndim))
        for array in results[carries:]
    ]
