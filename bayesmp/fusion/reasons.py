"""Why a user's function is not fused: where they wrote what is refused, and what to change."""

import ast
import linecache
from itertools import islice
from pathlib import Path

from bayesmp.fusion.graph import CannotFuse
from bayesmp.rounding.definitions import MOST_UNKNOWNS, MOST_WEIGHTS
from bayesmp.rounding.jaxprs import Equation
from bayesmp.rounding.origins import is_ours, is_users

_LONGEST_QUOTE = 40  # characters
# For operations, by how JAX's names for them start.
_ADVICE = {
    ("random_", "threefry"): "leave chance to the operating model and the study's conditions",
    ("debug_",): "delete the printing",
    ("pure_callback", "io_callback"): "write that function with `jax.numpy`",
    ("svd", "qr", "geqrf", "cholesky", "eig", "lu", "triangular_solve"): (
        f"use `jnp.linalg.solve`, with at most {MOST_UNKNOWNS} unknowns"
    ),
    ("conv_",): f"use `jnp.convolve`, with at most {MOST_WEIGHTS} weights",
    ("lgamma", "digamma", "polygamma", "igamma", "regularized_", "erf_inv", "bessel_", "zeta"): (
        "make a table of the function with SciPy, and read it with `jnp.interp`"
    ),
}
_OTHERWISE = "write that step with arithmetic, `jnp.where`, indexing and sums"


def unknown(name: str, qualified: str = "") -> CannotFuse:
    """The refusal of an operation, by JAX's name for it."""
    advice = next((text for names, text in _ADVICE.items() if name.startswith(names)), _OTHERWISE)
    return CannotFuse(f"the operation '{name}'{qualified}", advice)


def placed(reason: CannotFuse, equation: Equation) -> CannotFuse:
    """`reason`, with what the user wrote and where, if `equation` came from their code."""
    traceback = equation.source_info.traceback
    if reason.place or traceback is None:
        return reason
    for code, offset in zip(*traceback.raw_frames(), strict=True):  # the innermost comes first
        if is_ours(code.co_filename):  # any user's code beyond this only started the job
            break
        if is_users(code.co_filename):
            span = next(islice(code.co_positions(), offset // 2, None))
            place = f"on line {span[0] or code.co_firstlineno} of {Path(code.co_filename).name}"
            if written := _quoted(code.co_filename, *span):
                place = f"for `{written}` {place}"
            return CannotFuse(reason.need, reason.advice, place)
    return reason


def _quoted(file: str, *span: int | None) -> str | None:
    """The function that is called in a span of a file, or else the expression, if it is short."""
    try:
        tree = ast.parse("".join(linecache.getlines(file)))
    except (SyntaxError, ValueError):  # such as a notebook's cell with a magic command
        return None
    for node in ast.walk(tree):
        if isinstance(node, ast.Call | ast.Subscript | ast.BinOp) and span == (
            *(node.lineno, node.end_lineno),
            *(node.col_offset, node.end_col_offset),
        ):
            text = ast.unparse(node.func if isinstance(node, ast.Call) else node)
            return text if len(text) <= _LONGEST_QUOTE else None
    return None
