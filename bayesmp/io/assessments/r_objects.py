"""The assessments and surveys among the objects of an R file, however deep in its lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bayesmp.io.assessments.flr.quants import is_flindex, is_flstock
from bayesmp.io.assessments.jabba.reader import is_jabba_fit
from bayesmp.io.assessments.r.values import R_SUFFIXES, RValue, is_r_data, read_r_data
from bayesmp.io.assessments.sam import is_sam_fit
from bayesmp.io.packed_files import peek, plain_stem

_DEEPEST = 5
_INDICES = r"indices|index|idxs?|inds?|tun|tuning|surveys?"


@dataclass(frozen=True, eq=False)
class Found:
    names: tuple[str, ...]  # the object's, and then its place in each list
    value: RValue


@dataclass(frozen=True, eq=False)
class RFile:
    objects: list[str]
    assessments: list[Found]
    indices: list[Found]


def is_r_file(path: Path) -> bool:
    return path.suffix.lower() in R_SUFFIXES or is_r_data(peek(path))


def read_r_file(path: Path) -> RFile:
    objects = read_r_data(path)
    found = [each for name, value in objects.items() for each in _search((name,), value)]
    indices = [each for each in found if is_flindex(each.value)]
    return RFile(list(objects), [each for each in found if each not in indices], indices)


def _search(names: tuple[str, ...], value: RValue) -> Iterator[Found]:
    if any(is_kind(value) for is_kind in (is_sam_fit, is_flstock, is_jabba_fit, is_flindex)):
        yield Found(names, value)
    elif len(names) < _DEEPEST:
        for place, item in enumerate(value.items):
            label = value.names[place] if place < len(value.names) else ""
            is_named = label not in ("", "NA") and label not in value.names[:place]
            yield from _search((*names, label if is_named else str(place + 1)), item)


def is_indices_of(label: str, stock: str, *, is_alone: bool) -> bool:
    """Whether a file or object is named as a stock's surveys are: 'ple4.indices' for 'ple4'."""
    stock = re.sub(r"[._ -](stock|stk)$", "", stock, flags=re.I)
    prefix = rf"({re.escape(stock)}[._ -]){'?' if is_alone else ''}"
    return bool(re.fullmatch(rf"{prefix}({_INDICES})", label, re.I))


def own_indices(stock: Found, file: RFile) -> list[Found]:
    """Those in the stock's file: all if it is the only stock, or else those named for it."""
    if len(file.assessments) == 1:
        return file.indices

    def is_own(index: Found) -> bool:
        is_beside = len(stock.names) > 1 and stock.names[:-1] in (
            index.names[:-1],
            index.names[:-2],
        )
        shares_list = sum(each.names[:-1] == stock.names[:-1] for each in file.assessments) > 1
        return (is_beside and not shares_list) or any(
            name == stock.names[-1] or is_indices_of(name, stock.names[-1], is_alone=False)
            for name in index.names
        )

    return list(filter(is_own, file.indices))


def indices_beside(names: Sequence[str], files: Sequence[Path], *, is_alone: bool) -> Path | None:
    """The R file of surveys that is named for a stock, which goes by any of `names`."""
    for path in files:
        is_named = any(is_indices_of(plain_stem(path), each, is_alone=is_alone) for each in names)
        if is_named and path.suffix.lower() in R_SUFFIXES:
            return path
    return None
