"""Where a job's blocks run, and where they are kept: the arguments `scheduler` and `checkpoint`."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from bayesmp.engines import engine_log
from bayesmp.errors import InputError
from bayesmp.mse.blocks.block import Client
from bayesmp.mse.blocks.runner import Runner, current_runner, running_with
from bayesmp.mse.execution import Execution

if TYPE_CHECKING:
    from bayesmp.jobs.mse.checkpoints import Checkpoint
    from bayesmp.mse.blocks.cluster import Cluster

CheckpointLike: TypeAlias = str | os.PathLike[str] | bool  # a folder, or whether to use the cache
SchedulerLike: TypeAlias = str | Client
Inputs = Callable[[], dict[str, str]]  # gives a fingerprint

_log = logging.getLogger("bayesmp")


class Running:
    """Make it before the job first uses JAX, which may otherwise take the workers' GPU.

    Attributes:
        execution: for this machine. A GPU that is asked of a cluster need not be here too.
        notes: warnings that arose in running.
    """

    def __init__(
        self, execution: Execution, checkpoint: CheckpointLike, scheduler: SchedulerLike | None
    ) -> None:
        self._checkpoint, self._scheduler, self._device = checkpoint, scheduler, execution.device
        self._store: Checkpoint | None = None
        self.execution, self.notes = execution, list[str]()
        if not (checkpoint is None or isinstance(checkpoint, str | os.PathLike | bool)):
            raise InputError("`checkpoint` must be a folder, True or False.")
        if scheduler is None:
            return
        if not (isinstance(scheduler, str) or hasattr(scheduler, "submit")):
            raise InputError("`scheduler` must be an address or a Dask Client(cluster).")
        from bayesmp.mse.blocks.worker import share_gpus

        share_gpus()
        if execution.device == "gpu":
            self.execution = execution.model_copy(update={"device": "auto"})

    @contextmanager
    def blocks(self, inputs: Inputs, *, is_long: bool = False) -> Iterator[None]:
        """Within this, every simulation goes by the scheduler and the checkpoint."""
        runner = Runner(opener=(lambda: self._open(inputs)) if self._checkpoint else None)
        with ExitStack() as stack:
            if self._scheduler is not None:
                runner.cluster = self._cluster(stack)
            if is_long or runner.cluster or self._checkpoint is not True:
                runner.open_store()
            try:
                with running_with(runner):
                    yield
            except KeyboardInterrupt:
                if self._store:
                    _log.warning("Finished blocks are kept. Run the same again to resume.")
                raise
        if self._store and self._checkpoint is True:
            self._store.discard()

    def _cluster(self, stack: ExitStack) -> "Cluster":
        from bayesmp.mse.blocks.cluster import Cluster, connect

        client = self._scheduler
        if isinstance(client, str):
            client = stack.enter_context(connect(client))
        cluster = Cluster(client, self._device, self.notes)
        stack.callback(cluster.close)
        return cluster

    def _open(self, inputs: Inputs) -> "Checkpoint | None":
        from bayesmp.jobs.mse.checkpoints import Checkpoint, in_cache

        if isinstance(self._checkpoint, bool):
            self._store = in_cache(inputs(), self.notes)
        else:
            folder = Path(self._checkpoint).expanduser()
            self._store = Checkpoint.open(folder, inputs(), self.notes)
        return self._store


def in_advance(*, summary: Callable[[], object], report: Callable[[], object]) -> None:
    """Run the simulations that a result would put off, while there is a cluster or a checkpoint.

    One that fails must not cost the result. It is tried again, here, when it is wanted.
    """
    runner = current_runner()
    for wanted, simulate in ((runner.cluster or runner.store, summary), (runner.cluster, report)):
        if wanted:
            # Put off, it would not be among the job's engines either.
            with suppress(InputError), engine_log():
                simulate()
