"""A report as one self-contained HTML page."""

import base64
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayesmp.report.templating import templates_of
from bayesmp.report.text import Column, table_parts, unbroken
from bayesmp.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DrawFigure = Callable[[], "Figure"]  # called only when the figure is asked for
Figures = dict[str, DrawFigure]  # by file name
_FIRST_WARNINGS = 3  # shown beside the answer
_PAGE_CHARACTERS = 112  # across a table on A4 paper


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""  # plain text; a blank line starts a paragraph
    table: pd.DataFrame | None = None
    figure: str | None = None  # a key of `Report.figures`
    is_subsection: bool = False


@dataclass(frozen=True)
class Report:
    title: str
    answer: str  # one line, shown first
    sections: Sequence[Section]
    figures: Figures
    findings: Sequence[str] = ()  # what the answer rests on, listed under it


def notes_section(notes: Iterable[str]) -> list[Section]:
    """One section, or none if there are no notes."""
    text = "\n\n".join(dict.fromkeys(notes))
    return [Section("What is data and what is assumed", text)] if text else []


def _is_tall(png: bytes) -> bool:
    """Whether an image would be too small to read if it were shrunk to one page."""
    width, height = struct.unpack(">II", png[16:24])
    return bool(height > 1.8 * width)


def _cell_class(column: Column) -> str:
    return "number" if column.is_numeric else "long" if column.is_long else "text"


def render(report: Report, images: Mapping[str, bytes], warnings: Sequence[str]) -> str:
    """The page, with each figure's PNG from `images` embedded."""
    environment = templates_of("bayesmp.report")
    environment.filters.update(
        base64=lambda image: base64.b64encode(image).decode(),
        cell_class=_cell_class,
        parts=lambda table: table_parts(table, _PAGE_CHARACTERS),
        unbroken=unbroken,
    )
    environment.tests.update(tall=_is_tall)
    return environment.get_template("report.html").render(
        report=report,
        images=images,
        warnings=warnings,
        first_warnings=_FIRST_WARNINGS,
        version=__version__,
    )
