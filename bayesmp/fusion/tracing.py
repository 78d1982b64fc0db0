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
from bayesmp.fusion.branches import branch_for_cpu, trace_cond
from bayesmp.fusion.graph import BOOL, CannotFuse, Graph, Loop, Node, Routine
from bayesmp.fusion.indexing import INDEXING
from bayesmp.fusion.reasons import placed, unknown
from bayesmp.fusion.repeats import trace_apart, trace_while
from bayesmp.fusion.sorting import SORTING
from bayesmp.rounding.jaxprs import Atom, Equation, Jaxpr, body_of, expansion_of
from bayesmp.rounding.routines import Function

OPERATIONS = ELEMENTWISE | WHOLE | INDEXING | SORTING | {"platform_index": branch_for_cpu}
_CALLS = {
    **dict.fromkeys(("jit", "remat2"), "jaxpr"),
    **dict.fromkeys(("closed_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"),
}
# JAX itself works these out, if their operands are constants: the years of a `polyfit`, say.
_OF_CONSTANTS = ("svd", "qr", "cholesky")
# Settings that bear on no value here, or only on a type, which is checked.
_IMMATERIAL = {
    *("sharding", "out_sharding", "weak_type", "accuracy", "precision", "out_dtype"),
    *("is_stable", "indices_are_sorted", "unique_indices"),
}
_OF_A_SCAN = {"jaxpr", "length", "reverse", "unroll", "num_consts", "num_carry", "ft_in", "ft_out"}
_OF_A_WHILE = {"cond_jaxpr", "cond_nconsts", "body_jaxpr", "body_nconsts"}


def follow(
    graph: Graph, jaxpr: Jaxpr, arguments: Sequence[Nodes], is_on: Node | None = None
) -> list[Nodes]:
    """The results of a jaxpr.

    They are wanted only in the lanes where `is_on`. In the others a `while` must not start, since
    it might never end.
    """
    inner, is_on = body_of(jaxpr), is_on or graph.constant(True, BOOL)
    values = dict(zip(inner.invars, arguments, strict=True))
    fixed = dict(zip(inner.constvars, getattr(jaxpr, "consts", ()), strict=True))

    def read(atom: Atom) -> Nodes:
        if isinstance(atom, Literal):
            return constants(graph, atom.val, atom.aval.dtype)  # type: ignore[attr-defined]
        if atom not in values:
            values[atom] = constants(graph, fixed[atom], atom.aval.dtype)
        return values[atom]

    for equation in inner.eqns:
        try:
            if equation.primitive.name.startswith("random_"):  # whose keys are no kind of number
                raise unknown(equation.primitive.name)
            results = _results(graph, equation, [read(atom) for atom in equation.invars], is_on)
            for variable, result in zip(equation.outvars, results, strict=True):
                values[variable] = _checked(np.asarray(result, object), variable, equation)
        except CannotFuse as reason:
            raise placed(reason, equation) from None
    if jaxpr.effects:
        raise CannotFuse("a side effect", "make the function only return its result")
    return [read(atom) for atom in inner.outvars]


def _checked(nodes: Nodes, variable: Atom, equation: Equation) -> Nodes:
    expected = variable.aval
    if nodes.shape != expected.shape or any(at.dtype != expected.dtype for at in nodes.flat[:1]):
        name = equation.primitive.name
        raise CannotFuse(f"the operation '{name}' with a result of {expected.str_short()}")
    return nodes


def _results(
    graph: Graph, equation: Equation, operands: list[Nodes], is_on: Node
) -> Sequence[Nodes]:
    name, settings = equation.primitive.name, equation.params
    if name in _CALLS and _CALLS[name] in settings:
        return follow(graph, settings[_CALLS[name]], operands, is_on)
    if name == "call_hi_primitive":
        return follow(graph, expansion_of(equation), operands, is_on)
    if name == "custom_linear_solve" and settings.keys() == {"const_lengths", "jaxprs"}:
        counts = settings["const_lengths"]
        own = operands[counts.matvec + counts.vecmat :][: counts.solve]
        return follow(graph, settings["jaxprs"].solve, own + operands[sum(counts) :], is_on)
    if name == "scan" and settings.keys() <= _OF_A_SCAN:
        return _scan(graph, equation, operands, is_on)
    if name == "while" and settings.keys() == _OF_A_WHILE:
        return trace_while(follow, graph, equation, operands, is_on)
    if name == "cond" and settings.keys() <= {"branches", "branches_platforms"}:
        return trace_cond(follow, graph, equation, operands, is_on)
    if name == "routine":
        routine = _routine(settings["function"], equation.outvars[0].aval.dtype)
        return [each(partial(graph.call, routine), *operands)]
    if name in _OF_CONSTANTS:
        return _of_constants(graph, equation, operands)
    if (function := OPERATIONS.get(name)) is None:
        raise unknown(name)
    if name.startswith(("reduce", "cum", "dot")) and not all(array.size for array in operands):
        raise CannotFuse("a summary of an empty array", "leave that step out")
    bound = partial(function, graph, **_understood(name, function, settings))
    result: Any = each(bound, *operands) if name in ELEMENTWISE else bound(*operands)
    return result if equation.primitive.multiple_results else [result]


def _of_constants(graph: Graph, equation: Equation, operands: list[Nodes]) -> list[Nodes]:
    primitive = equation.primitive
    if not all(node.is_constant for array in operands for node in array.flat):
        raise unknown(primitive.name, " on numbers that are not fixed")
    numbers = [
        each(lambda node: node.detail, array).astype(atom.aval.dtype)
        for array, atom in zip(operands, equation.invars, strict=True)
    ]
    with jax.ensure_compile_time_eval(), jax.default_device("cpu"):
        found = jax.tree.leaves(primitive.bind(*numbers, **equation.params))
    return [constants(graph, array, array.dtype) for array in found]


@cache
def _routine(function: Function, dtype: np.dtype) -> Routine:
    graph, jaxpr = Graph(), jax.make_jaxpr(function)(jax.ShapeDtypeStruct((), dtype))
    argument = graph.source("argument", dtype, None)
    (result,) = follow(graph, jaxpr, [np.asarray(argument, object)])
    return Routine(f"{function.__name__}_{dtype}", argument, result.item())


def _understood(
    name: str, function: Callable[..., object], settings: Mapping[str, object]
) -> dict[str, Any]:
    """The settings that bear on the result, which must be just those that `function` takes."""
    material = {key: value for key, value in settings.items() if key not in _IMMATERIAL}
    if strange := material.keys() ^ _keywords(function):
        need = f"the settings {sorted(strange)} of the operation '{name}'"
        raise CannotFuse(need, "upgrade bayesmp, or use an earlier JAX")
    return material


@cache
def _keywords(function: Callable[..., object]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {
        each.name
        for each in parameters
        if each.kind is each.KEYWORD_ONLY and each.default is each.empty
    }


def _scan(graph: Graph, equation: Equation, operands: list[Nodes], is_on: Node) -> list[Nodes]:
    body, steps = equation.params["jaxpr"], equation.params["length"]
    if not steps:
        raise CannotFuse("a loop of no steps", "leave that loop out")
    if graph.loop:
        return trace_apart(_scan, graph, equation, operands, is_on)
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
    results = follow(graph, body, [*operands[:fixed], *carried, *given], is_on)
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
