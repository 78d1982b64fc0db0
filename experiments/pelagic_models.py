"""Make the operating models of models/anchovy and models/pelagic, from the series in BAYESMP_DATA.

    python -m experiments.pelagic_models [--compare]

It repeats the fits of fit_small_pelagics.py for the stocks' past. With --compare, it prints the
fit of each stock-recruit curve and stores nothing.
"""

import argparse
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesmp.inference.recruitment.draws import RecruitmentHistory
from bayesmp.inference.recruitment.fit import RecruitmentFit, correlation_matrix, fit_recruitment
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.io.bundled import MODELS
from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.io.results.outputs import write_atomically
from bayesmp.jobs.revise.stock import read_season_stock
from bayesmp.jobs.revise.survey import calibrate_survey
from bayesmp.jobs.season_model.assembly import Member, assemble, paired, with_mean_biology
from bayesmp.jobs.season_model.surveys import recruit_series
from bayesmp.population.observation import log_variance
from bayesmp.population.operating_model import OperatingModel, Series
from bayesmp.population.recruitment import CURVES
from bayesmp.population.season import SeasonStock, mature_only
from experiments import fit_small_pelagics as fits
from experiments.bundling import compact

FIRST_SEASON = 1985
FIRST_SURVEY = 1988  # of those in November that are fitted: the unknown first ages have died out
RECENT_SURVEYS = 5  # that a model predicts
SURVEY_MONTH = 6.84  # that of the recruit survey in 2011, from 1 November
CURVE = "segmented"
BYCATCH_SIGMA = 0.5  # assumed: log sd of a year's bycatch ratio

ANCHOVY_NOTES = [
    "Anchovy data: surveys, catches and weights to 2010 (C. de Moor, MARAM, University of Cape "
    "Town, and the South African fisheries department). Recruitment and natural mortality are the "
    "2015 assessment's, from the RAM Legacy database. It was fitted to these surveys and later "
    "ones.",
    "Fitted for anchovy: numbers at age, a segmented stock-recruit curve with autocorrelated "
    "deviations, and each survey's bias and error. Biomass is on this model's own scale, with "
    "weights at their past averages.",
    "Assumed for anchovy: that all fish spawn from age 1, the months of the catch, the ceiling on "
    "fishing mortality, and 20% error in past recruitment.",
]
JOINT_NOTES = [
    "The model starts in 2006, but the anchovy fit uses data to 2010: they inform its starting "
    "numbers, its stock-recruit curve and both of its surveys.",
    *ANCHOVY_NOTES,
    "Sardine data: recruitment, biomass, landings, natural mortality, selectivity and maturity of "
    "the 2007 assessment (Cunningham and Butterworth, MARAM), from the RAM Legacy database. Its "
    "surveys were digitised from a figure, in steps of 1.3 billion and 80 kt.",
    "Fitted for sardine: numbers and weights at age, a segmented curve, each survey's bias and "
    "error, and the correlation of its recruitment with anchovy's.",
    "Assumed, as there are no bycatch data: that a tenth of past sardine landings was recruits of "
    "12 g caught with anchovy, and that bycatch is in proportion to sardine recruits per anchovy "
    "recruit, with a log sd of 0.5 from year to year.",
]


@dataclass(frozen=True)
class Past:
    """A stock's fit. The first axis of each array is the season, from `FIRST_SEASON`."""

    name: str
    stock: SeasonStock  # with the biology that holds in every season
    numbers: np.ndarray  # (season + 1, age, draw), at the start of each
    recruitment: np.ndarray  # (season,), the posterior median
    catch: pd.Series  # kt, by year
    november: pd.Series  # the biomass survey, by year
    november_cv: float  # typical; 0 if not known
    note: str  # on convergence

    def biomass(self, *, mature: bool) -> np.ndarray:
        """At the start of each season, (season + 1, draw)."""
        weight = (mature_only(self.stock) if mature else self.stock).start_weight
        return (self.numbers * weight).sum(axis=1)

    def pairs(self) -> RecruitmentHistory:
        spawning = np.median(self.biomass(mature=True), axis=1)[:-1]
        years = FIRST_SEASON + np.arange(len(spawning))
        return RecruitmentHistory(years, spawning, self.recruitment)


def _past(name: str, fit: tuple[dict, str], biology: dict[str, Any], **series: Any) -> Past:
    """`biology` replaces the means of the revision's draws, which vary as single seasons do."""
    stock = with_mean_biology(read_season_stock(fits.study_of(name).stock)[0])
    shapes = {key: np.shape(getattr(stock, key)) or stock.numbers.shape for key in biology}
    stock = stock._replace(**{key: np.broadcast_to(biology[key], shapes[key]) for key in biology})
    draws, note = fit
    numbers = np.moveaxis(draws["past_numbers"], 0, -1)
    recruitment = np.median(draws["past_recruitment"], axis=0)
    return Past(name, stock, numbers, recruitment, **series, note=note)


def anchovy_past(data: Path) -> Past:
    _, _, years, observed = fits.anchovy_inputs(data, 2010)
    return _past(
        "anchovy",
        fits.fit_anchovy(data),
        {"adult_mortality": fits.ANCHOVY_M, "recruit_mortality": fits.ANCHOVY_M},
        catch=pd.Series(years["recruit_catch"] + years["adult_catch"], observed.index),
        november=observed.nov_biomass_kt,
        november_cv=observed.nov_biomass_cv.median(),
    )


def sardine_past(data: Path) -> Past:
    fit = fits.fit_sardine(data)
    first = fit[0]["weight_age_1"]
    weight, catch_weight = fits.sardine_weights(first, first + fit[0]["weight_gain"])
    biology = {
        "start_weight": weight.T,
        "adult_catch_weight": catch_weight.T,
        "recruit_catch_weight": fits.SARDINE_RECRUIT_CATCH_WEIGHT,
        "recruit_mortality": fits.SARDINE_M[0],
        "adult_mortality": fits.SARDINE_M[1],
        "maturity": np.array([[0.0], [1], [1], [1], [1]]),
    }
    surveys = pd.read_csv(data / "sa_sardine_surveys_digitised_coarse.csv", index_col="year")
    return _past(
        "sardine",
        fit,
        biology,
        catch=fits.sardine_assessment(data).catch_t.loc[FIRST_SEASON:2005] / 1e3,
        november=surveys.query("series == 'nov_1plus_biomass'").value_digitised.loc[:2005],
        november_cv=0.0,
    )


def november_series(past: Past, year: int, random: np.random.Generator) -> Series:
    """Bias and error from their posterior given each draw's biomass, under flat log priors.

    The model's weights are constant, so the error includes their change from year to year.
    """
    surveys, biomass = past.november.loc[FIRST_SURVEY:], past.biomass(mature=False)
    # The survey in November of one year sees the start of the next year's season.
    errors = np.log(surveys.to_numpy()[:, None] / biomass[surveys.index + 1 - FIRST_SEASON])
    count, draws = errors.shape
    sigma = np.sqrt(count * errors.var(axis=0) / random.chisquare(count - 1, draws))
    # No less than the sampling error, also once the file has rounded it.
    sigma = np.maximum(sigma, 1.0001 * np.sqrt(log_variance(past.november_cv)))
    bias = random.lognormal(errors.mean(axis=0), sigma / np.sqrt(count))
    return Series(
        name=f"{past.name}_november",
        stocks=(past.name,),
        kind="survey",
        biomass="total",
        month=12,
        catchability=bias,
        sigma=sigma,
        sampling_cv=past.november_cv,
        expected=bias * biomass[: year + 1 - FIRST_SEASON][-RECENT_SURVEYS:],
    )


def members(past: Past, years: list[int], random: np.random.Generator) -> tuple[list[Member], str]:
    """The stock at the start of each of `years`, with the same draws of its parameters."""
    study, pairs = fits.study_of(past.name), past.pairs()
    fit = fit_curve(past, CURVE)
    recruitment, left_out = paired(fit.draws, past.stock, random)
    print(f"{past.name}: {left_out:.2%} of curves were left out, as it would die out unfished")
    calibration = calibrate_survey(study).calibration
    recruits = recruit_series(
        past.name, past.stock, calibration, study.survey, SURVEY_MONTH, random
    )
    seed = random.integers(2**32)
    found = [
        Member(
            stock=past.stock._replace(numbers=past.numbers[year - FIRST_SEASON]),
            recruitment=recruitment,
            pairs=pairs,
            series=(november_series(past, year, np.random.default_rng(seed)), recruits),
            past_spawning=past.biomass(mature=True)[: year - FIRST_SEASON],
            last_catch=past.catch[year - 1],
        )
        for year in years
    ]
    curve_note = "R-hat {r_hat_max:.3f}, effective sample size {ess_min:.0f}"
    return found, f"Numbers: {past.note}. Curve: {curve_note.format(**fit.posterior.diagnostics)}."


def fit_curve(past: Past, curve: Any) -> RecruitmentFit:
    fit = fit_recruitment(past.pairs(), curve, SamplerSettings(draws=2000, target_accept=0.95))
    if fit.posterior.warnings:
        raise RuntimeError(fit.posterior.warnings)
    return fit


def assumed_bycatch(anchovy: Past, sardine: Past) -> dict[str, Any]:
    """The ratio under which the past's mean bycatch is that which the sardine fit assumes."""
    years = sardine.catch.index
    bycatch = fits.SARDINE_BYCATCH_SHARE * sardine.catch
    at_unit_ratio = anchovy.catch[years] * sardine.recruitment / anchovy.recruitment[: len(years)]
    ratio = bycatch.mean() / at_unit_ratio.mean() * np.exp(-(BYCATCH_SIGMA**2) / 2)
    return {"bycatch_with": anchovy.name, "bycatch_ratio": ratio, "bycatch_sigma": BYCATCH_SIGMA}


def store(model: OperatingModel) -> None:
    path = MODELS / model.name / OPERATING_MODEL_FILE
    write_atomically(path, operating_model_bytes(compact(model)))
    print(model, f"{path.stat().st_size:,} bytes", *model.warnings(), sep="\n")


def build(anchovy: Past, sardine: Past) -> None:
    random = np.random.default_rng(1)
    (alone, first), anchovy_note = members(anchovy, [2011, 2006], random)
    (second,), sardine_note = members(sardine, [2006], random)
    source = {"source": "experiments/pelagic_models.py"}
    provenance = source | {"notes": ANCHOVY_NOTES, "convergence": {"anchovy": anchovy_note}}
    fields = {"name": "anchovy", "unit": "kt", "provenance": provenance}
    store(assemble({"anchovy": alone}, None, random, 2011, **fields))

    innovations = [each.recruitment.innovations(each.pairs) for each in (first, second)]
    correlation = correlation_matrix(innovations, random)
    both = {"anchovy": first, "sardine": replace(second, **assumed_bycatch(anchovy, sardine))}
    convergence = {"anchovy": anchovy_note, "sardine": sardine_note}
    provenance = source | {"notes": JOINT_NOTES, "convergence": convergence}
    fields = {"name": "pelagic", "unit": "kt", "provenance": provenance}
    store(assemble(both, correlation, random, 2006, **fields))


def compare(past: Past) -> pd.DataFrame:
    """Each curve's posterior medians, and its WAIC beside the segmented curve's; less is better."""
    rows, scores = {}, {}
    for curve in CURVES:
        fit = fit_curve(past, curve)
        terms = fit.posterior.log_likelihood["recruitment"].reshape(len(fit.draws.peak), -1)
        scores[curve] = -2 * (logsumexp(terms, axis=0, b=1 / len(terms)) - terms.var(axis=0))
        gap = scores[curve] - scores[CURVE]
        names = ("peak", "scale", "sigma", "autocorrelation")
        rows[curve] = {name: np.median(getattr(fit.draws, name)) for name in names}
        rows[curve] |= {"waic_difference": gap.sum(), "its_error": gap.std() * len(gap) ** 0.5}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--compare", action="store_true")
    compare_only = parser.parse_args().compare
    if "BAYESMP_DATA" not in os.environ:
        parser.error("set BAYESMP_DATA to the folder that holds the real series")
    data = Path(os.environ["BAYESMP_DATA"])
    stocks = anchovy_past(data), sardine_past(data)
    if compare_only:
        for each in stocks:
            print(each.name, compare(each).round(2), sep="\n")
    else:
        build(*stocks)


if __name__ == "__main__":
    main()
