"""The tables of an import."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmp.io.assessments.record import ByYear
from bayesmp.jobs.import_model.checks import Check
from bayesmp.jobs.import_model.imported import Imported
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.draws import percentiles


def check_rows(checks: Sequence[Check]) -> list[dict[str, object]]:
    return [
        each._asdict() | {"difference": each.difference, "agrees": each.agrees} for each in checks
    ]


def by_year(columns: Mapping[str, ByYear]) -> pd.DataFrame:
    table = pd.DataFrame({name: pd.Series(each) for name, each in columns.items()})
    return table.sort_index().rename_axis("year").reset_index()


def status_table(model: OperatingModel) -> pd.DataFrame:
    """Over the draws, with the biology and fleets that are projected."""
    points, spawning = model.reference_points, model.dynamics.current("spawning")
    quantities = {"spawning_biomass": spawning}
    if not model.lacks("unfished"):
        quantities["unfished_spawning_biomass"] = points.unfished_spawning_biomass
        quantities["depletion"] = spawning / points.unfished_spawning_biomass
    if model.has_msy:
        quantities |= {"msy": points.msy, "spawning_biomass_msy": points.spawning_biomass_msy}
    return pd.DataFrame(
        {"quantity": name} | percentiles(values[0], -1) for name, values in quantities.items()
    )


def series_table(imported: Imported) -> pd.DataFrame:
    """Medians over the draws."""
    observed = imported.indices.observed
    return pd.DataFrame(
        {
            "series": each.name,
            "in_assessment": imported.indices.origins[each.name] if years else "none: assumed",
            "years": f"{min(years)}-{max(years)}" if years else "",
            "catchability": np.median(each.catchability),
            "sigma": np.median(each.sigma),
            "autocorrelation": np.median(each.autocorrelation),
        }
        for each in imported.model.series
        for years in [observed.get(each.name)]
    )


def all_tables(imported: Imported) -> dict[str, pd.DataFrame]:
    checks = pd.DataFrame(check_rows(imported.checks))
    tables = {
        "checks": checks.astype({"year": "Int64", "assessment": float, "difference": float}),
        "stock_status": status_table(imported.model),
        "series": series_table(imported),
        "catches": by_year(imported.catches),
    }
    if imported.indices.observed:
        tables["indices"] = by_year(imported.indices.observed)
    if imported.recruitment is not None:
        tables["recruitment"] = pd.DataFrame(imported.recruitment.pairs._asdict())
    return tables
