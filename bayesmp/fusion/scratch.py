"""Where each number is worked out, and where it waits in memory until it is used.

A function is a list of stretches of code, each either a loop's body or what lies between loops.
Numbers pass between stretches through scratch memory, so LLVM never has many to find room for.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bayesmp.fusion.graph import DOUBLE, Loop, Node, Output

# A loop within both limits carries its numbers in registers.
_MOST_CARRIED, _LONGEST_BODY = 24, 300


class Place(NamedTuple):
    """An address in scratch memory, as it is in the first step of a loop."""

    offset: int  # bytes
    stride: int = 0  # bytes further on in each step
    # It may go there and back again, as the numbers that each step leaves for the next do.
    motion: Literal["onward", "to and fro"] = "onward"
    base: Literal["scratch", "slots"] = "scratch"

    def in_step(self, step: int) -> "Place":
        moves = step if self.motion == "onward" else step % 2
        return Place(self.offset + moves * self.stride, base=self.base)

    def next_step(self) -> "Place":
        stride = self.stride if self.motion == "onward" else -self.stride
        return self._replace(offset=self.offset + self.stride, stride=stride)


@dataclass(eq=False)
class Stretch:
    """Nodes that run together. A `store` node's detail is the `Place` or `Output` that it fills."""

    loop: Loop | None = None
    nodes: list[Node] = field(default_factory=list)
    in_registers: list[Node] = field(default_factory=list)  # the carried nodes that are

    def store(self, node: Node, where: Place | Output) -> None:
        self.nodes.append(Node("store", node.dtype, (node,), where))


class Layout:
    """The stretches of the part that is run once, and of that which is each candidate's own.

    Each number takes a `cell` of so many bytes. A `while` has its slots in cells of `slot` bytes.
    """

    def __init__(
        self, items: Sequence[Node | Loop], outputs: Sequence[Output], cell: int, slot: int
    ) -> None:
        self.parts = [Stretch()], [Stretch()]  # indexed by whether they are the candidates' own
        self.homes: dict[Node, Place] = {}
        self.size, self._cell, self._slot = 0, cell, slot
        self._bodies: dict[Loop, list[Node]] = defaultdict(list)
        self._kept: dict[tuple[Loop, Node], Place] = {}
        self._finals: dict[Node, Place] = {}
        for item in items:
            if isinstance(item, Loop):
                self._add_loop(item)
            elif not self._is_in_memory(item):
                outside = self.parts[item.by_candidate][-1].nodes
                (self._bodies[item.loop] if item.loop else outside).append(item)
        for output in outputs:
            self.parts[True][-1].store(output.node, output)
        self._house_what_is_used_elsewhere()

    def reserve(self, size: int) -> int:
        """The offset of so many bytes more."""
        self.size += size
        return self.size - size

    def _is_in_memory(self, node: Node) -> bool:
        """Whether a node needs no code of its own. If so, this notes where it is."""
        first, spacing = node.detail if node.operation == "along" else (node, 0)
        if first.operation == "kept":
            loop, read, step = first.detail
            column = self._kept[loop, read]
            self.homes[node] = column.in_step(step)._replace(stride=spacing * column.stride)
        elif first.operation == "slot":
            self.homes[node] = Place(first.detail * self._slot, spacing * self._slot, base="slots")
        elif node.operation == "final" and node.detail[1] in self._finals:
            self.homes[node] = self._finals[node.detail[1]]
        else:
            return node.operation in ("constant", "given", "carried") or is_read_in_place(node)
        return True

    def _add_loop(self, loop: Loop) -> None:
        own_body = [node for node in self._bodies[loop] if node.by_candidate]
        read_by_own = [
            *(each for node in own_body for each in node.operands),
            *(each for node, each in loop.following.items() if node.by_candidate),
            *(each.node for each in loop.outputs),
        ]
        passed = dict.fromkeys(n for n in read_by_own if n.loop and not n.by_candidate)
        for own, part in enumerate(self.parts):
            before = part[-1]
            body = Stretch(loop, [node for node in self._bodies[loop] if node.by_candidate == own])
            self._carry([node for node in loop.first if node.by_candidate == own], passed, body)
            for node, first in loop.first.items():
                if node.by_candidate == own and node in self.homes:
                    before.store(first, self.homes[node].in_step(0))
            self._tabulate(bool(own), {} if own else passed, before, body)
            for output in loop.outputs if own else ():
                body.store(output.node, output)
            if body.nodes or body.in_registers:
                part += body, Stretch()

    def _tabulate(
        self, own: bool, passed: dict[Node, None], before: Stretch, body: Stretch
    ) -> None:
        """A table with a row for each step: what is given, kept, or passed to the candidates."""
        loop = body.loop
        assert loop
        given, kept = (
            [n for n in each if n.by_candidate == own] for each in (loop.given, loop.kept)
        )
        worked_out = [n for n in passed if n not in self.homes and not is_read_in_place(n)]
        columns = dict.fromkeys([*given, *worked_out, *kept])
        stride = len(columns) * self._cell
        start, inside = self.reserve(stride * loop.steps), {*body.nodes, *body.in_registers}
        for at, node in enumerate(columns):
            place = self._kept[loop, node] = Place(start + at * self._cell, stride)
            for step, value in enumerate(loop.given.get(node, ())):
                before.store(value, place.in_step(step))
            if node in inside or node in loop.given:
                self.homes[node] = place
            else:
                body.store(node, place)

    def _carry(self, carried: list[Node], passed: dict[Node, None], body: Stretch) -> None:
        """Find places for the numbers that each step leaves for the next.

        Those that only move along, such as a window of past indices, stay where they are while the
        loop's view of them slides on. The others go to and fro between two sets of cells.
        """
        loop = body.loop
        assert loop
        if len(carried) <= _MOST_CARRIED and len(body.nodes) <= _LONGEST_BODY:
            body.in_registers = carried
            return
        lines, cell = _delay_lines(carried, loop), self._cell
        alone = [line[0] for line in lines if len(line) == 1 and line[0] not in passed]
        start = self.reserve(2 * len(alone) * cell)
        for at, node in enumerate(alone):
            self.homes[node] = Place(start + at * cell, len(alone) * cell, "to and fro")
        for line in lines:
            if line[0] not in self.homes:
                start = self.reserve((len(line) + loop.steps) * cell)
                for at, node in enumerate(reversed(line)):
                    self.homes[node] = Place(start + at * cell, cell)
            body.store(loop.following[line[0]], self.homes[line[0]].next_step())
        self._finals |= {node: self.homes[node].in_step(loop.steps) for node in carried}

    def _house_what_is_used_elsewhere(self) -> None:
        stretches = [stretch for part in self.parts for stretch in part]
        source = {node: each for each in stretches if not each.loop for node in each.nodes}
        for stretch in stretches:
            used = [each for node in stretch.nodes for each in node.operands]
            if loop := stretch.loop:
                for node in stretch.in_registers:
                    used += loop.first[node], loop.following[node]
            for node in used:
                if source.get(node, stretch) is not stretch and node not in self.homes:
                    self.homes[node] = Place(self.reserve(self._cell))


def is_read_in_place(node: Node) -> bool:
    """Whether it is an input that all replicates share, which a copy would only make larger."""
    first = node.detail[0] if node.operation == "along" else node
    return bool(first.operation == "shared" and node.dtype == DOUBLE)


def _delay_lines(carried: Sequence[Node], loop: Loop) -> list[list[Node]]:
    """The carried nodes in lists, in which each takes the last value of the one before it."""
    heirs: dict[Node, Node] = {}
    left = dict.fromkeys(carried)
    for node in carried:
        if loop.following[node] in left:
            heirs.setdefault(loop.following[node], node)
    is_heir, lines = set(heirs.values()), []
    for head in sorted(carried, key=is_heir.__contains__):  # an heir is a head only in a circle
        line, node = [], head
        while node in left:
            del left[node]
            line.append(node)
            node = heirs.get(node, node)
        lines += [line] if line else []
    return lines
