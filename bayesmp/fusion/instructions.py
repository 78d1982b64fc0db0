"""Single operations in LLVM's language, on vectors that hold one replicate in each lane."""

import struct
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from bayesmp.fusion.arithmetic import LIBRARY
from bayesmp.fusion.graph import BOOL, COMPARISONS, DOUBLE, Node, Routine
from bayesmp.fusion.ordering import in_order
from bayesmp.rounding.lookup import Entries

_NAMES = {"bool": "i1", "f4": "float", "f8": "double"}
_NAMES |= {f"{kind}{size}": f"i{8 * size}" for kind in "iu" for size in (4, 8)}
_TYPES = {np.dtype(name): each for name, each in _NAMES.items()}  # a dtype is slow to give its name
_SIGNS = {"i": "s", "u": "u", "b": "u"}  # LLVM's operations have one, where NumPy's types do


@dataclass
class Instructions:
    """Each method gives the lines that define `name`, the register of its result."""

    lanes: int
    declarations: dict[str, str] = field(default_factory=dict)  # of functions and tables
    # A flag is stored as wide as the numbers that it chooses between. Bits are slow to unpack.
    flag_bytes: int = 8

    def vector(self, dtype: np.dtype) -> str:
        return f"<{self.lanes} x {_TYPES[dtype]}>"

    def constant(self, value: float, dtype: np.dtype) -> str:
        text = f"0x{struct.pack('>d', value).hex()}" if dtype.kind == "f" else str(value).lower()
        return f"splat ({_TYPES[dtype]} {text})"

    def load_each(self, name: str, dtype: np.dtype, at: str) -> list[str]:
        if dtype == BOOL:
            wide = np.dtype(f"i{self.flag_bytes}")
            is_set = f"{name} = icmp slt {self.vector(wide)} {name}.wide, zeroinitializer"
            return [*self.load_each(f"{name}.wide", wide, at), is_set]
        return [f"{name} = load {self.vector(dtype)}, ptr {at}, align {dtype.itemsize}"]

    def store_each(self, value: str, dtype: np.dtype, at: str) -> list[str]:
        if dtype == BOOL:
            wide = np.dtype(f"i{self.flag_bytes}")
            widen = f"{at}.wide = sext {self.vector(BOOL)} {value} to {self.vector(wide)}"
            return [widen, *self.store_each(f"{at}.wide", wide, at)]
        return [f"store {self.vector(dtype)} {value}, ptr {at}, align {dtype.itemsize}"]

    def call_each(self, names: list[str], routine: Routine, arguments: list[str]) -> list[str]:
        """A routine of several vectors in one call, as if they were one wider vector."""
        name, dtype, lines = names[0], routine.result.dtype, list[str]()
        code = self
        while len(arguments) > 1:
            both = zip_longest(arguments[::2], arguments[1::2], fillvalue=arguments[0])
            pairs, arguments = list(both), []
            for pair in pairs:
                arguments.append(f"{name}.{len(lines)}")
                lines.append(code._lanes_of(arguments[-1], dtype, pair, range(2 * code.lanes)))
            code = replace(code, lanes=2 * code.lanes)
        kind = code.vector(dtype)
        lines.append(f"{name}.all = {code._call(code._define(routine), kind, kind, arguments)}")
        for at, each in enumerate(names):
            lanes = range(at * self.lanes, (at + 1) * self.lanes)
            lines.append(code._lanes_of(each, dtype, (f"{name}.all", "poison"), lanes))
        return lines

    def _lanes_of(self, name: str, dtype: np.dtype, pair: tuple[str, str], lanes: range) -> str:
        both = ", ".join(f"{self.vector(dtype)} {each}" for each in pair)
        listed = ", ".join(f"i32 {lane}" for lane in lanes)
        return f"{name} = shufflevector {both}, <{len(lanes)} x i32> <{listed}>"

    def load_for_all(self, name: str, dtype: np.dtype, at: str) -> list[str]:
        """One number, into every lane."""
        one, places = Instructions(1), self.vector(np.dtype(np.int32))
        both = f"{one.vector(dtype)} {name}.one, {one.vector(dtype)} poison"
        spread = f"{name} = shufflevector {both}, {places} zeroinitializer"
        return [*one.load_each(f"{name}.one", dtype, at), spread]

    def compute(self, name: str, node: Node, operands: list[str]) -> list[str]:
        operation, given = node.operation, node.operands[-1].dtype
        kind, listed = self.vector(given), ", ".join(operands)
        if operation == "convert":
            return self.convert(name, operands[0], given, node.dtype)
        if operation in LIBRARY:
            return self._from_library(name, operation, operands, given)
        if operation == "look_up":
            return self._look_up(name, node.detail, f"{kind} {listed}")
        if operation == "call":
            line = self._call(self._define(node.detail), kind, kind, operands)
        elif operation in ("sqrt", "fabs"):
            line = self._call(f"llvm.{operation}.{self._suffix(given)}", kind, kind, operands)
        elif operation == "bitcast":
            line = f"bitcast {kind} {listed} to {self.vector(node.dtype)}"
        elif operation == "select":
            condition, if_true, if_false = operands
            line = f"select {self.vector(BOOL)} {condition}, {kind} {if_true}, {kind} {if_false}"
        elif operation in COMPARISONS:
            line = f"{_comparison(operation, given)} {kind} {listed}"
        elif given.kind == "f":  # with no fast-math flags, so that every result is rounded
            line = f"f{operation} {kind} {listed}"
        else:
            sign = _SIGNS[given.kind] if operation in ("div", "rem") else ""
            line = f"{sign}{operation} {kind} {listed}"
        return [f"{name} = {line}"]

    def convert(self, name: str, value: str, old: np.dtype, new: np.dtype) -> list[str]:
        source, target = self.vector(old), self.vector(new)
        if new == BOOL:
            return [f"{name} = {_comparison('ne', old)} {source} {value}, zeroinitializer"]
        if (old.kind, new.kind) == ("f", "i"):
            return self._truncate(name, value, old, new)
        wider = new.itemsize > old.itemsize
        if (old.kind, new.kind) == ("f", "u"):
            function = f"llvm.fptoui.sat.{self._suffix(new)}.{self._suffix(old)}"
            return [f"{name} = {self._call(function, target, source, [value])}"]
        if source == target:
            how = "bitcast"
        elif old.kind == "f":
            how = "fpext" if wider else "fptrunc"
        elif new.kind == "f":
            how = f"{_SIGNS[old.kind]}itofp"
        else:
            how = ("sext" if old.kind == "i" else "zext") if wider else "trunc"
        return [f"{name} = {how} {source} {value} to {target}"]

    def _truncate(self, name: str, value: str, old: np.dtype, new: np.dtype) -> list[str]:
        """NaN gives 0, and too much gives the most. LLVM's own way takes one lane at a time."""
        source, target, flags = self.vector(old), self.vector(new), self.vector(BOOL)
        limits = np.iinfo(new)
        bound = self.constant(-float(limits.min), old)
        most, least, zero = (self.constant(each, new) for each in (limits.max, limits.min, 0))
        return [
            f"{name}.cut = fptosi {source} {value} to {target}",
            f"{name}.is_high = fcmp oge {source} {value}, {bound}",
            f"{name}.is_low = fcmp ole {source} {value}, {self.constant(float(limits.min), old)}",
            f"{name}.is_nan = fcmp uno {source} {value}, {value}",
            f"{name}.0 = select {flags} {name}.is_high, {target} {most}, {target} {name}.cut",
            f"{name}.1 = select {flags} {name}.is_low, {target} {least}, {target} {name}.0",
            f"{name} = select {flags} {name}.is_nan, {target} {zero}, {target} {name}.1",
        ]

    def _look_up(self, name: str, entries: Entries, places: str) -> list[str]:
        table, gather = f"each_{entries.digest}", f"llvm.masked.gather.{self._suffix(DOUBLE)}"
        if table not in self.declarations:
            escaped = "\\" + entries.doubles.hex("\\")
            content = f'[{len(entries.doubles)} x i8] c"{escaped}"'
            self.declarations[table] = f"@{table} = private constant {content}, align 8"
        wide, pointers, flags = self.vector(DOUBLE), f"<{self.lanes} x ptr>", self.vector(BOOL)
        gather += f".v{self.lanes}p0"
        self.declarations[gather] = f"declare {wide} @{gather}({pointers}, i32, {flags}, {wide})"
        arguments = f"{pointers} {name}.at, i32 8, {flags} splat (i1 true), {wide} poison"
        return [
            f"{name}.at = getelementptr double, ptr @{table}, {places}",
            f"{name} = call {wide} @{gather}({arguments})",
        ]

    def _suffix(self, dtype: np.dtype) -> str:
        return f"v{self.lanes}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"

    def _call(self, function: str, result: str, kind: str, operands: list[str]) -> str:
        kinds = ", ".join([kind] * len(operands))
        self.declarations.setdefault(function, f"declare {result} @{function}({kinds})")
        return f"call {result} @{function}({', '.join(f'{kind} {each}' for each in operands)})"

    def _define(self, routine: Routine) -> str:
        """Define the routine's function if that has not been done, and return its name."""
        function, kind = f"each_{routine.name}_{self.lanes}", self.vector(routine.result.dtype)
        if function not in self.declarations:
            names, lines = {routine.argument: "%x"}, []
            for place, node in enumerate(in_order([routine.result])):
                assert isinstance(node, Node)
                if node.is_constant:
                    names[node] = self.constant(node.detail, node.dtype)
                elif node.operands:
                    names[node] = f"%v{place}"
                    lines += self.compute(
                        names[node], node, [names[each] for each in node.operands]
                    )
            head = f"define internal {kind} @{function}({kind} %x) noinline {{"
            ending = f"ret {kind} {names[routine.result]}"
            self.declarations[function] = "\n".join([head, *lines, ending, "}"])
        return function

    def _from_library(
        self, name: str, function: str, operands: list[str], dtype: np.dtype
    ) -> list[str]:
        wide = self.vector(DOUBLE)
        self.declarations[f"each_{function}"] = self._lane_by_lane(function)
        arguments = [f"{name}.{place}" for place in range(len(operands))]
        lines = [
            line
            for argument, operand in zip(arguments, operands, strict=True)
            for line in self.convert(argument, operand, dtype, DOUBLE)
        ]
        lines.append(f"{name}.wide = {self._call(f'each_{function}', wide, wide, arguments)}")
        return lines + self.convert(name, f"{name}.wide", DOUBLE, dtype)

    def _lane_by_lane(self, function: str) -> str:
        wide, arguments = self.vector(DOUBLE), [f"%x{each}" for each in range(LIBRARY[function])]
        listed = ", ".join(f"{wide} {each}" for each in arguments)
        lines, result = [f"define internal {wide} @each_{function}({listed}) noinline {{"], "poison"
        for lane in range(self.lanes):
            numbers = [f"{each}.{lane}" for each in arguments]
            lines += [
                f"{number} = extractelement {wide} {argument}, i32 {lane}"
                for number, argument in zip(numbers, arguments, strict=True)
            ]
            lines += [
                f"%y.{lane} = {self._call(function, 'double', 'double', numbers)}",
                f"%y{lane} = insertelement {wide} {result}, double %y.{lane}, i32 {lane}",
            ]
            result = f"%y{lane}"
        return "\n".join([*lines, f"ret {wide} {result}", "}"])


def _comparison(operation: str, dtype: np.dtype) -> str:
    if dtype.kind == "f":  # NaN is unequal to everything, and fails every other test
        return f"fcmp {'u' if operation == 'ne' else 'o'}{operation}"
    signed = "" if operation in ("eq", "ne") else _SIGNS[dtype.kind]
    return f"icmp {signed}{operation}"
