"""Our production models as TMB fits them: compiling the template, and running R."""

import hashlib
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from platformdirs import user_cache_path

from bayesmp.arrays import Floats
from bayesmp.estimation import Model, Prior, Range
from bayesmp.estimation.fitting import cold_starts

CORES = 2
NEEDS = (
    "This needs R with TMB, and a C++ compiler: "
    "apt-get install r-base-dev r-cran-tmb r-cran-rcppeigen."
)
_TEMPLATE = Path(__file__).with_name("_production.cpp")
_OPTIONS = 'flags = "-O3 -march=native", safebounds = FALSE, framework = "TMBad"'
# nlminb's `scale`, without and with process error: the quickest of those tried.
_SCALES = {False: (4, 4, 4), True: (6, 4, 7)}


class Compared(NamedTuple):
    """Objectives are the template's, with shape (stock,), and NaN where there is no fit."""

    seconds: Floats  # (way, round): through TMB's `fn` and `gr`, and then, if asked, without them
    converged: Floats
    objective: Floats  # at TMB's optimum
    objective_at_ours: Floats


def versions() -> str | None:
    """Those of R and TMB, if they are installed."""
    if not shutil.which("Rscript"):
        return None
    code = (
        'stopifnot(nzchar(system.file(package = "RcppEigen")));'
        'cat("R", format(getRversion()), "with TMB", format(packageVersion("TMB")))'
    )
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=False)
    return None if done.returncode else done.stdout


def library_path() -> Path:
    """Where the compiled template is kept. It is for this machine's processor alone."""
    made_of = f"{_TEMPLATE.read_text()}{_OPTIONS}{versions()}{platform.node()}"
    name = hashlib.sha256(made_of.encode()).hexdigest()[:16]
    return user_cache_path("bayesmp") / "benchmarks" / name / "production.so"


def compiled() -> Path:
    """The template's library. Compiling it, the first time, takes over a minute."""
    library = library_path()
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as folder:
            shutil.copy(_TEMPLATE, Path(folder, "production.cpp"))
            _run_r("-e", f'TMB::compile("production.cpp", {_OPTIONS})', folder=folder)
            Path(folder, library.name).replace(library)
    return library


def compare(
    model: Model,
    catch: Floats,
    log_indices: Floats,
    start: Floats,
    ours: Floats,
    rounds: int = 1,
    also_unwrapped: bool = False,
) -> Compared:
    """Fit one index from `start`, NaN for cold, and score the optimum and `ours` alike.

    Stocks are on the last axis. `start` and `ours` are (parameter, stock).
    """
    (log_index,) = log_indices.swapaxes(0, 1)
    log_scale = np.log(np.sort(catch, axis=0)[-5:].mean(axis=0))
    records = np.vstack([catch, np.nan_to_num(log_index), ~np.isnan(log_index), log_scale])
    first, has_states = model.initial_depletion, model.process_sd is not None
    penalties = [model.msy, model.k, model.r, first, model.process_sd]
    task = {
        "stocks": [catch.shape[1]],
        "has_states": [has_states],
        "constants": [model.shape, model.observation_sd, 1 if isinstance(first, Prior) else first],
        "penalties": np.array([_penalty(each) for each in penalties]).ravel("F"),
        "cold": np.ravel(cold_starts(model)),
        "third": [] if model.third is None else [np.log(model.third.median)],
        "scale": _SCALES[has_states][: model.size],
        "cores": [CORES],
        "rounds": [rounds],
        "also_unwrapped": [also_unwrapped],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "task.R").write_text("".join(_assigned(*each) for each in task.items()))
        for file, values in {"records": records, "starts": start, "others": ours}.items():
            np.asarray(values, float).T.tofile(folder / file)
        _run_r(str(_TEMPLATE.with_suffix(".R").resolve()), str(compiled()), name, folder=name)
        scores = np.fromfile(folder / "scores").reshape(-1, 3).T
        return Compared(np.fromfile(folder / "seconds").reshape(-1, rounds), *scores)


def _penalty(prior: object) -> tuple[float, ...]:
    if isinstance(prior, Prior):
        return 1, prior.median, prior.sd
    return (2, prior.low, prior.high) if isinstance(prior, Range) else (0, 0, 0)


def _assigned(name: str, values: Iterable[float]) -> str:
    return f"{name} <- c({', '.join(repr(float(each)) for each in values)})\n"


def _run_r(*arguments: str, folder: str) -> None:
    command = ["Rscript", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"R failed:\n{done.stderr[-2000:]}\n{NEEDS}")
