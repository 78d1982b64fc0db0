"""A year's TAC from a rule, with its working."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesmp.io.rule_files import RuleLike
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.tac.calculation import work_out
from bayesmp.jobs.tac.cautions import tac_warnings
from bayesmp.jobs.tac.inputs import case_flags, read_case
from bayesmp.jobs.tac.result import TacResult


@job
def tac(
    study: RuleLike | None = None,
    *,
    rule: RuleLike | None = None,
    indices: TableLike | None = None,
    catches: TableLike | None = None,
    assessment: TableLike | None = None,
    year: int | None = None,
    previous_tac: float | None = None,
    last_open_tac: float | None = None,
    previous_quotas: Mapping[str, float] | None = None,
    stage: str | None = None,
    missed: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> TacResult:
    """The TAC for `year`, the year that it applies to.

    `study` is a rule (a bundled name, a TOML or Python file, or a `Rule`) or a study that names
    one; `rule` replaces a study's. `settings` holds study keys and the rule's parameters.
    `last_open_tac` is needed only after a closure, when `previous_tac` is 0. A rule in F takes
    an `assessment`: a table by age, or the file or folder of an operating model.

    `catches` is a table of the reported catches, if a rule reads them and `indices` lacks them.

    A rule with several quotas takes `previous_quotas`. One with stages is worked out as far as its
    surveys are in, or up to `stage`. `missed` names in-season surveys that will not come.
    """
    flags = case_flags(year, previous_tac, last_open_tac, previous_quotas, stage, missed)
    case = read_case("tac", study, rule, indices, catches, assessment, flags, settings or {})
    advice = work_out(case)
    return TacResult(case, advice, tac_warnings(case, advice))
