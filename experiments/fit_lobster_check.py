"""Project the lobster operating model under CMP1-CMP7, beside Table 1 of the paper.

    python experiments/fit_lobster_check.py [OPERATING_MODEL]

This checks the reconstruction's scale and productivity. It needs no outside data.
"""

import sys

import numpy as np
import pandas as pd

from bayesmp.io.operating_models import read_operating_model
from bayesmp.io.rule_files import load_rule
from bayesmp.population import age_structured, deviations
from bayesmp.population.operating_model import OperatingModel
from bayesmp.precision import float64
from bayesmp.rules.history import History

TAC_2013 = 342.0
YEARS = range(2014, 2026)
# Johnston and Butterworth (2014): median, 5th and 95th percentiles of Bsp(2025/2006), and the
# median of mean catch (t).
TABLE_1 = {
    "CMP1": (1.25, 0.69, 2.74, 429),
    "CMP2": (1.25, 0.71, 2.74, 423),
    "CMP3": (1.14, 0.61, 2.66, 463),
    "CMP4": (1.58, 1.03, 3.05, 295),
    "CMP5": (1.44, 0.91, 2.93, 354),
    "CMP6": (1.40, 0.87, 2.86, 367),
    "CMP7": (1.37, 0.84, 2.85, 377),
}


@float64()
def project(model: OperatingModel, candidate: str, seed: int = 1) -> dict[str, np.ndarray]:
    """One replicate a draw. The CPUE before 2014 is the draw's own, without error."""
    rule, biology = load_rule(f"lobster-{candidate.lower()}"), model.dynamics.biology()
    variability, random = model.variability, np.random.default_rng(seed)
    normals, errors = random.standard_normal((2, len(YEARS), len(model.stocks), len(model.draws)))
    logs = deviations.autoregress(
        deviations.correlate(normals, variability.factor()),
        variability.sigma,
        variability.autocorrelation,
        variability.last_deviation,
    )
    multipliers = deviations.mean_one_multiplier(logs, variability.sigma)
    series = [model.find_series(area) for area in model.stocks]
    scales = np.array([each.catchability for each in series]) * np.exp(
        errors * np.array([each.sigma for each in series])
    )
    past = np.stack([each.expected for each in series], axis=1)
    history = History.of(past, model.year - len(past), model.stocks, YEARS[-1])
    state, numbers, catches = rule.start(history, YEARS[0], TAC_2013), model.dynamics.numbers, []
    for year, multiplier, scale in zip(YEARS, multipliers, scales, strict=True):
        spawning = age_structured.sum_over_age(numbers, biology.spawning_weight).sum(axis=0)
        exploitable = age_structured.sum_over_age(numbers, biology.exploitable_weight)
        state, decision = rule.step(state, history, year)
        wanted = rule.split(decision.tac, exploitable, model.history.mean_harvest_rate).catches
        numbers, fished = age_structured.step(
            biology, numbers, wanted, multiplier, model.maximum_harvest_rate
        )
        history = history.record(year, scale * exploitable)
        catches.append(fished.harvest.catch.sum(axis=0))
    in_2006 = model.history.spawning_biomass[model.historical_years.index(2006)].sum(axis=0)
    return {"recovery": np.asarray(spawning) / in_2006, "catch": np.mean(catches, axis=0)}


def beside_table_1(
    model: OperatingModel, candidates: tuple[str, ...] = (*TABLE_1,)
) -> pd.DataFrame:
    rows = {}
    for candidate in candidates:
        ours, published = project(model, candidate), TABLE_1[candidate]
        values = [*np.quantile(ours["recovery"], [0.5, 0.05, 0.95]), np.median(ours["catch"])]
        rows[candidate] = np.column_stack([values, published]).ravel()
    names = ["Bsp(2025/2006)", "5%", "95%", "catch (t)"]
    columns = pd.MultiIndex.from_product([names, ["ours", "paper"]])
    return pd.DataFrame(rows.values(), index=list(rows), columns=columns)


if __name__ == "__main__":
    chosen = read_operating_model(sys.argv[1] if len(sys.argv) > 1 else "lobster")
    print(beside_table_1(chosen).round(2).to_string())
