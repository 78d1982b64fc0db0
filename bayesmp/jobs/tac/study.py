"""The study that `tac` and `what-if` share."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, StrictFloat

from bayesmp.io.assessed_stock import AssessmentSource
from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import TableSource
from bayesmp.rules.scenarios import WhatIfSettings
from bayesmp.rules.series import Year


class TacStudy(Study):
    file_stem = "tac"

    rule: str | None = None
    indices: TableSource = TableSource()  # needed unless the rule reads no series
    catches: TableSource = TableSource()  # if they are not among the indices
    series: dict[str, str] = {}  # by the rule's series: its name in the tables
    assessment: AssessmentSource = AssessmentSource()  # needed if the rule reads one
    simulated: bool = False  # whether the indices are
    year: int = Field(ge=0, le=9999)
    first_decision: Year | None = None  # in place of the rule's own
    previous_tac: NonNegativeFloat | None = None
    previous_quotas: dict[str, NonNegativeFloat] = {}  # the same, for a rule with several
    last_open_tac: PositiveFloat | None = None
    last_open_quotas: dict[str, PositiveFloat] = {}
    stage: str | None = None  # at which to stop; if not given, the last whose surveys are in
    missed: list[str] = []  # surveys or series of a later stage that will not come this year
    parameters: dict[str, StrictFloat] = {}
    what_if: WhatIfSettings = WhatIfSettings()
