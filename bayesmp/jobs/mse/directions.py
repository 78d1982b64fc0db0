"""Which way each statistic is better."""

from typing import Literal

from bayesmp.jobs.mse.view import MseView

Direction = Literal["higher", "lower"]


def better(view: MseView) -> dict[str, Direction | None]:
    """By statistic. One with None, such as F or a bias, is neither judged nor shaded."""
    return {name: getattr(each, "better", None) for name, each in view.design.statistics.items()}
