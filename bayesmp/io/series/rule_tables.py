"""A rule's series, from the table of indices and from any separate table of catches."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from bayesmp.errors import InputError, suggest
from bayesmp.io.series.rule_indices import Indices, read_indices
from bayesmp.io.tables.sources import TableSource
from bayesmp.rules.series import Series


def read_series(
    indices: TableSource,
    catches: TableSource,
    series: Mapping[str, Series],
    other_names: Mapping[str, str],
    may_lack: Collection[str] = (),
) -> Indices:
    """Every series, as `read_indices` reads it. One whose table is not given has no values."""
    apart = {name: each for name, each in series.items() if each.kind == "catch" and catches.given}
    others = {name: each for name, each in series.items() if name not in apart}
    tables = []
    if others and indices.given:
        tables.append(read_indices(indices, others, may_lack, other_names))
    if apart:
        tables.append(read_indices(catches, apart, (), other_names, "catches"))
    points = {name: each for table in tables for name, each in table.points.items()}
    whole = Indices(
        " with ".join(dict.fromkeys(each.name for each in tables)),
        {name: points.get(name, {}) for name in series},
        [warning for each in tables for warning in each.warnings],
    )
    if not tables:
        return whole
    return replace(whole, latest_catch=tables[-1].latest_catch, lengths=tables[0].lengths)


def idle_tables(
    catches: TableSource, other_names: Mapping[str, str], series: Collection[tuple[str, Series]]
) -> list[str]:
    """Warn of a study's `catches`, or keys of its `series`, that none of these series use."""
    read = list(dict.fromkeys(name for name, _ in series))
    warnings = [
        f"series.{name} does nothing: no rule has a series of that name. {suggest(name, read)}"
        for name in other_names
        if name not in read
    ]
    if catches.given and all(each.kind != "catch" for _, each in series):
        warnings.append('The catches were not used, since no series has kind = "catch".')
    return warnings


def require_tables(
    indices: TableSource, catches: TableSource, series: Mapping[str, Series]
) -> None:
    only_catches = all(each.kind == "catch" for each in series.values())
    if series and not (indices.given or (only_catches and catches.given)):
        raise InputError(
            f"'{'catches' if only_catches else 'indices'}' is needed. Add it to the study, or give "
            "it with a flag or --set."
        )
