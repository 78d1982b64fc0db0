"""South Atlantic albacore, 1967-1989, beside the posterior means of Meyer and Millar (1999).

    BAYESMP_DATA=FOLDER python experiments/albacore.py

The series, the priors and the published means are read from that folder.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesmp

TABLE = "albacore_catch_cpue.csv"


def data_folder() -> Path:
    if not os.environ.get("BAYESMP_DATA"):
        raise SystemExit("Set BAYESMP_DATA to the folder that holds the albacore tables.")
    return Path(os.environ["BAYESMP_DATA"])


def published_priors(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "albacore_priors.csv", index_col="parameter")


def settings(folder: Path) -> dict[str, Any]:
    """The published model as study settings. Its priors are given as precisions."""
    table = published_priors(folder)

    def prior(name: str, of: str = "value") -> dict[str, Any]:
        row = table.loc[name]
        found = row[["distribution", "lower", "upper"]].dropna().to_dict() | {"of": of}
        if row["distribution"] == "gamma":
            return found | {"shape": row["par1"], "rate": row["par2"]}
        return found | {"median": np.exp(row["par1"]), "sd": row["par2"] ** -0.5}

    return {
        "name": "albacore",
        "unit": "kt",
        "bias_correction": False,
        "priors.K": prior("K"),
        "priors.r": prior("r"),
        "priors.initial_depletion": 1,
        "priors.process_sd": prior("1/sigma2_process", "precision"),
        "catchability.priors.q": prior("1/q", "inverse"),
        "catchability.priors.sigma": prior("1/tau2_observation", "precision"),
    }


def compare(folder: Path, draws: int = 10_000) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Our posterior means beside the published ones, and the fit's diagnostics."""
    fit = bayesmp.fit_stock(folder / TABLE, settings=settings(folder) | {"sampler.draws": draws})
    posterior = fit.posterior
    ours = {
        "K": posterior["K"],
        "r": posterior["r"],
        "q": posterior["q"],
        "B1990": posterior["final_biomass"],
        "P1990": posterior["final_depletion"],
        "MSY": posterior["msy"],
        "EMSY": posterior["harvest_rate_msy"] / posterior["q"],
    }
    table = pd.read_csv(folder / "albacore_posterior_means.csv", index_col="quantity")
    table = table.rename(columns={"posterior_mean": "published"})
    table["ours"] = [float(ours[name].mean()) for name in table.index]
    table["percent_difference"] = 100 * (table["ours"] / table["published"] - 1)
    return table, fit.diagnostics


if __name__ == "__main__":
    means, diagnostics = compare(data_folder())
    print(means.round(4), diagnostics, sep="\n")
