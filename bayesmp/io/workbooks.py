"""The cells of an .xlsx sheet that hold no value, which the workbook reader gives as blanks."""

import io
import posixpath
import re
import zipfile
import zlib
from xml.etree import ElementTree

from bayesmp.errors import InputError
from bayesmp.io.cells import UNCALCULATED
from bayesmp.io.files import MAXIMUM_BYTES

_MOST_UNPACKED_BYTES = 8 * MAXIMUM_BYTES
_WORKBOOK = "xl/workbook.xml"
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ />]""")

# By (row, column), both from 0.
Faults = dict[tuple[int, int], str]


def faulty_cells(content: bytes, name: str, sheet: str) -> Faults | None:
    """Error codes and formulas never calculated, as '#REF! in B4'. None unless it is .xlsx."""
    if not content.startswith(b"PK"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if _WORKBOOK not in archive.namelist():
                return None
            workbook = ElementTree.fromstring(_unpack(archive, _WORKBOOK, name))
            cells = _unpack(archive, _sheet_path(archive, workbook, sheet, name), name)
        # Programs that cannot calculate store 0 for a formula, and ask Excel to on opening.
        stale = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in workbook.findall("{*}calcPr")
        )
        return _faults(cells, stale) if _ERROR_OR_FORMULA.search(cells) else {}
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} is a damaged workbook. Open it and save it again.") from None


def _unpack(archive: zipfile.ZipFile, path: str, name: str) -> bytes:
    if archive.getinfo(path).file_size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{name} is too large. Keep only the rows and columns that are needed.")
    return archive.read(path)


def _sheet_path(
    archive: zipfile.ZipFile, workbook: ElementTree.Element, sheet: str, name: str
) -> str:
    links = ElementTree.fromstring(_unpack(archive, "xl/_rels/workbook.xml.rels", name))
    targets = {each.get("Id"): each.attrib["Target"] for each in links}
    identifiers = {
        each.get("name"): value
        for each in workbook.findall("{*}sheets/{*}sheet")
        for key, value in each.items()
        if key.endswith("}id")
    }
    return posixpath.normpath(posixpath.join("/xl", targets[identifiers[sheet]])).lstrip("/")


def _faults(cells: bytes, stale: bool) -> Faults:
    faults, row = {}, 0
    for _, element in ElementTree.iterparse(io.BytesIO(cells)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), -1
        for cell in element.findall("{*}c"):
            address = cell.get("r", "")
            column = _column(address) if address else column + 1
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


def _column(address: str) -> int:
    number = 0
    for letter in address.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
