"""The same bundled work on the CPU and on a GPU: whether the answers agree, and their times."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from importlib import metadata
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.devices import Device, devices
from bayesmp.errors import InputError
from bayesmp.io.bundled import MODELS
from bayesmp.jobs.fit_catchability.run import fit_catchability
from bayesmp.jobs.mse.run import run_mse
from bayesmp.jobs.revise.run import revise
from bayesmp.machine import progress_bar
from bayesmp.report.text import text_table, wrapped
from bayesmp.version import __version__

_NO_GPU = (
    "JAX sees no GPU, so there is nothing to check. For an NVIDIA GPU on Linux, see that "
    "`nvidia-smi` lists it and that JAX_PLATFORMS and CUDA_VISIBLE_DEVICES do not hide it. Then "
    "install bayesmp with its `cuda` extra, which adds this to it:\n"
    '    pip install "jax[cuda12]"'
)


class Answer(NamedTuple):
    values: Floats
    scale: Floats  # what a difference in each value is relative to


class Check(NamedTuple):
    name: str
    work: Callable[[Device], Answer]
    tolerance: float
    relative_to: str


def _mse(device: Device) -> Answer:
    found = run_mse(MODELS / "hake", settings={"execution.device": device, "only_trials": []})
    values = found.results.pivot(index=["model", "candidate"], columns="statistic", values="mean")
    return _by_column(values)


def _matrix(device: Device) -> Answer:
    found = revise(MODELS / "anchovy", settings={"execution.device": device})
    return _by_column(found.to_dataframe("matrix"))


def _by_column(table: pd.DataFrame) -> Answer:
    """Each column is set against its largest value, so that one near 0 is no false alarm."""
    values = table.select_dtypes("number").to_numpy(float)
    return Answer(values, np.fmax.reduce(np.abs(values), axis=0))


def _fit(method: str, estimate: str, device: Device) -> Answer:
    found = fit_catchability(MODELS / "example", model="drift", method=method, device=device)
    table = pd.DataFrame(found.parameters.values())
    return Answer(table[estimate].to_numpy(), table["sd"].to_numpy())


MATRIX = Check("matrix", _matrix, 1e-6, "the largest of its kind")
CHECKS = (
    Check("mse", _mse, 1e-6, "the largest of its kind"),
    Check("mode", partial(_fit, "map", "mode"), 1e-3, "the posterior sd"),
    # The two samplers draw differently. At 1000 effective draws each, 0.2 is 4.5 standard errors.
    Check("nuts", partial(_fit, "nuts", "mean"), 0.2, "the posterior sd"),
)


@dataclass(frozen=True)
class Comparison:
    name: str
    agrees: bool
    difference: float | None  # the largest; None if there is no number to give
    tolerance: float
    relative_to: str
    seconds: dict[str, dict[str, float]]  # by device: "first" and "warm"
    error: str | None = None  # if the GPU gave no answer


@dataclass(frozen=True)
class GpuCheck:
    checks: list[Comparison]
    gpus: list[str]
    versions: dict[str, str]

    @property
    def agrees(self) -> bool:
        return all(each.agrees for each in self.checks)

    def to_dict(self) -> dict[str, Any]:
        return {"agrees": self.agrees, **asdict(self), "warnings": []}

    def __str__(self) -> str:
        failed = ", ".join(each.name for each in self.checks if not each.agrees)
        verdict = (
            f"The GPU does NOT agree with the CPU in: {failed}. Use --device cpu for advice."
            if failed
            else "The GPU agrees with the CPU."
        )
        kinds: dict[str, list[str]] = {}
        for each in self.checks:
            kinds.setdefault(each.relative_to, []).append(each.name)
        relative = "; ".join(f"{kind} for {' and '.join(own)}" for kind, own in kinds.items())
        notes = [
            *(f"{each.name} failed on the GPU: {each.error}" for each in self.checks if each.error),
            f"The difference is the largest, relative to {relative}.",
            "Times are in seconds. A first run compiles, or loads what was compiled before.",
            f"GPUs: {', '.join(self.gpus)}.",
            f"Versions: {', '.join(map(' '.join, self.versions.items()))}.",
        ]
        table = text_table(pd.DataFrame(map(_row, self.checks)))
        return "\n\n".join([wrapped(verdict), table, wrapped("\n".join(notes))])


def _row(found: Comparison) -> dict[str, str]:
    row = {
        "check": found.name,
        "agrees": "yes" if found.agrees else "NO",
        "difference": "-" if found.difference is None else f"{found.difference:.2g}",
        "tolerance": f"{found.tolerance:g}",
    }
    for run in ("first", "warm"):
        for device in ("cpu", "gpu"):
            times = found.seconds.get(device)
            row[f"{device.upper()} {run}"] = f"{times[run]:.2f}" if times else "-"
    return row


def check_gpu(checks: Sequence[Check]) -> GpuCheck:
    devices("cpu")  # which says why, if JAX cannot start at all
    try:
        gpus = devices("gpu")
    except InputError:
        raise InputError(_NO_GPU) from None
    compared = []
    with progress_bar("Checking", len(checks)) as tick:
        for check in checks:
            compared.append(_compare(check))
            tick(1)
    versions = {
        "bayesmp": __version__,
        **{name: metadata.version(name) for name in ("jax", "jaxlib", "numpyro")},
        "platform": " ".join(gpus[0].client.platform_version.split()),
    }
    return GpuCheck(compared, [each.device_kind for each in gpus], versions)


def _compare(check: Check) -> Comparison:
    seconds: dict[str, dict[str, float]] = {}

    def twice(device: Device) -> list[Answer]:
        answers, times = [], {}
        for run in ("first", "warm"):
            began = time.perf_counter()
            answers.append(check.work(device))
            times[run] = time.perf_counter() - began
        seconds[device] = times
        return answers

    expected, limit = twice("cpu")[0], (check.tolerance, check.relative_to)
    try:
        difference = max(largest_difference(expected, each.values) for each in twice("gpu"))
    except (jax.errors.JaxRuntimeError, InputError) as error:  # which the CPU did not meet
        return Comparison(check.name, False, None, *limit, seconds, str(error))
    shown = difference if np.isfinite(difference) else None
    return Comparison(check.name, difference <= check.tolerance, shown, *limit, seconds)


def largest_difference(expected: Answer, values: Floats) -> float:
    """Infinite if the shapes differ, or if only one of a pair is a number."""
    if values.shape != expected.values.shape:
        return np.inf
    is_same = (values == expected.values) | (np.isnan(values) & np.isnan(expected.values))
    with np.errstate(all="ignore"):
        relative = np.where(is_same, 0, np.abs(values - expected.values) / expected.scale)
    return float(np.where(np.isnan(relative), np.inf, relative).max())
