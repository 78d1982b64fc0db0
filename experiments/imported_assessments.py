"""Print the table of agreement in docs/methods/imported-assessments.md.

    python experiments/imported_assessments.py FOLDER

FOLDER holds a folder for each assessment, named as below. They may not be redistributed. FLStocks
state no spawning biomass, so theirs is read from an expected.csv of stock, quantity and value.
"""

import sys
from pathlib import Path

import pandas as pd

import bayesmp

RUNS = {
    "ss3_adrhke": "Adriatic hake: two sexes, seven fleets",
    "ss3_hake2018": "Pacific hake, 2018",
    "ss3_hake2017_mcmc": "Pacific hake, 2017: MCMC",
    "ss3_herring": "Herring",
    "ss3_petrale_1sex": "Petrale sole, one sex",
    "ss3_simple_324": "r4ss's older example",
    "ss3_simple_small": "r4ss's newer example",
    "ss3_vendace": "Vendace",
    "sam_nscod": "North Sea cod",
    "sam_nsher": "North Sea herring",
}
FLSTOCKS = {"flstock_icesStocks": "Ten ICES stocks", "flstock_ple4": "Two of North Sea plaice"}
COLUMNS = {
    "spawning_biomass": "Spawning biomass",
    "forecast_catch": "Forecast catch",
    "forecast_spawning_biomass": "Forecast spawning",
    "msy": "MSY",
}


def worst(differences: list[float]) -> str:
    if not differences:
        return ""
    largest = max(map(abs, differences))
    return "< 0.01%" if largest < 1e-4 else f"{largest:.2%}"


def row_of_run(folder: Path, title: str) -> list[str]:
    values = bayesmp.import_model(folder, draws=20).to_dict()
    found = (
        [each["difference"] for each in values["checks"] if each["quantity"] == quantity]
        for quantity in COLUMNS
    )
    return [title, values["program"], *map(worst, found)]


def row_of_flstocks(folder: Path, title: str) -> list[str]:
    differences = []
    for each in pd.read_csv(folder / "expected.csv").query("quantity == 'ssb'").itertuples():
        result = bayesmp.import_model(folder, stock=str(each.stock), draws=20)
        differences.append(result.spawning_biomass[result.year - 1] / each.value - 1)
    return [title, "FLR", worst(differences), "", "", ""]


def table(home: Path) -> str:
    rows = [row_of_run(home / name, title) for name, title in RUNS.items()]
    rows += [row_of_flstocks(home / name, title) for name, title in FLSTOCKS.items()]
    head, *body = (
        f"| {' | '.join(row)} |" for row in [["Stock", "From", *COLUMNS.values()], *rows]
    )
    return "\n".join([head, "|---" * (2 + len(COLUMNS)) + "|", *body])


if __name__ == "__main__":
    print(table(Path(sys.argv[1])))
