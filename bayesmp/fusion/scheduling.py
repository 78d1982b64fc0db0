"""An order of operations that keeps a processor busy, and its registers few.

A processor looks only about a hundred operations ahead, and a sum over ages is one long chain in
which each addition waits for the last. So this runs a rough clock, and starts another chain
whenever all that are under way would be waiting. No operation's operands change, so no digit does.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from bayesmp.fusion.graph import COMPARISONS, Node

# Cycles until a result is known, and for each operation to start. They are typical of x86 and ARM.
_LATENCIES = {"add": 3, "sub": 3, "mul": 4, "div": 18, "sqrt": 20, "call": 30, "store": 0}
_LATENCIES |= {"select": 1, **dict.fromkeys(COMPARISONS, 4)}
_OTHER_LATENCY, _ISSUE = 2, 0.55
_BYTES_DIVIDED = 4  # in a cycle: the one divider is busy for longer with a wider vector
_MOST_CHAINS = 6  # that are waiting: more would crowd each other out of the registers
_LARGEST_TASK = 4  # operations
_FEW_USERS = 8  # a number with more will not stay in a register for them all
MOST_CALLS = 4  # of one routine, made together so that their chains overlap


@dataclass(eq=False, slots=True)
class _Task:
    """An operation, after the few small ones whose results only it uses."""

    nodes: list[Node]
    place: int
    users: list["_Task"] = field(default_factory=list)
    loads: list[Node] = field(default_factory=list)  # what it reads that is worked out elsewhere
    waits_for: int = 0  # tasks
    start: float = 0  # the cycle in which its operands are known
    remaining: float = 0  # cycles, on the longest chain from here
    continues: bool = False  # a chain that is under way
    batch: Hashable = None  # of calls that do not depend on each other
    is_done: bool = False

    @property
    def divides(self) -> bool:
        return self.nodes[-1].operation in ("div", "sqrt")


def scheduled(nodes: Sequence[Node], vector_bytes: int) -> list[list[Node]]:
    """`nodes`, each of which follows its operands, in a better order. Each is in a list of its own,
    but for calls that are to be made together."""
    return _Schedule(_tasks(nodes), vector_bytes / _BYTES_DIVIDED).run()


def _latency(node: Node) -> int:
    return _LATENCIES.get(node.operation, _OTHER_LATENCY)


def _tasks(nodes: Sequence[Node]) -> list[_Task]:
    uses = Counter(each for node in nodes for each in set(node.operands))
    tasks: dict[Node, _Task] = {}
    known_at: dict[Node, int] = {}
    calls_before: dict[Node, int] = {}
    for place, node in enumerate(nodes):
        inner = [each for each in dict.fromkeys(node.operands) if each in known_at]
        inner.sort(key=known_at.__getitem__)
        known_at[node] = (known_at[inner[-1]] if inner else 0) + _latency(node)
        calls_before[node] = max(map(calls_before.__getitem__, inner), default=0)
        task = tasks[node] = _Task([node], place)
        if node.operation == "call":
            task.batch = node.detail, calls_before[node]
            calls_before[node] += 1
            continue
        for each in inner[:-1]:  # the latest is the chain itself
            part = tasks[each]
            is_small = len(part.nodes) + len(task.nodes) <= _LARGEST_TASK
            if uses[each] == 1 and is_small and _latency(each) < _LATENCIES["div"]:
                task.nodes[:0] = tasks.pop(each).nodes
    for task in tasks.values():
        for each in dict.fromkeys(each for node in task.nodes for each in node.operands):
            if each in tasks:
                tasks[each].users.append(task)
                task.waits_for += 1
            elif each not in known_at and not each.is_constant and uses[each] <= _FEW_USERS:
                task.loads.append(each)
    for node, task in reversed(tasks.items()):
        task.remaining = _latency(node) + max((each.remaining for each in task.users), default=0)
    return list(tasks.values())


class _Schedule:
    def __init__(self, tasks: Sequence[_Task], dividing: float) -> None:
        self._order: list[list[Node]] = []
        self._clock = 0.0
        self._waiting: list[tuple[float, int, _Task]] = []  # for the clock
        self._ready: list[tuple[bool, float, int, _Task]] = []
        self._divisions: list[tuple[float, int, _Task]] = []  # for the one divider
        self._divider_free, self._dividing = 0.0, dividing  # cycles
        self._calls_left = Counter(task.batch for task in tasks)
        self._calls: dict[Hashable, list[_Task]] = defaultdict(list)
        self._readers: dict[Node, list[_Task]] = defaultdict(list)
        for task in tasks:
            for node in task.loads if task.batch is None else ():
                self._readers[node].append(task)
            if not task.waits_for:
                self._release(task)

    def run(self) -> list[list[Node]]:
        waiting, ready, divisions = self._waiting, self._ready, self._divisions
        while waiting or ready or divisions:
            if not ready:
                self._wait()
            while waiting and waiting[0][0] <= self._clock:
                task = heappop(waiting)[-1]
                if task.divides:
                    heappush(divisions, (-task.remaining, task.place, task))
                else:
                    heappush(ready, (not task.continues, -task.remaining, task.place, task))
            if divisions and self._divider_free <= self._clock:
                self._divider_free = self._clock + self._dividing
                self._start(heappop(divisions)[-1])
                continue
            if not ready:
                continue
            is_new_chain = ready[0][0]
            if is_new_chain and len(waiting) >= _MOST_CHAINS:
                self._wait()
                continue
            task = heappop(ready)[-1]
            if task.batch is not None:
                self._call(task)
            elif not task.is_done:
                # Others that read the same numbers go too, while those are in registers.
                for each in (task, *(each for node in task.loads for each in self._readers[node])):
                    if not (each.is_done or each.waits_for or each.divides):
                        self._start(each)
        return self._order

    def _wait(self) -> None:
        events = [self._waiting[0][0]] if self._waiting else []
        events += [self._divider_free] if self._divisions else []
        self._clock = max(self._clock, min(events))

    def _release(self, task: _Task) -> None:
        heappush(self._waiting, (task.start, task.place, task))

    def _start(self, task: _Task) -> None:
        self._order += [[node] for node in task.nodes]
        self._finish(task)

    def _call(self, task: _Task) -> None:
        (batch := self._calls[task.batch]).append(task)
        self._calls_left[task.batch] -= 1
        if len(batch) == MOST_CALLS or not self._calls_left[task.batch]:
            self._order.append([each.nodes[0] for each in batch])
            for each in self._calls.pop(task.batch):
                self._finish(each)
            self._clock += _LATENCIES["call"]

    def _finish(self, task: _Task) -> None:
        task.is_done = True
        self._clock += _ISSUE * len(task.nodes)
        known_at = max(self._clock, task.start) + _latency(task.nodes[-1])
        for user in task.users:
            user.start = max(user.start, known_at)
            user.continues |= len(task.users) <= _FEW_USERS
            user.waits_for -= 1
            if not user.waits_for:
                self._release(user)
