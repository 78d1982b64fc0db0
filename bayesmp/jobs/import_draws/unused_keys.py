"""Keys of a study of outside draws that do nothing: a warning each."""

from collections.abc import Iterator

from bayesmp.jobs.import_draws.study import ImportStudy
from bayesmp.population.operating_model import AgeStructured, OperatingModel

_Idle = Iterator[tuple[str, str]]  # each key, and why it does nothing


def idle_keys(study: ImportStudy, model: OperatingModel) -> list[str]:
    """A warning for each key of `study` that does nothing in the `model` that it made."""
    idle = [*_stocks(study, model), *_overridden(study), *_series(model)]
    return [
        f"'{key}' does nothing, as {why}. Correct the study, or remove it." for key, why in idle
    ]


def _stocks(study: ImportStudy, model: OperatingModel) -> _Idle:
    if study.correlation is not None and len(model.stocks) == 1:
        yield "correlation", "there is only one stock"
    for number, members in enumerate(study.spawn_together, 1):
        if len(set(members)) < 2:
            why = 'it has under two stocks (one group of two is [["east", "west"]])'
            yield f"spawn_together.{number}", why
    if study.oldest_age and not isinstance(model.dynamics, AgeStructured):
        yield "oldest_age", "a surplus-production model has no ages"
    varies = model.variability
    for stock, last, persistence, sigma in zip(
        model.stocks, varies.last_deviation, varies.autocorrelation, varies.sigma, strict=True
    ):
        section = f"stocks.{stock}" if study.stocks else "stock"
        if last.any() and not persistence.any():
            yield f"{section}.last_deviation", "its autocorrelation is 0"
        if persistence.any() and not (sigma.any() or last.any()):
            yield f"{section}.autocorrelation", "its sigma is 0"


def _overridden(study: ImportStudy) -> _Idle:
    shared, stocks = dict(study.stock), [dict(each) for each in study.stocks.values()]
    why = "every stock under [stocks] has its own"
    for name in shared.pop("survey_weight"):
        if stocks and all(name in each["survey_weight"] for each in stocks):
            yield f"stock.survey_weight.{name}", why
    for key, origin in shared.items():
        if origin and stocks and all(each[key] for each in stocks):
            yield f"stock.{key}", why


def _series(model: OperatingModel) -> _Idle:
    followed = {each.biomass for each in model.series}
    for name in getattr(model.dynamics, "surveys", ()):
        if name not in followed:
            yield f"survey_weight.{name}", f'no series has biomass = "{name}"'
    for each in model.series:
        if each.last_error.any() and not each.autocorrelation.any():
            yield f"series.{each.name}.last_error", "its autocorrelation is 0"
