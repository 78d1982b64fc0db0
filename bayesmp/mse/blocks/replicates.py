"""Cutting simulations into blocks of candidates x replicates, and joining their results.

A replicate's numbers do not depend on its block. So each machine picks ranges of replicates that
suit it, and a run that is resumed elsewhere only fills the gaps between those that were kept.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax
import numpy as np

from bayesmp.errors import InputError
from bayesmp.fusion import PyTree
from bayesmp.machine import cores
from bayesmp.mse.blocks.block import Block
from bayesmp.mse.blocks.digests import digest
from bayesmp.mse.blocks.runner import Runner, current_runner
from bayesmp.mse.execution import Execution, Parameters, Tick
from bayesmp.mse.noise import STREAM
from bayesmp.mse.simulation import Simulation

# Work is reckoned in replicate-years of a small model. These figures are rough, and set only the
# size of blocks.
_BLOCK_WORK = 2**24  # for one thread: a second or two
_LONG = 8  # times that on every thread makes a run long before it has started
_SMALL_MODEL = 500  # numbers in a posterior draw
_FIT, _STATE_SPACE_FIT = 100, 5000
_GPU_THREADS = 64  # that a GPU is taken to be worth
_LEAST_WORTH_KEEPING = 2 * STREAM  # replicates for a thread: XLA runs this many at a time
_LEAST_WORTH_SENDING = 32  # replicates
# Candidates share their noise, which matters only if they fit nothing. For fewer than 5, XLA
# would compile another kernel.
_CANDIDATES, _FITTING_CANDIDATES = 256, 8
_LABEL = "replicates"

Simulate = Callable[..., PyTree]  # with the arguments of `evaluate`


class Request(NamedTuple):
    """Candidates of one form, to be simulated in the first `replicates`."""

    simulation: Simulation
    parameters: Parameters
    names: Sequence[str]  # of the candidates
    replicates: int
    seed: int
    execution: Execution
    where: str = ""  # the opening of any error's message


class _Place(NamedTuple):
    """Of a block's result."""

    request: int
    candidates: range
    replicates: range


def in_blocks(
    simulate: Simulate,
    requests: Sequence[Request],
    tick: Tick = lambda runs: None,
    *,
    is_kept: bool = True,
) -> Iterator[tuple[int, PyTree]]:
    """Each request's position and result, in any order, by the job's runner.

    A result's arrays end in (candidate, replicate). For one candidate, that axis may be left out.
    """
    runner, places, begun = current_runner(), dict[Block, _Place](), dict[int, PyTree]()
    lacking = [len(each.names) * each.replicates for each in requests]

    def blocks() -> Iterator[Block]:
        for place in _cut(runner, requests, is_kept):
            request, span = requests[place.request], place.replicates
            parameters, names = _some_candidates(request, place.candidates)
            block = Block(
                _LABEL,
                _simulate,
                (request.simulation,),
                request.execution,
                (simulate, request.where, parameters, names, span, request.seed),
                partial(_suffix, request, place),
                is_kept,
                {"tick": tick},
            )
            places[block] = place
            yield block

    with closing(runner.run(blocks())) as finished:
        for block, result, ran_here in finished:
            at, candidates, replicates = place = places.pop(block)
            runs = len(candidates) * len(replicates)
            if not ran_here:
                tick(runs)
            lacking[at] -= runs
            if lacking[at] or at in begun:
                begun[at] = result = _filled(begun.get(at), requests[at], place, result)
            if not lacking[at]:
                yield at, begun.pop(at, result)


def all_in_blocks(simulate: Simulate, requests: Sequence[Request]) -> list[PyTree]:
    """Each request's result, in order."""
    found = dict(in_blocks(simulate, requests))
    return [found[at] for at in range(len(requests))]


def _simulate(
    simulations: tuple[Simulation],
    execution: Execution,
    simulate: Simulate,
    where: str,
    parameters: Parameters,
    names: Sequence[str],
    replicates: range,
    seed: int,
    tick: Tick = lambda runs: None,
) -> PyTree:
    try:
        return simulate(*simulations, parameters, names, replicates, seed, execution, tick)
    except InputError as error:
        raise InputError(f"{where}{error}") from error.__cause__


def _some_candidates(request: Request, candidates: range) -> tuple[Parameters, Sequence[str]]:
    rows = slice(candidates.start, candidates.stop)
    return {name: each[rows] for name, each in request.parameters.items()}, request.names[rows]


def _filled(whole: PyTree | None, request: Request, place: _Place, part: PyTree) -> PyTree:
    rows, columns = (slice(each.start, each.stop) for each in place[1:])
    index, shape = (rows, columns), (len(request.names), request.replicates)
    first = 0 if len(request.names) > 1 else 1
    leaves, structure = jax.tree.flatten(part)
    if whole is None:
        empty = [np.empty(each.shape[: first - 2] + shape[first:], each.dtype) for each in leaves]
        whole = jax.tree.unflatten(structure, empty)
        if isinstance(part, dict):  # JAX sorts the keys
            whole = {name: whole[name] for name in part}
    for array, values in zip(jax.tree.leaves(whole), leaves, strict=True):
        array[..., *index[first:]] = values
    return whole


def _cut(runner: Runner, requests: Sequence[Request], is_kept: bool) -> Iterator[_Place]:
    """Places that cover each request once. The store may open between one and the next."""
    if runner.is_plain or not (is_kept or runner.cluster):
        for at, each in enumerate(requests):
            yield _Place(at, range(len(each.names)), range(each.replicates))
        return
    on_gpu, threads = _machine(runner, requests[0].execution)
    work = [_work(each.simulation) for each in requests]
    total = sum(
        cost * len(each.names) * each.replicates for cost, each in zip(work, requests, strict=True)
    )
    if total > _LONG * _BLOCK_WORK * threads:
        runner.open_store()
    groups = [(at, group) for at, each in enumerate(requests) for group in _groups(each, on_gpu)]
    # On a cluster, enough blocks for every thread to have one.
    shares = -(-runner.cluster.threads() // len(groups)) if runner.cluster else 1
    for at, group in groups:
        request = requests[at]
        size = threads * max(_BLOCK_WORK // (work[at] * len(group)), _LEAST_WORTH_KEEPING)
        size = min(size, -(-request.replicates // max(shares, 1)))
        grain = STREAM if size > STREAM else _LEAST_WORTH_SENDING
        for span in _spans(runner, request, group, -(-size // grain) * grain):
            yield _Place(at, group, span)


def _machine(runner: Runner, execution: Execution) -> tuple[bool, int]:
    """Whether a block will run on GPUs, and the threads that it will have or they are worth."""
    if runner.cluster:
        return runner.cluster.on_gpu, _GPU_THREADS if runner.cluster.on_gpu else 1
    if not execution.on_gpu():
        return False, execution.threads or cores()
    return True, _GPU_THREADS * len(execution.devices())


def _work(simulation: Simulation) -> int:
    """Of one candidate in one replicate."""
    plan, fits = simulation.plan, simulation.rule.definition.fits().values()
    numbers = sum(np.size(each) for each in jax.tree.leaves(simulation.draws))
    size = numbers // simulation.draws.sigma.shape[-1]
    fitting = sum(_FIT if each.process_sd is None else _STATE_SPACE_FIT for each in fits)
    return int(len(plan.years) * (1 + size // _SMALL_MODEL + fitting // plan.interval))


def _groups(request: Request, on_gpu: bool) -> list[range]:
    count, fits = len(request.names), request.simulation.rule.definition.fits()
    groups = max(count // (_FITTING_CANDIDATES if fits and not on_gpu else _CANDIDATES), 1)
    return [range(*ends) for ends in pairwise(count * at // groups for at in range(groups + 1))]


def _spans(runner: Runner, request: Request, group: range, size: int) -> Iterator[range]:
    """Ranges of at most `size` replicates, between any that are stored."""
    start, stored = 0, None
    while start < request.replicates:
        if stored is None and (names := runner.stored()):
            pattern = re.compile(rf"{_LABEL}-{_series(request, group)}-(\d+)-(\d+)")
            matches = filter(None, map(pattern.fullmatch, names))
            stored = dict(sorted((int(each[1]), int(each[2])) for each in matches))
        following = min((each for each in stored or () if each > start), default=start + size)
        stop = (stored or {}).get(start, min(start + size, following))
        stop = min(max(stop, start + 1), request.replicates)
        yield range(start, stop)
        start = stop


def _series(request: Request, group: range) -> str:
    """What the blocks of some candidates have in common, whatever their replicates."""
    return digest(request.simulation, _some_candidates(request, group), request.seed)[:16]


def _suffix(request: Request, place: _Place) -> str:
    return f"{_series(request, place.candidates)}-{place.replicates.start}-{place.replicates.stop}"
