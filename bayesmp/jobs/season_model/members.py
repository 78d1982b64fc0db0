"""Each stock's recruitment, fitted or stated, and the correlation between stocks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.recruitment.draws import RecruitmentDraws
from bayesmp.inference.recruitment.fit import correlation_matrix, fit_recruitment
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.jobs.season_model.assembly import Member, paired, spawning_per_recruit
from bayesmp.jobs.season_model.inputs import StockInputs
from bayesmp.jobs.season_model.study import SeasonEntry
from bayesmp.jobs.season_model.surveys import biomass_series, recruit_series
from bayesmp.population.season import SeasonStock, map_draws
from bayesmp.unused_keys import changed, not_used

_FEWEST_DRAWS = 1000  # the first season's recruitment belongs to a draw, so few are repeated
_NOTABLE_SHARE = 0.05  # of fitted curves left out
_ANY_SCALE = 1e-100  # below every spawning biomass; the breakpoint then takes its place


class Made(NamedTuple):
    member: Member
    origins: dict[str, str]  # by the key of a curve's quantity: fitted, stated or assumed
    diagnostics: dict[str, Any]  # of the fit, if there was one
    warnings: list[str]


def make_members(
    stocks: Mapping[str, StockInputs], sampler: SamplerSettings, random: np.random.Generator
) -> dict[str, Made]:
    most = max(each.stock.numbers.shape[-1] for each in stocks.values())
    draws, made = most * -(-_FEWEST_DRAWS // most), {}
    for name, inputs in stocks.items():
        try:
            made[name] = _make(name, inputs, draws, sampler, random)
        except InputError as error:
            raise InputError(f"In 'stocks.{name}': {error}") from None
    return made


def between_stocks(
    members: Mapping[str, Member], stated: float | None, random: np.random.Generator
) -> tuple[Floats | None, list[str]]:
    """The correlation of the stocks' recruitment, (stock, stock, draw), and warnings."""
    count, draws = len(members), len(next(iter(members.values())).recruitment.sigma)
    if count == 1:
        return None, not_used([] if stated is None else ["correlation"], "there is one stock")
    if stated is not None:
        if stated < -1 / (count - 1):
            raise InputError(
                f"'correlation' is {stated:g}, but {count} stocks cannot all have one below "
                f"{-1 / (count - 1):.3g}."
            )
        matrix = np.where(np.eye(count, dtype=bool), 1, stated)
        return np.repeat(matrix[..., None], draws, axis=-1), []
    innovations = [
        {} if each.pairs is None else each.recruitment.innovations(each.pairs)
        for each in members.values()
    ]
    try:
        return correlation_matrix(innovations, random), []
    except InputError as error:
        return None, [
            f"{error} So the stocks recruit independently. To state one, set correlation."
        ]


def _make(
    name: str,
    inputs: StockInputs,
    draws: int,
    sampler: SamplerSettings,
    random: np.random.Generator,
) -> Made:
    entry, calibration = inputs.entry, inputs.calibration
    rows = np.arange(draws) % inputs.stock.numbers.shape[-1]
    stock = map_draws(lambda each: each[..., rows], inputs.stock)
    made = _with_recruitment(inputs, stock, sampler, random)
    series = [biomass_series(name, stock, entry.biomass_survey)]
    if calibration is not None:
        survey, month = entry.study.survey, inputs.survey_month
        series.append(recruit_series(name, stock, calibration, survey, month, random))
    else:
        made.warnings.extend(not_used(changed(entry, ["survey_month"]), "it has no recruit survey"))
    member = replace(
        made.member,
        series=tuple(series),
        past_spawning=inputs.past_spawning,
        last_catch=entry.last_catch,
        bycatch_with=entry.bycatch_with,
        bycatch_ratio=entry.bycatch_ratio,
        bycatch_power=entry.bycatch_power,
        bycatch_sigma=entry.bycatch_sigma,
    )
    return made._replace(member=member, warnings=[f"{name}: {each}" for each in made.warnings])


def _with_recruitment(
    inputs: StockInputs, stock: SeasonStock, sampler: SamplerSettings, random: np.random.Generator
) -> Made:
    entry, past, scale = inputs.entry, inputs.past, inputs.entry.curve_biomass
    has_spawning = past is not None and past.has_spawning
    is_fitted = entry.peak_recruits is None
    bend_is_assumed = scale is None and not (is_fitted and has_spawning)
    if bend_is_assumed:
        scale = _ANY_SCALE
    diagnostics, warnings = {}, []
    if is_fitted:
        assert past is not None
        fit = fit_recruitment(past, entry.curve, sampler, scale)
        recruitment, left_out = paired(fit.draws, stock, random)
        diagnostics, warnings = fit.posterior.diagnostics, list(fit.posterior.warnings)
        if left_out > _NOTABLE_SHARE:
            warnings.append(
                f"{left_out:.0%} of the fitted curves were left out, as under them it would die "
                "out with no catch. Check that its past and its study share units and mortality."
            )
    else:
        recruitment = _stated(entry, scale, stock.numbers.shape[-1])
        if past is not None and not has_spawning:
            warnings += not_used(["past"], "the curve is stated, and it has no spawning_biomass")
            past = None

    origin = "fitted" if is_fitted else "stated"
    origins = dict.fromkeys(("peak_recruits", "curve_biomass", "sigma", "autocorrelation"), origin)
    if bend_is_assumed:
        unfished = recruitment.peak * spawning_per_recruit(stock)
        recruitment = replace(recruitment, scale=entry.breakpoint * unfished)
        origins["curve_biomass"] = "assumed"
        warnings.append(
            f"Recruitment is assumed to fall only below {entry.breakpoint:.0%} of unfished "
            "spawning biomass, and risk depends on that. Try other values of breakpoint, or fit "
            "the curve to a `past` with spawning_biomass."
        )
    else:
        warnings += not_used(changed(entry, ["breakpoint"]), "curve_biomass is fitted or stated")
        origins["curve_biomass"] = "stated" if scale else "fitted"
    member = Member(stock=stock, recruitment=recruitment, pairs=past)
    return Made(member, origins, diagnostics, warnings)


def _stated(entry: SeasonEntry, scale: float | None, draws: int) -> RecruitmentDraws:
    values = (entry.peak_recruits, scale, entry.sigma, entry.autocorrelation)
    return RecruitmentDraws(entry.curve, *(np.full(draws, each, float) for each in values))
