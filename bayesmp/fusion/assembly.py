"""A graph as an LLVM function, with a replicate in each vector lane.

It first works out what the candidates share, and then loops over the candidates. A scan is split
in the same way, and holds only what changes from step to step.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from bayesmp.fusion.graph import BOOL, DOUBLE, CannotFuse, Loop, Node, Repeat
from bayesmp.fusion.instructions import Instructions
from bayesmp.fusion.ordering import in_order, most_at_once
from bayesmp.fusion.scratch import lay_out

_MOST_STACK = 2**19  # bytes: half of the least that a thread gets on Windows
_MOST_HELD = 4096  # numbers: LLVM is slow to find places for more
_LONGEST_BLOCK = 200  # lines: LLVM's time grows with the square of a block's length

# Inputs are doubles: replicates (row, width), candidates (row, count) and shared (row,). Results
# are doubles or bytes, (row, candidate, replicate), with strides that count elements. Threads
# that share `taken`, the replicates handed out so far, share the work.
_ARGUMENTS = (
    "ptr %replicates, i64 %width, ptr %candidates, i64 %count, ptr %shared, "
    "ptr %numbers, ptr %flags, i64 %row_stride, i64 %candidate_stride, ptr %scratch"
)
_MODULE = """
define internal void @lanes({arguments}, i64 %replicate) noinline alignstack(64) "stackrealign" {{
entry:
%go_on = icmp sgt i64 %count, 0
{once.text}
br label %each_candidate
each_candidate:
%candidate = phi i64 [0, %{once.label}], [%next, %{own.label}]
%result.row = mul i64 %candidate, %candidate_stride
%result = add i64 %result.row, %replicate
{own.text}
%next = add i64 %candidate, 1
%more = icmp slt i64 %next, %count
br i1 %more, label %each_candidate, label %end
end:
ret void
}}

define void @run({arguments}, ptr %taken) {{
entry:
br label %take
take:
%replicate = atomicrmw add ptr %taken, i64 {lanes} monotonic
%more = icmp slt i64 %replicate, %width
br i1 %more, label %work, label %end
work:
call void @lanes({arguments}, i64 %replicate)
br label %take
end:
ret void
}}

{declarations}
"""
# A `while`. The second part stores the new slots, so none changes until all have been read.
_REPEAT = """
define internal void @{name}(ptr %slots, ptr %scratch) noinline alignstack(64) "stackrealign" {{
start:
%go_on = icmp ne ptr %slots, null
br label %test
test:
%lanes = load <{lanes} x i1>, ptr %slots
%mask = bitcast <{lanes} x i1> %lanes to i{lanes}
%any = icmp ne i{lanes} %mask, 0
br i1 %any, label %entry, label %end
entry:
{once.text}
{own.text}
br label %test
end:
ret void
}}
"""


class Program(NamedTuple):
    text: str
    scratch: int  # bytes
    calls: list[str]  # the functions that it needs of the C library


def assemble(results: Sequence[Node], lanes: int) -> Program:
    """The program that computes `results`. It stores flags apart from numbers, each in order."""
    writer = _written(results, Instructions(lanes), _MOST_STACK // (lanes * DOUBLE.itemsize))
    (once, own), declared = writer.parts, writer.code.declarations
    declarations = "\n".join(declared.values())
    text = _MODULE.format(
        arguments=_ARGUMENTS, once=once, own=own, lanes=lanes, declarations=declarations
    )
    calls = [name for name in declared if not name.startswith(("llvm.", "each_"))]
    return Program(text, writer.scratch, calls)


def _written(
    results: Sequence[Node], code: Instructions, room: int, *, in_slots: bool = False
) -> "_Writer":
    """The code of one function, for which the stack has `room` for so many numbers."""
    items = in_order(results)
    held = most_at_once(items)
    holds_shared = held <= min(room, _MOST_HELD)  # large tables are left where they are
    if not holds_shared and (held := most_at_once(items, holds_shared=False)) > room:
        raise CannotFuse("more numbers at once than a thread's stack is sure to hold")
    writer = _Writer(items, results, code, room - held, holds_shared, in_slots)
    for item in items:
        if isinstance(item, Loop):
            writer.write_loop(item, own=False)
            writer.write_loop(item, own=True)
        else:
            writer.write_node(item)
    return writer


class _Part:
    """The code that is run once for all candidates, or that which is each one's own."""

    def __init__(self, label: str) -> None:
        self.label = label  # of the block that is being written
        self.bodies: dict[Loop, list[str]] = defaultdict(list)
        self._lines: list[str] = []
        self._block_start = 0

    @property
    def text(self) -> str:
        return "\n".join(self._lines)

    def add(self, lines: list[str]) -> None:
        self._lines += lines
        if len(self._lines) - self._block_start > _LONGEST_BLOCK:
            # The branch is always taken. LLVM would join the blocks again if it could tell.
            self._block_start = len(self._lines)
            self.label = f"{self.label.split('.')[0]}.{self._block_start}"
            self._lines += [f"br i1 %go_on, label %{self.label}, label %end", f"{self.label}:"]


class _Writer:
    """Writes each node and loop into the part of the program to which it belongs.

    Registers are scarce, so a number is stored as soon as it is known and loaded at each use.
    Methods add to a list of `lines`, and `own` says whether those are in the candidates' part.
    """

    def __init__(
        self,
        items: Sequence[Node | Loop],
        results: Sequence[Node],
        code: Instructions,
        room: int,  # that is left on the stack, for the functions that this one calls
        holds_shared: bool,
        in_slots: bool,  # the results are those of a step of a `while`
    ) -> None:
        self._room, self._holds_shared, self._in_slots = room, holds_shared, in_slots
        self.code, self.parts = code, (_Part("entry"), _Part("each_candidate"))
        self._tables, self.scratch = lay_out(items, results, code.lanes)
        self._slot_size = code.lanes * DOUBLE.itemsize
        self._slots: dict[Repeat, int] = {}  # where each one's start, in the scratch memory
        self._fresh = (f"%v{number}" for number in count()).__next__
        self._names: dict[Node, str] = defaultdict(self._fresh)
        self._steps: dict[tuple[Loop, bool], str] = defaultdict(self._fresh)
        self._given_as: dict[Node, list[tuple[Node, int]]] = defaultdict(list)
        for loop in (item for item in items if isinstance(item, Loop)):
            for node, column in loop.given.items():
                for step, value in enumerate(column):
                    self._given_as[value].append((node, step))
        self._result_rows: dict[Node, list[int]] = defaultdict(list)
        rows = {True: count(), False: count()}
        for node in results:
            self._result_rows[node].append(next(rows[node.dtype == BOOL and not in_slots]))

    def write_node(self, node: Node) -> None:
        own, lines = node.by_candidate, list[str]()
        self._define(lines, node)
        if node.operation != "given" and node in self._tables[node.loop].offsets:
            self._store(lines, node, own, self._address(lines, node.loop, node, own))
        if node.loop:
            self.parts[own].bodies[node.loop] += lines
            return
        self.parts[own].add(lines)
        for given, step in self._given_as[node]:
            lines, place = [], self._tables[given.loop].place(given, step)
            self._store(lines, node, given.by_candidate, self._offset(lines, "%scratch", place))
            self.parts[given.by_candidate].add(lines)
        for row in self._result_rows[node]:
            self.parts[True].add(self._result(node, row))

    def write_loop(self, loop: Loop, *, own: bool) -> None:
        part, step = self.parts[own], self._steps[loop, own]
        label, before, body = f"loop{step[1:]}", list[str](), part.bodies[loop]
        for node in loop.kept:
            if not node.loop and node.by_candidate == own:  # the same in every step
                self._store(body, node, own, self._address(body, loop, node, own))
        carried = [
            f"{self._names[node]} = phi {self.code.vector(node.dtype)} "
            f"[{self._use(before, first, own)}, %{label}.start], "
            f"[{self._use(body, loop.following[node], own)}, %{label}]"
            for node, first in loop.first.items()
            if node.by_candidate == own
        ]
        if carried or body:
            part.label = f"{label}.end"
            lines = [
                *(f"br label %{label}.start", f"{label}.start:", *before),
                *(f"br label %{label}", f"{label}:", *carried),
                f"{step} = phi i64 [0, %{label}.start], [{step}.next, %{label}]",
                f"{step}.at = mul i64 {step}, {self._tables[loop].stride}",
                f"{step}.row = getelementptr i8, ptr %scratch, i64 {step}.at",
                *body,
                f"{step}.next = add i64 {step}, 1",
                f"{step}.more = icmp slt i64 {step}.next, {loop.steps}",
                f"br i1 {step}.more, label %{label}, label %{label}.end",
                f"{label}.end:",
            ]
            part.add(lines)

    def _define(self, lines: list[str], node: Node) -> None:
        own, name = node.by_candidate, self._names[node]
        if node.operation == "repeat":
            self._repeat(lines, node)
        elif node.operation == "part":
            place = self._slots[node.operands[0].detail] + node.detail * self._slot_size
            self._load(lines, name, node, self._offset(lines, "%scratch", place))
        elif node.operation == "slot":
            place = node.detail * self._slot_size
            self._load(lines, name, node, self._offset(lines, "%slots", place))
        elif node.operands:
            operands = [self._use(lines, each, own) for each in node.operands]
            lines += self.code.compute(name, node, operands)
        elif node.operation == "given":
            self._load(lines, name, node, self._address(lines, node.loop, node, own))
        elif node.operation == "kept":
            loop, read, step = node.detail
            place = self._tables[loop].place(read, step)
            self._load(lines, name, node, self._offset(lines, "%scratch", place))
        elif node.operation == "final":
            loop, carried = node.detail
            self._names[node] = self._use(lines, loop.following[carried], own)
        elif node.operation not in ("carried", "constant"):
            lines += self._input(name, node)

    def _repeat(self, lines: list[str], node: Node) -> None:
        """Define the loop's function, fill its slots and call it."""
        inner = _written(node.detail.following, self.code, self._room, in_slots=True)
        name, (once, own) = f"each_repeat{len(self.code.declarations)}", inner.parts
        text = _REPEAT.format(name=name, lanes=self.code.lanes, once=once, own=own)
        self.code.declarations[name] = text
        self._slots[node.detail] = self.scratch
        slots = self._offset(lines, "%scratch", self.scratch)
        for operand in node.operands:
            at = self._offset(lines, "%scratch", self.scratch)
            self._store(lines, operand, node.by_candidate, at)
            self.scratch += self._slot_size
        scratch = self._offset(lines, "%scratch", self.scratch)
        lines.append(f"call void @{name}(ptr {slots}, ptr {scratch})")
        self.scratch += inner.scratch

    def _use(self, lines: list[str], node: Node, own: bool) -> str:
        if node.is_constant:
            return self.code.constant(node.detail, node.dtype)
        if node.operation == "shared" and not self._holds_shared:
            lines += self._input(name := self._fresh(), node)
            return name
        if node.by_candidate == own:
            return self._names[node]
        self._load(lines, name := self._fresh(), node, self._address(lines, node.loop, node, own))
        return name

    def _input(self, name: str, node: Node) -> list[str]:
        base, length, place = {
            "replicate": ("%replicates", "%width", "%replicate"),
            "candidate": ("%candidates", "%count", "%candidate"),
            "shared": ("%shared", "1", "0"),
        }[node.operation]
        load = self.code.load_each if node.operation == "replicate" else self.code.load_for_all
        return [
            f"{name}.row = mul i64 {length}, {node.detail}",
            f"{name}.place = add i64 {name}.row, {place}",
            f"{name}.at = getelementptr double, ptr {base}, i64 {name}.place",
            *load(f"{name}.in", DOUBLE, f"{name}.at"),
            *self.code.convert(name, f"{name}.in", DOUBLE, node.dtype),
        ]

    def _result(self, node: Node, row: int) -> list[str]:
        name, lines = self._fresh(), list[str]()
        if self._in_slots:
            self._store(lines, node, True, self._offset(lines, "%slots", row * self._slot_size))
            return lines
        value = self._use(lines, node, True)
        base, element = ("%flags", "i8") if node.dtype == BOOL else ("%numbers", "double")
        stored = f"<{self.code.lanes} x {element}>"
        if node.dtype == BOOL:
            lines.append(f"{name} = zext {self.code.vector(BOOL)} {value} to {stored}")
        else:
            lines += self.code.convert(name, value, node.dtype, DOUBLE)
        return [
            *lines,
            f"{name}.row = mul i64 %row_stride, {row}",
            f"{name}.place = add i64 {name}.row, %result",
            f"{name}.at = getelementptr {element}, ptr {base}, i64 {name}.place",
            f"store {stored} {name}, ptr {name}.at, align 1",
        ]

    def _address(self, lines: list[str], loop: Loop | None, node: Node, own: bool) -> str:
        """Where a node is stored. In a loop's table, that is in the row of the present step."""
        row = f"{self._steps[loop, own]}.row" if loop else "%scratch"
        return self._offset(lines, row, self._tables[loop].place(node))

    def _offset(self, lines: list[str], base: str, offset: int) -> str:
        lines.append(f"{(at := self._fresh())} = getelementptr i8, ptr {base}, i64 {offset}")
        return at

    def _load(self, lines: list[str], name: str, node: Node, at: str) -> None:
        lines += self.code.load_each(name, node.dtype, at)

    def _store(self, lines: list[str], node: Node, own: bool, at: str) -> None:
        value = self._use(lines, node, own)
        lines.append(f"store {self.code.vector(node.dtype)} {value}, ptr {at}")
