"""A calculation as a graph of single numbers, in which nothing is worked out twice."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.fusion.folding import folded

BOOL, DOUBLE = np.dtype(bool), np.dtype(np.float64)
_DTYPES = frozenset(map(np.dtype, ("bool", "i4", "i8", "u4", "u8", "f4", "f8")))
_MOST_NODES = 200_000  # beyond this, compiling would take longer than fusing saves

COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge")


class CannotFuse(Exception):
    """The function needs what only XLA offers. The message says what."""


def require_known(dtype: np.dtype) -> None:
    if dtype not in _DTYPES:
        raise CannotFuse(f"numbers of type {dtype}")


@dataclass(eq=False, slots=True)
class Node:
    """One number for each candidate and replicate."""

    operation: str
    dtype: np.dtype
    operands: tuple["Node", ...] = ()
    detail: Any = None  # a constant, an input's row, a routine, a table, or what a loop gives
    by_candidate: bool = False  # if not, it is worked out once for all candidates
    loop: "Loop | None" = None  # the one in which it changes from step to step

    @property
    def is_constant(self) -> bool:
        return self.operation == "constant"


class Routine(NamedTuple):
    """A function of one number that is compiled once and called, to keep the code short."""

    name: str
    argument: Node
    result: Node


@dataclass(eq=False)
class Repeat:
    """The body of a `while`. It reads `slot` nodes, which start as the operands of a `repeat` node.

    Later code reads them through `part` nodes. The first slot says whether to go on.
    """

    following: list[Node]  # what a step leaves in each of the first slots


class Output(NamedTuple):
    """A result's row. In a loop it is that of the first step, and each is `stride` further on."""

    node: Node
    row: int
    stride: int = 0


@dataclass(eq=False)
class Loop:
    """A scan. Its body reads `carried` and `given` nodes, and later code `final` and `kept`.

    An `along` node stands for a given one whose values lie evenly spaced in memory already. Its
    detail is the node of the first step, and the spacing in rows or in steps.
    """

    steps: int
    first: dict[Node, Node] = field(default_factory=dict)  # by carried node
    following: dict[Node, Node] = field(default_factory=dict)
    given: dict[Node, Sequence[Node]] = field(default_factory=dict)  # its value in each step
    kept: list[Node] = field(default_factory=list)  # nodes whose value in each step is stored
    body: list[Node] = field(default_factory=list)  # all that change, each after its operands
    outputs: list[Output] = field(default_factory=list)  # results that it writes as it goes

    def mark_by_candidate(self) -> None:
        """Mark the nodes of the finished body that differ between candidates.

        A candidate's effect may take several steps to reach a node, so this is repeated.
        """
        changed = True
        while changed:
            changed = False
            for node in self.body:
                sources = self.given.get(node, node.operands)
                if node in self.first:
                    sources = self.first[node], self.following[node]
                if not node.by_candidate and any(each.by_candidate for each in sources):
                    node.by_candidate = changed = True

    def needs(self) -> list[Node]:
        columns = [node for column in self.given.values() for node in column]
        outputs = [each.node for each in self.outputs]
        return [*self.first.values(), *columns, *self.kept, *self.following.values(), *outputs]


class Graph:
    """Makes nodes, and gives back the existing one for an operation that it has seen before."""

    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}
        self.loop: Loop | None = None  # the one whose body is being traced

    def _shared(self, key: Hashable, node: Node) -> Node:
        require_known(node.dtype)
        if len(self._nodes) > _MOST_NODES:
            raise CannotFuse(f"more than {_MOST_NODES:,} operations")
        if key not in self._nodes and node.loop:
            node.loop.body.append(node)
        return self._nodes.setdefault(key, node)

    def constant(self, value: ArrayLike, dtype: np.dtype) -> Node:
        number = np.asarray(value).astype(dtype)
        return self._shared((dtype, number.tobytes()), Node("constant", dtype, (), number.item()))

    def source(
        self,
        operation: str,
        dtype: np.dtype,
        detail: object,
        *,
        by_candidate: bool = False,
        loop: Loop | None = None,
    ) -> Node:
        """A number that comes from outside the calculation, or into or out of a loop."""
        node = Node(operation, dtype, (), detail, by_candidate, loop)
        return self._shared(node, node)

    def call(self, routine: Routine, value: Node) -> Node:
        node = Node("call", value.dtype, (value,), routine, value.by_candidate, value.loop)
        return self._shared((routine, value), node)

    def look_up(self, entries: Hashable, place: Node) -> Node:
        node = Node("look_up", DOUBLE, (place,), entries, place.by_candidate, place.loop)
        return self._shared((entries, place), node)

    def apply(self, operation: str, *operands: Node, dtype: np.dtype | None = None) -> Node:
        """An operation's node. Its type is `dtype`, or a comparison's, or the last operand's."""
        dtype = dtype or (BOOL if operation in COMPARISONS else operands[-1].dtype)
        if operation == "select":  # (condition, if true, if false)
            condition, if_true, if_false = operands
            if condition.is_constant or if_true is if_false:
                return if_true if condition.detail else if_false
        if operation == "convert" and operands[0].dtype == dtype:
            return operands[0]
        if all(each.is_constant for each in operands):
            numbers = [np.array([each.detail], each.dtype) for each in operands]
            if (result := folded(operation, numbers, dtype)) is not None:
                return self.constant(result[0], dtype)
        return self.attach(operation, dtype, operands)

    def attach(
        self, operation: str, dtype: np.dtype, operands: tuple[Node, ...], detail: Hashable = None
    ) -> Node:
        """A node that changes between candidates, and from step to step, if any operand does."""
        by_candidate = any(each.by_candidate for each in operands)
        loop = self.loop if any(each.loop for each in operands) else None
        node = Node(operation, dtype, operands, detail, by_candidate, loop)
        return self._shared((operation, dtype, operands, detail), node)
