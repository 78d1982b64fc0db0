"""Simulate the tables of the bundled `example` stock. Nothing in them is real.

python experiments/example_stock.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent.parent / "models" / "example"
YEARS = np.arange(1984, 2024)
GROWTH, CAPACITY, PROCESS_SD = 0.35, 50_000.0, 0.06
DRIFT = 0.02  # in ln q a year, of the second fleet only


def simulate(seed: int = 4) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A Schaefer stock that is fished down and then partly rebuilt."""
    random = np.random.default_rng(seed)

    def noise(sd: float | np.ndarray) -> np.ndarray:
        return np.exp(sd * random.standard_normal(YEARS.size))

    harvest_rate = np.interp(YEARS, [1984, 1998, 2006, 2012, 2023], [0.01, 0.27, 0.3, 0.12, 0.13])
    harvest_rate *= noise(0.08)
    shocks, biomass = noise(PROCESS_SD) * np.exp(-(PROCESS_SD**2) / 2), [CAPACITY]
    for rate, shock in zip(harvest_rate[:-1], shocks, strict=False):
        biomass.append(biomass[-1] * (1 + GROWTH * (1 - biomass[-1] / CAPACITY) - rate) * shock)
    true, cv = np.array(biomass), random.uniform(0.12, 0.25, YEARS.size).round(2)
    surveyed = (YEARS >= 1995) & ~np.isin(YEARS, [2003, 2011, 2020])
    survey = 0.6 * true * noise(np.sqrt(np.log1p(cv**2) + 0.1**2))
    stock = pd.DataFrame(
        {
            "year": YEARS,
            "catch": (harvest_rate * true).round().astype(int),
            "cpue": np.where(YEARS >= 1987, 6e-5 * true * noise(0.15), np.nan).round(3),
            "survey": pd.array(np.where(surveyed, survey.round(), np.nan), "Int64"),
            "survey_cv": np.where(surveyed, cv, np.nan),
        }
    )
    creeping = 4e-5 * np.exp(DRIFT * (YEARS - YEARS[0])) * true * noise(0.12)
    fleet = {"year": YEARS, "cpue": creeping.round(3), "biomass": true.round().astype(int)}
    return stock, pd.DataFrame(fleet)


if __name__ == "__main__":
    for name, table in zip(("stock", "catchability"), simulate(), strict=True):
        table.to_csv(FOLDER / f"simulated-{name}.csv", index=False, lineterminator="\n")
