"""The correlations of a best fit, from covar.sso or from AD Model Builder's .cor file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis.folder import read_lines
from bayesmp.io.assessments.stock_synthesis.report import Estimate, Report, current_label
from bayesmp.io.assessments.stock_synthesis.tables import to_numbers

_SAME = 2e-3  # a .cor file has five figures


def read_correlations(path: Path, report: Report, wanted: Mapping[str, Estimate]) -> Floats | None:
    """In the order of `wanted`. None if the file is of a run other than the report's."""
    lines = read_lines(path)
    is_covar = path.name.lower().startswith("covar.sso")
    found = _covar(path, lines, wanted) if is_covar else _cor(path, lines, report, wanted)
    if found is None:
        return None
    sds, lower = found
    stated = np.array([each.sd for each in wanted.values()])
    if (np.abs(sds / stated - 1) > _SAME).any():
        return None
    np.fill_diagonal(lower, 1)
    matrix = np.where(np.isnan(lower), lower.T, lower)
    if not np.isfinite(sds).all() or not np.isfinite(matrix).all():
        raise _unusable(path, "was cut short, or has lost some rows")
    # Rounding alone leaves eigenvalues a little below 0.
    if np.abs(matrix).max() > 1.001 or np.linalg.eigvalsh(matrix)[0] < -0.05:
        raise _unusable(path, "holds correlations that are impossible")
    return matrix


def _unusable(path: Path, problem: str) -> InputError:
    return InputError(
        f"{path} {problem}. Copy it again, or remove it to use the report's standard errors."
    )


def _covar(
    path: Path, lines: list[str], wanted: Mapping[str, Estimate]
) -> tuple[Floats, Floats] | None:
    start = next((p for p, line in enumerate(lines[:30]) if line.startswith("active-i")), None)
    if start is None:  # a run with no Hessian leaves only a remark
        return None
    order = {label: place for place, label in enumerate(wanted)}
    places: dict[str, int] = {}  # by the file's own label
    sds, lower = np.full(len(order), np.nan), np.full((len(order), len(order)), np.nan)
    # A last line with no end may have lost digits.
    for number, line in enumerate(lines[start + 1 : -1], start + 2):
        cells = line.split()
        if len(cells) != 9:
            continue
        if cells[5] == "Std" and (label := current_label(cells[6])) in order:
            places[cells[6]] = order[label]
            sds[order[label]] = to_numbers(cells[8:], f"{path}, line {number}")[0]
        elif cells[6] in places and cells[7] in places:
            value = to_numbers(cells[8:], f"{path}, line {number}")[0]
            lower[places[cells[6]], places[cells[7]]] = value
    return sds, lower


def _cor(
    path: Path, lines: list[str], report: Report, wanted: Mapping[str, Estimate]
) -> tuple[Floats, Floats] | None:
    """It has ADMB's names, but its rows are in the order of the report's."""
    rows = lines[2:-1]
    names = ("".join(row[:60].split()[1:2]) for row in rows)
    first = next((p for p, name in enumerate(names) if name in ("SSB_std", "SPB_std")), None)
    if first is None:
        raise _unusable(path, "was cut short before its spawning biomass")
    places = np.array(
        [(each.place or 0) + first * (label in report.derived) for label, each in wanted.items()]
    )
    sds, lower = np.full(len(places), np.nan), np.full((len(places), len(places)), np.nan)
    for index, (place, each) in enumerate(zip(places, wanted.values(), strict=True)):
        if place >= len(rows):
            continue
        values = to_numbers(rows[place].split()[2:], f"{path}, line {place + 3}")
        if len(values) != place + 3:
            raise _unusable(path, f"has too few or too many values on line {place + 3}")
        if abs(values[0] - each.value) > _SAME * (abs(each.value) + each.sd):
            return None
        earlier = places <= place
        sds[index], lower[index, earlier] = values[1], values[2:][places[earlier]]
    return sds, lower
