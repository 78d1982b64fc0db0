"""A `while` loop, as a function of its own that runs until no vector lane goes on.

Its body is a graph apart, so it may hold scans and further loops, and may itself be in a scan.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesmp.fusion.arrays import Nodes, each
from bayesmp.fusion.graph import BOOL, CannotFuse, Graph, Node, Repeat
from bayesmp.rounding.jaxprs import Equation, Jaxpr

Follow = Callable[[Graph, Jaxpr, Sequence[Nodes]], list[Nodes]]


def trace_while(
    follow: Follow, graph: Graph, equation: Equation, operands: list[Nodes]
) -> list[Nodes]:
    settings, inner = equation.params, Graph()
    tested, fixed = settings["cond_nconsts"], settings["cond_nconsts"] + settings["body_nconsts"]
    (goes_on,) = follow(graph, settings["cond_jaxpr"], operands[:tested] + operands[fixed:])
    if goes_on.shape:
        raise CannotFuse("a `while` that was batched by `vmap`")
    given: list[Node] = []
    known: dict[Node, Node] = {}

    def slot(node: Node) -> Node:
        given.append(node)
        return inner.source("slot", node.dtype, len(given) - 1)

    def unchanging(node: Node) -> Node:
        if node not in known:
            known[node] = (
                inner.constant(node.detail, node.dtype) if node.is_constant else slot(node)
            )
        return known[node]

    is_on, *before = (each(slot, array) for array in [goes_on, *operands[fixed:]])
    constants = [each(unchanging, array) for array in operands[:fixed]]
    stepped = follow(inner, settings["body_jaxpr"], constants[tested:] + before)

    def unless_stopped(new: Node, old: Node) -> Node:
        if new.operation == "select" and new.operands[::2] == (is_on.item(), old):
            return new
        return inner.apply("select", is_on.item(), new, old)

    after = [each(unless_stopped, *pair) for pair in zip(stepped, before, strict=True)]
    (still_on,) = follow(inner, settings["cond_jaxpr"], constants[:tested] + after)
    following = [node for array in [still_on, *after] for node in np.asarray(array).flat]
    whole = graph.attach("repeat", BOOL, tuple(given), Repeat(following))
    return [
        each(lambda node: graph.attach("part", node.dtype, (whole,), node.detail), array)
        for array in before
    ]
