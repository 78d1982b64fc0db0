"""The study of a CPUE adjustment."""

from typing import Literal

from bayesmp.apportionment.adjustment import AdjustmentSettings
from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import TableSource


class AdjustmentStudy(AdjustmentSettings, Study):
    file_stem = "adjust-cpue"

    table: TableSource = TableSource()
    in_percent: list[Literal["harvest_rate", "proportion_before"]] = []
    cpue_unit: str = ""
