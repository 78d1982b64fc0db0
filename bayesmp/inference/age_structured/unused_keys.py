"""Keys of an age-structured study that do nothing, or not what they seem to: a warning each.

A saved study spells out every default, so a key that has its default is never named.
"""

from collections.abc import Iterator, Mapping, Sequence

from bayesmp.inference.age_structured.settings import (
    AgeStructuredSettings,
    Recruitment,
    Seen,
    Selectivity,
    StockSettings,
)
from bayesmp.inference.sampling.priors import fixed

_Idle = Iterator[tuple[str, str]]  # each key, and why it does nothing


def idle_keys(
    settings: AgeStructuredSettings,
    own: Sequence[StockSettings],
    seen: Mapping[str, Seen],
    first_year: int,
) -> list[str]:
    """A warning for each key that does nothing.

    `own` has each stock's settings laid over `[biology]`, and `seen` what each series follows.
    """
    idle = [
        *_overridden(settings),
        *_recruitment(settings, own),
        *_biology(settings, own),
        *_observation(settings, own, seen, first_year),
    ]
    return [
        f"'{key}' does nothing, as {why}. Correct the study, or remove it." for key, why in idle
    ]


def _overridden(settings: AgeStructuredSettings) -> _Idle:
    stocks = settings.stocks.values()
    for key, value in settings.biology:
        rivals = {key, "growth", "weight"} if key in ("growth", "weight", "catch_weight") else {key}
        replaced = [any(getattr(each, rival) is not None for rival in rivals) for each in stocks]
        if value is not None and replaced and all(replaced):
            what = "weights" if len(rivals) > 1 else key
            yield f"biology.{key}", f"every stock under [stocks] has its own {what}"


def _recruitment(settings: AgeStructuredSettings, own: Sequence[StockSettings]) -> _Idle:
    changed = [key for key, value in settings.recruitment if value != getattr(Recruitment(), key)]
    steady = all(each.recruitment_sd == fixed(0) for each in own)
    for key in changed:
        if len(own) == 1 and key in ("shared", "correlation"):
            yield f"recruitment.{key}", "there is only one stock"
        elif steady and key != "shared":
            yield f"recruitment.{key}", "recruitment_sd is 0"
    if len(own) == 1 and settings.split_years:
        yield "split_years", "there is only one stock"
    for section, stock in _sections(settings).items():
        if steady and stock.recruitment_autocorrelation not in (None, fixed(0)):
            yield f"{section}.recruitment_autocorrelation", "recruitment_sd is 0"


def _biology(settings: AgeStructuredSettings, own: Sequence[StockSettings]) -> _Idle:
    ceiling, grows = settings.maximum_harvest_rate, any(each.growth for each in own)
    oldest = None if grows else settings.oldest_age
    for section, stock in _sections(settings).items():
        if len(own) == 1 and stock.fishing_intensity:
            yield f"{section}.fishing_intensity", "there is only one stock"
        if ceiling <= (stock.high_harvest_rate or 0) < 1:  # 1 is how it is turned off
            why = f"no rate passes the maximum_harvest_rate of {ceiling:g}"
            yield f"{section}.high_harvest_rate", why
        if stock.maturity and stock.maturity.at_age and stock.maturity.width:
            yield f"{section}.maturity.width", "maturity is a list"
        yield from _decline(section, stock.selectivity, oldest)
    for name, survey in settings.surveys.items():
        yield from _decline(f"surveys.{name}", survey.selectivity, oldest)


def _decline(section: str, curve: Selectivity | None, oldest: int | None) -> _Idle:
    if curve is None or curve.decline_age is None:
        return
    if curve.decline == fixed(0):
        yield f"{section}.selectivity.decline_age", "there is no decline"
    elif oldest is not None and curve.decline_age >= oldest:
        why = f"its decline_age of {curve.decline_age:g} is not under the oldest_age of {oldest}"
        yield f"{section}.selectivity.decline", why


def _observation(
    settings: AgeStructuredSettings,
    own: Sequence[StockSettings],
    seen: Mapping[str, Seen],
    first_year: int,
) -> _Idle:
    followed = {each.biomass for each in seen.values()}
    for name in settings.surveys:
        if name not in followed:
            yield f"surveys.{name}", f'no series has sees.SERIES.biomass = "{name}"'
    for name, each in seen.items():
        if each.q and not each.continues:
            yield f"sees.{name}", "the series has no observations, and does not continue"
    last_spelling = {name.casefold(): name for name in settings.sees}
    for name in settings.sees:
        if name != (later := last_spelling[name.casefold()]) and not {name, later} <= seen.keys():
            yield f"sees.{name}", f"sees.{later} takes its place"
    if all(each.initial_harvest_rate in (None, fixed(0)) for each in own):
        for number, estimate in enumerate(settings.estimates, 1):
            if (estimate.quantity, estimate.year) == ("depletion", first_year):
                why = f"with no initial_harvest_rate the stock is unfished in {first_year}"
                yield f"estimates.{number}", why


def doubtful_biology(
    settings: AgeStructuredSettings, stocks: Sequence[str], own: Sequence[StockSettings]
) -> list[str]:
    """Warnings for values that are used, but probably have the wrong unit or sign."""
    found, oldest = [], settings.oldest_age
    curves = {name: each.selectivity for name, each in zip(stocks, own, strict=True)}
    curves |= {name: each.selectivity for name, each in settings.surveys.items()}
    for name, stock in zip(stocks, own, strict=True):
        if stock.growth and stock.growth.t0 >= 1:
            found.append(
                f"The growth of '{name}' has t0 = {stock.growth.t0:g}, so fish weigh nothing up to "
                "that age. Check its sign."
            )
        if stock.maturity and stock.maturity.age50 and stock.maturity.width > oldest:
            found.append(_in_years(f"maturity.width of '{name}'", stock.maturity.width, oldest))
    for name, curve in curves.items():
        assert curve
        if curve.age50 and (width := float(curve.width.quantile(0.5))) > oldest:
            found.append(_in_years(f"selectivity.width of '{name}'", width, oldest))
        if any(each.growth for each in own) and (curve.decline_age or 0) > oldest:
            start = curve.decline_age or 0
            found.append(_in_years(f"selectivity.decline_age of '{name}'", start, oldest))
    return found


def _in_years(what: str, value: float, oldest: int) -> str:
    return (
        f"The {what} is {value:g}, over the oldest_age of {oldest}. Check that it is in years, "
        "not a length."
    )


def _sections(settings: AgeStructuredSettings) -> dict[str, StockSettings]:
    by_stock = {f"stocks.{name}": each for name, each in settings.stocks.items()}
    return {"biology": settings.biology, **by_stock}
