"""Operations on constants, worked out at once so that fixed positions in arrays are known.

Only those are here for which NumPy is sure to give the very number that compiled code would.
"""

import math
import operator
from collections.abc import Callable

import numpy as np

_BY_OPERATOR = ("add", "sub", "mul", "xor", "eq", "ne", "lt", "le", "gt", "ge")


def _quotient(value: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    """That of whole numbers is rounded towards 0."""
    exact = value - np.fmod(value, divisor)
    return value / divisor if value.dtype.kind == "f" else exact // divisor


_EXACT: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(operator, name) for name in _BY_OPERATOR},
    **{name: getattr(np, name) for name in ("ceil", "fabs", "floor", "fmod", "rint", "sqrt")},
    "and": operator.and_,
    "or": operator.or_,
    "div": _quotient,
    "rem": np.fmod,
}


def folded(operation: str, operands: list[np.ndarray], dtype: np.dtype) -> np.ndarray | None:
    """The result for operands of shape (1,), or None if it is left to the compiled code."""
    with np.errstate(all="ignore"):
        if operation in _EXACT:
            return _EXACT[operation](*operands)
        value = operands[0]
        if operation == "bitcast" and value.itemsize == dtype.itemsize:
            return value.view(dtype)
        if operation == "convert":
            is_cut = value.dtype.kind == "f" and dtype.kind in "iu"
            return None if is_cut and not 0 <= value[0] < 2**31 else value.astype(dtype)
        if operation == "pow":
            try:
                return np.array([math.pow(value[0], operands[1][0])]).astype(dtype)  # C's own
            except (OverflowError, ValueError):
                return None
    return None
