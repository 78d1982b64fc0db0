"""Simulations on stand-in GPUs: where they run, what they find, and that CUDA could take them."""

import time
from collections import Counter
from threading import Barrier
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesmp
from bayesmp.mse import evaluation, footprint, kernels, xla_runs
from bayesmp.mse.execution import Execution
from bayesmp.mse.job_plan import Job
from bayesmp.mse.shortcut import Shortcut, fish_at_f
from bayesmp.tuning import smoothed
from tests.mse import test_refitting, toy
from tests.stand_in_gpus import Reached, plug_in

ON_GPUS = {"device": "gpu"}
RULES = {str(gain): toy.RULE.with_parameters(gain=gain) for gain in (0.1, 0.15, 0.2)}
FEW = {"only_statistics": ["depletion", "early_prob3"]}


@pytest.fixture
def calls(monkeypatch):
    """For each call of a kernel: its name, and the device and shape of its result."""
    found = []

    def watched(function, static, platform):
        def call(*arguments):
            result = kernels.compiled(function, static, platform)(*arguments)
            (device,) = {each for leaf in jax.tree.leaves(result) for each in leaf.devices()}
            found.append((function.__name__, device, jax.tree.leaves(result)[0].shape))
            return result

        return call

    for module in (xla_runs, smoothed):
        monkeypatch.setattr(module, "compiled", watched)
    return found


def places(calls, name):
    return Counter(device for kernel, device, _ in calls if kernel == name)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 4])
def test_statistics_and_trajectories_are_shared_and_are_the_cpus(count, calls, monkeypatch):
    how = {"candidates": RULES, "replicates": 250, **FEW}
    expected = toy.run(**how, execution={"device": "cpu"})
    gpus = plug_in(monkeypatch, count)
    found = toy.run(**how, execution=ON_GPUS)
    assert places(calls, "score_blocks") == Counter(gpus)
    simulated = sum(np.prod(shape) for kernel, _, shape in calls if kernel == "score_blocks")
    assert 750 <= simulated < 1500
    assert_array_equal(toy.values(found), toy.values(expected))
    calls.clear()
    paths = found.trajectories(250)
    assert places(calls, "trace_block") == Counter(gpus * len(RULES))
    assert paths.equals(expected.trajectories(250))


@pytest.mark.slow
def test_the_hake_study_on_four_gpus_is_padded_by_a_fortieth(gpus, calls):
    found = bayesmp.run_mse("hake", settings={"execution": ON_GPUS})
    simulated = Counter()
    for _, device, shape in calls:
        simulated[device] += np.prod(shape)
    # Two candidates in eight models, with 250 replicates a device rounded up to 256.
    assert len(found.results.groupby(["model", "candidate"])) == 16
    assert simulated == dict.fromkeys(gpus, 16 * 256)
    assert "GPU" in str(found)


@pytest.mark.slow
def test_a_small_gpu_takes_more_and_smaller_jobs(calls, monkeypatch):
    expected = toy.values(toy.run(replicates=250, **FEW, execution={"device": "cpu"}))
    plug_in(monkeypatch, 1)
    monkeypatch.setattr(footprint, "_MOST_BYTES", 2**20)
    assert_array_equal(toy.values(toy.run(replicates=250, **FEW, execution=ON_GPUS)), expected)
    assert places(calls, "score_blocks").total() > 2


def test_a_job_may_take_an_eighth_of_the_smallest_gpu_up_to_2_gib():
    def gpu(gibibytes):
        stats = {"bytes_limit": gibibytes * 2**30}
        return SimpleNamespace(platform="gpu", memory_stats=lambda: stats)

    assert footprint.hardware_of([gpu(80), gpu(4)]) == (2, 2**29)
    assert footprint.hardware_of([gpu(80)]) == (1, 2**31)


def test_a_gpu_holds_two_jobs_at_a_time_however_many_threads_there_are(gpus):
    running, most, pair = [], [], Barrier(2, timeout=60)

    def run(job, shared):
        running.append(job)
        pair.wait()
        time.sleep(0.01)  # for a third to start, if it could
        most.append(len(running))
        running.remove(job)

    jobs = [Job(range(1), range(each, each + 1), 0) for each in range(8)]
    xla_runs._on_devices(run, jobs, (), Execution(device="gpu", threads=8))
    assert max(most) == 2


@pytest.mark.slow
def test_the_cpu_is_used_when_asked_for(gpus, calls):
    toy.run(**FEW, execution={"device": "cpu", "fuse": False}).trajectories(2)
    assert {device for _, device, _ in calls} <= set(jax.local_devices(backend="cpu"))
    assert {kernel for kernel, _, _ in calls} == {"score_blocks", "trace_block"}


@pytest.mark.slow
def test_runs_for_reference_points_are_shared(gpus, calls):
    def at_f(**execution):
        how = {"years": 12, "kept_years": 3, "replicates": 128, "quantities": ["catch"]}
        errors, targets = Shortcut(f_cv=0.2), np.linspace(0, 0.4, 21)
        return fish_at_f(toy.model(), targets, errors, **how, execution=Execution(**execution))

    assert_array_equal(at_f(**ON_GPUS)["catch"], at_f(device="cpu")["catch"])
    assert places(calls, "score_blocks") == Counter(2 * gpus)


@pytest.mark.slow
def test_gradients_are_shared_and_are_the_cpus(calls, monkeypatch):
    gpus, slopes, real = plug_in(monkeypatch, 2), [], smoothed.share_rows

    def on_both(*given):
        *given, execution = given
        slopes.append([real(*given, Execution(device=each)) for each in ("gpu", "cpu")])
        assert execution.device == "auto"
        return slopes[-1][0]

    monkeypatch.setattr(smoothed, "share_rows", on_both)
    settings = {
        "last_year": 2025,
        "ranges": {"gain": [0.02, 0.3]},
        "objectives": [{"statistic": "catch_mean", "summary": "mean", "seek": "maximum"}],
        "search": {"method": "gradient", "population": 5, "steps": 4},
    }
    bayesmp.tune(
        models=toy.model(), rule=toy.RULE, previous_tac=8, replicates=40, settings=settings
    )
    assert {each: places(calls, "gradients")[each] for each in gpus} == dict.fromkeys(gpus, 4)
    for shared, whole in slopes:
        assert len(np.unique(whole)) > 2
        assert_allclose(shared, whole, rtol=1e-10)


def bundled(study, candidate):
    settings = {"only_trials": [], "only_candidates": [candidate], "execution": ON_GPUS}
    return lambda: bayesmp.run_mse(study, replicates=64, settings=settings)


def imported():
    return bayesmp.import_model("example", draws=20).operating_model


def assessed():
    rule = bayesmp.load_rule("constant-f", f=0.1)
    how = {"previous_tac": 100, "replicates": 64, "settings": {"execution": ON_GPUS}}
    bayesmp.run_mse(models=imported(), candidates=rule, **how)


KINDS = {
    "production": lambda: toy.run(execution=ON_GPUS),
    "hake": bundled("hake", "OMP-2010"),
    "lobster": bundled("lobster", "CMP7"),
    "staged": bundled("anchovy", "comparable-risk"),
    "two_quotas": lambda: bayesmp.run_mse(
        "pelagic", replicates=64, settings={"execution": ON_GPUS}
    ),
    "refitted": lambda: test_refitting.run(execution=ON_GPUS),
    "catch_at_age": assessed,
    "reference_points": lambda: bayesmp.reference_points(
        imported(), settings={"execution": ON_GPUS}
    ),
}


def first_call(kind, kernel, monkeypatch):
    """The runs of a kind's first simulation, and their kernel as traced for a GPU."""
    asked = []

    def tracing(function, static, platform):
        def trace(*arguments):
            raise Reached(jax.jit(function, static_argnums=range(static)).trace(*arguments))

        return trace

    def first(runs, tick):
        asked.append(
            runs := runs._replace(execution=runs.execution.model_copy(update={"threads": 1}))
        )
        if kernel == "trace_block":
            xla_runs.trace_in_blocks(runs._replace(candidates=1))
        xla_runs.evaluate_in_blocks(runs, tick)

    plug_in(monkeypatch, 1)
    monkeypatch.setattr(xla_runs, "compiled", tracing)
    monkeypatch.setattr(evaluation, "evaluate_in_blocks", first)
    with pytest.raises(Reached) as reached:
        KINDS[kind]()
    return asked[0], reached.value.args[0]


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["score_blocks", "trace_block"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_lowers_for_cuda_with_no_host_callback(kind, kernel, monkeypatch):
    runs, traced = first_call(kind, kernel, monkeypatch)
    with runs.execution.numbers():
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert f"@jit_{kernel}" in text
    assert "stablehlo.while" in text
    assert not any(each in text for each in ("callback", "custom_call", "infeed", "outfeed"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["production", "hake", "refitted", "catch_at_age"])
def test_the_estimate_of_memory_covers_what_xla_takes_on_a_cpu(kind, monkeypatch):
    runs, traced = first_call(kind, "score_blocks", monkeypatch)
    with runs.execution.numbers():
        taken = traced.lower().compile().memory_analysis()
    layout, _ = xla_runs._plan(runs)
    allowed = (layout.side_by_side + 1) * layout.block * footprint.run_bytes(runs.simulation)
    assert allowed / 30 < taken.temp_size_in_bytes + taken.output_size_in_bytes < allowed
