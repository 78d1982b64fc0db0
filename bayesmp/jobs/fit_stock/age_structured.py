"""`fit stock` with `model = "age_structured"`: its study, and the problem that it poses."""

from typing import Literal

from bayesmp.inference.age_structured.problem import age_structured_problem
from bayesmp.inference.age_structured.settings import AgeStructuredSettings
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.fit_stock.archive import archived_tables
from bayesmp.jobs.fit_stock.inputs import read_tables
from bayesmp.jobs.fit_stock.study import StockStudy


class AgeStructuredStudy(AgeStructuredSettings, StockStudy):
    model: Literal["age_structured"] = "age_structured"
    # Where `catch` or `indices` is not given, take it from the folder that BAYESMP_DATA names.
    archive: Literal["hake", "lobster"] | None = None


def prepare(study: AgeStructuredStudy) -> StockProblem:
    """Read the study's tables, or the archive's, and set up the model that is to be fitted."""
    sources = [study.catch, study.indices]
    if study.archive and not all(each.given for each in sources):
        archived = [TableSource(frame=table) for table in archived_tables(study.archive)]
        sources = [
            own if own.given else other for own, other in zip(sources, archived, strict=True)
        ]
    sourced = study.model_copy(update={"catch": sources[0], "indices": sources[1]})
    stocks = tuple(study.stocks)
    joint = any(each.fishing_intensity for each in (study.biology, *study.stocks.values()))
    tables = read_tables(sourced, () if joint else stocks)
    return age_structured_problem(
        study,
        study.catchability,
        name=study.name,
        unit=study.unit,
        stocks=stocks or (study.name,),
        **tables._asdict(),
    )
