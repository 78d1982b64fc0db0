"""A graph as an LLVM function, with a replicate in each vector lane.

It first works out what the candidates share, and then loops over the candidates. A scan is split
in the same way, and holds only what changes from step to step.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from bayesmp.fusion.graph import BOOL, DOUBLE, Loop, Node, Output, Repeat
from bayesmp.fusion.instructions import Instructions
from bayesmp.fusion.rolling import rolled
from bayesmp.fusion.scheduling import scheduled
from bayesmp.fusion.scratch import Layout, Place, Stretch, is_read_in_place

_LONGEST_BLOCK = 600  # lines: LLVM's time grows with the square of a block's length
# In operations: how long a number that is also in memory is held for a further use, and the longest
# that any is held. LLVM's time, and the stack that it needs, grow with the numbers held at once.
_NEAR, _FAR = 16, 150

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
{going_on}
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
    rows = {True: count(), False: count()}
    outputs = [Output(node, next(rows[node.dtype == BOOL])) for node in results]
    code = Instructions(lanes, flag_bytes=8 if any(n.dtype == DOUBLE for n in results) else 4)
    writer = _Writer(outputs, code, in_slots=False)
    (once, own), declarations = writer.parts, "\n".join(code.declarations.values())
    text = _MODULE.format(
        arguments=_ARGUMENTS, once=once, own=own, lanes=lanes, declarations=declarations
    )
    calls = [name for name in code.declarations if not name.startswith(("llvm.", "each_"))]
    return Program(text, writer.layout.size, calls)


class _Part:
    """The code that is run once for all candidates, or that which is each one's own."""

    def __init__(self, label: str) -> None:
        self.label = label  # of the block that is being written
        self.lines: list[str] = []
        self._block_start = 0

    @property
    def text(self) -> str:
        return "\n".join(self.lines)

    def start_block(self, label: str, branch: str) -> None:
        self.lines += branch, f"{label}:"
        self.label, self._block_start = label, len(self.lines)

    def end_a_long_block(self) -> None:
        if len(self.lines) - self._block_start > _LONGEST_BLOCK:
            # The detour is never taken. LLVM would join the blocks again if it could tell, and
            # would put off work until the next block if any path passed that by.
            label = f"{self.label.split('.')[0]}.{len(self.lines)}"
            self.start_block(
                f"{label}.detour", f"br i1 %go_on, label %{label}, label %{label}.detour"
            )
            self.lines.append("store volatile i8 0, ptr %scratch")
            self.start_block(label, f"br label %{label}")


class _Writer:
    """Writes one function. Its results are `in_slots` if it is the step of a `while`."""

    def __init__(self, outputs: Sequence[Output], code: Instructions, *, in_slots: bool) -> None:
        outputs, items = rolled(outputs, in_loops=not in_slots)
        widest = max((each.dtype.itemsize for each in items if isinstance(each, Node)), default=0)
        self._cell = code.lanes * max(widest, code.flag_bytes)
        self._slot = code.lanes * DOUBLE.itemsize
        self.layout = Layout(items, outputs, self._cell, self._slot)
        self._code, self._in_slots = code, in_slots
        self._fresh = (f"%v{number}" for number in count()).__next__
        self._slots: dict[Repeat, int] = {}  # where each one's start, in the scratch memory
        self._finals: dict[Node, str] = {}  # of what loops carried in registers
        self._spare_cells: list[Place] = []
        # Of the stretch that is being written: its step, the pointers that move with that, and each
        # number's register with the time of its last use. Time is counted in operations.
        self._step, self._time = "0", 0
        self._pointers: dict[Place, str] = {}
        self._held: dict[Node, tuple[str, int]] = {}
        self.parts = _Part("entry"), _Part("each_candidate")
        for part, stretches in zip(self.parts, self.layout.parts, strict=True):
            self._part, self._lines = part, part.lines
            for stretch in stretches:
                self._held, self._pointers = {}, {}
                if stretch.loop:
                    self._write_loop(stretch, stretch.loop)
                else:
                    self._write(stretch.nodes)

    def _write_loop(self, body: Stretch, loop: Loop) -> None:
        part, lines, step = self._part, self._lines, self._fresh()
        firsts = [self._use(loop.first[node]) for node in body.in_registers]
        label, entry = f"loop{step[1:]}", part.label
        part.start_block(label, f"br label %{label}")
        head, self._step = len(lines), step
        lines.append("")  # for the registers that are carried, once their next values have names
        names = [self._fresh() for _ in firsts]
        self._held = {}
        for node, name in zip(body.in_registers, names, strict=True):
            self._hold(node, name)
        following = [loop.following[node] for node in body.in_registers]
        self._write(body.nodes, following)
        lasts = [self._use(node) for node in following]
        self._finals |= zip(body.in_registers, lasts, strict=True)
        kinds = [self._code.vector(node.dtype) for node in body.in_registers]
        carried = [*zip(names, kinds, firsts, lasts, strict=True), (step, "i64", 0, f"{step}.next")]
        lines[head] = "\n".join(
            f"{name} = phi {kind} [{first}, %{entry}], [{last}, %{part.label}]"
            for name, kind, first, last in carried
        )
        lines += (
            f"{step}.next = add i64 {step}, 1",
            f"{step}.more = icmp slt i64 {step}.next, {loop.steps}",
        )
        part.start_block(f"{label}.end", f"br i1 {step}.more, label %{label}, label %{label}.end")
        self._step = "0"

    def _write(self, nodes: Sequence[Node], used_after: Sequence[Node] = ()) -> None:
        order, homes = scheduled(nodes, self._cell), self.layout.homes
        last_use = {each: at for at, now in enumerate(order) for n in now for each in n.operands}
        last_use |= dict.fromkeys(used_after, 0)  # these few stay in registers
        vacated: dict[int, list[Place]] = defaultdict(list)
        for at, together in enumerate(order):
            self._time += 1
            for node in together:
                is_far = last_use.get(node, 0) - at > _FAR and node.operation != "repeat"
                if is_far and node not in homes:
                    spare = self._spare_cells or [Place(self.layout.reserve(self._cell))]
                    homes[node] = spare.pop()
                    vacated[last_use[node]].append(homes[node])
            if together[0].operation == "call":
                self._call(together)
            else:
                self._define(*together)
            self._spare_cells += vacated.pop(at, ())
            self._part.end_a_long_block()

    def _call(self, calls: Sequence[Node]) -> None:
        arguments = [self._use(node.operands[0]) for node in calls]
        names = [self._fresh() for _ in calls]
        self._lines += self._code.call_each(names, calls[0].detail, arguments)
        self._time += _NEAR  # a call leaves nothing in the registers
        for node, name in zip(calls, names, strict=True):
            self._hold(node, name)

    def _define(self, node: Node) -> None:
        name = self._fresh()
        if node.operation == "store":
            return self._fill(node.detail, node.operands[0])
        if node.operation == "repeat":
            return self._repeat(node)
        if node.operation == "part":
            place = Place(self._slots[node.operands[0].detail] + node.detail * self._slot)
            self._lines += self._code.load_each(name, node.dtype, self._address(place))
        elif node.operation == "final":
            name = self._finals[node.detail[1]]
        elif node.operation == "copy":
            name = self._use(node.operands[0])
        elif node.operands:
            self._lines += self._code.compute(name, node, [*map(self._use, node.operands)])
        else:
            self._input(name, node)
        return self._hold(node, name)

    def _hold(self, node: Node, name: str) -> None:
        """Note a new number's register, and store it if it has a home."""
        self._held[node] = name, self._time
        if home := self.layout.homes.get(node):
            self._lines += self._code.store_each(name, node.dtype, self._address(home))

    def _use(self, node: Node) -> str:
        if node.is_constant:
            return self._code.constant(node.detail, node.dtype)
        name, then = self._held.get(node, ("", 0))
        if not name or self._time - then > _NEAR:
            if home := self.layout.homes.get(node):
                name = self._fresh()
                self._lines += self._code.load_each(name, node.dtype, self._address(home))
            elif is_read_in_place(node):
                self._input(name := self._fresh(), node)
        self._held[node] = name, self._time
        return name

    def _repeat(self, node: Node) -> None:
        """Define the loop's function, fill its slots and call it."""
        code, following = self._code, node.detail.following
        # A slot is read where it lies, so one that is a result must be copied before any changes.
        results = [Node("copy", n.dtype, (n,)) if n.operation == "slot" else n for n in following]
        inner = _Writer([*map(Output, results, count())], code, in_slots=True)
        name, (once, own) = f"each_repeat{len(code.declarations)}", inner.parts
        going_on = "\n".join(code.load_each("%lanes", BOOL, "%slots"))
        code.declarations[name] = _REPEAT.format(
            name=name, lanes=code.lanes, going_on=going_on, once=once, own=own
        )
        start = self._slots[node.detail] = self.layout.reserve(len(node.operands) * self._slot)
        for at, operand in enumerate(node.operands):
            self._time += 1
            self._fill(Place(start + at * self._slot), operand)
            self._part.end_a_long_block()
        slots, scratch = map(self._address, map(Place, (start, self.layout.size)))
        self.layout.reserve(inner.layout.size)
        self._lines.append(f"call void @{name}(ptr {slots}, ptr {scratch})")

    def _input(self, name: str, node: Node) -> None:
        first, spacing = node.detail if node.operation == "along" else (node, 0)
        base, length, place = {
            "replicate": ("%replicates", "%width", "%replicate"),
            "candidate": ("%candidates", "%count", "%candidate"),
            "shared": ("%shared", "1", "0"),
        }[first.operation]
        at = self._element(base, "double", self._row(first.detail, spacing), length, place)
        code = self._code
        load = code.load_each if first.operation == "replicate" else code.load_for_all
        self._lines += load(f"{name}.in", DOUBLE, at)
        self._lines += code.convert(name, f"{name}.in", DOUBLE, node.dtype)

    def _fill(self, where: Place | Output, node: Node) -> None:
        code, value = self._code, self._use(node)
        if isinstance(where, Output) and self._in_slots:
            where = Place(where.row * self._slot, base="slots")
        if isinstance(where, Place):
            self._lines += code.store_each(value, node.dtype, self._address(where))
            return
        base, element = ("%flags", "i8") if node.dtype == BOOL else ("%numbers", "double")
        name, stored = self._fresh(), f"<{code.lanes} x {element}>"
        if node.dtype == BOOL:
            self._lines.append(f"{name} = zext {code.vector(BOOL)} {value} to {stored}")
        else:
            self._lines += code.convert(name, value, node.dtype, DOUBLE)
        row = self._row(where.row, where.stride)
        at = self._element(base, element, row, "%row_stride", "%result")
        self._lines.append(f"store {stored} {name}, ptr {at}, align 1")

    def _row(self, first: int, spacing: int) -> str:
        """A row that is `spacing` further on in each step."""
        if not spacing:
            return str(first)
        row = self._fresh()
        self._lines += (
            f"{row}.on = mul i64 {self._step}, {spacing}",
            f"{row} = add i64 {row}.on, {first}",
        )
        return row

    def _element(self, base: str, kind: str, row: str, length: str, column: str) -> str:
        at = self._fresh()
        if length != "1":
            self._lines += (
                f"{at}.row = mul i64 {length}, {row}",
                f"{at}.place = add i64 {at}.row, {column}",
            )
            row = f"{at}.place"
        self._lines.append(f"{at} = getelementptr {kind}, ptr {base}, i64 {row}")
        return at

    def _address(self, place: Place) -> str:
        pointer, moving = f"%{place.base}", place._replace(offset=0)
        if place.stride and moving not in self._pointers:
            name = self._pointers[moving] = self._fresh()
            self._lines += (
                f"{name}.moves = and i64 {self._step}, {-1 if place.motion == 'onward' else 1}",
                f"{name}.on = mul i64 {name}.moves, {place.stride}",
                f"{name} = getelementptr i8, ptr {pointer}, i64 {name}.on",
            )
        pointer, at = self._pointers.get(moving, pointer), self._fresh()
        self._lines.append(f"{at} = getelementptr i8, ptr {pointer}, i64 {place.offset}")
        return at
