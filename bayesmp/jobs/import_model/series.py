"""The assessment's indices as series that a projection continues."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.assessments.record import ByYear, Index
from bayesmp.io.tables.cells import as_name
from bayesmp.jobs.import_model.past import Past, latest_run
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.state import State
from bayesmp.population.observation import observation_sd
from bayesmp.population.operating_model import Series
from bayesmp.population.seasonal import MONTHS
from bayesmp.wording import listed

ASSUMED = "assumed_index"
RECENT_YEARS = 3  # an index with no value in them is taken to have ended
_FEWEST_RESIDUALS, _FEWEST_NEIGHBOURS = 3, 8
_STRONGEST_AUTOCORRELATION = 0.9
_LATEST = 0.999  # of the year: an index at its very end would see the next year's recruits
# What a model or a table of indices means by these.
_RESERVED = ("exploitable", "spawning", "total", "year", "series", "value", "cv", "gear", "catch")


class Indices(NamedTuple):
    series: tuple[Series, ...]
    observed: dict[str, ByYear]  # by series; an assumed one is not here
    origins: dict[str, str]  # each one's name in the assessment
    for_rule: str  # the one that the illustrative rule reads


def named(indices: Sequence[Index], chosen: Mapping[str, str]) -> dict[str, Index]:
    """By a name that a rule can use: the study's choice, or else its own without punctuation."""
    by_name: dict[str, Index] = {}
    wanted = {as_name(old): new for old, new in chosen.items()}
    for index in indices:
        name = wanted.get(own := as_name(index.name), own)
        if own not in wanted and (not own[:1].isalpha() or own in _RESERVED):
            name = f"index_{own}".rstrip("_")
        if own not in wanted and name in by_name:
            name = f"{name}_{len(by_name) + 1}"
        by_name[_free(name, by_name)] = index
    return by_name


def _free(name: str, taken: Iterable[str]) -> str:
    if as_name(name) in (*_RESERVED, *map(as_name, taken)):
        raise InputError(f"In index_names, the name '{name}' is taken. Choose another.")
    return name


def with_one_for_a_rule(
    series: Sequence[Series],
    indices: Mapping[str, Index],
    assumed: Callable[[], tuple[str, Mapping[int, Floats]]],
    stock: str,
    year: int,
    chosen: Mapping[str, str],
    remarks: Remarks,
) -> Indices:
    """`assumed` gives the biomass that an assumed index would see, and its draws by year."""
    ended = [name for name, each in indices.items() if max(each.observed) < year - RECENT_YEARS]
    usable = [
        each for each in series if each.name not in ended and not _of_recruits(indices[each.name])
    ]
    if ended:
        remarks.notes.append(
            f"These indices have no value in the last {RECENT_YEARS} years, but are simulated if "
            f"a rule reads them: {listed(ended)}."
        )
    known = [each.name for each in indices.values()]
    if not usable:
        name = {as_name(old): new for old, new in chosen.items()}.get(ASSUMED, ASSUMED)
        usable = [_assumed(_free(name, indices), stock, year, *assumed(), remarks)]
        series, known = [*series, *usable], [*known, ASSUMED]
    for old in chosen:
        if as_name(old) not in map(as_name, known):
            raise InputError(f"index_names.{old} is no index. {suggest(old, known)}")
    return Indices(
        tuple(series),
        {name: each.observed for name, each in indices.items()},
        dict(zip((each.name for each in series), known, strict=True)),
        min(usable, key=lambda each: float(np.median(each.sigma))).name,
    )


def _of_recruits(index: Index) -> bool:
    return index.weight_seen is not None and not index.weight_seen[:, 1:].any()


def _assumed(
    name: str, stock: str, year: int, biomass: str, seen: Mapping[int, Floats], remarks: Remarks
) -> Series:
    cv, words = remarks.cv("index_cv")
    remarks.cautions.append(
        f"The index '{name}' is assumed, as the assessment has no current index of the stock. It "
        f"is the {biomass} biomass at the start of each year, with {words}."
    )
    return Series(
        name=name,
        stocks=(stock,),
        kind="survey",
        biomass=biomass,
        catchability=np.ones(1),
        sigma=np.full(1, observation_sd(cv)),
        expected=_recent(seen, year),
    )


def _recent(values: Mapping[int, Floats], year: int) -> Floats | None:
    """(year, draw), up to the one before `year`."""
    rows = [np.atleast_1d(values[each]) for each in latest_run(values, year - 1)]
    return np.array(np.broadcast_arrays(*rows)) if rows else None


def series_of(
    name: str,
    index: Index,
    expected: Mapping[int, Floats],
    year: int,
    remarks: Remarks,
    **fields: Any,
) -> Series:
    """With the errors of `index` about what each draw has `expected`. `fields` may give sigma."""
    centre = {each: float(np.median(values)) for each, values in expected.items()}
    centre |= index.expected
    residuals = {
        each: float(np.log(value / centre[each]))
        for each, value in index.observed.items()
        if centre.get(each, 0) > 0
    }
    autocorrelation = _autocorrelation(residuals)
    last_error = np.zeros(1)
    if known := [each for each in residuals if each < year and np.all(expected.get(each, 0) > 0)]:
        error = np.log(index.observed[max(known)] / expected[max(known)])
        last_error = np.atleast_1d(error * autocorrelation ** (year - 1 - max(known)))
    if fields.get("sigma") is None:
        fields["sigma"] = np.full(1, _sigma(name, index, residuals, remarks))
    return Series(
        name=name,
        kind=index.kind,
        autocorrelation=np.full(1, autocorrelation),
        last_error=last_error,
        expected=_recent(expected, year),
        **fields,
    )


def _sigma(name: str, index: Index, residuals: ByYear, remarks: Remarks) -> float:
    """A close fit to a few values is no sign that the index is better than its stated error."""
    fitted = [*residuals.values()] if len(residuals) >= _FEWEST_RESIDUALS else []
    stated = [*index.standard_error.values()]
    if sizes := [float(np.sqrt(np.mean(np.square(each)))) for each in (fitted, stated) if each]:
        return max(sizes)
    cv, words = remarks.cv("index_cv")
    remarks.warnings.append(f"The error of the index '{name}' is not known, so it has {words}.")
    return float(observation_sd(cv))


def _autocorrelation(residuals: ByYear) -> float:
    products = [
        each * residuals[year - 1] for year, each in residuals.items() if year - 1 in residuals
    ]
    if len(products) < _FEWEST_NEIGHBOURS or not any(products):
        return 0.0
    found = np.mean(products) / np.mean(np.square([*residuals.values()]))
    return float(np.clip(found, -_STRONGEST_AUTOCORRELATION, _STRONGEST_AUTOCORRELATION))


def indices_by_age(
    past: Past, state: State, chosen: Mapping[str, str], remarks: Remarks
) -> tuple[Indices, dict[str, Any]]:
    """The series of a catch-at-age stock, and the fields that its surveys add to it."""
    record, series, indices = past.record, [], {}
    for name, index in named(record.indices, chosen).items():
        if found := _by_age(name, index, past, state, remarks):
            series.append(found)
            indices[name] = index
        else:
            remarks.warnings.append(
                f"The index {index.name} was left out, as none of its years has numbers at age."
            )

    def assumed() -> tuple[str, dict[int, Floats]]:
        return "total", by_draw(past.total, past, state)

    weights = {name: each.weight_seen for name, each in indices.items()}
    surveys = {name: each[..., None] for name, each in weights.items() if each is not None}
    fields = {"surveys": tuple(surveys), "survey_weight": np.array([*surveys.values()])}
    all_indices = with_one_for_a_rule(
        series, indices, assumed, record.name, record.year, chosen, remarks
    )
    return all_indices, fields if surveys else {}


def by_draw(values: ByYear, past: Past, state: State) -> dict[int, Floats]:
    """Past `values` at the estimate, in proportion to each draw's spawning biomass."""
    estimate = past.all_spawning
    return {
        year: each * state.spawning[year] / estimate[year]
        for year, each in values.items()
        if year in state.spawning and estimate[year] > 0
    }


def _by_age(name: str, index: Index, past: Past, state: State, remarks: Remarks) -> Series | None:
    record, timing = past.record, min(index.timing, _LATEST)
    if index.weight_seen is None:
        seen = past.all_spawning
        # It is known once the fish have spawned, and so follows that year's F.
        timing = max(timing, float(record.schedules[record.year - 1].fishing_before_spawning.max()))
        timing = min(timing, _LATEST)
    else:
        seen = past.seen(index.weight_seen[..., None], timing)
    sizes = by_draw(dict.fromkeys(seen, 1.0), past, state)
    if _of_recruits(index):
        drawn = sizes.keys() & state.recruits.keys()
        sizes |= {year: state.recruits[year] / record.recruits[year] for year in drawn}
    shared = sorted(year for year in sizes.keys() & index.observed.keys() if seen[year] > 0)
    if not shared:
        return None
    if fitted := [year for year in shared if index.expected.get(year, 0) > 0]:
        # The latest, since the assessment's catchability, selectivity or weights may change.
        catchability = index.expected[fitted[-1]] / seen[fitted[-1]]
    else:
        catchability = float(_geometric_mean([index.observed[y] / seen[y] for y in shared]))
    # Every draw was fitted to the same index, so a larger stock has a lower catchability.
    scale = _geometric_mean([sizes[year] for year in shared])
    expected = {
        year: index.expected.get(year, catchability * seen[year]) * size / scale
        for year, size in sizes.items()
        if year >= min(index.observed)
    }
    if not fitted:
        centre = {year: catchability * seen[year] for year in shared}
        index = replace(index, expected=centre)
    return series_of(
        name,
        index,
        expected,
        record.year,
        remarks,
        stocks=(record.name,),
        biomass="spawning" if index.weight_seen is None else name,
        month=MONTHS * timing,
        catchability=catchability / scale,
    )


def _geometric_mean(values: Sequence[float | Floats]) -> Floats:
    """Over the first axis."""
    return np.asarray(np.exp(np.mean(np.log(np.array(values)), axis=0)))
