"""Which engine ran a job's simulations, on what device, and why."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from bayesmp.wording import quoted


class Engine(NamedTuple):
    """Plain data, so that a worker can send it back."""

    engine: Literal["fused", "xla"]
    device: str = "cpu"  # or 'gpu'
    reason: str | None = None  # for XLA; it follows 'because'
    candidates: tuple[str, ...] = ()  # if the reason holds only for these

    def __str__(self) -> str:
        engine = "the fused loop" if self.engine == "fused" else "XLA"
        whose = f" for {quoted(self.candidates)}" if self.candidates else ""
        why = f", because {self.reason}" if self.reason else ""
        return f"Engine{whose}: {engine} on the {self.device.upper()}{why}."


FUSED = Engine("fused")


def unfused(need: object, candidates: Iterable[str] = ()) -> Engine:
    """XLA on the CPU, for what needs something that the fused loop refused with `CannotFuse`."""
    return Engine("xla", "cpu", f"it cannot be fused: it needs {need}", tuple(candidates))


_LOG: ContextVar[list[Engine]] = ContextVar("engine log")


@contextmanager
def engine_log() -> Iterator[list[Engine]]:
    """Gives a list that fills with the engines that run within the block."""
    token = _LOG.set(log := list[Engine]())
    try:
        yield log
    finally:
        _LOG.reset(token)


def note_engines(*engines: Engine) -> None:
    log = _LOG.get([])
    log.extend([each for each in engines if each not in log])


def merged(log: Iterable[Engine], candidates: Collection[str]) -> list[Engine]:
    """Each engine and reason once, in an order that does not depend on who finished first.

    Only the user's own `candidates` are named, and not those that a search makes up.
    """
    named: dict[Engine, set[str]] = {}
    for each in log:
        named.setdefault(each._replace(candidates=()), set()).update(each.candidates)
    return [
        each._replace(candidates=tuple(name for name in candidates if name in named[each]))
        for each in sorted(named, key=lambda each: (each.engine, each.device, each.reason or ""))
    ]
