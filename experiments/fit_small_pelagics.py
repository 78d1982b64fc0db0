"""Fit models/anchovy and models/sardine from the series in BAYESMP_DATA.

Each gets draws of its starting state and biology, a stored survey calibration, and a simulated
history to edit. Each stock uses one assessment vintage throughout, and only years before the
season that it hindcasts. With --check, print how the dynamics track the assessment instead.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd

from bayesmp.inference.sampling.posterior import SamplerSettings, sample
from bayesmp.inference.survey.calibration import calibrate
from bayesmp.inference.survey.data import SurveyHistory, surviving_recruits
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.io.bundled import MODELS
from bayesmp.io.series.histories import read_history
from bayesmp.io.studies import load_study
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.revise.calibrations import calibration_bytes
from bayesmp.jobs.revise.stock import timing_of
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.population.observation import log_variance, observation_sd
from bayesmp.population.season import SeasonStock, project_season
from bayesmp.precision import float64

DRAWS = 1000
RECRUITMENT_ERROR = 0.2  # assumed: log sd of an assessed recruitment
MORTALITY_ERROR = 0.15  # assumed: log sd of one season's natural mortality
ANCHOVY_M = 1.2  # the 2015 assessment's, for all ages
ANCHOVY_WEIGHT_RATIOS = (1, 1.372217, 1.566863)  # ages 2, 3 and 4 to age 2, from de Moor
SARDINE_M = (1.0, 0.8)  # recruits and adults, from Cunningham and Butterworth (2007)
SARDINE_BYCATCH_SHARE = 0.1  # assumed: of past landings, by mass
SARDINE_RECRUIT_CATCH_WEIGHT = 12.0  # assumed: grams


def study_of(name: str) -> RevisionStudy:
    return load_study(RevisionStudy, name)


def fishery(name: str) -> dict[str, Any]:
    """The parts of the stock that its study fixes, so that the fit uses the very same."""
    stock = study_of(name).stock
    return {
        "selectivity": np.array(stock.selectivity, float),
        "maximum_fishing_mortality": stock.maximum_fishing_mortality,
        "recruit_timing": timing_of(stock.recruit_timing),
        "adult_timing": timing_of(stock.adult_timing),
    }


def replay(fixed: dict[str, Any], start: jax.Array, years: dict[str, jax.Array]) -> jax.Array:
    """Numbers at age after each season, (year, age), given its recruitment, catch and weights."""

    def season(numbers: jax.Array, year: dict[str, jax.Array]) -> tuple[jax.Array, jax.Array]:
        stock = SeasonStock(
            numbers=numbers[:, None],
            start_weight=year["weight"][:, None],
            weight=year["weight"][:, None],
            adult_catch_weight=year["adult_catch_weight"][:, None],
            recruit_catch_weight=year["recruit_catch_weight"],
            recruit_share=0.0,
            **{**fixed, "selectivity": fixed["selectivity"][:, None]},
        )
        end = project_season(stock, year["recruitment"], year["recruit_catch"], year["adult_catch"])
        return end.numbers[:, 0], end.numbers[:, 0]

    return jax.lax.scan(season, jnp.asarray(start), years)[1]


def anchovy_inputs(data: Path, last: int) -> tuple[dict[str, Any], np.ndarray, dict, pd.DataFrame]:
    """The arguments of `replay` for 1985 to `last`, and the observations of those years."""
    inputs = pd.read_csv(data / "sa_anchovy_inputs_1984_2011.csv", index_col="year")
    assessed = pd.read_csv(data / "sa_assessments_ram_2015.csv").query("stock == 'anchovy'")
    assessed = assessed.set_index("year")
    inputs["assessed_biomass"] = assessed.total_biomass_t / 1e3
    inputs["recruitment"] = assessed.recruits_n.shift(1) / 1e9
    weight = np.column_stack(
        [inputs.nov_wt_age1_g, np.outer(inputs.nov_wt_age2plus_g, ANCHOVY_WEIGHT_RATIOS)]
    )
    # The ages of 1984 are unknown: take a stable mix. It has died out by 1988.
    mix = np.exp(-ANCHOVY_M * np.arange(4))
    start = mix * inputs.assessed_biomass[1984] / (mix @ weight[0])
    observed = inputs.loc[1985:last]
    years = {
        "recruitment": observed.recruitment,
        "recruit_catch": observed.catch_age0_billions * observed.catch_wt_age0_g,
        "adult_catch": observed.catch_age1_billions * observed.catch_wt_age1_g,
        "recruit_catch_weight": observed.catch_wt_age0_g,
        "adult_catch_weight": np.outer(observed.catch_wt_age1_g, np.ones(4)),
        "weight": weight[1 : len(observed) + 1],
    }
    fixed = fishery("anchovy") | {"adult_mortality": ANCHOVY_M, "recruit_mortality": ANCHOVY_M}
    return fixed, start, {name: np.asarray(each) for name, each in years.items()}, observed


@float64()
def anchovy_tracking(data: Path) -> dict[str, float]:
    """Biomass from assessed recruitment and real catches, against the assessment's, 1988-2011."""
    fixed, start, years, observed = anchovy_inputs(data, 2011)
    ours = (np.asarray(replay(fixed, start, years)) * years["weight"]).sum(axis=1)[3:]
    theirs = observed.assessed_biomass.to_numpy()[3:]
    return {
        "log_correlation": float(np.corrcoef(np.log(ours), np.log(theirs))[0, 1]),
        "mean_ratio": float((ours / theirs).mean()),
    }


def with_recruitment_error(years: dict[str, jax.Array]) -> dict[str, jax.Array]:
    error = numpyro.sample("error", dist.Normal().expand(years["recruitment"].shape).to_event(1))
    return years | {"recruitment": years["recruitment"] * jnp.exp(RECRUITMENT_ERROR * error)}


def record(start: jax.Array, numbers: jax.Array, years: dict[str, jax.Array]) -> None:
    """Keep the last state, that at the start of every season, and each season's recruitment."""
    numpyro.deterministic("numbers", numbers[-1])
    numpyro.deterministic("past_numbers", jnp.vstack([start, numbers]))
    numpyro.deterministic("past_recruitment", years["recruitment"])


def anchovy_model(
    fixed: dict, start: jax.Array, years: dict, survey: jax.Array, survey_cv: jax.Array
) -> None:
    years = with_recruitment_error(years)
    numbers = replay(fixed, start, years)
    record(start, numbers, years)
    biomass = (numbers * years["weight"]).sum(axis=1)
    bias = numpyro.sample("survey_bias", dist.LogNormal(0, 0.5))
    additional_sd = numpyro.sample("additional_sd", dist.HalfNormal(0.5))
    sd = observation_sd(survey_cv, additional_sd)
    numpyro.sample("survey", dist.LogNormal(jnp.log(bias * biomass[3:]), sd[3:]), obs=survey[3:])


def fit(model: Any, **data: Any) -> tuple[dict[str, np.ndarray], str]:
    posterior = sample(model, data, SamplerSettings(draws=1000, target_accept=0.95))
    if posterior.warnings:
        raise RuntimeError(posterior.warnings)
    print(
        {name: np.median(each).round(3) for name, each in posterior.draws.items() if each.ndim == 2}
    )
    note = "R-hat {r_hat_max:.3f}, effective sample size {ess_min:.0f}, {divergences} divergences"
    draws = {name: posterior.flat(name)[::4][:DRAWS] for name in posterior.draws}
    return draws, note.format(**posterior.diagnostics)


def by_age(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_{age + 1}": values[:, age] for age in range(values.shape[1])}


def mortality_multiplier(random: np.random.Generator) -> np.ndarray:
    return random.lognormal(0, MORTALITY_ERROR, DRAWS)


def fit_anchovy(data: Path) -> tuple[dict[str, np.ndarray], str]:
    fixed, start, years, observed = anchovy_inputs(data, 2010)
    return fit(
        anchovy_model,
        fixed=fixed,
        start=start,
        years=years,
        survey=observed.nov_biomass_kt.to_numpy(),
        survey_cv=observed.nov_biomass_cv.to_numpy(),
    )


def anchovy_draws(data: Path, random: np.random.Generator) -> tuple[pd.DataFrame, str]:
    draws, note = fit_anchovy(data)
    _, _, years, observed = anchovy_inputs(data, 2010)
    # The coming season's weights vary as past ones did; the fishery is that since 2000.
    log_weights = np.log(
        np.column_stack(
            [years["weight"][:, :2], years["recruit_catch_weight"], observed.catch_wt_age1_g]
        )
    )
    age_1, age_2, recruit_catch, adult_catch = np.exp(
        random.multivariate_normal(log_weights.mean(axis=0), np.cov(log_weights.T), DRAWS)
    ).T
    log_odds = np.log(years["recruit_catch"] / years["adult_catch"])[observed.index >= 2000]
    odds = random.lognormal(log_odds.mean(), log_odds.std(ddof=1), DRAWS)
    mortality = ANCHOVY_M * mortality_multiplier(random)
    typical = np.exp(np.log(years["weight"]).mean(axis=0))
    columns = {
        **by_age("numbers", draws["numbers"]),
        **by_age("start_weight", np.tile(typical, (DRAWS, 1))),
        **by_age("weight", np.column_stack([age_1, np.outer(age_2, ANCHOVY_WEIGHT_RATIOS)])),
        "adult_catch_weight": adult_catch,
        "recruit_catch_weight": recruit_catch,
        "recruit_share": odds / (1 + odds),
        "recruit_mortality": mortality,
        "adult_mortality": mortality,
    }
    return pd.DataFrame(columns), note


def sardine_weights(first: jax.Array, largest: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Grams in November and in mid-season at ages 1 to 5+. The gap to `largest` halves yearly."""
    xp = jnp if isinstance(first, jax.Array) else np
    gap = (largest - first)[..., None] * 0.5 ** xp.arange(5.0)
    return largest[..., None] - gap, largest[..., None] - gap * 0.5**0.5


def sardine_model(fixed: dict, years: dict, first: jax.Array, biomass: jax.Array) -> None:
    age_1 = numpyro.sample("weight_age_1", dist.LogNormal(np.log(30), 0.5))
    gain = numpyro.sample("weight_gain", dist.LogNormal(np.log(60), 0.5))
    weight, catch_weight = sardine_weights(age_1, age_1 + gain)
    count = len(biomass)
    years = with_recruitment_error(years) | {
        "weight": jnp.tile(weight, (count, 1)),
        "adult_catch_weight": jnp.tile(catch_weight, (count, 1)),
    }
    mix = jnp.exp(-SARDINE_M[1] * jnp.arange(5))
    start = mix * first / (mix @ weight)
    numbers = replay(fixed, start, years)
    record(start, numbers, years)
    ours = jnp.stack([numbers @ weight, numbers[:, 1:] @ weight[1:]], axis=1)
    sd = numpyro.sample("residual_sd", dist.HalfNormal(0.5))
    numpyro.sample("biomass", dist.LogNormal(jnp.log(ours[3:]), sd), obs=biomass[3:])


def sardine_assessment(data: Path) -> pd.DataFrame:
    table = pd.read_csv(data / "sa_assessments_2007_2008.csv").query("stock == 'sardine'")
    return table.set_index("year").assign(recruitment=lambda each: each.recruits.shift(1))


def fit_sardine(data: Path) -> tuple[dict[str, np.ndarray], str]:
    assessed = sardine_assessment(data)
    past = assessed.loc[1985:2005]
    catch = past.catch_t.to_numpy() / 1e3
    return fit(
        sardine_model,
        fixed=fishery("sardine")
        | dict(recruit_mortality=SARDINE_M[0], adult_mortality=SARDINE_M[1]),
        years={
            "recruitment": past.recruitment.to_numpy(),
            "recruit_catch": SARDINE_BYCATCH_SHARE * catch,
            "adult_catch": (1 - SARDINE_BYCATCH_SHARE) * catch,
            "recruit_catch_weight": np.full(len(past), SARDINE_RECRUIT_CATCH_WEIGHT),
        },
        first=float(assessed.total_biomass_t[1984]) / 1e3,
        biomass=past[["total_biomass_t", "ssb_t"]].to_numpy() / 1e3,
    )


def sardine_draws(data: Path, random: np.random.Generator) -> tuple[pd.DataFrame, str]:
    draws, note = fit_sardine(data)
    first = draws["weight_age_1"]
    weight, catch_weight = sardine_weights(first, first + draws["weight_gain"])
    # Weights are fitted as constants, so the fit's residual scatter stands for their yearly change.
    condition = random.lognormal(0, draws["residual_sd"])[:, None]
    mortality = mortality_multiplier(random)
    columns = {
        **by_age("numbers", draws["numbers"]),
        **by_age("start_weight", weight),
        **by_age("weight", weight * condition),
        **by_age("adult_catch_weight", catch_weight * condition),
        "recruit_catch_weight": SARDINE_RECRUIT_CATCH_WEIGHT * condition[:, 0],
        "recruit_mortality": SARDINE_M[0] * mortality,
        "adult_mortality": SARDINE_M[1] * mortality,
    }
    return pd.DataFrame(columns), note


def anchovy_history(data: Path) -> SurveyHistory:
    file = data / "sa_anchovy_recruit_pairs.csv"
    return read_history(study_of("anchovy").history.model_copy(update={"file": file}))[0]


def sardine_history(data: Path) -> SurveyHistory:
    surveys = pd.read_csv(data / "sa_sardine_surveys_digitised_coarse.csv", index_col="year")
    survey = surveys.query("series == 'may_recruits'").value_digitised
    frame = pd.DataFrame({"survey": survey, "recruitment": sardine_assessment(data).recruitment})
    return read_history(TableSource(frame=frame.dropna(subset="recruitment")))[0]


def simulated_history(calibration: Calibration, random: np.random.Generator) -> pd.DataFrame:
    """Invented years with the fitted regression's spread, as a pattern for a user's own table."""
    year = np.arange(calibration.first_year, calibration.last_year + 1)
    regression, count = calibration.regression, len(year)
    recruitment = random.lognormal(
        calibration.log_recruitment_mean, calibration.log_recruitment_sd, count
    )
    recruitment *= calibration.mean_recruitment / recruitment.mean()
    table = pd.DataFrame({"year": year, "survey": 0.0, "recruitment": recruitment})
    alive, variance = recruitment, calibration.parameters["sigma"]["estimate"] ** 2
    if regression.natural_mortality is not None:
        table["cv"] = random.uniform(0.12, 0.28, count).round(2)
        table["timing"] = random.uniform(0.2, 1.5, count).round(1)
        table["catch_before_survey"] = recruitment * random.uniform(0.002, 0.03, count)
        months = table.timing + regression.timing_offset
        alive = surviving_recruits(
            recruitment, regression.natural_mortality, months, table.catch_before_survey
        )
        variance += log_variance(table.cv)
    k = calibration.parameters["k"]["estimate"]
    return table.assign(survey=k * alive * random.lognormal(0, np.sqrt(variance), count))


def write_table(path: Path, comment: str, table: pd.DataFrame, digits: int) -> None:
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    path.write_text(heading + table.to_csv(index=False, float_format=f"%.{digits}g"))


def build(name: str, draws: pd.DataFrame, note: str, history: SurveyHistory) -> None:
    study, folder = study_of(name), MODELS / name
    history = history.select(history.year < study.year)
    calibrations = []
    for k in ("constant", "random_walk", "recent"):
        regression = study.calibration.regression.model_copy(update={"k": k})
        for method in ("bayes", "plugin"):
            sampler = SamplerSettings(draws=2000, target_accept=0.95)
            calibration, warnings = calibrate(history, regression, method, study.year, sampler)
            print(name, k, method, calibration.parameters, calibration.diagnostics, *warnings)
            calibrations.append(calibration)
    (folder / "calibration.json").write_bytes(calibration_bytes(calibrations))
    write_table(
        folder / "draws.csv",
        f"Fitted draws for the {study.year} season: billions, grams, and mortality a year.\n"
        f"NUTS: {note}.",
        draws,
        digits=5,
    )
    write_table(
        folder / "simulated_history.csv",
        "SIMULATED, not real data: a pattern for your own history. Numbers are in billions.\n"
        "It is used only once `file` under [history] in revise.toml names it.",
        simulated_history(calibrations[1], np.random.default_rng(2)),
        digits=4,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check_only = parser.parse_args().check
    if "BAYESMP_DATA" not in os.environ:
        parser.error("set BAYESMP_DATA to the folder that holds the real series")
    data = Path(os.environ["BAYESMP_DATA"])
    print("anchovy dynamics against the assessment, 1988-2011:", anchovy_tracking(data))
    if not check_only:
        random = np.random.default_rng(1)
        build("anchovy", *anchovy_draws(data, random), anchovy_history(data))
        build("sardine", *sardine_draws(data, random), sardine_history(data))


if __name__ == "__main__":
    main()
