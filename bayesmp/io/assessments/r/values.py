"""R's .RData and .rds files as plain values. Nothing in them is run."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.packed_files import plain_stem, read_unpacked

if TYPE_CHECKING:
    from rdata.parser import RObject

R_SUFFIXES = (".rdata", ".rda", ".rds")
SAM_MARK = b"keyLogFsta"  # a name that every SAM fit holds

_HEADER = re.compile(rb"(RDX[23]\n)?X\n(?=\0\0\0[\2\3])")
_TEXT_HEADER = re.compile(rb"(RD[AB][23]\r?\n)[AB]\r?\n|A\r?\n[23]\r?\n[0-9]{6}\r?\n")


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector, list or S4 object. Anything else, such as a function, is empty."""

    where: str  # such as 'fit.RData: fit$pl$logN'
    values: Floats = field(default_factory=lambda: np.empty(0))  # flat; NA is NaN
    texts: list[str] = field(default_factory=list)
    items: list["RValue"] = field(default_factory=list)
    attributes: dict[str, "RValue"] = field(default_factory=dict)  # an S4 object's slots too

    def attribute(self, name: str) -> "RValue":
        return self.attributes.get(name) or RValue(f"{self.where}@{name}")

    @property
    def names(self) -> list[str]:
        return self.attribute("names").texts

    def has(self, name: str) -> bool:
        return name in self.names[: len(self.items)] or name in self.attributes

    def get(self, name: str) -> "RValue":
        """A list's element or an object's slot; empty if there is none."""
        if name in self.names[: len(self.items)]:
            return self.items[self.names.index(name)]
        return self.attributes.get(name) or RValue(f"{self.where}${name}")

    def __getitem__(self, name: str) -> "RValue":
        if not self.has(name):
            raise InputError(f"{self.where} lacks '{name}'. Save the whole object again.")
        return self.get(name)

    def array(self, *shape: int | None) -> Floats:
        """The values, which must have this shape. None stands for any length."""
        sizes = self.attribute("dim").values
        if not len(sizes) or len(shape) == 1:
            sizes = np.array([len(self.values)], float)
        is_whole = bool(((sizes >= 0) & (sizes % 1 == 0)).all())
        fits = len(sizes) == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, sizes, strict=True)
        )
        if not (is_whole and fits and len(self.values) and sizes.prod() == len(self.values)):
            wanted = " x ".join("n" if each is None else str(each) for each in shape)
            raise InputError(f"{self.where} should be {wanted} numbers. Save the object again.")
        return self.values.reshape(sizes.astype(int), order="F")

    def whole_numbers(self, *shape: int | None) -> np.ndarray[tuple[int, ...], np.dtype[np.int64]]:
        values = self.array(*shape)
        if not ((np.abs(values) < 1e6) & (values % 1 == 0)).all():
            raise InputError(f"{self.where} should be whole numbers. Save the object again.")
        return values.astype(np.int64)

    def first(self, default: float) -> float:
        return float(self.values[0]) if len(self.values) else default

    @property
    def text(self) -> str:
        return " ".join(self.texts[0].split()) if self.texts else ""

    def labels(self, axis: int) -> list[str]:
        names = self.attribute("dimnames").items
        return names[axis].texts if axis < len(names) else []


def is_r_data(start: bytes) -> bool:
    """`start` is the first bytes of a file, unpacked."""
    return bool(_HEADER.match(start) or _TEXT_HEADER.match(start))


def read_r_data(path: Path) -> dict[str, RValue]:
    """The objects in a file, by name. That of an .rds file is named after the file."""
    from bayesmp.io.assessments.r.parser import BoundedParser, TooLargeError

    content = read_unpacked(path)
    if not (header := _HEADER.match(content)):
        raise InputError(
            f"{path} is not R data in the usual binary form. Write it with save() or saveRDS(), "
            "without ascii = TRUE."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parser = BoundedParser(content[header.end() :])
            tree = parser.parse_all().object
            parser.check_complete()
            stored = _pairs(tree) if header[1] else [(plain_stem(path), tree)]
            return {name: _convert(each, f"{path}: {name}") for name, each in stored}
    except TooLargeError:
        raise InputError(
            f"{path} holds too many objects. Save the assessment in a file of its own."
        ) from None
    except Exception:  # rdata meets a stream that it cannot follow with errors of every kind
        if SAM_MARK in content and re.search(rb"ADFun|last\.par\.best", content):
            raise InputError(_without_tmb(path, is_workspace=bool(header[1]))) from None
        raise InputError(
            f"{path} is damaged, or holds R code or objects that cannot be read. Load it in R, and "
            "save the assessment in a file of its own."
        ) from None


def _without_tmb(path: Path, *, is_workspace: bool) -> str:
    def in_quotes(file: Path) -> str:
        return '"' + file.as_posix().replace("\\", "\\\\").replace('"', '\\"') + '"'

    source, target = in_quotes(path), in_quotes(path.with_name(f"{plain_stem(path)}-plain.rds"))
    load = (
        f'fit <- Find(function(x) inherits(x, "sam"), mget(load({source})))'
        if is_workspace
        else f"fit <- readRDS({source})"
    )
    return (
        f"{path} is a SAM fit that still holds its TMB object, which is code and cannot be read. "
        f"Drop it with these lines of R, and import the file that they write:\n    {load}\n"
        f"    fit$obj <- NULL\n    fit$sdrep$env <- NULL\n    saveRDS(fit, {target})"
    )


def _pairs(node: "RObject | None") -> Iterator[tuple[str, "RObject"]]:
    """The tagged entries of a pairlist, which is how R stores attributes and workspaces."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield _string((node.tag.referenced_object or node.tag).value), node.value[0]
        node = node.value[1]


def _string(node: "RObject") -> str:
    if node.value is None:
        return "NA"
    try:
        return str(node.value.decode())
    except UnicodeError:
        return str(node.value.decode("cp1252", errors="replace"))


def _convert(node: "RObject", where: str) -> RValue:
    kind = node.info.type.name
    if kind not in ("REAL", "INT", "LGL", "STR", "VEC", "S4"):
        return RValue(where)
    attributes = {name: _convert(each, f"{where}@{name}") for name, each in _pairs(node.attributes)}
    if kind == "S4":
        return RValue(where, attributes=attributes)
    if kind == "STR":
        distinct = {id(each): each for each in node.value}
        decoded = {key: _string(each) for key, each in distinct.items()}
        return RValue(
            where, texts=[decoded[id(each)] for each in node.value], attributes=attributes
        )
    if kind == "VEC":
        names = attributes["names"].texts if "names" in attributes else []
        items = [
            _convert(each, f"{where}${names[at]}" if at < len(names) else f"{where}[[{at + 1}]]")
            for at, each in enumerate(node.value)
        ]
        return RValue(where, items=items, attributes=attributes)
    values = np.ma.filled(node.value.astype(float), np.nan)
    values[np.isnan(values)] = np.nan  # R's NA is a signalling NaN
    return RValue(where, values, attributes=attributes)
