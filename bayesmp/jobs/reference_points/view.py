"""What was found, as the result, its report and its warnings all see it."""

from dataclasses import dataclass

import numpy as np

from bayesmp.jobs.reference_points.study import ReferencePointsStudy
from bayesmp.mse.long_term.curves import Experiment
from bayesmp.mse.long_term.points import Estimates
from bayesmp.population.operating_model import CatchAtAge, SurplusProduction


@dataclass(frozen=True)
class View:
    study: ReferencePointsStudy
    experiment: Experiment
    found: Estimates  # under the trigger, if there is one
    constant: Estimates  # with no trigger

    @property
    def scans(self) -> dict[str, Estimates]:
        """By how the stock is fished."""
        if not self.study.btrigger:
            return {"constant F": self.found}
        return {"with Btrigger": self.found, "constant F": self.constant}

    @property
    def fmsy_capped(self) -> float:
        """What ICES takes as Fmsy: that at a constant F, but no more than Fp05 under the rule."""
        if (blim := self.study.blim) is None:
            return np.nan
        if self.found.curves.spawning[0, 0].min() >= blim:  # Fp05 is beyond every target
            fmsy = self.constant.points.fmsy
            return fmsy if fmsy <= self.found.curves.f[-1] else np.nan
        fmsy, fp05 = self.constant.points.fmsy, self.found.points.fp05
        if np.isnan(fmsy):  # beyond every target
            return fp05 if fp05 <= self.constant.curves.f[-1] else np.nan
        return float(np.minimum(fmsy, fp05))

    @property
    def f_measure(self) -> str:
        part = self.experiment.model.dynamics
        if isinstance(part, SurplusProduction):
            return "catch over biomass"
        if isinstance(part, CatchAtAge) and part.fbar_ages:
            return "mean F of ages {}-{}".format(*part.fbar_ages)
        return "mortality of fully selected fish"
