"""What every job's result can do."""

import html
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from bayesmp.engines import Engine
from bayesmp.errors import InputError, suggest
from bayesmp.io.reading_log import ReadingLog
from bayesmp.io.results.folders import write_results
from bayesmp.io.results.outputs import to_csv, to_json
from bayesmp.io.results.records import Record
from bayesmp.io.studies import Study
from bayesmp.jobs import job_of
from bayesmp.report.page import Report, Section, render
from bayesmp.report.text import printable, wrapped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesmp.report.explore.page import Exploration

Item = TypeVar("Item")


class Result(ABC):
    """Prints as a summary, shows itself in Jupyter, and saves its tables and report."""

    def __init__(
        self,
        study: Study,
        warnings: Iterable[str],
        add_inputs: Callable[[Record], Record] = lambda record: record,
    ) -> None:
        """The record of the run holds `study` and copies of the tables that it names.

        `add_inputs` is called on saving, to add copies of other inputs, such as rules and models.
        """
        self._record = Record.of(job_of(type(self).__module__).command, study)
        self._add_inputs = add_inputs
        self._log = ReadingLog()
        self._engines: list[Engine] = []
        self.warnings: list[str] = list(dict.fromkeys(warnings))

    @abstractmethod
    def _values(self) -> dict[str, Any]:
        """The job's JSON keys."""

    @abstractmethod
    def _summary(self) -> str:
        """A few lines for the terminal, without the warnings."""

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]:
        """Tables by file name, the main one first. Their indexes are not saved."""

    @abstractmethod
    def _report(self) -> Report: ...

    def _exploration(self) -> "Exploration | None":
        """The page to explore, if the job has one."""
        return None

    def _files(self) -> dict[str, bytes]:
        """Any further files to save, by name."""
        return {}

    def _candidate_names(self) -> list[str]:
        """Of the user's rules, if there are several that different engines may run."""
        return []

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        columns = [row for account in self._log.accounts for row in account.records]
        engines = [each._asdict() | {"candidates": list(each.candidates)} for each in self._engines]
        return {
            **self._values(),
            **({"engines": engines} if engines else {}),
            "columns": columns,
            "warnings": list(self.warnings),
        }

    def to_dataframe(self, name: str | None = None) -> pd.DataFrame:
        """The main table, or the one that `save` writes as `name`.csv."""
        return _choose(self._tables(), name, "table").copy()

    def plot(self, name: str | None = None) -> "Figure":
        """The main figure, or the one that `save` writes as `name`.png."""
        from bayesmp.report.style import figure_style

        with figure_style():
            return _choose(self._report().figures, name, "figure")()

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write tables, figures, the report and the record of the run. Returns the report."""
        page, images = self._illustrated_page()
        files = {
            "report.html": page.encode(),
            "result.json": to_json(self.to_dict()).encode(),
            **{f"{name}.csv": to_csv(table) for name, table in self._tables().items()},
            **{f"{name}.png": image for name, image in images.items()},
            **self._files(),
            **self._page_to_explore(),
        }
        record = self._add_inputs(self._record)
        write_results(Path(folder).expanduser(), files, record, self._log.files)
        return Path(folder).expanduser() / "report.html"

    def _page_to_explore(self) -> dict[str, bytes]:
        from bayesmp.report.explore.page import render_exploration

        page = self._exploration()
        return {"explore.html": render_exploration(page, self.warnings).encode()} if page else {}

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        lead, gap, detail = self._summary().partition("\n\n")
        if warnings and detail:
            count = "the warning" if len(warnings) == 1 else f"the {len(warnings)} warnings"
            lead += f"\nBefore using this, read {count} at the end."
        lines = [lead + gap + detail, *map(str, [*self._engines, *self._log.accounts]), *warnings]
        return wrapped(printable("\n".join(lines)))

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles out of the notebook.
        page = html.escape(self._illustrated_page()[0])
        return f'<iframe srcdoc="{page}" style="width:100%;height:40rem;border:0"></iframe>'

    def _illustrated_page(self) -> tuple[str, dict[str, bytes]]:
        """The report as HTML, and its figures as PNG files by name."""
        from bayesmp.report.fonts import borrow_fonts
        from bayesmp.report.style import encode_png, figure_style, to_image

        report, encoded, lacking = self._report(), {}, set[str]()
        if engines := "\n\n".join(map(str, self._engines)):
            report = replace(report, sections=[*report.sections, Section("How it ran", engines)])
        if accounts := "\n\n".join(map(str, self._log.accounts)):
            reading = Section("How the tables were read", accounts)
            report = replace(report, sections=[*report.sections, reading])
        with figure_style(), ThreadPoolExecutor(1) as encoder:
            for name, draw in report.figures.items():
                encoded[name] = encoder.submit(encode_png, to_image(figure := draw()))
                lacking |= borrow_fonts(figure)
        images = {name: each.result() for name, each in encoded.items()}
        boxes = (
            f"No font on this computer has the characters {' '.join(sorted(lacking)[:8])}, so the "
            "figures show boxes for them. Install one that has, such as Noto Sans, and save again."
        )
        return render(report, images, [*self.warnings, *([boxes] if lacking else [])]), images


def _choose(items: dict[str, Item], name: str | None, what: str) -> Item:
    """The table or figure called `name`, or the first if no name is given."""
    chosen = next(iter(items), "") if name is None else name
    if chosen not in items:
        raise InputError(f"This result has no {what} '{chosen}'. {suggest(chosen, items)}")
    return items[chosen]
