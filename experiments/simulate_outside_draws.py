"""Write models/example/outside-draws.csv: simulated stand-ins for an assessment's MCMC output.

    python experiments/simulate_outside_draws.py

Nothing is fitted. Each draw takes its parameters from a distribution and fishes an imaginary stock
through the same catches, so that its state and its history agree.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesmp.io.bundled import MODELS

DRAWS = 700
FIRST_YEAR = 2014
CATCHES = [4000, 5000, 6000, 6000, 5000, 5000, 4000, 3000, 2500, 2500]  # t
WEIGHT = np.array([0.02, 0.15, 0.4, 0.75, 1.1, 1.45, 1.75, 2.0, 2.4])[:, None]  # kg
CATCH_WEIGHT = np.array([0.07, 0.27, 0.57, 0.92, 1.28, 1.6, 1.88, 2.1, 2.45])[:, None]
MATURITY = np.array([0, 0, 0.2, 0.7, 0.95, 1, 1, 1, 1])[:, None]


def simulate(seed: int = 1) -> pd.DataFrame:
    generator = np.random.default_rng(seed)
    ages = np.arange(len(WEIGHT))[:, None]
    columns = {
        "Iter": np.arange(1, DRAWS + 1),
        "log_R0": generator.normal(9.6, 0.06, DRAWS),  # thousands
        "h": 0.2 + 0.8 * generator.beta(14, 6, DRAWS),
        "M": generator.lognormal(np.log(0.3), 0.04, DRAWS),
        "a50": generator.normal(2.5, 0.1, DRAWS),
        "a95": generator.normal(4, 0.15, DRAWS),
        "log_q": generator.normal(-9, 0.1, DRAWS),
    }
    recruits, steepness = np.exp(columns["log_R0"]), columns["h"]
    survival = np.exp(-columns["M"])
    selectivity = expit(np.log(19) * (ages - columns["a50"]) / (columns["a95"] - columns["a50"]))
    numbers = recruits * survival**ages
    numbers[-1] /= 1 - survival
    spawning = unfished = (numbers * MATURITY * WEIGHT).sum(axis=0)
    for year, catch in enumerate(CATCHES, FIRST_YEAR):
        columns[f"SSB_{year}"] = spawning
        rate = catch / (numbers * survival**0.5 * selectivity * CATCH_WEIGHT).sum(axis=0)
        left = numbers * survival * (1 - selectivity * rate)
        numbers = np.vstack([np.zeros(DRAWS), left[:-2], left[-2] + left[-1]])
        spawning = (numbers * MATURITY * WEIGHT).sum(axis=0)
        mean = 4 * steepness * recruits * spawning
        mean /= unfished * (1 - steepness) + spawning * (5 * steepness - 1)
        numbers[0] = mean * generator.lognormal(-(0.2**2) / 2, 0.2, DRAWS)
    columns[f"SSB_{FIRST_YEAR + len(CATCHES)}"] = spawning
    return pd.DataFrame(columns | {f"N_{age}": values for age, values in enumerate(numbers)})


if __name__ == "__main__":
    table = simulate().to_csv(index=False, float_format="%.5g", lineterminator="\n")
    path = MODELS / "example" / "outside-draws.csv"
    path.write_bytes(f"# Simulated draws for an imaginary stock.\n{table}".encode())
    print(f"Wrote {path}")
