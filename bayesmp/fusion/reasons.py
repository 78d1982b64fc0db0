"""Where in a user's function an operation came from, for the reason why it is not fused."""

import ast
import linecache
from itertools import islice
from pathlib import Path

from bayesmp.fusion.graph import CannotFuse
from bayesmp.rounding.jaxprs import Equation
from bayesmp.rounding.origins import is_users

_LONGEST_QUOTE = 40  # characters


class _Placed(CannotFuse):
    """A reason that already says where."""


def placed(reason: CannotFuse, equation: Equation) -> CannotFuse:
    """`reason`, followed by what the user wrote and where, if `equation` came from their code."""
    traceback = equation.source_info.traceback
    if isinstance(reason, _Placed) or traceback is None:
        return reason
    for code, offset in zip(*traceback.raw_frames(), strict=True):  # the innermost comes first
        if is_users(code.co_filename):
            span = next(islice(code.co_positions(), offset // 2, None))
            where = f"line {span[0] or code.co_firstlineno} of {Path(code.co_filename).name}"
            written = _quoted(code.co_filename, *span)
            return _Placed(f"{reason}, " + (f"for `{written}` " if written else "") + f"on {where}")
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
