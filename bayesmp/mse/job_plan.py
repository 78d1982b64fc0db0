"""How candidates x replicates are cut into jobs for XLA, and which device takes each."""

from itertools import product
from typing import NamedTuple

_FEW = 4  # candidates

# On a GPU each width is a compiled kernel, so a search meets few however its numbers vary.
_WIDTHS = (256, 64, 16, 4, 1)
_MOST_PADDED = 1.6  # candidates simulated for each that is wanted
_SMALLEST_SHARE = 32  # replicates that are worth another device
_SMALLEST_BLOCK, _LARGEST_BLOCK = 16, 65_536


class Hardware(NamedTuple):
    devices: int
    memory: int | None  # bytes that a job may take on a GPU; None on a CPU


class Layout(NamedTuple):
    """A compiled kernel's shape. A pass of the loop is `side_by_side` candidates x `block`
    replicates, and a job makes only the passes that it needs."""

    batch: int  # the most candidates in a job: they share one draw of the noise
    side_by_side: int
    block: int
    blocks: int  # the most in a job, so that it is worth its call


class Job(NamedTuple):
    candidates: range
    replicates: range  # counted from the first that is wanted
    device: int

    def passes(self, layout: Layout) -> tuple[int, int]:
        """How many groups of candidates and blocks of replicates it simulates."""
        return (
            _parts(len(self.candidates), layout.side_by_side),
            _parts(len(self.replicates), layout.block),
        )


# On a CPU a pass must stay in a core's cache, where candidates side by side share their biology.
_CPU_FEW, _CPU_MANY = Layout(_FEW, 1, 128, 4), Layout(64, 4, 32, 8)


def plan_jobs(
    candidates: int, replicates: int, run_bytes: int, hardware: Hardware, block: int | None = None
) -> tuple[Layout, list[Job]]:
    """Jobs that hold each run once, dealt to the devices in turn.

    `run_bytes` is the memory that one replicate of one candidate takes, and `block` the user's
    choice of replicates in a pass.
    """
    if hardware.memory is None:
        layout = _CPU_FEW if candidates <= _FEW else _CPU_MANY
        layout = layout._replace(block=block or layout.block)
        share = max(_parts(replicates, layout.block) // hardware.devices, 1)
        length = layout.block * min(layout.blocks, share)
    else:
        room = hardware.memory // run_bytes
        layout = _gpu_layout(candidates, replicates, room, hardware.devices, block)
        length = layout.block
    pieces = product(_cut(replicates, length), _cut(candidates, layout.batch))
    return layout, [
        Job(some, part, number % hardware.devices) for number, (part, some) in enumerate(pieces)
    ]


def plan_rows(rows: int, row_bytes: int, hardware: Hardware) -> list[Job]:
    """Equal jobs of whole candidates, for work that needs all of a candidate's replicates at once.
    The last may run past `rows`."""
    fitting = rows if hardware.memory is None else max(hardware.memory // row_bytes, 1)
    size = _parts(rows, hardware.devices * _parts(rows, hardware.devices * fitting))
    return [
        Job(range(first, first + size), range(0), number % hardware.devices)
        for number, first in enumerate(range(0, rows, size))
    ]


def _gpu_layout(
    candidates: int, replicates: int, room: int, devices: int, block: int | None
) -> Layout:
    """One pass a job, as large as an even share of the work and `room` runs allow."""

    def fitting(width: int) -> int:
        return room // (width + 1)  # a replicate's noise and biology count as one more run

    suitable = (
        each
        for each in _WIDTHS
        if _parts(candidates, each) * each <= _MOST_PADDED * candidates
        and fitting(each) >= (block or _SMALLEST_BLOCK)
    )
    width = next(suitable, 1)
    if block:
        return Layout(width, width, min(block, _round_up(replicates)), 1)
    largest = _round_down(min(max(fitting(width), _SMALLEST_BLOCK), _LARGEST_BLOCK))
    used = min(devices, max(replicates // _SMALLEST_SHARE, 1))
    jobs = used * _parts(replicates, used * largest)
    return Layout(width, width, _round_up(_parts(replicates, jobs)), 1)


def _parts(count: int, size: int) -> int:
    return -(-count // size)


def _cut(count: int, size: int) -> list[range]:
    return [range(count)[first : first + size] for first in range(0, count, size)]


def _spacing(size: int) -> int:
    """Blocks come in eight sizes to a doubling, so that near sizes share a compiled kernel."""
    return 1 << max(size.bit_length() - 4, 0)


def _round_up(size: int) -> int:
    return _parts(size, _spacing(size)) * _spacing(size)


def _round_down(size: int) -> int:
    return size // _spacing(size) * _spacing(size)
