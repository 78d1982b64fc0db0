"""The rule that a tuning found, and how it compares with the untuned one."""

from dataclasses import replace

import pandas as pd

from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.mse.tables import results
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.mse.design import Design, run
from bayesmp.rules import Rule
from bayesmp.tuning.verdict import Verdict

_MOST_COMPARED = 20_000  # replicates of the report's comparison on every statistic


def outcome_word(verdict: Verdict) -> str:
    return "tuned" if verdict.met else "nearest"


def found_parameters(verdict: Verdict) -> dict[str, float]:
    return dict(zip(verdict.problem.names, verdict.point.tolist(), strict=True))


def found_rule(study: TuningStudy, verdict: Verdict, design: Design) -> Rule:
    """The design's one rule with the values found, and a title and note that say it was tuned."""
    (untuned,) = design.candidates.values()
    definition, start = untuned.definition, next(iter(design.starts.values()))
    note = (
        f"Tuning ended with the status '{verdict.status}', on {study.replicates} replicates "
        f"with seed {study.seed}."
    )
    changes = {
        "title": f"{definition.title}, {outcome_word(verdict)}",
        "notes": [*definition.notes, note],
        # So that `tac`, which has no model to compare with, can refuse a TAC in another unit.
        "typical_tac": definition.typical_tac or start.previous_tac or start.last_open_tac,
    }
    parameters = {**untuned.parameters, **found_parameters(verdict)}
    return Rule.of(definition.model_copy(update=changes)).with_parameters(**parameters)


def compare(verdict: Verdict, design: Design) -> MseView:
    """Simulate the untuned rule and the one found on the fresh replicates, in every statistic."""
    (untuned,) = design.candidates.values()
    fresh, found = verdict.fresh, untuned.with_parameters(**found_parameters(verdict))
    both = replace(design, candidates={"untuned": untuned, outcome_word(verdict): found})
    outcome = run(both, min(fresh.replicates, _MOST_COMPARED), fresh.seed, fresh.execution)
    usual = MseView(MseStudy(), outcome, results(outcome), {}, pd.DataFrame())
    # The goals lead, so that the limit which is drawn is one that the rule was tuned to.
    goals = [each.measure.statistic for each in verdict.checks]
    return replace(usual, study=MseStudy(headline=list(dict.fromkeys([*goals, *usual.headline]))))
