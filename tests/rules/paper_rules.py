"""The published rules, transcribed from the papers in plain Python with no code from bayesmp.

`data` maps a series to {year: value}, without its missing years.
"""

import numpy as np
from scipy.stats import linregress

HAKE_WEIGHTS = {
    "paradoxus": {"wc_cpue": 1, "sc_cpue": 0.75, "wc_survey": 0.5, "sc_survey": 0.25},
    "capensis": {"wc_cpue": 1, "sc_cpue": 0.75, "wc_survey": 0.5, "sc_survey": 1},
}
LAMBDA = {"a1e": 0.003, "a1w": 0.128, "a2_3": 0.868}


def mean(series, first, last):
    values = [value for year, value in series.items() if first <= year <= last]
    return sum(values) / len(values) if values else None


def regress(series, first, last, fewest=2):
    years = [year for year in series if first <= year <= last]
    if len(years) < fewest:
        return None
    return linregress(years, np.log([series[year] for year in years]))


def average(pairs):
    return sum(value * weight for value, weight in pairs) / sum(weight for _, weight in pairs)


def limited(tac, previous, up, down):
    return min(max(tac, previous * (1 - down)), previous * (1 + up))


def hake_level(data, species, year, cpue_reference):
    pairs = []
    for kind, weight in HAKE_WEIGHTS[species].items():
        series, later = data[f"{species}_{kind}"], kind.endswith("survey")
        recent = mean(series, year - 4 + later, year - 2 + later)
        reference = mean(series, cpue_reference + later, cpue_reference + 2 + later)
        if recent and reference:
            pairs.append((recent / reference, weight))
    return average(pairs)


def hake_2014(data, year, previous):
    paradoxus, capensis = (hake_level(data, species, year, 2010) for species in HAKE_WEIGHTS)
    formula = max(0, 83.83 * (paradoxus - 0.132)) + max(0, 33.33 * (capensis - 0.24))
    down = np.interp(paradoxus, [0.65, 0.75], [0.25, 0.05])
    tac = min(150, limited(formula, previous, 0.1, down))
    return formula, 147.5 if year in (2015, 2016) else tac


def hake_2010(data, year, previous, paradoxus_share=0.7):
    w = 1 if year <= 2011 else 0.5 if year >= 2016 else 1 - 0.1 * (year - 2011)
    t = 0.0075 if year <= 2014 else 0 if year >= 2019 else 0.0015 * (2019 - year)
    formula, levels = 0, []
    for species, ratio, target, theta, a, b, c in (
        ("paradoxus", paradoxus_share, t, 1.67, 104.5, 60, 180),
        ("capensis", 1 - paradoxus_share, 0, 1.5, 40, 20, 20),
    ):
        pairs = []
        for kind, weight in HAKE_WEIGHTS[species].items():
            later = kind.endswith("survey")
            if fit := regress(data[f"{species}_{kind}"], year - 7 + later, year - 2 + later):
                pairs.append((fit.slope, weight))
        s, j = average(pairs), hake_level(data, species, year, 2006) / theta
        penalty = c * (j - 0.75) ** 2 if j < 0.75 else 0
        trend = previous * ratio * (1 + (1.25 if s >= 0 else 1.5) * (s - target))
        formula += max(0, w * trend + (1 - w) * (a + b * (j - 1) - penalty))
        levels.append(j)
    down = np.interp(np.mean(levels), [0.55, 0.75], [0.25, 0.05])
    return formula, limited(formula, previous, 0.1, down)


def lobster_cpue(data, first, last):
    return sum(weight * mean(data[area], first, last) for area, weight in LAMBDA.items())


def lobster_2014(data, year, previous):
    formula = previous * (1 + (lobster_cpue(data, year - 4, year - 2) - 1.32) / 1.32)
    return formula, limited(formula, previous, 0.05, 0.05)


def lobster_2010(data, year, previous):
    fits = [regress(data[area], year - 6, year - 2, fewest=3) for area in LAMBDA]
    s = average([(fit.slope, max(fit.stderr, 0.15) ** -2) for fit in fits if fit])
    r = lobster_cpue(data, year - 4, year - 2) / lobster_cpue(data, 2003, 2005)
    formula = max(0, previous * (1 + 3 * (s + 0.2)) * min(max(r, 0.8), 1))
    return formula, limited(formula, previous, 0.05, 0.05)
