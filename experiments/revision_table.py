"""The bundled comparable-risk rule against `bayesmp revise`, at the states that it meets in `mse`.

python -m experiments.revision_table [STATES]
"""

import sys

import numpy as np
import pandas as pd

import bayesmp
from bayesmp.io import rule_files
from bayesmp.io.bundled import MODELS
from bayesmp.jobs.tac.revisions import Revision

RULE = MODELS / "anchovy/rules/comparable-risk.toml"


def revision(initial: float, biomass: float, survey: float) -> Revision:
    """By `revise`, with the study's numbers at age scaled to this median biomass."""
    written, tabulated = (
        load(RULE).definition.revisions()["comparable"]
        for load in (rule_files.load_rule, bayesmp.load_rule)
    )
    state = {"initial_anchovy": initial, "biomass": biomass, "recruits": survey, "comparable": 0}
    return Revision.of("comparable", written, tabulated.table, state)


def visited(count: int) -> pd.DataFrame:
    """One year of each of `count` replicates, unless it had no TAC or was cut to the cap."""
    rule = bayesmp.load_rule(RULE)
    settings = {"only_trials": []}
    result = bayesmp.run_mse(
        "anchovy", candidates={"rule": rule}, replicates=count, settings=settings
    )
    paths, rows = result.trajectories(count).squeeze(["candidate", "model", "quota"]), []
    years = np.random.default_rng(1).choice(paths.year.values[1:], count)
    for replicate, year in enumerate(years):
        path = paths.isel(replicate=replicate)
        initial, last = path.quotas.sel(year=year).values
        november = float(path["index"].sel(year=year - 1, series="anchovy_november"))
        survey = float(path["index"].sel(year=year, series="anchovy_recruits"))
        rows.append((initial, november * rule.parameters["november_scale"], survey, last))
    table = pd.DataFrame(rows, columns=["initial", "biomass", "survey", "in_the_loop"])
    return table[(table.initial > 0) & (table.in_the_loop < 600)]


def compare(count: int) -> pd.DataFrame:
    table = visited(count)
    revisions = [revision(*row[:3]) for row in table.itertuples(index=False)]
    table["revise"] = [each.direct.value for each in revisions]
    table["is_within"] = [not each.beyond for each in revisions]
    return table.assign(error=(table.in_the_loop / table.revise - 1).abs())


if __name__ == "__main__":
    found = compare(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    print(found.sort_values("error").tail(10).to_string())
    print(f"The median error is {found.error.median():.2%}.")
    print(found.groupby("is_within").error.agg(["count", "min", "median", "max"]).to_string())
