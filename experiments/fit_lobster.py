"""Fit models/lobster/fit.toml, store the operating model, and set it beside the published one.

The fit needs BAYESMP_DATA.
"""

import numpy as np
import pandas as pd
from bundling import refit
from lobster_table import as_text, beside_table_1

from bayesmp.population.operating_model import OperatingModel

# Johnston and Butterworth (2014).
DEPLETION = {2006: (0.32, 0.29, 0.35), 2013: (0.45, 0.39, 0.51)}
BIOMASS_2011 = {"a1e": 45, "a1w": 505, "a2_3": 959}


def status(model: OperatingModel) -> pd.DataFrame:
    history, points, at = model.history, model.reference_points, model.historical_years.index
    depletion = history.spawning_biomass.sum(axis=1) / points.unfished_spawning_biomass.sum(axis=0)
    rows = {f"Bsp({year})/K": (depletion[at(year)], DEPLETION[year]) for year in DEPLETION}
    for place, (area, published) in enumerate(BIOMASS_2011.items()):
        rows[f"Bexp(2011), {area} (t)"] = history.exploitable_biomass[at(2011), place], published
    for place, area in enumerate(model.stocks):
        rows[f"mean harvest rate, {area}"] = history.mean_harvest_rate[place], ""
    rows["K (t)"] = points.unfished_spawning_biomass.sum(axis=0), ""
    rows["MSY (t)"] = points.msy.sum(axis=0), ""
    return pd.DataFrame(
        [(*np.quantile(draws, [0.5, 0.05, 0.95]), published) for draws, published in rows.values()],
        index=list(rows),
        columns=["median", "5%", "95%", "paper"],
    )


if __name__ == "__main__":
    fitted = refit("lobster", __doc__)
    print(status(fitted).round(3).to_string())
    print(as_text(beside_table_1(fitted)))
