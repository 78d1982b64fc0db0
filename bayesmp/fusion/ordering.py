"""Which of a graph's numbers are needed, and in what order."""

from collections.abc import Iterator, Sequence
from typing import Any

from bayesmp.fusion.graph import Loop, Node


def in_order(results: Sequence[Node | Loop]) -> list[Node | Loop]:
    """What the results need, each just before its first use.

    It also takes out of each loop whatever the results do not need.
    """
    _trim_loops(results)
    done: dict[Node | Loop, None] = {}
    stack: list[tuple[Any, Iterator[Node | Loop]]] = [(None, iter(results))]
    while stack:
        for needed in stack[-1][1]:
            if needed not in done:
                stack.append((needed, iter(directly_needed(needed))))
                break
        else:
            done[stack.pop()[0]] = None
    return list(done)[:-1]


def directly_needed(item: Node | Loop) -> Sequence[Node | Loop]:
    if isinstance(item, Loop):
        return item.needs()
    if item.operation == "along":
        return directly_needed(item.detail[0])
    return item.detail[:1] if item.operation in ("final", "kept") else item.operands


def _trim_loops(results: Sequence[Node | Loop]) -> None:
    live: set[Node] = set()
    kept = {each: set[Node]() for each in results if isinstance(each, Loop)}
    waiting = [each for each in results if isinstance(each, Node)]
    waiting += [output.node for loop in kept for output in loop.outputs]
    while waiting:
        node = waiting.pop()
        if node in live:
            continue
        live.add(node)
        if node.operands:
            waiting += node.operands
        elif node.operation in ("final", "kept"):
            loop, read = node.detail[:2]
            stored = kept.setdefault(loop, set())
            if node.operation == "kept":
                stored.add(read)
            waiting.append(read)
        elif node.operation == "along":
            waiting.append(node.detail[0])
        elif node.loop and node.operation == "carried":
            waiting += node.loop.first[node], node.loop.following[node]
        elif node.loop and node.operation == "given":
            waiting += node.loop.given[node]
    for loop, stored in kept.items():
        loop.first = {node: each for node, each in loop.first.items() if node in live}
        loop.following = {node: loop.following[node] for node in loop.first}
        loop.given = {node: each for node, each in loop.given.items() if node in live}
        loop.kept = [node for node in dict.fromkeys(loop.kept) if node in stored]
