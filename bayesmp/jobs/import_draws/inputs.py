"""Files of draws joined on their iterations, after burn-in and thinning."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.assessments.admb import expand_names, read_names, read_psv, read_vectors
from bayesmp.io.assessments.draw_files import DrawFile, Integers, read_draw_table
from bayesmp.io.assessments.netcdf import read_netcdf
from bayesmp.io.files import read_bytes
from bayesmp.io.tables.accounts import NOT_USED, log_account
from bayesmp.jobs.import_draws.study import DrawSource, ImportStudy
from bayesmp.population.operating_model import MAXIMUM_DRAWS

_OBJECTIVE = "Objective_function"
_ROUNDING = 2e-5  # Stock Synthesis prints six figures
_MOST_UNUSED_NAMED = 12  # a file of draws may have thousands


def with_companions(study: ImportStudy) -> ImportStudy:
    """The study with the files beside posteriors.sso joined, unless it has its own `join`."""
    path = study.draws.file
    if path is not None and (path / "posteriors.sso").is_file():
        path = path / "posteriors.sso"
    join = study.join
    if join is None:
        names = ("derived_posteriors.sso", "posterior_vectors.sso")
        beside = map(path.with_name, names) if path and path.name == "posteriors.sso" else ()
        join = [DrawSource(file=each) for each in beside if each.is_file() and each.stat().st_size]
    draws = study.draws.model_copy(update={"file": path})
    return study.model_copy(update={"draws": draws, "join": join})


def read_draw_file(source: DrawSource) -> DrawFile:
    names = expand_names(source.names) if isinstance(source.names, list) else source.names
    if source.file is not None:
        name, content = str(source.file), read_bytes(source.file)
        if content.startswith(b"\x89HDF"):
            return read_netcdf(content, name)
        if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
            raise InputError(f"{name} is classic NetCDF. Save the fit with ArviZ's to_netcdf.")
        # Text with pipes between its cells is also called .psv.
        if source.file.suffix.lower() == ".psv" and b"\0" in content[:4]:
            return read_psv(content, name, names)
        if source.file.name.endswith("posterior_vectors.sso") or b"Endyr+1=" in content[:1000]:
            return read_vectors(content, name)
    listed = read_names(names, None) if isinstance(names, Path) else names
    return read_draw_table(source, listed, source.iteration)


class Draws:
    """The draws that are kept. Each has a label: its iteration, or else its place in the file."""

    def __init__(self, study: ImportStudy) -> None:
        first, *others = self.files = [
            read_draw_file(source) for source in (study.draws, *(study.join or ()))
        ]
        self.warnings = [warning for file in self.files for warning in file.warnings]
        self.used: dict[str, Floats] = {}
        self._uses: dict[str, list[str]] = {}  # by column, the quantities that it gave
        self._places: dict[str, list[tuple[int, int]]] = {}
        self._spellings: dict[str, list[str]] = {}
        for number, file in enumerate(self.files):
            for position, column in enumerate(file.columns):
                self._places.setdefault(column, []).append((number, position))
        self._places.pop("", None)
        for column in self._places:
            self._spellings.setdefault(_spelling(column), []).append(column)
        chains = _chains(first)
        one_count = first.iterations is not None and len(set(first.iterations)) == first.count
        labels = _iterations(first) if one_count else np.arange(1, first.count + 1)
        rows = self._leave_out(self._burn_and_thin(study), labels, study.leave_out)
        matches = np.array([rows, *(self._match(rows, other) for other in others)])
        self._rows = matches[:, (matches >= 0).all(axis=0)]
        self.labels, self.chains = labels[self._rows[0]], chains[self._rows[0]]
        if not 0 < len(self.labels) <= MAXIMUM_DRAWS:
            raise InputError(
                f"{len(self.labels):,} draws are left, and an operating model holds 1 to "
                f"{MAXIMUM_DRAWS:,}. Change burn_in, thin or leave_out."
            )
        if len(self._places.get(_OBJECTIVE, ())) > 1:
            self._read(_OBJECTIVE)  # it differs between files from different runs

    def find(self, name: str) -> str | None:
        """The column so named, also where R has changed its punctuation; or None."""
        if name in self._places:
            return name
        found = self._spellings.get(_spelling(name), [])
        return found[0] if len(found) == 1 else None

    def advice(self, name: str) -> str:
        """What to say about a column that is not there."""
        nearest = suggest(name, self._places)
        if nearest.startswith("Did you") or len(self._places) <= 30:
            return nearest
        return f"The columns start with {', '.join(list(self._places)[:30])}."

    def values(self, column: str, use: str = "a quantity") -> Floats:
        """The values, (draw,), of a column that `find` gave, for the quantity `use`."""
        if column not in self.used:
            self.used[column] = self._read(column)
        if use not in self._uses.setdefault(column, []):
            self._uses[column].append(use)
        return self.used[column]

    def account(self) -> None:
        """Once all is read, log what each file's columns were taken for.

        Unused columns are usual here, so they get no warning, and many are only counted.
        """
        taken = {column: " and ".join(uses) for column, uses in self._uses.items()}
        if len(self._places.get(_OBJECTIVE, ())) > 1:
            taken.setdefault(_OBJECTIVE, "a check that the files are of one run")
        for number, file in enumerate(self.files):
            known = file.label_columns | taken
            uses = {column: known.get(column, NOT_USED) for column in file.columns if column}
            used = {column: use for column, use in uses.items() if column in known}
            notes = []
            if (spare := len(uses) - len(used)) > _MOST_UNUSED_NAMED:
                uses, notes = used, [f"{spare:,} of its columns were not used."]
            log_account(f"join {number}" if number else "draws", uses, notes)

    def _read(self, column: str) -> Floats:
        (number, position), *others = self._places[column]
        values = self.files[number].read(position, self._rows[number])
        for other, position in others:
            again = self.files[other].read(position, self._rows[other])
            same = np.isclose(values, again, rtol=_ROUNDING, atol=0, equal_nan=True)
            if not same.all():
                draw = int(same.argmin())
                advice = "Rename one." if other == number else "Use the files of one run."
                raise InputError(
                    f"In draw {self.labels[draw]}, '{column}' is {values[draw]:g} in "
                    f"{self.files[number].name}, and also {again[draw]:g} in "
                    f"{self.files[other].name}. {advice}"
                )
        return values

    def _burn_and_thin(self, study: ImportStudy) -> Integers:
        file = self.files[0]
        iterations, chains = _iterations(file), _chains(file)
        order = np.lexsort((iterations, chains))
        if _OBJECTIVE in file.columns and (iterations == 0).any():
            order = order[iterations[order] != 0]
            self.warnings.append(
                f"{file.name}: Iter 0 is Stock Synthesis's best fit, not a draw, and was left out."
            )
            if not len(order):
                raise InputError(
                    f"{file.name} holds only the best fit (Iter 0). Run Stock Synthesis with "
                    "-mcmc, then with -mceval."
                )
        by_chain = np.split(order, np.flatnonzero(np.diff(chains[order])) + 1)
        if study.burn_in >= (shortest := min(map(len, by_chain))):
            raise InputError(
                f"burn_in is {study.burn_in}, but a chain of {file.name} has only {shortest} "
                "draws. It counts saved draws, not iterations: lower it."
            )
        return np.concatenate([rows[study.burn_in :: study.thin] for rows in by_chain])

    def _leave_out(self, rows: Integers, labels: Integers, unwanted: Sequence[int]) -> Integers:
        if unknown := set(unwanted) - set(labels.tolist()):
            raise InputError(f"leave_out names draw {min(unknown)}, but there is none. Correct it.")
        out = np.isin(labels[rows], unwanted)
        if out.any():
            self.warnings.append(
                f"{out.sum()} of {len(rows)} draws were left out on request, so the rest are not "
                "quite the assessment's posterior."
            )
        return rows[~out]

    def _match(self, rows: Integers, other: DrawFile) -> Integers:
        """The row of `other` for each of the first file's `rows`, or -1."""
        first = self.files[0]
        if first.iterations is None or other.iterations is None:
            if first.count != other.count:
                raise InputError(
                    f"{first.name} has {first.count} draws and {other.name} has {other.count}, "
                    "and they cannot be paired without an iteration column in both. Add one, or "
                    "name it with `iteration`."
                )
            self.warnings.append(
                f"{first.name} and {other.name} were paired row by row, as they do not both have "
                "an iteration column."
            )
            return rows
        if _chains(first).max() != _chains(other).max():
            raise InputError(
                f"{first.name} and {other.name} have different numbers of chains. Use the files "
                "of one run, each with its column 'chain'."
            )
        places = {key: row for row, key in enumerate(_keys(other))}
        keys = _keys(first)
        found = np.array([places.get(keys[row], -1) for row in rows], np.int64)
        lacking = first.iterations[rows[found < 0]]
        if len(lacking) and len(lacking) == len(rows):
            raise InputError(
                f"{other.name} has none of the iterations kept from {first.name}. "
                "Use the files of one run."
            )
        spare = [iteration for _, iteration in sorted(places.keys() - set(keys))]
        for missing, without, whose in ((lacking, other, first), (spare, first, other)):
            if len(missing):
                self.warnings.append(
                    f"{without.name} lacks {len(missing)} of the iterations in {whose.name}, "
                    f"first {missing[0]}. Only draws that are in both were kept."
                )
        return found


def _iterations(file: DrawFile) -> Integers:
    return np.arange(1, file.count + 1) if file.iterations is None else file.iterations


def _chains(file: DrawFile) -> Integers:
    return np.ones(file.count, np.int64) if file.chains is None else file.chains


def _keys(file: DrawFile) -> list[tuple[int, int]]:
    return list(zip(_chains(file).tolist(), _iterations(file).tolist(), strict=True))


def _spelling(name: str) -> str:
    # A minus sign stays, or B[-1] would pass for B[1].
    plain = re.sub(r"(?:[^\w-]|_)+", "_", name).strip("_")
    # In a symbol the case has meaning: K is capacity, and k a rate of growth.
    return plain.casefold() if re.search(r"[^\W\d_]{3}", plain) else plain
