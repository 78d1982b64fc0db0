"""A `while` loop, as a function of its own that runs until no vector lane goes on.

Its body is a graph apart, so it may hold scans and further loops, and may itself be in a scan.
"""

from collections.abc import Callable, Sequence

import numpy as np

from bayesmp.fusion.arrays import Nodes, each
from bayesmp.fusion.graph import BOOL, CannotFuse, Graph, Node, Repeat
from bayesmp.rounding.jaxprs import Equation, Jaxpr

Follow = Callable[[Graph, Jaxpr, Sequence[Nodes]], list[Nodes]]


class _Body:
    """The graph of a step, and the numbers from outside with which its slots start."""

    def __init__(self, outer: Graph, goes_on: Node, state: Sequence[Nodes]) -> None:
        self.graph, self._outer = Graph(), outer
        self._given: list[Node] = []
        self._unchanging: dict[Node, Node] = {}
        self.is_on = self._slot(goes_on)
        self.state = [each(self._slot, array) for array in state]

    def _slot(self, node: Node) -> Node:
        self._given.append(node)
        return self.graph.source("slot", node.dtype, len(self._given) - 1)

    def read(self, node: Node) -> Node:
        """A number from outside that no step changes."""
        if node.is_constant:
            return self.graph.constant(node.detail, node.dtype)
        if node not in self._unchanging:
            self._unchanging[node] = self._slot(node)
        return self._unchanging[node]

    def close(self, goes_on: Node, following: Sequence[Nodes]) -> list[Nodes]:
        """The last state, in the outer graph, given what each step leaves for the next."""
        step = Repeat([goes_on, *(node for array in following for node in array.flat)])
        whole = self._outer.attach("repeat", BOOL, tuple(self._given), step)
        return [
            each(lambda node: self._outer.attach("part", node.dtype, (whole,), node.detail), array)
            for array in self.state
        ]


def trace_while(
    follow: Follow, graph: Graph, equation: Equation, operands: list[Nodes]
) -> list[Nodes]:
    settings = equation.params
    tested, fixed = settings["cond_nconsts"], settings["cond_nconsts"] + settings["body_nconsts"]
    (goes_on,) = follow(graph, settings["cond_jaxpr"], operands[:tested] + operands[fixed:])
    if goes_on.shape:
        raise CannotFuse("a `while` that was batched by `vmap`")
    body = _Body(graph, goes_on.item(), operands[fixed:])
    constants = [each(body.read, array) for array in operands[:fixed]]
    stepped = follow(body.graph, settings["body_jaxpr"], constants[tested:] + body.state)

    def unless_stopped(new: Node, old: Node) -> Node:
        return body.graph.apply("select", body.is_on, new, old)

    after = [each(unless_stopped, *pair) for pair in zip(stepped, body.state, strict=True)]
    (still_on,) = follow(body.graph, settings["cond_jaxpr"], constants[:tested] + after)
    return body.close(still_on.item(), after)


def trace_apart(
    trace: Callable[[Graph, Equation, list[Nodes]], list[Nodes]],
    graph: Graph,
    equation: Equation,
    operands: list[Nodes],
) -> list[Nodes]:
    """An operation as a loop of one step, which is how a scan can be within a scan."""
    results = [variable.aval for variable in equation.outvars]
    blank = [np.full(kind.shape, graph.constant(0, kind.dtype), object) for kind in results]
    body = _Body(graph, graph.constant(True, BOOL), blank)
    found = trace(body.graph, equation, [each(body.read, array) for array in operands])
    return body.close(body.graph.constant(False, BOOL), found)
