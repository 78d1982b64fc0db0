"""All that a result can depend on besides its arguments: the software, and the processor."""

import os
import platform
import sys
from functools import cache
from importlib import metadata

import jax
import jaxlib
import llvmlite
import llvmlite.binding as llvm
import numpy as np
import pydantic

from bayesmp.cache.plain import Uncertain
from bayesmp.cache.source import source_digest

_VARIABLES = ("XLA_FLAGS", "NPY_DISABLE_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES")
# All of JAX's settings, but for where it keeps its own compiled code.
_SETTINGS = sorted(name for name in jax.config.values if "_cache" not in name)


@cache
def processor() -> tuple[str, str, str]:
    """LLVM's names for the system, the processor and its features."""
    try:
        features = str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some systems, and then goes by the processor's name
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def surroundings() -> list[object]:
    if (source := source_digest()) is None:
        raise Uncertain("the source has changed")
    settings = jax.config.values  # as they are in this thread, so with the precision
    return [
        source,
        [each.__version__ for each in (jax, jaxlib, llvmlite, np, pydantic)],  # type: ignore[attr-defined]
        llvm.llvm_version_info,
        _system(),
        processor(),
        [f"{name} {settings[name]}" for name in _SETTINGS],
        [os.environ.get(name) for name in _VARIABLES],
    ]


@cache
def _system() -> list[str]:
    try:
        scipy = metadata.version("scipy")  # which is slow to import
    except metadata.PackageNotFoundError:
        raise Uncertain("SciPy's version") from None
    return [sys.version, *platform.libc_ver(), scipy]
