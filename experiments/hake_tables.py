"""Print our hake results beside the published ones: python experiments/hake_tables.py"""

import pandas as pd

import bayesmp
from bayesmp.report.text import exact_table, text_table

# Rademeyer (2015): Table 2, then the working in section 1.
PUBLISHED_2016 = {
    "paradoxus_wc_cpue": 0.928,
    "paradoxus_sc_cpue": 0.951,
    "paradoxus_wc_survey": 0.713,
    "paradoxus_sc_survey": 3.322,
    "capensis_wc_cpue": 0.855,
    "capensis_sc_cpue": 0.684,
    "capensis_wc_survey": 1.550,
    "capensis_sc_survey": 0.641,
    "j_paradoxus": 1.131,
    "j_capensis": 0.856,
    "catch_paradoxus": 83.761,
    "catch_capensis": 20.546,
    "unconstrained_tac": 104.307,
    "change_limit": 140.125,
    "tac": 147.5,
}
# Rademeyer and Butterworth (2012), Table 1: the TAC with constraints, and without.
PUBLISHED_2012 = {
    "As observed": (144.671, 144.671),
    "SC missing": (144.958, 148.983),
    "SC missing, WC up": (144.958, 152.653),
    "SC missing, WC down": (144.958, 145.312),
    "WC missing": (144.958, 146.406),
    "WC missing, SC up": (144.958, 149.310),
    "WC missing, SC down": (143.502, 143.502),
    "All missing": (144.958, 150.717),
    "All up": (144.958, 151.246),
    "All down": (138.096, 138.096),
}


def _beside(ours: float, published: float, prefix: str = "") -> dict[str, float]:
    return {
        f"{prefix}published": published,
        f"{prefix}ours": ours,
        f"{prefix}difference_percent": 100 * (ours / published - 1),
    }


def recommendation() -> pd.DataFrame:
    found = bayesmp.tac("hake-omp2014").to_dict()
    ours = {
        **found,
        **found["quantities"],
        **{row["series"]: row["level"] for row in found["levels"]},
        **{row["constraint"]: row["after"] for row in found["steps"]},
    }
    return pd.DataFrame(
        {"quantity": name, **_beside(ours[name], value)} for name, value in PUBLISHED_2016.items()
    )


def what_ifs() -> pd.DataFrame:
    ours = bayesmp.what_if("hake-omp2010", replicates=100).to_dataframe().set_index("scenario")
    return pd.DataFrame(
        {
            "scenario": name,
            **_beside(ours.loc[name, "tac"], tac),
            **_beside(ours.loc[name, "unconstrained_tac"], unconstrained, "unconstrained_"),
        }
        for name, (tac, unconstrained) in PUBLISHED_2012.items()
    )


def main() -> None:
    for title, table in (
        ("OMP-2014: the recommendation for 2016", recommendation()),
        ("OMP-2010: what-ifs for 2012, on later indices and an assumed share of 0.7", what_ifs()),
    ):
        for column in table.filter(like="percent"):
            table[column] = table[column].map("{:+.2f}".format)
        print(f"{title}\n{text_table(exact_table(table))}\n")


if __name__ == "__main__":
    main()
