"""The assessment that a rule reads for a real TAC: a table by age, or an operating model."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
from pydantic import Field, PositiveFloat

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.bundled import MODELS
from bayesmp.io.tables.sources import TableLike, TableSource, table_override
from bayesmp.io.tables.table import Table, read_table
from bayesmp.population import fishing_year
from bayesmp.population.assessed import HIGHEST_F, Assessed, AssessedAges
from bayesmp.population.fishing_year import Form
from bayesmp.precision import float64
from bayesmp.rules.series import Year

_NEEDED = ("age", "numbers", "natural_mortality", "stock_weight", "maturity")
_PATTERNS = ("fishing_mortality", "selectivity")
_TIMING = ("mortality_before_spawning", "fishing_before_spawning")
_SHORT_NAMES = {"numbers": "n", "natural_mortality": "m", "fishing_mortality": "f"}
_OF_A_TABLE = ("fbar_ages", "plus_group", "sheet", "encoding", "decimal", "columns")
_Age = Annotated[int, Field(strict=True, ge=0)]


class AssessmentSource(TableSource):
    """A table by age with what it cannot hold, or else an operating model's file or folder."""

    year: Year | None = None  # at whose start the numbers are
    fbar_ages: tuple[_Age, _Age] | None = None
    plus_group: bool = True
    recruits: PositiveFloat | None = None  # assumed, at the youngest age
    status_quo_f: float | None = Field(None, ge=0, le=HIGHEST_F)
    unfished_spawning: PositiveFloat | None = None


@dataclass(frozen=True)
class AssessedStock:
    """An assessment as it was read. Its arrays have no batch axes."""

    name: str
    source: AssessmentSource  # with a model's file in place of its folder
    assessed: Assessed
    first_age: int
    groups: tuple[str, ...]  # the sexes or stocks, if there are several
    measure: str  # what an F is, in words
    unit: str = ""
    spawning_unit: str = ""
    spawning_name: str = "spawning biomass"
    spawning_sigma: float = 0.0  # the standard deviation of its log, among a model's draws
    recruits_origin: str = "as given"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def year(self) -> int:
        return int(self.assessed.year)


def assessment_override(given: TableLike | None) -> dict[str, Any] | None:
    """As `table_override`, but the name of a bundled model will do too."""
    file = given.get("file") if isinstance(given, dict) else given
    name = os.fspath(file) if isinstance(file, str | os.PathLike) else ""
    if name and not Path(name).exists():
        # Here and below: most rules read no assessment, and should not wait for HDF5.
        from bayesmp.io.operating_models import OPERATING_MODEL_FILE, find_operating_model

        if (MODELS / name / OPERATING_MODEL_FILE).is_file():
            own = given if isinstance(given, dict) else {}
            given = {**own, "file": find_operating_model(name)}
    return table_override(given)


@float64()
def read_assessed_stock(source: AssessmentSource, recruitment_years: int) -> AssessedStock:
    """The source's own figures take the place of any that its table or model gives."""
    path = source.file
    is_model = path is not None and (path.is_dir() or path.suffix.lower() == ".nc")
    stock = _from_model(source, recruitment_years) if is_model else _from_table(source)
    assessed = stock.assessed
    if source.recruits is not None:
        if not isinstance(assessed, AssessedAges):
            raise InputError(f"{stock.name} has no ages, so delete assessment.recruits.")
        own = assessed.recruits
        shares = own / own.sum() if len(own) > 1 else np.ones(1)
        assessed = replace(assessed, recruits=source.recruits * shares)
        stock = replace(stock, recruits_origin="as given")
    if source.status_quo_f is not None:
        fishing = np.asarray(assessed.fishing_for_f(np.array(source.status_quo_f)))
        assessed = replace(assessed, status_quo=fishing)
    if source.unfished_spawning is not None:
        assessed = replace(assessed, unfished=np.array(source.unfished_spawning))
    return replace(stock, assessed=assessed)


def _from_model(source: AssessmentSource, recruitment_years: int) -> AssessedStock:
    from bayesmp.io.operating_models import find_operating_model, read_operating_model
    from bayesmp.population.assessing import f_measure, perfect_assessment

    assert source.file is not None
    file = find_operating_model(source.file)
    model, usual = read_operating_model(file), AssessmentSource()
    name = f"The model '{model.name}'"
    idle = [key for key in _OF_A_TABLE if getattr(source, key) != getattr(usual, key)]
    if idle or source.year not in (None, model.year):
        raise InputError(
            f"assessment.{(idle or ['year'])[0]} is for a table, and cannot change an operating "
            "model. Delete it."
        )
    by_draw, _ = perfect_assessment(model, recruitment_years)
    assessed = jax.tree.map(lambda each: np.median(each, axis=-1), by_draw)
    spawning, past = model.dynamics.current("spawning").sum(axis=0), model.history.recruits
    origin = "the stock-recruit curve's geometric mean, since the model holds no past recruits"
    if past is not None:
        first = model.year - min(len(past), recruitment_years)
        origin = f"the geometric mean of {first}-{model.year - 1}"
    notes = [f"{name} gives the assessment: each figure is the median of its draws."]
    if model.tac_of == "landings":
        notes.append("The TAC and every catch here are landings.")
    groups = model.stocks if len(model.stocks) > 1 else getattr(model.dynamics, "sexes", ())
    return AssessedStock(
        name=name,
        source=source.model_copy(update={"file": file}),
        assessed=assessed,
        first_age=model.dynamics.first_age,
        groups=groups if len(groups) > 1 else (),
        measure=f_measure(model),
        unit=model.unit,
        spawning_unit=model.spawning_unit,
        spawning_name=model.spawning_name,
        spawning_sigma=float(np.log(spawning).std().round(12)) if spawning.all() else 0.0,
        recruits_origin=origin,
        notes=notes,
    )


def _from_table(source: AssessmentSource) -> AssessedStock:
    from bayesmp.population.assessing import only_for_forecast

    optional = [*_PATTERNS, "catch_weight", *_TIMING, "year"]
    named = source.model_copy(update={"aliases": _SHORT_NAMES | source.aliases})
    table = read_table(named, "assessment", _NEEDED, optional, "--set assessment.columns.")
    ages = _ages(table)
    order, first_age = np.argsort(ages), int(ages.min())

    def column(name: str, **bounds: Any) -> Floats:
        return table.numbers(name, **{"at_least": 0, **bounds})[order][None]

    def share(name: str) -> Floats:
        advice = "Give a share from 0 to 1."
        is_given = table.has(name)
        return column(name, at_most=1, percent=True, advice=advice) if is_given else np.zeros(1)

    if sum(map(table.has, _PATTERNS)) != 1:
        raise InputError(
            f"{table.name} needs one column for the pattern of fishing, and not two: either "
            "'fishing_mortality', the status quo F at age, or 'selectivity'."
        )
    pattern_name = next(filter(table.has, _PATTERNS))
    pattern, mortality = column(pattern_name), column("natural_mortality", above=0, at_most=10)
    form = Form(False, source.plus_group, _places(source, table, first_age, len(ages)))
    first, last = form.fbar_ages or (0, len(ages))
    if not pattern[0, first : last + 1].any():
        among = " of assessment.fbar_ages" if form.fbar_ages else ""
        raise InputError(f"{table.name}: the {pattern_name} is 0 at every age{among}. Correct it.")
    weight, notes = column("stock_weight"), []
    if not table.has("catch_weight"):
        notes.append("Assumed: with no catch_weight column, the catch has the stock's weights.")
    before = share("fishing_before_spawning")
    schedules = only_for_forecast(
        mortality,
        weight * share("maturity") * np.exp(-share("mortality_before_spawning") * mortality),
        pattern / pattern.max(),
        column("catch_weight") if table.has("catch_weight") else weight,
        before if before.any() else None,
    )
    assessed = AssessedAges(
        year=np.array(float(_year(source, table))),
        numbers=column("numbers"),
        schedules=schedules,
        recruits=np.full(1, np.nan),
        status_quo=np.array(pattern.max() if pattern_name == "fishing_mortality" else np.nan),
        unfished=np.array(np.nan),
        form=form,
    )
    if not fishing_year.summed(assessed.numbers * schedules.spawning_weight):
        raise InputError(f"{table.name}: no age has numbers, weight and maturity all above 0.")
    ages_of_f = source.fbar_ages
    measure = "Fbar, over ages {}-{}".format(*ages_of_f) if ages_of_f else "the apical F"
    return AssessedStock(
        table.name, source, assessed, first_age, (), measure, notes=notes, warnings=table.account()
    )


def _ages(table: Table) -> Floats:
    """The last may be written as a plus group is, such as '10+'."""
    ages = []
    for row, label in enumerate(table.labels("age")):
        if not (digits := label.removesuffix("+").removesuffix(".0").strip()).isdecimal():
            raise table.error(row, "age", f"'{label}' is not an age. Give a whole number.")
        ages.append(int(digits))
    table.require_unique(ages, "age", "age", "Give one row an age, for one year and both sexes.")
    if len(ages) < 2 or max(ages) - min(ages) >= len(ages):
        raise InputError(f"{table.name} needs at least two ages, and a row for each age between.")
    return np.array(ages, float)


def _places(
    source: AssessmentSource, table: Table, first_age: int, count: int
) -> tuple[int, int] | None:
    if source.fbar_ages is None:
        return None
    first, last = (age - first_age for age in source.fbar_ages)
    if not 0 <= first <= last < count:
        raise InputError(
            f"assessment.fbar_ages must be a first and a last age of {table.name}, from "
            f"{first_age} to {first_age + count - 1}."
        )
    return first, last


def _year(source: AssessmentSource, table: Table) -> int:
    years = set(table.years().tolist() if table.has("year") else [])
    years |= set() if source.year is None else {source.year}
    if len(years) != 1:
        found = f" It has {' and '.join(map(str, sorted(years)[:2]))}." if years else ""
        raise InputError(
            f"{table.name} needs the one year at whose start its numbers are.{found} Give it as a "
            "column 'year', or with --set assessment.year=YEAR."
        )
    return int(years.pop())
