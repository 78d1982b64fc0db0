"""Which of a graph's numbers are needed, and in what order."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesmp.fusion.graph import Loop, Node


def in_order(results: Sequence[Node]) -> list[Node | Loop]:
    """What the results need, each just before its first use, which keeps numbers in registers.

    It also takes out of each loop whatever the results do not need.
    """
    _trim_loops(results)
    done: dict[Node | Loop, None] = {}
    stack: list[tuple[Any, Iterator[Node | Loop]]] = [(None, iter(results))]
    while stack:
        needed = next(stack[-1][1], None)
        if needed is None:
            done[stack.pop()[0]] = None
        elif needed not in done:
            stack.append((needed, iter(_directly_needed(needed))))
    return list(done)[:-1]


def most_at_once(items: Sequence[Node | Loop], *, holds_shared: bool = True) -> int:
    """A bound on the numbers that are held at one time, for which the stack needs room.

    Unless it `holds_shared` inputs, they are read again at each use.
    """
    place = {item: at for at, item in enumerate(items)}
    last_use: dict[Node, int] = {}
    for item, at in place.items():
        if isinstance(item, Loop):
            needed = [*item.first.values(), *item.following.values()]
        else:
            needed = [node for node in item.operands if node.by_candidate == item.by_candidate]
        for node in needed:
            # What a loop carries, or reads from outside, is held throughout it.
            loop = None if isinstance(item, Loop) else item.loop
            is_held = loop and (node.loop is None or node.operation == "carried")
            if holds_shared or node.operation != "shared":
                last_use[node] = max(last_use.get(node, 0), place[loop] if loop and is_held else at)
    changes = np.zeros(len(items) + 1, int)
    for node, last in last_use.items():
        changes[[place[node], last]] += 1, -1
    return int(changes.cumsum().max())


def _directly_needed(item: Node | Loop) -> Sequence[Node | Loop]:
    if isinstance(item, Loop):
        return item.needs()
    return item.detail[:1] if item.operation in ("final", "kept") else item.operands


def _trim_loops(results: Sequence[Node]) -> None:
    live: set[Node] = set()
    kept: dict[Loop, set[Node]] = {}
    waiting = list(results)
    while waiting:
        node = waiting.pop()
        if node in live:
            continue
        live.add(node)
        waiting += node.operands
        if node.operation in ("final", "kept"):
            loop, read = node.detail[:2]
            stored = kept.setdefault(loop, set())
            if node.operation == "kept":
                stored.add(read)
            waiting.append(read)
        elif node.loop and node.operation == "carried":
            waiting += node.loop.first[node], node.loop.following[node]
        elif node.loop and node.operation == "given":
            waiting += node.loop.given[node]
    for loop, stored in kept.items():
        loop.first = {node: each for node, each in loop.first.items() if node in live}
        loop.following = {node: loop.following[node] for node in loop.first}
        loop.given = {node: each for node, each in loop.given.items() if node in live}
        loop.kept = [node for node in dict.fromkeys(loop.kept) if node in stored]
