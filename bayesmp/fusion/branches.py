"""A `cond` or `switch`. Lanes may differ, so every branch is worked out and one result is kept."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesmp.fusion.arithmetic import all_of, choose
from bayesmp.fusion.arrays import Nodes, constants, each
from bayesmp.fusion.graph import CannotFuse, Graph, Node
from bayesmp.fusion.repeats import Follow
from bayesmp.rounding.jaxprs import Equation


def trace_cond(
    follow: Follow, graph: Graph, equation: Equation, operands: list[Nodes], is_on: Node
) -> list[Nodes]:
    """`lax.cond` and `lax.switch` have already put the branch's number within range."""
    branches, which, given = equation.params["branches"], operands[0].item(), operands[1:]
    if which.is_constant:
        return follow(graph, branches[which.detail], given, is_on)
    results = []
    for number, branch in enumerate(branches):
        is_taken = graph.apply("eq", which, graph.constant(number, which.dtype))
        results.append(follow(graph, branch, given, all_of(graph, [is_on, is_taken])))
    return [each(partial(choose, graph, which), *cases) for cases in zip(*results, strict=True)]


def branch_for_cpu(graph: Graph, *, platforms: Sequence[Sequence[str] | None]) -> Nodes:
    """The number of the branch that JAX takes on a CPU, where it has one for each device."""
    for number, names in enumerate(platforms):
        if names is None or "cpu" in names:
            return constants(graph, number, np.dtype(np.int32))
    raise CannotFuse("a device other than the CPU")
