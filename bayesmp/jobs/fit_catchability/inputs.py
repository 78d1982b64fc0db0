"""The table of indices beside a biomass that is known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.catchability.indices import Indices
from bayesmp.io.series.fit_indices import COMPANIONS, gather, long_columns, positive_values
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table, read_table
from bayesmp.io.tables.value_checks import check_column


class IndicesAndBiomass(NamedTuple):
    indices: Indices
    biomass: Floats  # (observation,)
    harvest_rate: Floats  # (observation,); NaN where the table gives none
    warnings: list[str]


def read_indices_and_biomass(source: TableSource) -> IndicesAndBiomass:
    """The table of `fit catchability`."""
    if not source.given:
        raise InputError(
            "A table is needed, with the columns year, cpue and biomass. Give it with --data, or "
            "as `data` in a study."
        )
    optional = ["series", "area", *COMPANIONS, "harvest_rate", "catch"]
    table = read_table(source, "catchability", ["year", "cpue", "biomass"], optional)
    parts = [table.labels(column) for column in ("series", "area") if table.has(column)]
    labels = [" ".join(each) for each in zip(*parts, strict=True)] or ["cpue"] * len(table)
    columns = long_columns(table, "cpue", labels)
    biomass = positive_values(table, "biomass")
    for column, values in (("cpue", columns["value"]), ("biomass", biomass)):
        check_column(table, column, values, series=labels)
    if (unpaired := np.isnan(biomass) & np.isfinite(columns["value"])).any():
        years = ", ".join(map(str, np.unique(table.years()[unpaired])))
        table.warnings.append(
            f"{table.name} has no biomass for {years}, so that CPUE was left out."
        )
    if not np.isfinite(biomass * columns["value"]).any():
        raise InputError(f"{table.name} has no row with both a CPUE and a biomass.")
    indices, rows = gather(table, np.array(labels), table.years(), columns, biomass > 0)
    rate = _harvest_rate(table, biomass, labels)
    return IndicesAndBiomass(indices, biomass[rows], rate[rows], table.account())


def _harvest_rate(table: Table, biomass: Floats, labels: Sequence[str]) -> Floats:
    if table.has("harvest_rate"):
        advice = "Write 0.2 or 20% for a fifth."
        return table.numbers(
            "harvest_rate", missing=True, percent=True, at_least=0, below=1, advice=advice
        )
    if table.has("catch"):
        catch = table.numbers("catch", missing=True, at_least=0)
        check_column(table, "catch", catch, "catch", labels)
        return catch / biomass
    return np.full(len(table), np.nan)
