"""A JAX function of one replicate, compiled for the CPU into one loop over many.

XLA runs a simulated year as some 25 loops that each pass through memory. Here the function's small
arrays become single numbers (`tracing`), which LLVM gets as one body of vector code (`assembly`).
"""

from bayesmp.fusion.graph import CannotFuse
from bayesmp.fusion.kernel import Kernel, PyTree

__all__ = ["CannotFuse", "Kernel", "PyTree"]
