"""Running blocks on a Dask cluster."""

import logging
import uuid
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeAlias

from bayesmp.errors import InputError
from bayesmp.mse.blocks import worker
from bayesmp.mse.blocks.admission import admit
from bayesmp.mse.blocks.block import Block, Client, Output, RunError
from bayesmp.mse.blocks.digests import digest
from bayesmp.mse.blocks.software import software
from bayesmp.mse.simulation import Simulation

Future: TypeAlias = Any  # of Dask

_RETRIES = 2

_log = logging.getLogger("bayesmp")


class Cluster:
    """The workers of a client. Each is checked before it has work, and again with every block."""

    def __init__(self, client: Client, device: str, notes: list[str]) -> None:
        """`device` is for the workers. `notes` is told of anything that the user should know."""
        self._client, self._device, self._notes = client, device, notes
        self._sent: dict[str, Future] = {}  # simulations, by digest
        have_gpus = self._check()
        self.on_gpu = device == "gpu" or (device == "auto" and any(have_gpus))
        if not have_gpus:
            _log.warning("The scheduler has no workers yet. Waiting for them.")

    def threads(self) -> int:
        with _reaching():
            return sum(self._client.nthreads().values())

    def run(self, blocks: Sequence[Block]) -> Generator[tuple[Block, Output], None, None]:
        """Each block with its output, as it finishes. Closing this cancels the rest."""
        from distributed import as_completed

        waiting: dict[Future, int] = {}
        failure, failed = None, len(blocks)
        try:
            with _reaching():
                for at, (block, address) in enumerate(
                    zip(blocks, self._places(blocks), strict=True)
                ):
                    waiting[self._submit(block, address)] = at
            for future in as_completed(list(waiting), loop=self._client.loop):
                if (at := waiting.pop(future)) < failed:
                    reply = self._reply(future, blocks[at])
                    if reply.output:
                        yield blocks[at], reply.output
                    else:  # which is raised only if no earlier block fails, as on one machine
                        failure, failed = InputError(reply.error), at
                        self._cancel([each for each in waiting if waiting[each] > at])
                future.release()
                if failure and all(each > failed for each in waiting.values()):
                    raise failure
        finally:
            self._cancel(list(waiting))

    def close(self) -> None:
        self._cancel(list(self._sent.values()))

    def _check(self) -> list[bool]:
        """Refuse any unfit worker. Returns whether each has a GPU."""
        with _reaching():
            found = self._client.run(worker.describe, on_error="return")
        # A worker that does not answer is leaving, and will be given nothing.
        found = {name: each for name, each in found.items() if not isinstance(each, OSError)}
        for name, described in found.items():
            self._admit(name, described)
        return [each["has_gpu"] for each in found.values()]

    def _admit(self, name: str, described: dict[str, Any] | BaseException) -> None:
        warnings = admit(name, described, self._device)
        self._notes += [each for each in warnings if each not in self._notes]

    def _places(self, blocks: Sequence[Block]) -> list[str | None]:
        """A worker to prefer for each block. Dask would queue a few where their simulation is."""
        threads = self._client.nthreads()
        turns = sorted((turn, name) for name, count in threads.items() for turn in range(count))
        if len(blocks) > 2 * len(turns):
            return [None] * len(blocks)
        return [turns[at % len(turns)][1] for at in range(len(blocks))]

    def _submit(self, block: Block, address: str | None) -> Future:
        import cloudpickle

        return self._client.submit(
            _entry(),
            software(),
            self._device,
            cloudpickle.dumps((block.label, block.work, block.execution, block.arguments)),
            *map(self._send, block.simulations),
            key=f"{block.label}-{uuid.uuid4().hex}",
            retries=_RETRIES,
            workers=address and [address],
            allow_other_workers=address is not None,
        )

    def _send(self, simulation: Simulation) -> Future:
        from bayesmp.mse.blocks.packing import packed

        if (name := digest(simulation)) not in self._sent:
            # Scattered data would be lost with the worker that held it; a task's result is made
            # again. It stays as bytes, since Dask would unpickle anything else unchecked.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[name] = self._client.submit(
                    tuple, (name, packed(simulation)), key=f"simulation-{uuid.uuid4().hex}"
                )
        return self._sent[name]

    def _reply(self, future: Future, block: Block) -> worker.Reply:
        try:
            reply: worker.Reply = future.result()
        except (Exception, CancelledError) as error:
            self._check()  # one that joined later may not have been able to say what it lacks
            raise RunError(
                f"The block '{block.name}' failed on the cluster with {error!r}. Check that the "
                "workers are up and have enough memory, then run it again."
            ) from error
        self._admit(reply.worker, reply.description)
        return reply

    def _cancel(self, futures: list[Future]) -> None:
        if futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)


def _entry() -> Callable[..., object]:
    """`worker.run`, in a form that is pickled whole, so that Dask can read it without bayesmp."""
    module = worker.__name__
    return lambda *given: import_module(module).run(*given)


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Dask has many kinds, and a bare Exception for a closed client
        raise RunError(
            f"The scheduler cannot be reached ({error!r}). Check that it is up, then run it again."
        ) from error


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
