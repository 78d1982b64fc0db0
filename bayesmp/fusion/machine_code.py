"""From LLVM's language to a function that this processor can call."""

import math
import os
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import DTypeLike

from bayesmp.cache.entries import find_or_build
from bayesmp.cache.surroundings import processor
from bayesmp.fusion.graph import CannotFuse

_WIDEST = 128  # bytes: 16 lanes of doubles


def vector_bytes() -> int:
    return 64 if "+avx512f" in processor()[2] else 32


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """An empty array that starts where any vector may."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _WIDEST, np.uint8)
    first = -room.ctypes.data % _WIDEST
    return room[first : first + size].view(dtype).reshape(shape)


def compiled(text: str) -> bytes:
    """An object file."""
    machine, module = _machine(), llvm.parse_assembly(text)
    module.data_layout = str(machine.target_data)
    module.verify()
    return bytes(machine.emit_object(module))


def found_or_compiled(text: str) -> bytes:
    return find_or_build(("code", text), lambda: compiled(text))


def load(code: bytes, arguments: Sequence[type], calls: Sequence[str] = ()) -> Callable[..., None]:
    """The code's function `run`. It has `arguments` of ctypes, and `calls` the C library."""
    try:
        llvm.check_jit_execution()
    except OSError:
        raise CannotFuse("memory that may be run, which this system refuses") from None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    # LLVM would end the process at a function that it cannot find. Windows probes large stacks.
    for name in [*calls, "__chkstk"] if os.name == "nt" else calls:
        if not llvm.address_of_symbol(name):
            raise CannotFuse(f"the C function '{name}', which was not found")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    function = CFUNCTYPE(None, *arguments)(engine.get_function_address("run"))
    function.engine = engine  # type: ignore[attr-defined]  # the code is freed with its engine
    return function


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)
