"""Which program's assessment a file or folder holds, told without reading all of it."""

import re
from contextlib import suppress
from pathlib import Path

from bayesmp.io import files
from bayesmp.io.assessments.flr.quants import is_long_table
from bayesmp.io.assessments.jabba.tables import tables_in
from bayesmp.io.assessments.lowestoft.folder import has_lowestoft_files, is_member
from bayesmp.io.assessments.r.values import SAM_MARK, is_r_data
from bayesmp.io.packed_files import peek

STOCK_SYNTHESIS = "Stock Synthesis output"
SAM = "a SAM fit"
FLSTOCK = "an FLStock"
JABBA = "a JABBA fit"
LOWESTOFT = "Lowestoft files"

MAXIMUM_FILES = 500  # that are looked at in one folder

_REPORT = re.compile(r"report\.sso(\.gz)?", re.I)
_BEST_FIRST = (STOCK_SYNTHESIS, SAM, FLSTOCK, JABBA, LOWESTOFT)
_R_MARKS = {SAM_MARK: SAM, b"harvest.spwn": FLSTOCK, b"pars_posterior": JABBA}


def recognise(path: Path) -> str | None:
    """The format in words, such as 'a SAM fit'; None if it is none that can be imported."""
    with suppress(OSError, ValueError):
        if not path.exists():
            return None
        if is_stock_synthesis(path):
            return STOCK_SYNTHESIS
        if not path.is_dir():
            return _of_file(path) or (LOWESTOFT if is_lowestoft(path) else None)
        inside = files_in(path)
        found = set(map(_of_file, inside)) | {LOWESTOFT if has_lowestoft_files(inside) else None}
        return next((name for name in _BEST_FIRST if name in found), None)
    return None


def files_in(folder: Path) -> list[Path]:
    visible = (each for each in folder.iterdir() if not each.name.startswith((".", "~$")))
    return sorted(each for each in visible if each.is_file())[:MAXIMUM_FILES]


def is_stock_synthesis(path: Path) -> bool:
    """Whether it is a folder with a Report.sso, or such a report under any name."""
    if path.is_dir():
        return any(_REPORT.fullmatch(each.name) for each in path.iterdir())
    start = peek(path)
    has_header = re.match(rb"\W{0,5}V3\.[0-9]", start) and re.search(
        rb"This run took|DEFINITIONS", start
    )
    is_companion = re.match(r"comp|cov|cum|forecast|warning|ss_summary|sis_table", path.name, re.I)
    return bool(_REPORT.fullmatch(path.name) or (has_header and not is_companion))


def is_lowestoft(path: Path) -> bool:
    return is_member(path) and has_lowestoft_files(files_in(path.parent))


def _of_file(path: Path) -> str | None:
    if is_stock_synthesis(path):
        return STOCK_SYNTHESIS
    if is_r_data(peek(path)):
        content = peek(path, files.MAXIMUM_BYTES)
        return next((name for mark, name in _R_MARKS.items() if mark in content), None)
    if is_long_table(path):
        return FLSTOCK
    return JABBA if tables_in(path) & {"pars_posterior", "kobe"} else None
