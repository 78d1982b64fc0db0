"""A stock's reference points in F, with the curves that they were read from."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesmp.io.operating_models import operating_model_bytes
from bayesmp.io.results.records import Record
from bayesmp.jobs.reference_points import report
from bayesmp.jobs.reference_points.view import View
from bayesmp.jobs.shared.result import Result
from bayesmp.mse.long_term.points import Estimates, Points
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.page import Report

_COPY = "inputs/model.nc"


class FishingReferencePoints(Result):
    """`fmsy`, `fmsy_low`, `fmsy_high`, `fp05`, `f50` and `fmsy_capped`; None if not found."""

    def __init__(self, view: View, model: OperatingModel, warnings: Sequence[str]) -> None:
        """`model` is as it was given, with all of its stocks."""

        def with_model(record: Record) -> Record:
            copies = record.copies | {_COPY: operating_model_bytes(model)}
            return replace(record, settings=record.settings | {"model": _COPY}, copies=copies)

        super().__init__(view.study, warnings, with_model)
        self._view, points = view, view.found.points
        self.fmsy, self.fmsy_capped = _known(points.fmsy), _known(view.fmsy_capped)
        self.fmsy_low, self.fmsy_high = _known(points.fmsy_low), _known(points.fmsy_high)
        self.fp05, self.f50 = _known(points.fp05), _known(points.f50)

    def _values(self) -> dict[str, Any]:
        view, model = self._view, self._view.experiment.model
        return {
            **_keys(view.found),
            "fmsy_capped": self.fmsy_capped,
            "constant_f": _keys(view.constant) if view.study.btrigger else None,
            "stock": model.stocks[0],
            "f_measure": view.f_measure,
            "yield_of": view.experiment.yield_of,
            "unit": model.unit,
            "spawning_unit": model.spawning_unit,
            **view.study.model_dump(include={"blim", "btrigger", "f_cv", "f_phi", "replicates"}),
            "curves": report.curves_table(view).to_dict("records"),
        }

    def _summary(self) -> str:
        return report.summary(self._view)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "reference_points": report.points_table(self._view),
            "curves": report.curves_table(self._view),
        }

    def _report(self) -> Report:
        return report.report(self._view)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _keys(found: Estimates) -> dict[str, Any]:
    def named(points: Points) -> dict[str, float | None]:
        return {name: _known(each) for name, each in points._asdict().items()}

    return {**named(found.points), "standard_errors": named(found.errors)}
