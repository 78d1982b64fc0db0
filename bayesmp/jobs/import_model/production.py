"""The draws of a surplus-production assessment as an operating model."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import ProductionAssessment
from bayesmp.jobs.import_model.checks import Check
from bayesmp.jobs.import_model.imported import Imported, median_msy
from bayesmp.jobs.import_model.past import catch_history, latest_run
from bayesmp.jobs.import_model.remarks import Remarks
from bayesmp.jobs.import_model.series import named, series_of, with_one_for_a_rule
from bayesmp.jobs.import_model.study import ModelImportStudy
from bayesmp.jobs.import_model.uncertainty import Uncertainty
from bayesmp.population import surplus_production
from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    SurplusProduction,
    Variability,
)
from bayesmp.precision import float64


def import_production(
    record: ProductionAssessment, study: ModelImportStudy, remarks: Remarks
) -> Imported:
    year, last, stocks = record.year, record.year - 1, (record.name,)
    past = {each: record.biomass[each] for each in latest_run(record.biomass, last)}
    by_name = named(record.indices, study.index_names)
    series = [
        series_of(
            name,
            index,
            {each: record.catchability[index.name] * values for each, values in past.items()},
            year,
            remarks,
            stocks=stocks,
            catchability=record.catchability[index.name],
            sigma=record.observation_sd.get(index.name),
        )
        for name, index in by_name.items()
    ]
    indices = with_one_for_a_rule(
        series,
        by_name,
        lambda: ("exploitable", past),
        record.name,
        year,
        study.index_names,
        remarks,
    )
    history = np.array([*past.values()])[:, None]
    model = OperatingModel(
        name=record.name,
        stocks=stocks,
        year=year,
        unit=record.unit,
        dynamics=SurplusProduction(
            biomass=_starting_biomass(record, study, remarks)[None],
            growth_rate=record.growth_rate[None],
            carrying_capacity=record.carrying_capacity[None],
            shape=record.shape[None],
        ),
        variability=Variability(sigma=record.process_sd[None], mean_one=record.mean_one),
        series=indices.series,
        history=History(
            spawning_biomass=history,
            exploitable_biomass=history,
            last_catch=np.full((1, 1), record.catch[last]),
            catch=catch_history(record.catch, last),
        ),
        maximum_harvest_rate=study.maximum_harvest_rate,
    )
    msy = median_msy(model)
    assert msy is not None
    return Imported(
        record=record,
        model=model,
        uncertainty=Uncertainty(
            "mcmc",
            f"The draws are from {record.program}'s posterior. Its estimate is their median.",
            ("other forms of the model", "errors in the catches"),
        ),
        indices=indices,
        catches={"catch": record.catch},
        taken=record.catch,
        spawning={each: float(np.median(values)) for each, values in record.biomass.items()},
        checks=[
            Check("msy", None, msy, None if record.msy is None else float(np.median(record.msy)))
        ],
        projected_msy=msy,
    )


@float64()
def _starting_biomass(
    record: ProductionAssessment, study: ModelImportStudy, remarks: Remarks
) -> Floats:
    if record.year in record.biomass:
        return record.biomass[record.year]
    last, sd = record.year - 1, record.process_sd
    (random,) = np.random.default_rng(study.seed).spawn(1)
    multiplier = np.exp(sd * random.standard_normal(len(sd)) - record.mean_one * sd**2 / 2)
    remarks.notes.append(
        f"The assessment has no biomass for {record.year}. Each draw was stepped there from "
        f"{last}, with that year's catch and its own process noise."
    )
    parameters = record.growth_rate, record.carrying_capacity, record.shape
    biomass, _ = surplus_production.step(
        record.biomass[last], record.catch[last], *parameters, multiplier
    )
    return np.asarray(biomass)
