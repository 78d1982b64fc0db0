"""Our CPUE adjustment beside the figures in Webster, Adjusting Survey CPUE for Prior Removals.

    python experiments/halibut_tables.py

The apportionment table needs the real series: set BAYESMP_DATA to their folder.
"""

import os
from pathlib import Path

import pandas as pd

import bayesmp
from bayesmp.io.bundled import MODELS

AREAS = ["2A", "2B", "2C", "3A", "3B", "4A", "4B", "4CDE"]
# Harvest rate, proportion before the survey, and the factor as printed.
EXAMPLES = [(0.20, 0.75, 1.06), (0.20, 0.65, 1.08), (0.50, 0.85, 1.30), (0.15, 0.15, 0.95)]
PUBLISHED_CHANGES = pd.DataFrame(
    [
        [17.2, -1.4, 4.3, 2.2, -0.4, -4.2, -2.7, -6.0],
        [19.0, -2.5, 6.0, 1.9, -0.4, -4.1, -3.8, -6.4],
        [19.0, -1.6, 6.2, 1.9, -0.9, -4.2, -2.8, -7.5],
        [22.9, -0.5, 6.4, 1.3, -0.9, -3.4, -1.6, -8.0],
    ],
    index=[2004, 2005, 2006, 2007],
    columns=AREAS,
)


def worked_examples() -> pd.DataFrame:
    table = pd.DataFrame(EXAMPLES, columns=["harvest_rate", "proportion_before", "published"])
    rows = bayesmp.adjust_cpue(table.assign(year=2007, area=list("abcd"), cpue=1)).rows
    return table.assign(ours=rows["factor"].round(4))


def real_surveys(data: Path) -> pd.DataFrame:
    """The published proportions, with survey WPUE, digitised harvest rates and bottom areas."""
    published = pd.read_csv(MODELS / "halibut" / "surveys.csv", comment="#")
    return (
        published[["year", "area", "proportion_before"]]
        .merge(pd.read_csv(data / "iphc_survey_wpue_2012_vintage.csv"))
        .merge(pd.read_csv(data / "iphc_harvest_rates_digitised_1996_2008.csv"))
        .merge(pd.read_csv(data / "iphc_areas.csv")[["area", "bottom_0_400fm_nmi2"]])
        .rename(
            columns={
                "wpue": "cpue",
                "harvest_rate_digitised": "harvest_rate",
                "bottom_0_400fm_nmi2": "bottom_area",
            }
        )
    )


def share_changes(data: Path, harvest_rates: str = "given") -> pd.DataFrame:
    """Percent change in each share, by year and area."""
    rows = bayesmp.adjust_cpue(real_surveys(data), harvest_rates=harvest_rates).rows
    return rows.pivot(index="year", columns="area", values="share_change_percent")


def main() -> None:
    print("Adjustment factors. The published 1.08 is a misprint: it is the factor for p = 0.85.")
    print(worked_examples().to_string(index=False))
    folder = os.environ.get("BAYESMP_DATA")
    if not folder:
        print("\nSet BAYESMP_DATA to the folder of real series for the apportionment table.")
        return
    ours = share_changes(Path(folder))
    tables = {
        "published": PUBLISHED_CHANGES,
        "ours": ours,
        "ours, self-consistent": share_changes(Path(folder), "self-consistent"),
    }
    print("\nChange in apportionment (%), with equal weights and digitised harvest rates.")
    print("Ours for 2004 and 2005 average one and two surveys, as p is not given for 2002-03.")
    print(pd.concat(tables).swaplevel().sort_index(level=0, sort_remaining=False).round(1))
    gaps = (ours - PUBLISHED_CHANGES).loc[2006:].abs()
    print(
        f"\nLargest difference in 2006-07: {gaps.drop(columns='2A').max(axis=None):.2f} points "
        f"outside 2A, and {gaps['2A'].max():.2f} in 2A."
    )


if __name__ == "__main__":
    main()
