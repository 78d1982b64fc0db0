"""The levels that a figure of a stock's past is read against."""

import numpy as np

from bayesmp.jobs.shared.phrases import rounded
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.style import BLACK, Panel

_FAR = 2.5  # times the highest value drawn; a line there would flatten the rest


def mark_msy(axes: Panel, model: OperatingModel, quantity: str, place: int = 0) -> None:
    """A line at the median `msy` or `spawning_biomass_msy`, after the panel's data are drawn."""
    if not model.has_msy:
        return
    level = float(np.median(getattr(model.reference_points, quantity)[place]))
    if level <= _FAR * axes.dataLim.ymax:
        axes.axhline(level, color=BLACK, linestyle="--", linewidth=1, label="At MSY")
        axes.set_ylim(0, 1.05 * max(level, axes.dataLim.ymax) or 1)
    else:
        note = f"At MSY: {rounded(level)}, which is off this scale"
        axes.set_title(note, loc="right", fontsize="small")
