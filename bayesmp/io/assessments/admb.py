"""AD Model Builder's .psv, and the one file of Stock Synthesis that is not a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.draw_files import DrawFile
from bayesmp.io.files import decode, read_bytes

MAXIMUM_COLUMNS = 200_000

_RANGE = re.compile(r"(.+)\[([0-9]{1,9}):([0-9]{1,9})\]")


def split_names(text: str) -> list[str]:
    """Names between commas or spaces; those inside brackets belong to the name."""
    return re.findall(r"""(?:\[[^\]\[]*\]|[^\s,;"'])+""", text)


def expand_names(names: Sequence[str]) -> list[str]:
    """'dev[1990:1992]' stands for three names."""
    expanded: list[str] = []
    for name in names:
        if not (span := _RANGE.fullmatch(name)):
            expanded.append(name)
            continue
        places = range(int(span[2]), int(span[3]) + 1)
        if not 0 < len(places) <= MAXIMUM_COLUMNS - len(expanded):
            raise InputError(f"'{name}' must run upwards, to at most {MAXIMUM_COLUMNS} names.")
        expanded += [f"{span[1]}[{place}]" for place in places]
    return expanded


def read_names(path: Path, parameters: int | None) -> list[str]:
    """Names in a text file, or the first `parameters` of those in ADMB's .std file."""
    text, _ = decode(read_bytes(path), str(path))
    lines = [line for line in text.splitlines() if line.strip() and line.lstrip()[0] != "#"]
    if not lines or lines[0].split()[:2] != ["index", "name"]:
        return expand_names(split_names("\n".join(lines)))
    # Derived quantities follow the parameters, and a vector repeats its name on each line.
    names = [fields[1] for fields in map(str.split, lines[1:]) if len(fields) > 1][:parameters]
    totals, seen = Counter(names), Counter[str]()
    for place, name in enumerate(names):
        seen[name] += 1
        names[place] = f"{name}[{seen[name]}]" if totals[name] > 1 else name
    return names


def read_psv(content: bytes, name: str, names: Sequence[str] | Path | None) -> DrawFile:
    """A 32-bit count of parameters, then each draw's values as 64-bit floats; little-endian."""
    parameters = int.from_bytes(content[:4], "little", signed=True)
    if not 0 < parameters <= MAXIMUM_COLUMNS:
        raise InputError(f"{name} does not start with a count of parameters, as a .psv does.")
    draws, spare = divmod(len(content) - 4, 8 * parameters)
    if draws < 1 or spare:
        raise InputError(
            f"{name} holds {max(draws, 0)} whole draws of {parameters} parameters and "
            f"{spare} further bytes. It was cut short: run ADMB again with -mcmc and -mcsave."
        )
    columns = read_names(names, parameters) if isinstance(names, Path) else names or []
    if len(columns) != parameters:
        raise InputError(
            f"{name} holds {parameters} parameters, but {len(columns)} names were given. With "
            "--names (`names` in a study), give the run's .std file, or list each active "
            "parameter in order."
        )
    values = np.frombuffer(content, "<f8", offset=4).reshape(draws, parameters)
    return DrawFile.of_array(name, columns, values)


def read_vectors(content: bytes, name: str) -> DrawFile:
    """The numbers at age in posterior_vectors.sso: in all, by area, and by sex."""
    year, ages = "", list[str]()
    draws: dict[int, dict[tuple[str, str], Floats]] = {}
    objective: dict[int, float] = {}
    for number, line in enumerate(decode(content, name)[0].splitlines(), 1):
        cells, where = line.split(), f"{name}, row {number}"
        if line.startswith("Endyr+1="):
            if year:
                raise InputError(
                    f"{where}: the header is repeated here, so the file holds more than one run. "
                    "Keep one run's header and rows."
                )
            year = cells[-1]
        elif "Ages:" in line:
            ages = line.partition("Ages:")[2].split()
        elif cells[3:4] == ["N_at_Age"]:
            try:
                iteration, numbers = int(cells[1]), np.array(cells[6:], float)
                objective[iteration] = float(cells[2])
            except ValueError as error:
                raise InputError(f"{where}: a number is mistyped ({error}). Correct it.") from None
            if not ages or len(numbers) != len(ages):
                raise InputError(
                    f"{where}: {len(numbers)} numbers for the header's {len(ages)} ages. "
                    "Delete a draw that was cut short."
                )
            if (cells[4], cells[5]) in draws.setdefault(iteration, {}):
                raise InputError(f"{where}: iteration {iteration} is repeated. Keep one run.")
            draws[iteration][cells[4], cells[5]] = numbers
    if not draws:
        raise InputError(f"{name} has no N_at_Age rows. Leave it out of `join`.")
    parts = sorted({part for draw in draws.values() for part in draw})
    for iteration, draw in draws.items():
        if len(draw) < len(parts):
            raise InputError(f"{name}: iteration {iteration} lacks an area or a sex. Delete it.")
    by_part = np.array([[draw[part] for part in parts] for draw in draws.values()])
    groups: dict[str, list[int]] = {}
    for place, (area, sex) in enumerate(parts):
        for suffix in ("", f"_area_{area}", f"_sex_{sex}"):
            groups.setdefault(suffix, []).append(place)
    columns = [f"N_at_Age_{year}_{age}{suffix}" for suffix in groups for age in ages]
    sums = [by_part[:, places].sum(axis=1) for places in groups.values()]
    values = np.column_stack([*sums, list(objective.values())])
    file = DrawFile.of_array(name, [*columns, "Objective_function"], values)
    return replace(file, iterations=np.array(list(draws)))
