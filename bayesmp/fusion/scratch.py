"""Where numbers wait in memory: for the candidates that share them, and for a loop's steps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bayesmp.fusion.graph import DOUBLE, Loop, Node


class Table(NamedTuple):
    """A row for each step, with each node at its offset in the row. All are in bytes."""

    start: int
    stride: int
    offsets: dict[Node, int]

    def place(self, node: Node, step: int = 0) -> int:
        return self.start + step * self.stride + self.offsets[node]


def lay_out(
    items: Sequence[Node | Loop], results: Sequence[Node], lanes: int
) -> tuple[dict[Loop | None, Table], int]:
    """A table for each loop, and under None one for what is outside them; and their bytes."""
    stored: dict[Loop | None, list[Node]] = {None: []}
    stored |= {item: [*item.given, *item.kept] for item in items if isinstance(item, Loop)}
    for node in _read_by_candidates(items, results):
        if not (node.by_candidate or node.is_constant):
            stored[node.loop].append(node)
    tables, end, widest = {}, 0, DOUBLE.itemsize * lanes
    for loop, nodes in stored.items():
        offsets, size = {}, 0
        for node in sorted(dict.fromkeys(nodes), key=lambda node: -node.dtype.itemsize):
            offsets[node] = size  # the widest come first, which aligns them all
            size += node.dtype.itemsize * lanes
        table = tables[loop] = Table(end, size + -size % widest, offsets)
        end += table.stride * (loop.steps if loop else 1)
    return tables, end


def _read_by_candidates(items: Sequence[Node | Loop], results: Sequence[Node]) -> Iterator[Node]:
    yield from results
    for item in items:
        if isinstance(item, Node):
            yield from item.operands if item.by_candidate else ()
            continue
        for node, first in item.first.items():
            yield from (first, item.following[node]) if node.by_candidate else ()
        for node, column in item.given.items():
            yield from column if node.by_candidate else ()
