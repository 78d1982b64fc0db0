"""Working through candidates a block at a time, here or on a Dask cluster."""

from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.machine import progress_bar
from bayesmp.tuning.problem import Problem
from bayesmp.version import __version__

Work = Callable[[Problem, Floats], Floats]  # from points to a row for each
Finished = Generator[tuple[str, Floats], None, None]

Client: TypeAlias = Any  # of Dask distributed, which is optional and untyped

_RETRIES = 2


class Store(Protocol):
    def load(self, name: str) -> Floats | None: ...

    def save(self, name: str, rows: Floats) -> None: ...


@dataclass
class Runner:
    """Runs the blocks that the store lacks, on the client if there is one, and stores them."""

    store: Store | None = None
    client: Client | None = None

    def run(self, label: str, work: Work, problem: Problem, points: Floats, size: int) -> Floats:
        """A row for every point, in order. If a block fails, so does the whole."""
        blocks = {
            f"{label}-{number:06}": points[first : first + size]
            for number, first in enumerate(range(0, len(points), size))
        }
        stored = {name: self.store.load(name) for name in blocks} if self.store else {}
        done = {name: rows for name, rows in stored.items() if rows is not None}
        left = {name: each for name, each in blocks.items() if name not in done}
        if self.client is None or not left:
            finished = ((name, work(problem, each)) for name, each in left.items())
        else:
            finished = _on_cluster(self.client, work, problem, left)
        with progress_bar(label.capitalize(), len(blocks)) as tick, closing(finished):
            tick(len(done))
            for name, rows in finished:
                if self.store:
                    self.store.save(name, rows)
                done[name] = rows
                tick(1)
        return np.concatenate([done[name] for name in blocks])


def _on_cluster(
    client: Client, work: Work, problem: Problem, blocks: Mapping[str, Floats]
) -> Finished:
    import cloudpickle
    from distributed import as_completed

    # A worker's threads each take a block, so a block needs no more than one.
    execution = problem.execution.model_copy(update={"threads": problem.execution.threads or 1})
    sent = cloudpickle.dumps((work, replace(problem, execution=execution)))
    # Scattered data would be lost with the worker that held it; a task's result is made again.
    shared = client.submit(cloudpickle.loads, sent, pure=False)
    futures = {
        client.submit(_do, shared, each, __version__, pure=False, retries=_RETRIES): name
        for name, each in blocks.items()
    }
    try:
        for future in as_completed(list(futures), loop=client.loop):
            try:
                rows = future.result()
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"The block '{futures[future]}' failed on the cluster with {error!r}. Check "
                    "that the workers are up and have this bayesmp, then run it again."
                ) from error
            yield futures[future], rows
    finally:
        if client.status == "running":
            client.cancel([shared, *futures])


def _do(shared: tuple[Work, Problem], points: Floats, version: str) -> Floats:
    if version != __version__:
        raise InputError(f"A worker has bayesmp {__version__}. Give it {version}, as here.")
    work, problem = shared
    return work(problem, points)


def connect(address: str) -> Client:
    """A client of a scheduler that is already running. It listens on nothing."""
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install bayesmp with its `dask` extra.") from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Give one, as in tcp://HOST:8786.")
    try:
        return distributed.Client(address, set_as_default=False)
    except (RuntimeError, TypeError) as error:
        secure = (
            " A tls:// address needs certificates: set distributed.comm.tls in Dask's "
            "configuration, or in Python pass a Client(address, security=...)."
        )
        raise InputError(
            f"Dask cannot connect to '{address}' ({error})."
            + (secure if address.lower().startswith(("tls", "wss")) else " Check the address.")
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Check the address."
        ) from None
