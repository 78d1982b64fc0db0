"""A graph as an LLVM function.

For each vector of replicates, it first works out what the candidates share, and then loops over
the candidates. Within a scan stands only what changes from step to step.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

from bayesmp.fusion.graph import BOOL, DOUBLE, CannotFuse, Loop, Node
from bayesmp.fusion.instructions import Instructions
from bayesmp.fusion.ordering import in_order, most_at_once

_CACHE_LINE = 64  # bytes
_MOST_STACK = 2**19  # bytes: half of the least that a thread gets on Windows
_LONGEST_BLOCK = 200  # lines: LLVM's time grows with the square of a block's length

# Inputs are doubles: replicates (row, width), candidates (count, row) and shared (row,). Results
# are doubles or bytes, (row, candidate, replicate), with strides that count elements.
_ARGUMENTS = (
    "ptr %replicates, i64 %width, ptr %candidates, i64 %count, ptr %shared, "
    "ptr %numbers, ptr %flags, i64 %row_stride, i64 %candidate_stride, ptr %scratch"
)
_MODULE = """
define internal void @lanes({arguments}, i64 %lane) noinline alignstack(64) "stackrealign" {{
entry:
%go_on = icmp sgt i64 %count, 0
{once}
br label %each_candidate
each_candidate:
%candidate = phi i64 [0, %{before}], [%next, %{after}]
%own.at = mul i64 %candidate, {parameters}
%own = getelementptr double, ptr %candidates, i64 %own.at
%result.row = mul i64 %candidate, %candidate_stride
%result = add i64 %result.row, %lane
{by_candidate}
%next = add i64 %candidate, 1
%more = icmp slt i64 %next, %count
br i1 %more, label %each_candidate, label %end
end:
ret void
}}

define void @run({arguments}) {{
entry:
br label %each_vector
each_vector:
%lane = phi i64 [0, %entry], [%next, %each_vector]
call void @lanes({arguments}, i64 %lane)
%next = add i64 %lane, {lanes}
%more = icmp slt i64 %next, %width
br i1 %more, label %each_vector, label %end
end:
ret void
}}

{declarations}
"""


class Program(NamedTuple):
    text: str
    scratch: int  # bytes, for what loops are given and keep
    calls: list[str]  # the functions that it needs of the C library


class _Section:
    """Code that is run once, or once for each candidate."""

    def __init__(self, label: str) -> None:
        self.label = label  # of the block that is being written
        self.lines: list[str] = []
        self._block_start = 0

    def add(self, lines: list[str]) -> None:
        self.lines += lines
        if len(self.lines) - self._block_start > _LONGEST_BLOCK:
            # The branch is always taken. LLVM would join the blocks again if it could tell.
            self._block_start = len(self.lines)
            self.label = f"{self.label.split('.')[0]}.{self._block_start}"
            self.lines += [f"br i1 %go_on, label %{self.label}, label %end", f"{self.label}:"]


class _Table(NamedTuple):
    """Where a loop's numbers are stored: step after step, each at its offset. All are in bytes."""

    start: int
    stride: int
    offsets: dict[tuple[str, Node], int]  # by 'given' or 'kept', and node

    def place(self, role: str, node: Node, step: int = 0) -> int:
        return self.start + step * self.stride + self.offsets[role, node]


def assemble(results: Sequence[Node], parameters: int, lanes: int) -> Program:
    """`parameters` is the length of a candidate's row. Flags and numbers each keep their order."""
    items = in_order(results)
    if most_at_once(items) * lanes * DOUBLE.itemsize > _MOST_STACK:
        raise CannotFuse("more numbers at once than a thread's stack is sure to hold")
    writer = _Writer(lanes, results, [item for item in items if isinstance(item, Loop)])
    for item in items:
        if isinstance(item, Loop):
            writer.write_loop(item)
        else:
            writer.write_node(item)
    once, by_candidate = writer.sections
    declarations = writer.code.declarations
    text = _MODULE.format(
        arguments=_ARGUMENTS,
        once="\n".join(once.lines),
        by_candidate="\n".join(by_candidate.lines),
        before=once.label,
        after=by_candidate.label,
        parameters=parameters,
        lanes=lanes,
        declarations="\n".join(declarations.values()),
    )
    calls = [name for name in declarations if not name.startswith(("llvm.", "each_"))]
    return Program(text, writer.scratch, calls)


class _Writer:
    """A number is stored as soon as it is known, so that it need not wait in a register."""

    def __init__(self, lanes: int, results: Sequence[Node], loops: list[Loop]) -> None:
        self.code = Instructions(lanes)
        self.sections = _Section("entry"), _Section("each_candidate")
        self.scratch = 0
        self._fresh = (f"%v{number}" for number in count()).__next__
        self._names: dict[Node, str] = defaultdict(self._fresh)
        self._bodies: dict[Loop, list[str]] = defaultdict(list)
        self._tables = {loop: self._lay_out(loop) for loop in loops}
        self._given_at: dict[Node, list[int]] = defaultdict(list)
        for loop, table in self._tables.items():
            for node, column in loop.given.items():
                for step, value in enumerate(column):
                    self._given_at[value].append(table.place("given", node, step))
        self._result_rows: dict[Node, list[int]] = defaultdict(list)
        rows = {True: count(), False: count()}
        for node in results:
            self._result_rows[node].append(next(rows[node.dtype == BOOL]))

    def write_node(self, node: Node) -> None:
        lines = self._define(node)
        if node.loop:
            self._bodies[node.loop] += lines
            return
        for place in self._given_at[node]:
            lines += self._access("store", node, "%scratch", place)
        self.sections[node.by_candidate].add(lines)
        for row in self._result_rows[node]:
            self.sections[True].add(self._result(node, row))

    def write_loop(self, loop: Loop) -> None:
        table, section, names = self._tables[loop], self.sections[loop.by_candidate], self._names
        step = self._fresh()
        label, row = f"loop{step[1:]}", f"{step}.row"

        def by_step(how: str, role: str, nodes: Iterable[Node]) -> list[str]:
            places = ((node, table.place(role, node)) for node in nodes)
            return [line for node, at in places for line in self._access(how, node, row, at)]

        lines = [
            f"br label %{label}",
            f"{label}:",
            f"{step} = phi i64 [0, %{section.label}], [{step}.next, %{label}]",
            *(
                f"{names[node]} = phi {self.code.vector(node.dtype)} "
                f"[{names[first]}, %{section.label}], [{names[loop.following[node]]}, %{label}]"
                for node, first in loop.first.items()
            ),
            f"{step}.at = mul i64 {step}, {table.stride}",
            f"{row} = getelementptr i8, ptr %scratch, i64 {step}.at",
            *by_step("load", "given", loop.given),
            *self._bodies[loop],
            *by_step("store", "kept", loop.kept),
            f"{step}.next = add i64 {step}, 1",
            f"{step}.more = icmp slt i64 {step}.next, {loop.steps}",
            f"br i1 {step}.more, label %{label}, label %{label}.end",
            f"{label}.end:",
        ]
        section.label = f"{label}.end"
        section.add(lines)

    def _lay_out(self, loop: Loop) -> _Table:
        keys = [("given", node) for node in loop.given] + [("kept", node) for node in loop.kept]
        offsets, size = {}, 0
        for key in sorted(keys, key=lambda key: -key[1].dtype.itemsize):  # which aligns them all
            offsets[key] = size
            size += key[1].dtype.itemsize * self.code.lanes
        line = max(_CACHE_LINE, DOUBLE.itemsize * self.code.lanes)
        table = _Table(self.scratch, -(-size // line) * line, offsets)
        self.scratch += table.stride * loop.steps
        return table

    def _define(self, node: Node) -> list[str]:
        if node.is_constant:
            self._names[node] = self.code.constant(node.detail, node.dtype)
        elif node.operation == "final":
            loop, carried = node.detail
            self._names[node] = self._names[loop.following[carried]]
        elif node.operation == "kept":
            loop, read, step = node.detail
            return self._access(
                "load", node, "%scratch", self._tables[loop].place("kept", read, step)
            )
        elif node.operands:
            operands = [self._names[each] for each in node.operands]
            return self.code.compute(self._names[node], node, operands)
        elif not node.loop:
            return self._input(node)
        return []

    def _input(self, node: Node) -> list[str]:
        name = self._names[node]
        if node.operation == "replicate":
            lines = [
                f"{name}.row = mul i64 %width, {node.detail}",
                f"{name}.place = add i64 {name}.row, %lane",
                f"{name}.at = getelementptr double, ptr %replicates, i64 {name}.place",
                f"{name}.in = load {self.code.vector(DOUBLE)}, ptr {name}.at, align 8",
            ]
        else:
            base = "%own" if node.by_candidate else "%shared"
            lines = [
                f"{name}.at = getelementptr double, ptr {base}, i64 {node.detail}",
                f"{name}.one = load <1 x double>, ptr {name}.at, align 8",
                f"{name}.in = shufflevector <1 x double> {name}.one, <1 x double> poison, "
                f"<{self.code.lanes} x i32> zeroinitializer",
            ]
        return lines + self.code.convert(name, f"{name}.in", DOUBLE, node.dtype)

    def _result(self, node: Node, row: int) -> list[str]:
        name, value = self._fresh(), self._names[node]
        base, element = ("%flags", "i8") if node.dtype == BOOL else ("%numbers", "double")
        stored = f"<{self.code.lanes} x {element}>"
        return [
            *(
                [f"{name} = zext {self.code.vector(BOOL)} {value} to {stored}"]
                if node.dtype == BOOL
                else self.code.convert(name, value, node.dtype, DOUBLE)
            ),
            f"{name}.row = mul i64 %row_stride, {row}",
            f"{name}.place = add i64 {name}.row, %result",
            f"{name}.at = getelementptr {element}, ptr {base}, i64 {name}.place",
            f"store {stored} {name}, ptr {name}.at, align 1",
        ]

    def _access(self, how: str, node: Node, base: str, offset: int) -> list[str]:
        at, kind, name = self._fresh(), self.code.vector(node.dtype), self._names[node]
        line = f"{name} = load {kind}" if how == "load" else f"store {kind} {name}"
        return [f"{at} = getelementptr i8, ptr {base}, i64 {offset}", f"{line}, ptr {at}"]
