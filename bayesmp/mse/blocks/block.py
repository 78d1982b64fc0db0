"""A unit of work, which gives the same result wherever and whenever it is run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from bayesmp.engines import Engine, engine_log
from bayesmp.errors import InputError
from bayesmp.fusion import PyTree
from bayesmp.mse.blocks.digests import digest
from bayesmp.mse.execution import Execution
from bayesmp.mse.simulation import Simulation

Client: TypeAlias = Any  # of Dask, which is optional and untyped


class RunError(InputError):
    """The cluster failed, and not the simulation."""


class Output(NamedTuple):
    """All that a block leaves, which is what a worker sends back and a checkpoint keeps."""

    result: PyTree
    engines: list[Engine]  # that ran it


@dataclass(frozen=True, eq=False)
class Block:
    """The call `work(simulations, execution, *arguments)`."""

    label: str
    work: Callable[..., PyTree]
    simulations: tuple[Simulation, ...]  # large, and shared by many blocks
    execution: Execution
    arguments: tuple[object, ...]
    suffix: Callable[[], str] | None = None  # of its name, if not from its seal
    is_kept: bool = True  # in a checkpoint, for which its result must be arrays by name
    # Further arguments if it runs in this process, which change no number.
    when_here: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def seal(self) -> str:
        """Stored beside its result, so that no other block's can be taken for it."""
        return digest(self.work, self.simulations, self.execution.precision, self.arguments)

    @property
    def name(self) -> str:
        return f"{self.label}-{self.suffix() if self.suffix else self.seal[:24]}"

    def run(self) -> Output:
        with engine_log() as engines:
            result = self.work(self.simulations, self.execution, *self.arguments, **self.when_here)
        return Output(result, engines)
