"""The draws that an MCMC leaves in posteriors.sso and the two files beside it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.admb import read_vectors
from bayesmp.io.assessments.record import Assessment
from bayesmp.io.assessments.stock_synthesis.draws import Run, Sample, mortality_labels
from bayesmp.io.assessments.stock_synthesis.folder import read_lines
from bayesmp.io.assessments.stock_synthesis.history import is_amount
from bayesmp.io.assessments.stock_synthesis.recruitment import LIMITS
from bayesmp.io.assessments.stock_synthesis.report import WANTED, current_label
from bayesmp.io.assessments.stock_synthesis.tables import Row, Table, to_numbers
from bayesmp.io.packed_files import read_unpacked

FEWEST_DRAWS = 10

_AGAIN = "Copy the run's files again, or run it again with -mceval."


@dataclass(frozen=True)
class _Columns:
    iterations: tuple[int, ...]
    values: dict[str, Floats]
    follows_a_chain: bool  # an earlier run in the same file has draws


def read_chain(assessment: Assessment, run: Run) -> Sample | None:
    """None if there is no chain. An ordinary fit leaves these files too, with `Iter` 0 alone."""
    path = run.folder.find("posteriors.sso")
    if path is None:
        return None
    report, remarks = run.report, run.remarks
    needed = [*mortality_labels(report), *run.recruitment.labels.values()]
    parameters = _read_columns(path, lambda label: label in needed or "_RecrDev_" in label)
    iterations = parameters.iterations
    if len(iterations) < FEWEST_DRAWS:
        if iterations or parameters.follows_a_chain:
            why = f"holds only {len(iterations)} draws" if iterations else "is of an earlier run"
            remarks.warnings.append(f"The chain in {path.name} was not used, as it {why}.")
        return None
    other = run.folder.find("derived_posteriors.sso")
    if other is None:
        raise InputError(
            f"{path} holds a chain, but no derived_posteriors.sso is beside it. {_AGAIN}"
        )
    derived = _read_columns(other, lambda label: bool(WANTED.fullmatch(label)))
    if derived.iterations != iterations:
        raise InputError(f"{path} and {other.name} do not hold the same iterations. {_AGAIN}")
    # A quantity that the run did not work out is printed as 0.
    values = {label: each for label, each in derived.values.items() if each.any()}
    values |= parameters.values
    estimated = [label for label in needed if report.parameters[label].place is not None]
    for label in (*estimated, "SSB_Virgin", f"SSB_{assessment.year - 1}"):
        if label not in values:
            raise InputError(
                f"{path.parent}: the chain has no {label}, so it may be another model's. {_AGAIN}"
            )
    limits = {label: LIMITS[name] for name, label in run.recruitment.labels.items()}
    used = [
        f"{name}_{year}"
        for name in ("SSB", "Recr")
        for year in range(min(assessment.catch), assessment.year + 1)
    ]
    limits |= dict.fromkeys([*used, "SSB_Virgin", *mortality_labels(report)[:1]], (1e-30, np.inf))
    for label, each in values.items():
        low, high = limits.get(label, (-np.inf, np.inf))
        is_bad = ~((each >= low) & (each <= high) & np.isfinite(each))
        if is_bad.any() and (label in limits or label in needed):
            raise InputError(
                f"{path.parent}: in iteration {iterations[is_bad.argmax()]} of the chain, {label} "
                f"is {each[is_bad.argmax()]:g}, which it cannot be. {_AGAIN}"
            )
    # A search for reference points may fail in some draws, and the rest is still of use.
    values = {label: each for label, each in values.items() if np.isfinite(each).all()}
    vectors = run.folder.find("posterior_vectors.sso")
    numbers = None
    if vectors and f"SSB_{assessment.year}" in values:
        numbers = _read_numbers(vectors, assessment, iterations)
    rebuilt = " Numbers at age were rebuilt from each draw's recruits and spawning biomass."
    return Sample(
        source="mcmc",
        described=f"From the {len(iterations)} draws of the assessment's MCMC."
        + (rebuilt if numbers is None else ""),
        leaves_out=(),
        count=len(iterations),
        values=values,
        iterations=iterations,
        numbers=numbers,
    )


def _read_columns(path: Path, is_wanted: Callable[[str], bool]) -> _Columns:
    """Of the last run in the file: each run appends a header and rows of its own."""
    lines = read_lines(path)
    header: list[str] = []
    rows: list[Row] = []
    follows_a_chain = False
    for number, line in enumerate(lines, 1):
        cells = line.split()
        if cells[:1] == ["Iter"]:
            follows_a_chain |= bool(rows)
            header, rows = [current_label(cell) for cell in cells], []
        elif cells and cells[0] != "0":
            rows.append(Row(number, cells))
    if not rows:
        return _Columns((), {}, follows_a_chain)
    # 3.30.10 follows the names of the parameters with those of quantities that it does not print.
    if "SSB_Virgin" in header[3:]:
        header = header[: header.index("SSB_Virgin", 3)]
    table = Table(str(path), "the chain", header, rows).full()
    iterations = tuple(table.whole_numbers("Iter"))
    places = [place for place, label in enumerate(header) if is_wanted(label)]
    if len(set(iterations)) < len(iterations):
        raise table.error("repeats an iteration")
    values = np.array(
        [to_numbers([row.cells[p] for p in places], f"{path}, line {row.line}") for row in rows]
    )
    labels = [header[place] for place in places]
    return _Columns(iterations, dict(zip(labels, values.T, strict=True)), follows_a_chain)


def _read_numbers(path: Path, assessment: Assessment, iterations: tuple[int, ...]) -> Floats:
    """(sex, age, draw), in the first projected year."""
    earlier, mark, last = read_unpacked(path).rpartition(b"Endyr+1=")
    file = read_vectors(b"\n" * earlier.count(b"\n") + mark + last, str(path))
    assert file.iterations is not None
    places = {iteration: place for place, iteration in enumerate(file.iterations.tolist())}
    if not set(iterations) <= set(places):
        raise InputError(f"{path} lacks some of the iterations in posteriors.sso. {_AGAIN}")
    rows = np.array([places[each] for each in iterations])
    sexes, ages = assessment.numbers[assessment.year - 1].shape
    columns = {name: place for place, name in enumerate(file.columns)}
    names = [
        f"N_at_Age_{assessment.year}_{assessment.first_age + age}_sex_{sex + 1}"
        for sex in range(sexes)
        for age in range(ages)
    ]
    older = f"N_at_Age_{assessment.year}_{assessment.first_age + ages}"
    if not set(names) <= set(columns) or older in columns:
        raise InputError(f"{path} does not have the report's last year, sexes and ages. {_AGAIN}")
    numbers = np.array([file.read(columns[name], rows) for name in names])
    if not is_amount(numbers):
        raise InputError(f"{path} has a missing or negative number at age. {_AGAIN}")
    return numbers.reshape(sexes, ages, len(rows))
