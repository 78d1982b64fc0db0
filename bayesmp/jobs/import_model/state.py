"""Each draw's stock at the start of the first projected year."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Assessment
from bayesmp.jobs.import_model.past import Past
from bayesmp.jobs.import_model.recruitment import Recruitment, on_curve
from bayesmp.jobs.import_model.remarks import ASSUMED_CVS, Remarks
from bayesmp.jobs.import_model.schedules import is_fished, stock_fields
from bayesmp.jobs.import_model.uncertainty import Uncertainty
from bayesmp.population.observation import log_variance
from bayesmp.population.operating_model import CatchAtAge, Variability
from bayesmp.population.stepping import step_through

_HIGHEST_RATE = 0.95  # that a small draw may lose in taking the last year's catch
_ENOUGH_VARIANCE = 0.5  # of a year's recruits, to show that the draws already hold their deviation


@dataclass(frozen=True)
class State:
    """Every array has the draw as its last axis."""

    numbers: Floats  # (sex, age, draw)
    last_fishing: Floats  # apical
    mortality_multiple: Floats  # (sex, age, draw or 1), of the estimate's M
    spawning: dict[int, Floats]  # in every year before the first
    recruits: dict[int, Floats]  # in those in which they differ by draw
    variability: Variability
    uncertainty: Uncertainty


def earlier_spawning(spawning: dict[int, Any], year: int, lag: int) -> Floats | None:
    """(year, draw): that whose recruits are still to come after `year` starts."""
    years = range(year + 1 - lag, year)
    rows = [np.atleast_1d(spawning[max(each, min(spawning))]) for each in years]
    return np.array(np.broadcast_arrays(*rows)) if rows else None


def starting_state(
    past: Past,
    recruitment: Recruitment,
    count: int,
    random: np.random.Generator,
    remarks: Remarks,
) -> State:
    record, draws, last = past.record, past.record.draws, past.record.year - 1
    spawning = {y: np.full(count, each) for y, each in past.all_spawning.items() if y <= last}
    multiple, recruits = np.ones((1, 1, 1)), {}
    if draws is None:
        year = max(each for each in record.numbers if each <= record.year)
        numbers, size, uncertainty = _from_stated_cvs(record.numbers[year], count, random, remarks)
        spawning[last] = spawning[last] * size
    else:
        year, numbers, uncertainty = draws.year, draws.numbers, Uncertainty.of(draws)
        spawning |= {each: values for each, values in draws.spawning.items() if each <= last}
        recruits = dict(draws.recruits)
        if draws.natural_mortality is not None:
            stated = record.schedules.get(year, record.schedules[last])  # a year may lack its F
            multiple = draws.natural_mortality / stated.natural_mortality[..., None]
    part = _last_year(record, recruitment, numbers, multiple, spawning)
    variability = recruitment.variability
    fishing = np.full(count, past.fishing[last])
    if year == record.year:
        if last in (draws.spawning if draws else ()):  # the same catch from a stock of another size
            fishing = np.minimum(fishing * past.spawning[last] / spawning[last], 3 * fishing)
        deviation = _deviation(past, recruitment, part, year, numbers, spawning)
        if lacking := _lacking_variance(past, recruitment, part, numbers, spawning):
            further = np.sqrt(lacking) * random.standard_normal(count)
            numbers, deviation = numbers.copy(), deviation + further
            numbers[:, 0] *= np.exp(further - lacking / 2)
            remarks.notes.append(
                f"The assessment projects the recruits of {year}, with too little error. They were "
                "given the variation of any later year's, about the same mean."
            )
    else:
        order: dict[str, Any] = {"effort": [float(is_fished(record.schedules[last]))]}
        if draws is not None and draws.fishing is None:
            order = {"catch": [past.catch[last]], "maximum_harvest_rate": _HIGHEST_RATE}
        stepped = step_through(part, **order)
        spawning[last], fishing = stepped.spawning[0], stepped.fishing_mortality[0]
        before = _deviation(past, recruitment, part, last, numbers, spawning)
        deviation = _next_deviation(variability, before, random.standard_normal(count))
        numbers = stepped.numbers[1]
        numbers[:, 0] *= np.exp(deviation - variability.corrected_sigma()[0] ** 2 / 2)
        remarks.notes.append(
            f"The assessment has no numbers for {record.year}. They are the survivors of {last}, "
            "with recruits drawn about the curve."
        )
    variability = replace(variability, last_deviation=np.broadcast_to(deviation, (1, count)))
    return State(numbers, fishing, multiple, spawning, recruits, variability, uncertainty)


def _from_stated_cvs(
    estimate: Floats, count: int, random: np.random.Generator, remarks: Remarks
) -> tuple[Floats, Floats, Uncertainty]:
    """Numbers with the estimates as medians, and the multiple that all their ages share."""
    (shared, of_shared), (own, of_own) = remarks.cv("stock_cv"), remarks.cv("age_cv")
    size = np.exp(log_variance(shared) ** 0.5 * random.standard_normal(count))
    by_age = np.exp(log_variance(own) ** 0.5 * random.standard_normal((estimate.shape[1], count)))
    if assumed := [key for key in ("stock_cv", "age_cv") if getattr(remarks.stated, key) is None]:
        values = " and ".join(f"uncertainty.{key} = {ASSUMED_CVS[key]:g}" for key in assumed)
        remarks.warnings.append(f"The files give no errors, so these are assumed: {values}.")
    uncertainty = Uncertainty(
        "stated_cvs",
        "The files hold a best fit and no errors. Its last numbers at age were given a lognormal "
        f"error that all ages share, with {of_shared}, and another for each age, with {of_own}.",
        ("F and selectivity", "natural mortality", "weights and maturity", "earlier years"),
    )
    return estimate[..., None] * by_age * size, size, uncertainty


def _last_year(
    record: Assessment,
    recruitment: Recruitment,
    numbers: Floats,
    multiple: Floats,
    spawning: dict[int, Floats],
) -> CatchAtAge:
    """`numbers` under the last assessed year's schedules, with each draw's curve."""
    last, draws = record.year - 1, record.draws
    year = {last: record.schedules[last]}
    fields = stock_fields(record, year, year)
    fields["natural_mortality"] = fields["natural_mortality"] * multiple
    if draws is not None and draws.fishing is not None and draws.year == last:
        fields |= {"selectivity": draws.fishing[None], "effort": 1.0} if draws.fishing.any() else {}
    earlier = earlier_spawning(spawning, last, recruitment.lag)
    part = CatchAtAge(numbers=numbers, earlier_spawning=earlier, **fields, **recruitment.fields)
    labels = draws.labels if draws and draws.labels else range(1, numbers.shape[-1] + 1)
    return part.checked({"draw": labels, "stock": [record.name], "last_year": [last - 1]})


def _deviation(
    past: Past,
    recruitment: Recruitment,
    part: CatchAtAge,
    year: int,
    numbers: Floats,
    spawning: dict[int, Floats],
) -> Floats:
    """(draw or 1,): that of the recruits among `numbers`, at the start of `year`."""
    record, variability = past.record, recruitment.variability
    if recruitment.mixture is None and record.curve is not None:
        known = {each: value for each, value in record.curve.deviations.items() if each <= year}
        latest = max(known, default=year)
        return np.asarray(known.get(latest, 0) * variability.autocorrelation[0] ** (year - latest))
    own_year = past.all_spawning.get(year, past.spawning[record.year - 1])
    parents = spawning.get(year - recruitment.lag, own_year)
    with np.errstate(divide="ignore"):
        deviation = np.log(numbers[:, 0].sum(axis=0) / on_curve(part, parents))
    return _clipped(variability, deviation)


def _lacking_variance(
    past: Past,
    recruitment: Recruitment,
    part: CatchAtAge,
    numbers: Floats,
    spawning: dict[int, Floats],
) -> float:
    """Of the first year's log recruits, if a forecast took them straight from its curve."""
    record, variability = past.record, recruitment.variability
    if record.curve is None or record.curve.deviations.get(record.year):
        return 0.0
    parents = spawning[max(record.year - max(recruitment.lag, 1), min(spawning))]
    residuals = np.log(numbers[:, 0].sum(axis=0))
    if recruitment.mixture is None:  # the draws' own curves account for some of their spread
        residuals = residuals - np.log(on_curve(part, parents))
    wanted = float(np.mean(variability.sigma**2 * (1 - variability.autocorrelation**2)))
    found = float(residuals.var())
    return wanted - found if found < _ENOUGH_VARIANCE * wanted else 0.0


def _next_deviation(variability: Variability, before: Floats, normals: Floats) -> Floats:
    sigma, kept = variability.sigma[0], variability.autocorrelation[0]
    return _clipped(variability, kept * before + sigma * np.sqrt(1 - kept**2) * normals)


def _clipped(variability: Variability, deviation: Floats) -> Floats:
    if variability.clip is None:
        return deviation
    limit = variability.clip * variability.sigma[0]
    return deviation.clip(-limit, limit)
