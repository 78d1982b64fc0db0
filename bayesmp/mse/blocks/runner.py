"""Running the blocks that a checkpoint lacks, here or on a cluster, and keeping their results.

Work may run blocks of its own: a sweep's block measures candidates, and a measure simulates ranges
of replicates. An inner block is kept only while the one around it is slow and unfinished.
"""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic
from typing import NamedTuple, Protocol

from bayesmp.engines import note_engines
from bayesmp.fusion import PyTree
from bayesmp.mse.blocks.block import Block, Output

PATIENCE = 10.0  # seconds: work that takes less is done again after a kill
_PLENTY = 32  # blocks that are sent whole, even if some workers then idle


class Store(Protocol):
    def names(self) -> Collection[str]:
        """Of the blocks that it held when it was opened."""

    def load(self, name: str, seal: str) -> Output | None: ...

    def save(self, name: str, seal: str, output: Output) -> None: ...

    def remove(self, name: str) -> None: ...


class Workers(Protocol):
    on_gpu: bool

    def threads(self) -> int: ...

    def run(self, blocks: Sequence[Block]) -> Generator[tuple[Block, Output], None, None]: ...


class Done(NamedTuple):
    block: Block
    result: PyTree
    ran_here: bool


def _done(block: Block, output: Output, *, ran_here: bool = False) -> Done:
    note_engines(*output.engines)
    return Done(block, output.result, ran_here)


class _Outer(NamedTuple):
    """A block that is running here."""

    started: float
    inner: list[str]  # the names of the blocks that are kept for it


@dataclass(eq=False)
class Runner:
    cluster: Workers | None = None
    opener: Callable[[], Store | None] | None = None  # called once the run has proved long
    store: Store | None = None
    _started: float = field(default_factory=monotonic)
    _outer: list[_Outer] = field(default_factory=list)

    @property
    def is_plain(self) -> bool:
        """Whether there is nothing to gain from cutting work up."""
        return not (self.cluster or self.opener or self.store)

    def open_store(self) -> None:
        opener, self.opener = self.opener, None
        if opener:
            self.store = opener()

    def stored(self) -> Collection[str]:
        """The names of the blocks that an earlier run left."""
        store = self._store()
        return store.names() if store else ()

    def run(
        self, blocks: Iterable[Block], *, divisible: bool = False
    ) -> Generator[Done, None, None]:
        """Every block's result, in any order. If a block fails, so does the whole.

        `divisible` blocks run blocks of their own. If they are too few to occupy the cluster,
        they are run here, so that those are shared instead.
        """
        left = []
        for block in blocks:
            if (found := self._load(block)) is not None:
                yield _done(block, found)
            elif self.cluster:
                left.append(block)
            else:
                yield self._run_here(block)
        if not (self.cluster and left):
            return
        if divisible and len(left) < _PLENTY and 2 * len(left) <= self.cluster.threads():
            yield from map(self._run_here, left)
            return
        with closing(self.cluster.run(left)) as finished:
            for block, output in finished:
                self._keep(block, output)
                yield _done(block, output)

    def here(self, block: Block) -> PyTree:
        """The result of a block whose own work is slight, beside that of the blocks it runs."""
        found = self._load(block)
        return (self._run_here(block) if found is None else _done(block, found)).result

    def _store(self) -> Store | None:
        if self.opener and monotonic() - self._started >= PATIENCE:
            self.open_store()
        return self.store

    def _load(self, block: Block) -> Output | None:
        store = self._store()
        found = store.load(block.name, block.seal) if store and block.is_kept else None
        if found is not None:
            self._note(block.name)
        return found

    def _run_here(self, block: Block) -> Done:
        self._outer.append(outer := _Outer(monotonic(), []))
        try:
            output = block.run()
        finally:
            self._outer.pop()
        if self._keep(block, output) and self.store:
            for name in outer.inner:
                self.store.remove(name)
        else:
            self._note(*outer.inner)
        return _done(block, output, ran_here=True)

    def _keep(self, block: Block, output: Output) -> bool:
        is_soon_replaced = self._outer and monotonic() - self._outer[-1].started < PATIENCE
        if not block.is_kept or is_soon_replaced or not (store := self._store()):
            return False
        store.save(block.name, block.seal, output)
        self._note(block.name)
        return True

    def _note(self, *names: str) -> None:
        if self._outer:
            self._outer[-1].inner.extend(names)


_RUNNER: ContextVar[Runner] = ContextVar("runner")


def current_runner() -> Runner:
    """The job's, or outside a job one that runs everything here and keeps nothing."""
    return _RUNNER.get(None) or Runner()


@contextmanager
def running_with(runner: Runner) -> Iterator[None]:
    token = _RUNNER.set(runner)
    try:
        yield
    finally:
        _RUNNER.reset(token)
