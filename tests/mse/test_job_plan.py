"""What the manual promises of how work is cut up, for any size of work and machine."""

from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesmp.mse.job_plan import Hardware, plan_jobs, plan_rows

CANDIDATES = st.integers(1, 40) | st.integers(1, 600)
REPLICATES = st.integers(1, 300) | st.integers(1, 5000)
RUN_BYTES = st.integers(10, 23).map(lambda power: 2**power + 1)
DEVICES = st.integers(1, 8)
GPUS = st.builds(Hardware, DEVICES, st.sampled_from([2**28, 2**31]))
CPUS = st.builds(Hardware, DEVICES, st.none())
thorough = settings(max_examples=200)


def simulated(layout, jobs):
    passes = sum(groups * blocks for groups, blocks in (job.passes(layout) for job in jobs))
    return passes * layout.side_by_side * layout.block


@given(CANDIDATES, REPLICATES, RUN_BYTES, GPUS | CPUS, st.none() | st.integers(20, 3000))
def test_each_run_is_in_one_job_that_fits_the_kernel(candidates, replicates, size, hardware, block):
    layout, jobs = plan_jobs(candidates, replicates, size, hardware, block)
    times = np.zeros((candidates, replicates), int)
    for some, part, _ in jobs:
        assert 0 < len(some) <= layout.batch
        assert 0 < len(part) <= layout.block * layout.blocks
        times[some.start : some.stop, part.start : part.stop] += 1
    assert (times == 1).all()
    assert sum(len(some) * len(part) for some, part, _ in jobs) == times.size
    assert block in (None, layout.block) or replicates <= layout.block < block


@thorough
@given(CANDIDATES, REPLICATES, RUN_BYTES, GPUS)
def test_gpus_do_under_twice_the_work_within_their_memory(candidates, replicates, size, hardware):
    layout, jobs = plan_jobs(candidates, replicates, size, hardware)
    assert simulated(layout, jobs) < 2 * candidates * replicates
    is_least = layout.side_by_side == 1 and layout.block <= 16
    assert (layout.side_by_side + 1) * layout.block * size <= hardware.memory or is_least


@given(CANDIDATES, REPLICATES, CPUS)
def test_a_cpu_pads_by_less_than_a_pass_each_way(candidates, replicates, hardware):
    layout, jobs = plan_jobs(candidates, replicates, 1, hardware)
    assert simulated(layout, jobs) <= (candidates + 3) * (replicates + 127)


@thorough
@given(CANDIDATES, REPLICATES, RUN_BYTES, GPUS)
def test_every_gpu_has_its_share(candidates, replicates, size, hardware):
    jobs = Counter(job.device for job in plan_jobs(candidates, replicates, size, hardware)[1])
    assert max(jobs.values()) - min(jobs.values()) <= 1
    assert jobs.keys() <= set(range(hardware.devices))
    assert len(jobs) == hardware.devices or replicates < 32 * hardware.devices


@given(REPLICATES, st.integers(10, 18), GPUS | CPUS)
def test_a_search_compiles_at_most_five_shapes(replicates, power, hardware):
    counts = [*range(1, 45), 64, 65, 100, 200, 257, 1000]
    assert len({plan_jobs(each, replicates, 2**power, hardware)[0] for each in counts}) <= 5


def test_a_thousand_replicates_on_four_gpus():
    layout, jobs = plan_jobs(1, 1000, 40_000, Hardware(4, 2**31))
    assert [(job.device, len(job.replicates)) for job in jobs] == [*enumerate([256, 256, 256, 232])]
    assert simulated(layout, jobs) == 1024


@given(st.integers(1, 200), RUN_BYTES.map(lambda size: 128 * size), GPUS | CPUS)
def test_rows_are_in_equal_jobs_that_fit(rows, size, hardware):
    jobs = plan_rows(rows, size, hardware)
    (length,) = {len(job.candidates) for job in jobs}
    held = [row for job in jobs for row in job.candidates]
    assert held == list(range(len(held)))
    assert rows <= len(held) < rows + length <= 2 * rows
    assert length <= np.ceil(rows / hardware.devices)
    assert hardware.memory is None or length == 1 or length * size <= hardware.memory
