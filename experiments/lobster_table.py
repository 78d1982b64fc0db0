"""CMP1 to CMP7 beside Table 1 of Johnston and Butterworth (2014). It needs no outside data.

python experiments/lobster_table.py [OPERATING_MODEL]
"""

import sys

import pandas as pd

import bayesmp
from bayesmp.population.operating_model import OperatingModel

CALIBRATION = (
    "The operating model is a reconstruction. Of Table 1, only the CMP1 row was used to calibrate "
    "it: the other rows are the test."
)
COLUMNS = [
    *(
        (statistic, figure)
        for statistic in ("bsp_2025_2006", "bsp_2025_k", "catch_mean", "aav")
        for figure in ("median", "p05", "p95")
    ),
    # The paper heads two columns A1E. We read the second as A1W.
    *((f"bexp_2025_k_{area}", "p05") for area in ("a1e", "a1w", "a2_3")),
]
TABLE_1 = {
    "CMP1": "1.25 0.69 2.74  0.40 0.21 0.89  429 326 476  4.72 3.96 5.00  0.051 0.237 0.181",
    "CMP2": "1.25 0.71 2.74  0.40 0.23 0.88  423 320 476  4.69 3.97 5.00  0.108 0.302 0.117",
    "CMP3": "1.14 0.61 2.66  0.37 0.19 0.84  463 376 476  4.92 4.28 5.00  0.088 0.298 0.054",
    "CMP4": "1.58 1.03 3.05  0.50 0.33 0.98  295 249 392  4.72 3.89 5.00  0.187 0.361 0.281",
    "CMP5": "1.44 0.91 2.93  0.46 0.29 0.95  354 253 428  4.67 3.89 5.00  0.150 0.332 0.222",
    "CMP6": "1.40 0.87 2.86  0.45 0.28 0.93  367 264 445  4.25 3.49 4.58  0.140 0.327 0.200",
    "CMP7": "1.37 0.84 2.85  0.43 0.27 0.91  377 273 445  3.92 3.10 4.49  0.133 0.322 0.191",
}


def beside_table_1(model: OperatingModel | str | None = None) -> pd.DataFrame:
    """Rows by candidate and source, 'ours' or 'paper'; columns by statistic and figure."""
    results = bayesmp.run_mse("lobster", models=model, replicates=20_000).results
    ours, rows = results.set_index(["candidate", "statistic"]), {}
    for candidate, printed in TABLE_1.items():
        rows[candidate, "ours"] = [ours.loc[(candidate, name), figure] for name, figure in COLUMNS]
        rows[candidate, "paper"] = [float(each) for each in printed.split()]
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(COLUMNS)).T


def as_text(table: pd.DataFrame) -> str:
    return f"{table.to_string(float_format='{:.3g}'.format)}\n\n{CALIBRATION}"


if __name__ == "__main__":
    print(as_text(beside_table_1(*sys.argv[1:2])))
