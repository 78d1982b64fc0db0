"""A `while` loop, as a function of its own that runs until no vector lane goes on.

Its body is a graph apart, so it may hold scans and further loops, and may itself be in a scan.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from bayesmp.fusion.arithmetic import all_of
from bayesmp.fusion.arrays import Nodes, each
from bayesmp.fusion.graph import BOOL, Graph, Node, Repeat
from bayesmp.rounding.jaxprs import Equation, Jaxpr

Follow = Callable[[Graph, Jaxpr, Sequence[Nodes], Node], list[Nodes]]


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
    follow: Follow, graph: Graph, equation: Equation, operands: list[Nodes], is_on: Node
) -> list[Nodes]:
    """Under `vmap` the test gives a flag for each case, on the first axes of all the state."""
    settings = equation.params
    tested, fixed = settings["cond_nconsts"], settings["cond_nconsts"] + settings["body_nconsts"]
    (passes,) = follow(graph, settings["cond_jaxpr"], operands[:tested] + operands[fixed:], is_on)
    going = each(lambda flag: all_of(graph, [is_on, flag]), passes)
    body = _Body(graph, _any_of(graph, going), [going, *operands[fixed:]])
    inner, (going, *state) = body.graph, body.state
    constants = [each(body.read, array) for array in operands[:fixed]]
    stepped = follow(inner, settings["body_jaxpr"], constants[tested:] + state, body.is_on)

    def unless_stopped(new: Nodes, old: Nodes) -> Nodes:
        flags = np.expand_dims(going, tuple(range(going.ndim, old.ndim)))
        return each(partial(inner.apply, "select"), flags, new, old)

    after = [unless_stopped(*pair) for pair in zip(stepped, state, strict=True)]
    (passes,) = follow(inner, settings["cond_jaxpr"], constants[:tested] + after, body.is_on)
    going = each(partial(inner.apply, "and"), going, passes)
    return body.close(_any_of(inner, going), [going, *after])[1:]


def _any_of(graph: Graph, flags: Nodes) -> Node:
    found: Node = reduce(partial(graph.apply, "or"), flags.flat, graph.constant(False, BOOL))
    return found


def trace_apart(
    trace: Callable[[Graph, Equation, list[Nodes], Node], list[Nodes]],
    graph: Graph,
    equation: Equation,
    operands: list[Nodes],
    is_on: Node,
) -> list[Nodes]:
    """An operation as a loop of one step, which is how a scan can be within a scan."""
    results = [variable.aval for variable in equation.outvars]
    blank = [np.full(kind.shape, graph.constant(0, kind.dtype), object) for kind in results]
    body = _Body(graph, is_on, blank)
    found = trace(body.graph, equation, [each(body.read, array) for array in operands], body.is_on)
    return body.close(body.graph.constant(False, BOOL), found)
