"""Whether a worker may have work, and what to tell the user if not."""

from collections.abc import Mapping
from typing import Any

from bayesmp.mse.blocks.block import RunError
from bayesmp.mse.blocks.software import software
from bayesmp.mse.blocks.worker import PREALLOCATE
from bayesmp.version import __version__


def admit(worker: str, described: Mapping[str, Any] | BaseException, device: str) -> list[str]:
    """Refuse a worker by its description, or by its failure to give one. Returns any warnings."""
    if isinstance(described, BaseException):
        raise RunError(
            f"The worker {worker} cannot load this bayesmp ({described!r}). Give it Python "
            f"{software()['python']} and the same copy of bayesmp, and restart it:\n"
            + _install(list(software()))
        )
    ours, theirs = software(), described["software"]
    other = [name for name in ours if theirs.get(name) != ours[name]]
    if versions := [name for name in other if name != "source"]:
        there, here = (
            ", ".join(f"{name} {each.get(name, 'unknown').removesuffix('.*')}" for name in versions)
            for each in (theirs, ours)
        )
        python = f"Python {ours['python']}" if "python" in versions else "the same"
        raise RunError(
            f"The worker {worker} has {there}, but this machine has {here}. Give it {python}, and "
            "restart it:\n" + _install(list(ours) if "python" in versions else versions)
        )
    if other:
        raise RunError(
            f"The worker {worker} has other code than this machine, though both call it bayesmp "
            f"{__version__}. Install the same copy there, and restart it."
        )
    if device == "gpu" and not described["has_gpu"]:
        raise RunError(
            f"On the worker {worker} JAX sees no GPU. Install bayesmp there with its `cuda` "
            "extra, or use --device cpu."
        )
    if not described["holds_gpu"]:
        return []
    return [
        f"JAX had already started on the worker {worker}, so it may hold 75% of its GPU's memory. "
        f"If workers share that GPU, start them with {PREALLOCATE}=false."
    ]


def _install(names: list[str]) -> str:
    pins = (f"'{name}=={software()[name]}'" for name in names if name not in ("python", "source"))
    return f"    pip install {' '.join(pins)}"
