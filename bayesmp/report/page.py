"""A report as one self-contained HTML page."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayesmp.report.text import table_cells
from bayesmp.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""  # plain text; a blank line starts a paragraph
    table: pd.DataFrame | None = None
    figure: str | None = None  # a key of `Report.figures`


@dataclass(frozen=True)
class Report:
    title: str
    answer: str  # one line, shown first
    sections: Sequence[Section]
    figures: Mapping[str, Callable[[], "Figure"]]  # by file name; drawn only when asked for


def render(report: Report, images: Mapping[str, bytes], warnings: Sequence[str]) -> str:
    """The page, with each figure's PNG from `images` embedded."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("bayesmp.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        report=report,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        warnings=warnings,
        table_cells=table_cells,
        version=__version__,
    )
