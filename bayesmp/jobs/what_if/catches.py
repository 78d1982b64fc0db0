"""The catches that the next decision will read, and that are not yet reported."""

import numpy as np

from bayesmp.jobs.tac.inputs import Case


def assumed_catch(case: Case, name: str, year: int, tac: float) -> tuple[float, str]:
    """The catch of a series in `year`, and in words what it is. `tac` is the one just decided.

    A catch follows the TAC and not its own past, unless it is only a part of what the TAC covers.
    """
    definition, decided = case.rule.definition, case.study.year
    catches = [each for each in definition.series.values() if each.kind == "catch"]
    if len(catches) == len(definition.quota_names) == 1:
        (previous,) = case.previous.quotas.values()
        if year >= decided:
            return tac, "the TAC"
        if year >= decided - definition.interval and not np.isnan(previous):
            return previous, "the previous TAC"
    earlier = [point.value for at, point in case.indices.points[name].items() if at < year]
    return earlier[-1] if earlier else np.nan, "the last catch"
