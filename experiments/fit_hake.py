"""Fit models/hake/fit.toml, store the operating model, and set it beside the assessments.

The fit needs BAYESMP_DATA.
"""

import numpy as np
import pandas as pd
from bundling import refit

from bayesmp.population.operating_model import OperatingModel

# By quantity, for M. paradoxus and M. capensis. The 2015 assessment is MARAM's, as the RAM Legacy
# database holds it; the 2008 one is the new baseline of Rademeyer and Butterworth (2008).
ASSESSMENT_2015 = {
    "K (kt)": (1020, 224),
    "Bsp(2015)/K": (0.17, 0.70),
    "Bsp(2015)/Bmsy": (0.98, 2.47),
    "MSY (kt)": (119, 63),
}
ASSESSMENT_2008 = {
    "K (kt)": (1821, 871),
    "Bsp(2008)/K": (0.15, 0.57),
    "Bmsy/K": (0.18, 0.25),
    "MSY (kt)": (114, 86),
}


def status(model: OperatingModel) -> pd.DataFrame:
    points, at = model.reference_points, model.historical_years.index
    spawning, unfished = model.history.spawning_biomass, points.unfished_spawning_biomass
    quantities = {
        "K (kt)": unfished,
        "Bsp(2008)/K": spawning[at(2008)] / unfished,
        "Bsp(2015)/K": spawning[at(2015)] / unfished,
        "Bmsy/K": points.spawning_biomass_msy / unfished,
        "Bsp(2015)/Bmsy": spawning[at(2015)] / points.spawning_biomass_msy,
        "MSY (kt)": points.msy,
    }
    rows = [
        (
            species,
            name,
            *np.quantile(draws[place], [0.5, 0.05, 0.95]),
            *(each.get(name, ("", ""))[place] for each in (ASSESSMENT_2015, ASSESSMENT_2008)),
        )
        for place, species in enumerate(model.stocks)
        for name, draws in quantities.items()
    ]
    return pd.DataFrame(rows, columns=["species", "", "median", "5%", "95%", "2015", "2008"])


if __name__ == "__main__":
    fitted = refit("hake", __doc__)
    print(status(fitted).round(2).to_string(index=False))
    for series in fitted.series:
        print(f"{series.name}: sigma {np.median(series.sigma):.2f}")
