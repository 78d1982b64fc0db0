"""The jobs: one folder each, and one line in `JOBS`. Nothing here starts JAX."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Job(NamedTuple):
    command: str  # as it is typed after `bayesmp`
    function: str  # its name in Python, and in the folder's run.py
    names_engine: bool = False  # whether its result says which engine ran

    @property
    def package(self) -> str:
        return f"{__name__}.{self.command.replace(' ', '_').replace('-', '_')}"

    def load(self) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(import_module(f"{self.package}.run"), self.function)
        return function


JOBS = (
    Job("revise", "revise", names_engine=True),
    Job("sensitivity", "sensitivity", names_engine=True),
    Job("tac", "tac", names_engine=True),
    Job("what-if", "what_if"),
    Job("adjust-cpue", "adjust_cpue"),
    Job("import-model", "import_model"),
    Job("import-draws", "import_draws"),
    Job("season-model", "season_model"),
    Job("reference-points", "reference_points", names_engine=True),
    Job("mse", "run_mse", names_engine=True),
    Job("tune", "tune", names_engine=True),
    Job("fit survey", "fit_survey"),
    Job("fit catchability", "fit_catchability"),
    Job("fit stock", "fit_stock"),
)


def job_of(module: str) -> Job:
    """The job in whose folder `module` is."""
    return next(each for each in JOBS if module.startswith(f"{each.package}."))
