"""The study that `tac` and `what-if` share."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, StrictFloat

from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import TableSource
from bayesmp.rules.scenarios import WhatIfSettings


class TacStudy(Study):
    file_stem = "tac"

    rule: str | None = None
    indices: TableSource
    simulated: bool = False  # whether the indices are
    year: int = Field(ge=0, le=9999)
    previous_tac: NonNegativeFloat
    last_open_tac: PositiveFloat | None = None
    parameters: dict[str, StrictFloat] = {}
    what_if: WhatIfSettings = WhatIfSettings()
