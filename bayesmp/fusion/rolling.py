"""Rolling up work that is the same for every year, so that code does not grow with the years.

Tracing makes a node of each element of an array, so what is done to a whole projection's noise, or
to its trajectory, is written out year by year. Here it moves into the loop that reads it. Every
number still comes from the same operations on the same operands.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

from bayesmp.fusion.graph import Loop, Node, Output
from bayesmp.fusion.ordering import directly_needed, in_order

_FEWEST_STEPS = 8  # for which results are worth a loop
_DEEPEST = 100  # operations, well within Python's limit on recursion
_MOST_REPEATS = 2  # of an operation in one loop, as for this year's catch and for last year's
_IN_ROWS = ("replicate", "candidate", "shared", "slot")

Column = tuple[Node, ...]  # a node for each step


def rolled(outputs: Sequence[Output], *, in_loops: bool) -> tuple[list[Output], list[Node | Loop]]:
    """The outputs that no loop writes, and all that is needed, in order. It changes the graph.

    Yearly results are written by loops of their own if they may be `in_loops`.
    """
    items = in_order([each.node for each in outputs])
    single, writers = list[Output](), list[Loop]()
    for run in _runs(outputs, items) if in_loops else ([each] for each in outputs):
        if len(run) < _FEWEST_STEPS:
            single += run
        else:
            writers.append(_writer_of(run))
            items += *writers[-1].given, writers[-1]
    joined = _join_loops(items)
    _Sinking(joined).rewrite(items)
    single.sort(key=lambda each: each.row)
    return single, in_order([*(each.node for each in single), *map(joined.__getitem__, writers)])


def _runs(outputs: Sequence[Output], items: Sequence[Node | Loop]) -> Iterator[list[Output]]:
    """Outputs in evenly spaced rows that differ only in the step of a loop that they read."""
    forms: dict[Hashable, int] = {}
    form_of: dict[Node, int] = {}  # only of those that read a step
    for node in (item for item in items if isinstance(item, Node) and not item.loop):
        if node.operation == "kept":
            form_of[node] = forms.setdefault(node.detail[:2], len(forms))
        elif not form_of.keys().isdisjoint(node.operands):
            form = node.operation, node.detail, *(form_of.get(each, each) for each in node.operands)
            form_of[node] = forms.setdefault(form, len(forms))
    alike, times = defaultdict(list), Counter[Node]()
    for output in outputs:
        times[node := output.node] += 1
        alike[(form_of[node], node.dtype, times[node]) if node in form_of else node].append(output)
    for first, *others in alike.values():
        run = [first]
        for each in others:
            if len(run) > 1 and each.row - run[-1].row != run[1].row - run[0].row:
                yield run
                run = []
            run.append(each)
        yield run


def _writer_of(run: Sequence[Output]) -> Loop:
    loop = Loop(len(run))
    node = _given(loop, tuple(each.node for each in run))
    loop.outputs.append(Output(node, run[0].row, run[1].row - run[0].row))
    return loop


def _given(loop: Loop, column: Column) -> Node:
    node = Node("given", column[0].dtype, (), None, any(n.by_candidate for n in column), loop)
    loop.given[node] = column
    return node


def _join_loops(items: Sequence[Node | Loop]) -> dict[Loop, Loop]:
    """For each loop, the one that will run it. Those that need not wait for each other share."""
    loops_before: dict[Node | Loop, int] = {}
    hosts: dict[tuple[int, int], Loop] = {}
    joined = {}
    for item in items:
        before = max(map(loops_before.__getitem__, directly_needed(item)), default=0)
        if isinstance(item, Loop):
            before += 1
            joined[item] = hosts.setdefault((before, item.steps), item)
        loops_before[item] = before
    return joined


class _Sinking:
    """Puts in place of each given node the calculation of its column, within the loop."""

    def __init__(self, joined: dict[Loop, Loop]) -> None:
        self._joined = joined
        self._sunk: dict[tuple[Loop, Column], Node] = {}
        self._repeats: dict[Loop, Counter[Node]] = defaultdict(Counter)
        self._replaced: dict[Node, Node] = {}

    def rewrite(self, items: Sequence[Node | Loop]) -> None:
        for item in items:
            if isinstance(item, Loop):
                self._move(item, self._joined[item])
            elif item.operation in ("final", "kept"):
                loop, read, *step = item.detail
                item.detail = self._joined[loop], self._now(read), *step
            elif item.loop and item.operation == "given":
                column = tuple(item.loop.given.pop(item))
                self._replaced[item] = self._sink(self._joined[item.loop], column)
            elif item.loop:
                item.loop = self._joined[item.loop]
                item.operands = tuple(map(self._now, item.operands))

    def _now(self, node: Node) -> Node:
        return self._replaced.get(node, node)

    def _move(self, loop: Loop, host: Loop) -> None:
        host.first |= loop.first
        host.following |= {node: self._now(each) for node, each in loop.following.items()}
        host.kept = [*(host.kept if host is not loop else ()), *map(self._now, loop.kept)]
        outputs = [each._replace(node=self._now(each.node)) for each in loop.outputs]
        host.outputs = [*(host.outputs if host is not loop else ()), *outputs]

    def _sink(self, loop: Loop, column: Column, depth: int = 0) -> Node:
        if column.count(first := column[0]) == len(column):
            return first
        if (loop, column) in self._sunk:
            return self._sunk[loop, column]
        own = any(each.by_candidate for each in column)
        if (spacing := _spacing(column)) is not None:
            node = Node("along", first.dtype, (), (first, spacing), own, loop)
        elif depth < _DEEPEST and _is_one_operation(column) and self._may_repeat(loop, column):
            columns = zip(*(each.operands for each in column), strict=True)
            operands = tuple(self._sink(loop, each, depth + 1) for each in columns)
            node = Node(first.operation, first.dtype, operands, first.detail, own, loop)
        else:
            node = _given(loop, column)
        self._sunk[loop, column] = node
        return node

    def _may_repeat(self, loop: Loop, column: Column) -> bool:
        """A running total would otherwise be worked out from its start in every step."""
        repeats = self._repeats[loop]
        repeats.update(column)
        return len(set(column)) == len(column) and max(map(repeats.__getitem__, column)) <= (
            _MOST_REPEATS
        )


def _spacing(column: Column) -> int | None:
    """The rows or steps from each node to the next, if they are all in memory and evenly spaced."""
    first = column[0]
    if any(each.operation != first.operation for each in column):
        return None
    if first.operation in _IN_ROWS:
        places = [each.detail for each in column]
    elif first.operation == "kept" and all(each.detail[:2] == first.detail[:2] for each in column):
        places = [each.detail[2] for each in column]
    else:
        return None
    gaps = {after - before for before, after in pairwise(places)}
    return gaps.pop() if len(gaps) == 1 else None


def _is_one_operation(column: Column) -> bool:
    first = column[0]
    if not first.operands or first.operation in ("repeat", "part"):
        return False
    form = first.operation, first.detail, len(first.operands), first.operands[-1].dtype
    return all(
        each.operands
        and (each.operation, each.detail, len(each.operands), each.operands[-1].dtype) == form
        for each in column
    )
