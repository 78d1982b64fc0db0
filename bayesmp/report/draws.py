"""Draws reduced to what a report shows."""

from typing import Any

import numpy as np


def percentiles(draws: Any, axis: int | tuple[int, ...] = (0, 1)) -> dict[str, Any]:
    """The median and 90% interval, by default over chains and draws."""
    points = np.quantile(draws, [0.5, 0.05, 0.95], axis=axis)
    return dict(zip(("median", "p05", "p95"), points, strict=True))
