"""An age-structured assessment as a catch-at-age operating model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Assessment, ByYear
from bayesmp.jobs.import_model import checks
from bayesmp.jobs.import_model.imported import Imported, median_msy
from bayesmp.jobs.import_model.past import Past, catch_history, latest_run
from bayesmp.jobs.import_model.recruitment import choose_recruitment, remark_on_level
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.schedules import projected_schedules, stock_fields
from bayesmp.jobs.import_model.series import by_draw, indices_by_age
from bayesmp.jobs.import_model.state import earlier_spawning, starting_state
from bayesmp.jobs.import_model.study import ModelImportStudy
from bayesmp.population.operating_model import CatchAtAge, History, OperatingModel
from bayesmp.report.text import format_number
from bayesmp.wording import periods

_CATCH_YEARS, _MISREPORTED = 3, 0.15


def import_by_age(record: Assessment, study: ModelImportStudy, remarks: Remarks) -> Imported:
    # Streams of their own, apart from each other and from the reader's.
    for_curves, for_state = np.random.default_rng(study.seed).spawn(2)
    count = record.draws.numbers.shape[-1] if record.draws else study.draws
    past, last = Past(record), record.year - 1
    biology, fishery = projected_schedules(record, study, remarks)
    recruitment = choose_recruitment(past, study.recruitment, count, for_curves, remarks)
    state = starting_state(past, recruitment, count, for_state, remarks)
    indices, surveys = indices_by_age(past, state, study.index_names, remarks)
    fields = stock_fields(record, biology, fishery) | recruitment.fields | surveys
    fields["natural_mortality"] = fields["natural_mortality"] * state.mortality_multiple
    catches, taken = _catches(past, study, remarks)
    model = OperatingModel(
        name=record.name,
        stocks=(record.name,),
        year=record.year,
        unit=record.unit,
        dynamics=CatchAtAge(
            numbers=state.numbers,
            last_fishing_mortality=state.last_fishing,
            earlier_spawning=earlier_spawning(state.spawning, record.year, recruitment.lag),
            fbar_ages=record.fbar_ages,
            tac_of=study.tac_of,
            **fields,
        ),
        variability=state.variability,
        series=indices.series,
        history=_history(
            state.spawning,
            by_draw(past.exploitable, past, state),
            {year: np.full(1, each) for year, each in past.recruits.items()},
            taken,
            last,
        ),
        maximum_harvest_rate=study.maximum_harvest_rate,
        draws=record.draws.labels if record.draws else (),
    )
    msy = median_msy(model)
    if msy is not None and recruitment.mixture is None and record.curve is not None:
        part = checks.at_estimate(past, record.curve, biology, fishery)
        msy = checks.greatest_yield(replace(part, tac_of=study.tac_of), study.maximum_harvest_rate)
    if recruitment.mixture is None:
        remark_on_level(model, recruitment, remarks)
    _remark_on_fishing(record, past, study, remarks)
    return Imported(
        record=record,
        model=model,
        uncertainty=state.uncertainty,
        indices=indices,
        catches=catches,
        taken=taken,
        spawning=past.spawning,
        checks=[
            *checks.of_the_past(past),
            *checks.of_the_forecast(past, remarks),
            *checks.of_the_benchmark(past),
        ],
        projected_msy=msy,
        recruitment=recruitment,
    )


def _catches(
    past: Past, study: ModelImportStudy, remarks: Remarks
) -> tuple[dict[str, ByYear], ByYear]:
    """Each kind of past catch, and the one from which a first TAC follows without a jump in F."""
    record = past.record
    catches = {"catch": record.catch}
    if not np.allclose([*record.landings.values()], [*record.catch.values()], rtol=1e-4):
        catches["landings"] = record.landings
    taken = catches.get(study.tac_of, record.catch)
    implied = {year: past.catch[year] for year in record.catch if year in past.catch}
    recent = sorted(implied)[-_CATCH_YEARS:]
    ours, stated = (sum(each[year] for year in recent) for each in (implied, record.catch))
    if abs(ours - stated) <= _MISREPORTED * stated:
        return catches, taken
    remarks.notes.append(
        f"The reported catches of {periods(recent)} add up to {format_number(stated)}, but numbers "
        f"and F imply {format_number(ours)}. The previous TAC and the illustrative rule are scaled "
        "to what they imply."
    )
    scaled = {
        year: each * (taken[year] / record.catch[year] if record.catch[year] else 1)
        for year, each in implied.items()
    }
    return catches | {"implied_catch": implied}, scaled


def _history(
    spawning: Mapping[int, Floats],
    exploitable: Mapping[int, Floats],
    recruits: Mapping[int, Floats],
    catches: ByYear,
    last: int,
) -> History:
    years = latest_run(spawning, last)

    def rows(values: Mapping[int, Floats]) -> Floats | None:
        is_whole = years and values.keys() >= set(years)
        return np.array([values[year] for year in years])[:, None] if is_whole else None

    return History(
        spawning_biomass=rows(spawning),
        exploitable_biomass=rows(exploitable),
        recruits=rows(recruits),
        last_catch=np.full((1, 1), catches[last]),
        catch=catch_history(catches, last),
    )


def _remark_on_fishing(
    record: Assessment, past: Past, study: ModelImportStudy, remarks: Remarks
) -> None:
    last = record.year - 1
    if (fishing := past.fishing[last]) > (ceiling := -np.log1p(-study.maximum_harvest_rate)):
        remarks.warnings.append(
            f"The apical F of {last}, {fishing:.3g}, is above the ceiling of {ceiling:.3g} on "
            "projected F. Raise maximum_harvest_rate to allow it."
        )
    if record.fbar_ages is None and record.curve is None:
        remarks.warnings.append(
            "The files do not give the ages of Fbar, so F is that of the most selected age. To "
            "compare it with published reference points, set fbar_ages, as in [2, 4]."
        )
    if study.tac_of == "catch" and record.landings[last] < 0.98 * record.catch[last]:
        remarks.notes.append(
            f"A TAC counts all that is killed, of which "
            f"{1 - record.landings[last] / record.catch[last]:.0%} was discarded in {last}. For a "
            'TAC of landings, set tac_of = "landings".'
        )
