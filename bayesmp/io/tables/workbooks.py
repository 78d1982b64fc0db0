"""What the workbook reader does not tell: cells that hold no value, and cells far astray."""

import io
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from bayesmp.errors import InputError
from bayesmp.io.files import MAXIMUM_BYTES
from bayesmp.io.tables.cells import UNCALCULATED
from bayesmp.io.tables.stray_cells import (
    column_number,
    ods_blocks,
    refuse_stray,
    xlsb_blocks,
    xlsx_blocks,
)

_MOST_UNPACKED_BYTES = 8 * MAXIMUM_BYTES
_WORKBOOK = "xl/workbook.xml"
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ />]""")
_BINARY_SHEET = re.compile(r"xl/worksheets/[^/]+\.bin")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    struct.error,
    LookupError,
    ValueError,
    RuntimeError,  # a part that is encrypted, or packed in an unknown way
)

# By (row, column), both from 0.
Faults = dict[tuple[int, int], str]


def check_extent(content: bytes, name: str, sheet: str | None) -> None:
    """Refuse a stray cell in an .xlsx, .xlsb or .ods file, before any sheet is loaded."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with _opened(content, name) as archive:
        parts = archive.namelist()
        if _WORKBOOK in parts:
            workbook = ElementTree.fromstring(_unpack(archive, _WORKBOOK, name))
            for title, path in _sheet_paths(archive, workbook, name).items():
                if sheet in (None, title) and path in parts:
                    blocks = xlsx_blocks(_unpack(archive, path, name))
                    refuse_stray(blocks, f"{name}, sheet '{title}',")
        elif "content.xml" in parts:
            for each in ods_blocks(_unpack(archive, "content.xml", name)):
                refuse_stray(each, name)
        else:
            for path in filter(_BINARY_SHEET.fullmatch, parts):
                refuse_stray(xlsb_blocks(_unpack(archive, path, name)), name)


def faulty_cells(content: bytes, name: str, sheet: str) -> Faults | None:
    """Error codes and formulas never calculated, as '#REF! in B4'. None unless it is .xlsx."""
    if not content.startswith(b"PK"):
        return None
    with _opened(content, name) as archive:
        if _WORKBOOK not in archive.namelist():
            return None
        workbook = ElementTree.fromstring(_unpack(archive, _WORKBOOK, name))
        cells = _unpack(archive, _sheet_paths(archive, workbook, name)[sheet], name)
        # Programs that cannot calculate store 0 for a formula, and ask Excel to on opening.
        stale = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in workbook.findall("{*}calcPr")
        )
        return _faults(cells, stale) if _ERROR_OR_FORMULA.search(cells) else {}


@contextmanager
def _opened(content: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            yield archive
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{name} is a damaged workbook. Open it and save it again.") from None


def _unpack(archive: zipfile.ZipFile, path: str, name: str) -> bytes:
    if archive.getinfo(path).file_size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{name} is too large. Keep only the rows and columns that are needed.")
    return archive.read(path)


def _sheet_paths(
    archive: zipfile.ZipFile, workbook: ElementTree.Element, name: str
) -> dict[str, str]:
    links = ElementTree.fromstring(_unpack(archive, "xl/_rels/workbook.xml.rels", name))
    targets = {each.get("Id"): each.attrib["Target"] for each in links}
    return {
        each.attrib["name"]: posixpath.normpath(posixpath.join("/xl", targets[value])).lstrip("/")
        for each in workbook.findall("{*}sheets/{*}sheet")
        for key, value in each.items()
        if key.endswith("}id") and value in targets
    }


def _faults(cells: bytes, stale: bool) -> Faults:
    faults, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(cells)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), -1
        for cell in element.findall("{*}c"):
            address = cell.get("r", "")
            column = column_number(address.rstrip("0123456789")) - 1 if address else column + 1
            if code := _fault(cell, stale):
                faults[row - 1, column] = f"{code} in {address}" if address else code
        element.clear()
    return faults


def _fault(cell: ElementTree.Element, stale: bool) -> str | None:
    value, kind = cell.findtext("{*}v") or "", cell.get("t")
    if kind == "e":
        return None if value == "#N/A" else value or UNCALCULATED
    if cell.find("{*}f") is None:
        return None
    # A formula may rightly give empty text.
    unknown = not value and kind not in ("str", "inlineStr")
    return UNCALCULATED if unknown or (stale and value == "0") else None
