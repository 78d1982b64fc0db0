"""What a finished CPUE adjustment shows to be amiss."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesmp.apportionment.adjustment import AreaSurveys
from bayesmp.apportionment.shares import averaging_weights


def gap_warnings(surveys: AreaSurveys, rows: pd.DataFrame, weights: Sequence[float]) -> list[str]:
    """Warnings about shares that rest on fewer surveys than the weights ask for."""
    if surveys.bottom_area is None:
        return []
    averaged = (averaging_weights(np.isfinite(surveys.cpue), weights) > 0).sum(axis=1)
    listed = np.isin(surveys.years, rows["year"])
    empty = listed & np.isin(surveys.years, rows["year"][rows["share"].isna()])
    short = (listed & ~empty)[:, None] & (averaged < np.count_nonzero(weights))

    def name(flags: np.ndarray) -> str:
        """The years, each with the areas concerned unless that is all of them."""
        return ", ".join(
            f"{year}" if row.all() else f"{year} ({', '.join(np.array(surveys.areas)[row])})"
            for year, row in zip(surveys.years, flags, strict=True)
            if row.any()
        )

    warnings = []
    if short.any():
        warnings.append(
            f"The CPUE average has fewer than {np.count_nonzero(weights)} surveys in "
            f"{name(short)}. The weights were rescaled over the surveys that exist."
        )
    if empty.any():
        lacking = averaged == 0
        lacking |= ~lacking.any(axis=1, keepdims=True)
        warnings.append(
            f"There are no shares for {name(empty[:, None] & lacking)}: an area has no survey in "
            "the years averaged, or every CPUE is 0."
        )
    return warnings
