"""What can go wrong in a first run on a GPU must end in a plan and a note, or else in a clear error.

A CPU stands in for the GPU, and the failures are injected.
"""

import sys
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal import method as annealing
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.backend import devices, hosts
from hfesp_jax.backend.fused import launching, runtime
from hfesp_jax.backend.fused.layouts import WARP
from hfesp_jax.backend.layout import gpu_layout
from hfesp_jax.evaluation.fused import kernel, self_check
from hfesp_jax.evaluation.padding import padded_shape, with_padding
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.search import launch
from hfesp_jax.search.archipelago import Archipelago
from hfesp_jax.search.host_island import HostIsland
from hfesp_jax.search.island import Island
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.helpers import dispatchable, python, small

slow = pytest.mark.slow
OUT_OF_MEMORY = "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes."
FAILED_LAUNCH = "INTERNAL: too many resources requested for launch"


@pytest.fixture(autouse=True)
def no_device_is_distrusted(monkeypatch):
    """A device on which a fused kernel has failed gets no more of them. That must not outlast a test."""
    monkeypatch.setattr(devices, "_distrusted", set())


@pytest.mark.parametrize(
    ("device", "status", "opening"),
    [
        ("auto", 0, "note: the GPU did not start, so the CPU is used"),
        ("gpu", 1, "error: device: the GPU did not"),
    ],
)
def test_a_plugin_that_does_not_load_gives_its_own_reason(device, status, opening, tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "broken.py").write_text(
        "def initialize(): raise RuntimeError('Unable to load cuSPARSE.') from OSError('no libcusparse.so')"
    )
    hf.write(small(), tmp_path / "line.json")
    arguments = "solve", "line.json", "--generations", 0, "--device", device
    done = python("-m", "hfesp_jax", *arguments, cwd=tmp_path, env={"JAX_PLATFORMS": ""})
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert done.stderr.startswith(opening)
    assert done.stderr.endswith("Unable to load cuSPARSE. (no libcusparse.so)\n")
    assert "no GPU found" not in done.stdout


def test_another_accelerator_is_taken_and_named(monkeypatch):
    cpus, tpu = jax.local_devices(backend="cpu"), SimpleNamespace(platform="tpu", device_kind="TPU v5e")

    def local_devices(backend=None):
        if backend == "gpu":
            raise RuntimeError("Unknown backend")
        return cpus if backend == "cpu" else [tpu]

    monkeypatch.setattr(jax, "local_devices", local_devices)
    monkeypatch.setattr(devices, "_started", devices._started.__wrapped__)  # without its cache
    assert devices.resolve("auto") == devices.resolve("all") == [tpu]
    assert (devices.describe([tpu], "auto"), devices.layout_name(tpu, "auto")) == ("tpu, TPU v5e", "wide")
    assert devices.resolve("cpu") == cpus[:1] == [devices.cpu_beside("auto", [tpu])]
    with pytest.raises(hf.DeviceError, match="finds no GPU, but a tpu"):
        devices.resolve("gpu")


@slow
@pytest.mark.parametrize(
    ("island_class", "make"),
    [(Island, small), (HostIsland, lambda: random_plant(10, (2, 1, 2), 1))],
    ids=["line", "plant"],
)
def test_a_launch_that_fails_gives_way_to_the_wide_layout(island_class, make, monkeypatch):
    """Both instances have the shapes of other tests in the wide layout, and so share their programs."""
    advance, compilers = island_class.advance, island_class.compilers

    def failing(island, batch):
        if island.problem.layout.fused:
            raise jax.errors.JaxRuntimeError(FAILED_LAUNCH)
        advance(island, batch)

    def compiling_no_kernels(island, *arguments):
        """They would take long to compile, and never run."""
        return [] if island.problem.layout.fused else compilers(island, *arguments)

    monkeypatch.setattr(island_class, "advance", failing)
    monkeypatch.setattr(island_class, "compilers", compiling_no_kernels)
    with pytest.warns(UserWarning, match="did not run .*too many resources.*the wide layout takes over"):
        result = hf.run(make(), layout="fused", generations=2)
    assert (result.generations, hf.check(result)) == (2, [])
    assert any("the wide layout takes over" in note for note in result.notes)


@pytest.fixture
def gpu(monkeypatch):
    """Make a CPU pass for a GPU that is given four times `cpu_chains`, and may halve them once.

    It fails with `error` if it has more than `most_chains`, from `first_failing_generation` on. A test may set
    those three. `tried` lists the numbers of chains that it was given.
    """
    cpus, advance = jax.local_devices(backend="cpu"), Archipelago.advance
    cpu_chains = hf.run(small(), generations=0).population
    state = SimpleNamespace(
        cpu_chains=cpu_chains, most_chains=0, error=OUT_OF_MEMORY, first_failing_generation=0, tried=[]
    )

    def failing(islands, batch):
        if islands.population > cpu_chains:  # else it is the CPU's search
            if islands.population not in state.tried:
                state.tried.append(islands.population)
            if islands.population > state.most_chains and batch.first >= state.first_failing_generation:
                with devices.explaining_failures():
                    raise jax.errors.JaxRuntimeError(state.error)
        advance(islands, batch)

    monkeypatch.setattr(devices, "_started", lambda: (cpus, cpus, ""))
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)
    monkeypatch.setattr(devices, "layout_name", lambda device, asked: "tiled")
    monkeypatch.setattr("hfesp_jax.evaluation.preparing.layout_name", lambda device, asked: "tiled")
    monkeypatch.setattr(annealing.Annealing, "population_on_gpu", lambda *_: 4 * cpu_chains)
    monkeypatch.setattr(launch, "_FEWEST_CHAINS", 2 * cpu_chains)
    monkeypatch.setattr(Archipelago, "advance", failing)
    return state


@slow
def test_chains_are_halved_until_they_fit(gpu):
    gpu.most_chains = 2 * gpu.cpu_chains
    with pytest.warns(UserWarning, match=f"halved to {gpu.most_chains}, since the GPU ran out of memory"):
        result = hf.run(small(), generations=2)
    assert gpu.tried == [2 * gpu.most_chains, gpu.most_chains]
    assert (result.population, hf.check(result)) == (gpu.most_chains, [])


@slow
@pytest.mark.parametrize("budget", [{"generations": 2}, {"time_limit": 60, "callback": lambda _: True}])
@pytest.mark.parametrize(("error", "said"), [(OUT_OF_MEMORY, "ran out of memory"), (FAILED_LAUNCH, "failed")])
def test_the_cpu_carries_on_where_the_gpu_cannot(budget, error, said, gpu):
    gpu.error = error
    with pytest.warns(UserWarning, match=f"the GPU {said}, so the CPU searched"):
        result = hf.run(small(), **budget)
    assert (result.population, result.generations > 0, hf.check(result)) == (gpu.cpu_chains, True, [])


@slow
def test_a_failure_is_an_error_where_the_user_chose_the_device_or_progress_would_be_lost(gpu):
    with pytest.raises(hf.DeviceError, match="ran out of memory"):
        hf.run(small(), generations=2, device=jax.devices()[0])
    gpu.first_failing_generation, gpu.tried = 1, []
    with pytest.raises(hf.DeviceError, match="ran out of memory"):
        hf.run(small(), generations=2, callback=lambda _: False)
    assert gpu.tried == [4 * gpu.cpu_chains]


def test_a_small_gpu_gets_fewer_chains(monkeypatch):
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)
    bytes_per_chain = method_for(hf.algorithm("anneal"), small()).bytes_on_gpu()
    monkeypatch.setattr(devices, "working_memory", lambda device: 100 * bytes_per_chain)
    assert hf.run(small(), generations=0, layout="fused").population == 64  # 2048, halved until they fit


@slow
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(small, id="operation order"),
        pytest.param(lambda: hf.generate(100, 10, 10), id="many machines"),
        pytest.param(lambda: hf.generate(2000, 3, 2), id="many jobs"),
        pytest.param(lambda: hf.from_arrays(np.ones((200, 20, 1), int)), id="flow shop"),
        pytest.param(lambda: dispatchable(300), id="identical machines"),
        pytest.param(lambda: random_plant(60, (3, 3, 3, 3, 3), 0, RULES + ENERGY_COST_RULES), id="plant"),
    ],
)
def test_the_memory_for_a_chain_covers_what_its_kernel_takes(make, monkeypatch):
    """A generation is only traced, which shows each kernel's scratch memory and outputs."""
    chains, bytes_taken, launch_kernel = 3, [], launching.launch

    def watched(kernel, device, items, inputs, outputs):
        if items == chains and kernel.lanes == WARP:  # the kernel in which the chains walk
            output_bytes = sum(output.size * output.dtype.itemsize for output in outputs)
            bytes_taken.append(kernel.scratch + output_bytes // chains)
        return launch_kernel(kernel, device, items, inputs, outputs)

    monkeypatch.setattr(launching, "launch", watched)
    monkeypatch.setattr(runtime, "loaded", lambda source, device: "nothing")
    monkeypatch.setattr(runtime, "block_threads", lambda wanted, device: wanted)
    instance, cpu, key = make(), jax.devices()[0], np.uint32([1, 2])
    method = method_for(hf.algorithm("anneal"), instance)
    if steps := method.host_steps(cpu, replace(gpu_layout(1), fused="cpu"), chains, 1, 1.0):
        steps.recipe.trace()
    else:
        problem, algorithm = on_host(instance, cpu, "fused"), method.algorithm
        problem = with_padding(problem, padded_shape(problem.shape, method.capacities(problem)[0]), cpu)

        def first_generation(problem):
            return algorithm.step(key, algorithm.init(key, problem, chains), problem, 0.5)

        jax.eval_shape(first_generation, problem)
    assert max(bytes_taken) <= method.bytes_on_gpu() < 8 * max(bytes_taken)


@slow
def test_the_command_leaves_no_temporary_folder(tmp_path):
    """With no cache, Warp must compile, and keeps its kernels in a temporary folder too."""
    script = """
import os, tempfile, hfesp_jax as hf, hfesp_jax.cli
hf.prepare(hf.generate(3, 1, 1), layout="fused")
print(*sorted(os.listdir(tempfile.gettempdir())), flush=True)
hfesp_jax.cli.main()
"""
    done = python("-c", script, "--version", env={"TMPDIR": str(tmp_path), "HFESP_CACHE_DIR": ""})
    assert done.returncode == 0, done.stderr
    assert "hfesp-" in done.stdout and "wp_pch_" in done.stdout, "our folder and Warp's must have been there"
    assert list(tmp_path.iterdir()) == []


def test_a_kernel_gives_way_if_jax_loses_a_function(monkeypatch):
    monkeypatch.delattr(jax, "new_ref")
    monkeypatch.setattr(self_check, "_passed", set())
    kernel._kernel.cache_clear()
    with pytest.warns(UserWarning, match="cannot be made with jax .*new_ref.*the wide layout takes over"):
        assert not hf.prepare(small(), layout="fused").layout.fused


def test_a_thread_blocks_kernel_gives_way_if_jax_loses_a_private_module(monkeypatch):
    monkeypatch.delattr(jax.interpreters, "partial_eval")
    monkeypatch.setitem(sys.modules, "jax.interpreters.partial_eval", None)
    with pytest.warns(UserWarning, match="cannot be made with jax .*partial_eval.*the wide layout takes over"):
        answer = launching.if_it_works(
            replace(gpu_layout(1), fused="cpu"),
            lambda device: launching.in_one_thread_block(device, 1, abs, np.int32([-1])),
            lambda: "plain XLA",
        )
    assert answer == "plain XLA"


@pytest.mark.parametrize(
    "module",
    [None, SimpleNamespace(global_state=SimpleNamespace(client=object()))],
    ids=["no module", "a client without methods"],
)
def test_hosts_say_so_if_jax_loses_its_key_value_store(module, monkeypatch):
    peers = hosts.Peers(timeout=1)
    peers.size = 2
    monkeypatch.setitem(sys.modules, "jax._src.distributed", module)
    with pytest.raises(hf.DeviceError, match=r"cannot reach its key-value store .*search in one process"):
        peers.gather("hello")
