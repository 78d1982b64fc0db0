"""Reading whatever assessment a file or folder holds, and choosing where it holds several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.io.assessments import r_objects
from bayesmp.io.assessments.flr import quants
from bayesmp.io.assessments.flr.reader import read_flstock
from bayesmp.io.assessments.formats import MAXIMUM_FILES, files_in, is_lowestoft, is_stock_synthesis
from bayesmp.io.assessments.formats import recognise as recognise
from bayesmp.io.assessments.jabba.reader import fit_in_r, is_jabba_fit, read_jabba
from bayesmp.io.assessments.jabba.tables import fit_in_tables, input_tables, tables_in
from bayesmp.io.assessments.lowestoft.folder import find_files, has_lowestoft_files
from bayesmp.io.assessments.lowestoft.reader import read_lowestoft
from bayesmp.io.assessments.r_objects import Found
from bayesmp.io.assessments.record import Assessment, ProductionAssessment
from bayesmp.io.assessments.sam import is_sam_fit, read_sam
from bayesmp.io.assessments.stock_synthesis import read_stock_synthesis
from bayesmp.io.packed_files import plain_stem, read_unpacked
from bayesmp.wording import listed

Record = Assessment | ProductionAssessment

_FORMATS = (
    "a Stock Synthesis folder or Report.sso, a SAM or JABBA fit saved from R, an FLStock as R data "
    "or a long CSV, Lowestoft files with tables of N and F, or JABBA's tables of draws"
)
# What scripts call any fit, so that its folder's name says more.
_PLAIN_NAMES = (
    "fit",
    "model",
    "stock",
    "stk",
    "jabba",
    "fit-plain",
    "model-plain",
    "pars_posterior",
)


def read_assessment(
    path: Path, *, stock: str | None = None, draws: int = 1000, seed: int = 0
) -> Record:
    """The assessment in a file or folder, with up to `draws` draws. `stock` picks among several."""
    if draws < 1 or seed < 0:
        raise InputError("The number of draws must be at least 1, and the seed at least 0.")
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Name {_FORMATS}.")
    # Gaps are NaN throughout, and what must be finite is checked by name.
    with np.errstate(all="ignore"):
        return _Search(path, draws, seed).read(stock)


@dataclass(frozen=True)
class _Choice:
    names: tuple[str, ...]  # from its file's to its own
    file: Path
    read: Callable[[str], Record]  # given the name for the record
    is_export: bool = False  # tables, which hold less than the R object that they were made from


class _Search:
    def __init__(self, path: Path, draws: int, seed: int) -> None:
        self.path, self.draws, self.seed = path, draws, seed
        self.folder = path if path.is_dir() else path.parent
        self.beside = files_in(self.folder)
        self.files = self.beside if path.is_dir() else [path]
        self.r_file = cache(r_objects.read_r_file)
        self.failures: list[InputError] = []

    def read(self, stock: str | None) -> Record:
        choices = list(self._choices())
        if not choices:
            return self._from_inner_folder(stock)
        by_name, passed_over = _name(choices)
        if len(choices) == 1 and stock in choices[0].names:
            stock = None
        name = self._choose(list(by_name), stock)
        chosen = by_name[name]
        telling = (name, plain_stem(chosen.file), self.folder.resolve().name)
        record = chosen.read(
            next((n for n in telling if n and n.lower() not in _PLAIN_NAMES), name)
        )
        others = [each.file.name for each in passed_over if each.names[-1] == chosen.names[-1]]
        if self.path.is_dir() and chosen.file != self.path and has_lowestoft_files(self.files):
            others.append("the Lowestoft files")
        notes = [f"{chosen.file.name} was read, as it holds more than {listed(others)}."]
        return replace(
            record,
            notes=(*(notes if others else ()), *record.notes),
            warnings=(
                *(f"A file was passed over. {each}" for each in self.failures),
                *record.warnings,
            ),
        )

    def _choose(self, names: Sequence[str], stock: str | None) -> str:
        if stock is None and len(names) > 1:
            raise InputError(
                f"{self.path} holds {len(names)} assessments: {listed(names, 40)}. "
                "Choose one with --stock."
            )
        if stock is None or stock in names:
            return stock or names[0]
        if len(alike := [name for name in names if name.lower() == stock.lower()]) == 1:
            return alike[0]
        if len(names) == 1 and stock == self.folder.resolve().name:
            return names[0]
        raise InputError(f"{self.path} holds no stock '{stock}'. {suggest(stock, names)}")

    def _choices(self) -> Iterator[_Choice]:
        if is_stock_synthesis(self.path):
            read = partial(self._stock_synthesis, self.path)
            yield _Choice((self.folder.resolve().name,), self.path, read)
            return
        found: list[_Choice] = []
        for file in self.files:
            try:
                found += self._in_file(file)
            except InputError as error:
                # The lines of R for a SAM fit as saved write this file.
                if file.with_name(f"{plain_stem(file)}-plain.rds") not in self.files:
                    self.failures.append(error)
        has_fit = any(not each.is_export for each in found)
        yield from (each for each in found if not (has_fit and self._is_jabba_export(each)))
        if not found and (
            has_lowestoft_files(self.files) if self.path.is_dir() else is_lowestoft(self.path)
        ):
            yield _Choice((self.folder.resolve().name,), self.path, self._lowestoft)

    def _is_jabba_export(self, choice: _Choice) -> bool:
        return choice.is_export and "pars_posterior" in tables_in(choice.file)

    def _in_file(self, file: Path) -> Iterator[_Choice]:
        stem = plain_stem(file)
        if is_stock_synthesis(file):  # under another name than Report.sso
            yield _Choice((stem,), file, partial(self._stock_synthesis, file))
        elif r_objects.is_r_file(file):
            for each in self.r_file(file).assessments:
                names = each.names if each.names[0] == stem else (stem, *each.names)
                yield _Choice(names, file, partial(self._r_object, each, file))
        elif quants.is_long_table(file):
            stocks = cache(partial(quants.stocks_in_table, file))
            for name in stocks() if quants.has_several_stocks(file) else [stem]:
                read = partial(self._long_table, stocks, name)
                yield _Choice((name,) if name == stem else (stem, name), file, read, True)
        elif held := tables_in(file):
            is_wanted = "pars_posterior" in held
            for table in [file] if is_wanted or self.path.is_dir() else self.beside:
                if "pars_posterior" in tables_in(table):
                    yield _Choice((plain_stem(table),), table, partial(self._jabba, table), True)

    def _stock_synthesis(self, path: Path, name: str) -> Record:
        return read_stock_synthesis(path, draws=self.draws, seed=self.seed)

    def _r_object(self, found: Found, file: Path, name: str) -> Record:
        if is_sam_fit(found.value):
            return read_sam(found.value, name, draws=self.draws, seed=self.seed)
        if is_jabba_fit(found.value):
            fit = fit_in_r(found.value)
            name = found.value.get("assessment").text or name
            return read_jabba(fit, name, draws=self.draws, seed=self.seed)
        held = self.r_file(file)
        is_alone = len(held.assessments) == 1
        names = [found.names[-1], *([plain_stem(file)] if is_alone else [])]
        indices = r_objects.own_indices(found, held) or self._indices_beside(names, is_alone)
        return self._flstock(quants.stock_in_r(found.value), name, indices)

    def _long_table(
        self, stocks: Callable[[], dict[str, quants.FLStock]], own: str, name: str
    ) -> Record:
        if own not in stocks():
            raise InputError(f"{self.path}: its header is damaged. Export the FLStock again.")
        return self._flstock(stocks()[own], name, self._indices_beside([own], len(stocks()) == 1))

    def _indices_beside(self, names: Sequence[str], is_alone: bool) -> list[Found]:
        file = r_objects.indices_beside(names, self.beside, is_alone=is_alone)
        return self.r_file(file).indices if file else []

    def _flstock(self, stock: quants.FLStock, name: str, indices: Sequence[Found]) -> Record:
        surveys, warnings = [], []
        for each in indices:
            own = each.value.attribute("name").text
            label = own if each.names[-1].isdecimal() and own else each.names[-1]
            try:
                surveys.append(quants.survey_in_r(each.value, label))
            except InputError as error:
                warnings.append(f"A survey was left out. {error}")
        record = read_flstock(stock, name, surveys, draws=self.draws, seed=self.seed)
        places = listed(each.value.where.rpartition("$")[0] or each.value.where for each in indices)
        notes = [f"The surveys are those in {places}."] if indices else []
        return replace(
            record, notes=(*notes, *record.notes), warnings=(*warnings, *record.warnings)
        )

    def _jabba(self, file: Path, name: str) -> Record:
        fit = fit_in_tables(file, self.beside)
        return read_jabba(fit, name, draws=self.draws, seed=self.seed)

    def _lowestoft(self, name: str) -> Record:
        try:
            files = find_files(self.folder, self.beside, None if self.path.is_dir() else self.path)
            return read_lowestoft(files, draws=self.draws, seed=self.seed)
        except InputError as error:
            # A fit that cannot be read, beside its inputs, is the likelier thing to mend.
            if self.failures:
                raise InputError(f"{self.failures[0]}\nNor can the rest be read. {error}") from None
            raise

    def _from_inner_folder(self, stock: str | None) -> Record:
        if self.failures:
            raise self.failures[0]
        folders = sorted(filter(Path.is_dir, self.path.iterdir())) if self.path.is_dir() else []
        inner = {each.name: each for each in folders[:MAXIMUM_FILES] if recognise(each)}
        if not inner:
            raise self._nothing_found()
        if len(inner) == 1 and stock not in inner:
            return _Search(next(iter(inner.values())), self.draws, self.seed).read(stock)
        return _Search(inner[self._choose(list(inner), stock)], self.draws, self.seed).read(None)

    def _nothing_found(self) -> InputError:
        if not self.path.is_dir() and r_objects.is_r_file(self.path):
            held = self.r_file(self.path)
            what = "only surveys" if held.indices else listed(held.objects) or "nothing"
            return InputError(f"{self.path} holds {what}, and no SAM fit, FLStock or JABBA fit.")
        if not self.path.is_dir():
            read_unpacked(self.path)  # for its message, if the file is damaged
        if is_stock_synthesis(self.folder):
            return InputError(f"{self.path} is only part of a run. Name its folder, {self.folder}.")
        if any(each.suffix.lower() in (".sso", ".ss") for each in self.files):
            return InputError(
                f"{self.folder} has no Report.sso. Name the folder of a finished run."
            )
        if any(tables_in(each) for each in self.files):
            return InputError(
                f"{self.path}: JABBA's draws of r and K are missing. Add them: "
                'write.csv(fit$pars_posterior, "pars_posterior.csv").'
            )
        inputs = [input_tables(self.beside, each) for each in ("catch", "cpue")]
        if all(inputs) and (self.path.is_dir() or self.path.suffix.lower() == ".csv"):
            return InputError(
                f"{self.folder} holds catches and CPUE, as JABBA takes them, but no draws. Fit "
                "them here with `bayesmp fit stock`, or save JABBA's fit with saveRDS() and "
                "import that."
            )
        return InputError(f"{self.path} is no assessment that bayesmp knows. Name {_FORMATS}.")


def _name(choices: Sequence[_Choice]) -> tuple[dict[str, _Choice], list[_Choice]]:
    """Each under its shortest name that no other has; and the exports that were passed over."""
    objects = {each.names[-1] for each in choices if not each.is_export}
    passed_over = [each for each in choices if each.is_export and each.names[-1] in objects]
    kept = [each for each in choices if each not in passed_over]
    by_name = {}
    for choice in kept:
        name = "/".join((choice.file.name, *choice.names[1:]))
        for depth in range(len(choice.names), 0, -1):
            ending = choice.names[-depth:]
            if (
                sum(each.names[-depth:] == ending for each in kept) == 1
                and not ending[0].isdecimal()
            ):
                name = "/".join(ending)
        by_name[name] = choice
    return by_name, passed_over
