"""What can go wrong in a first run on a GPU. A CPU stands in for it, and the failures are injected."""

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
FULL = "RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes."
FAILED_LAUNCH = "INTERNAL: too many resources requested for launch"


@pytest.fixture(autouse=True)
def trusting(monkeypatch):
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
    monkeypatch.setattr(devices, "_started", devices._started.__wrapped__)
    assert devices.resolve("auto") == devices.resolve("all") == [tpu]
    assert (devices.describe([tpu], "auto"), devices.layout_name(tpu, "auto")) == ("tpu, TPU v5e", "wide")
    assert devices.resolve("cpu") == cpus[:1] == [devices.cpu_beside("auto", [tpu])]
    with pytest.raises(hf.DeviceError, match="finds no GPU, but a tpu"):
        devices.resolve("gpu")


@slow
@pytest.mark.parametrize(
    ("kind", "make"), [(Island, small), (HostIsland, lambda: random_plant(20, (2, 2), 0, ["setups"]))]
)
def test_a_launch_that_fails_gives_way_to_the_wide_layout(kind, make, monkeypatch):
    advance, compilers = kind.advance, kind.compilers

    def failing(island, batch):
        if island.problem.layout.fused:
            raise jax.errors.JaxRuntimeError(FAILED_LAUNCH)
        advance(island, batch)

    monkeypatch.setattr(kind, "advance", failing)
    monkeypatch.setattr(
        kind, "compilers", lambda own, more: [] if own.problem.layout.fused else compilers(own, more)
    )
    with pytest.warns(UserWarning, match="did not run .*too many resources.*the wide layout takes over"):
        result = hf.run(make(), layout="fused", generations=2, population=2)
    assert (result.generations, hf.check(result)) == (2, [])
    assert any("the wide layout takes over" in note for note in result.notes)


@pytest.fixture
def gpu(monkeypatch):
    """Its GPU is a CPU that fails with `error` for more than `room` chains, from `generation` on."""
    cpus, advance = jax.local_devices(backend="cpu"), Archipelago.advance
    state = SimpleNamespace(room=0, error=FULL, generation=0, tried=[])
    usual = hf.run(small(), generations=0).population

    def failing(islands, batch):
        if islands.population > usual:  # else it is the CPU's search
            state.tried += [islands.population] * (islands.population not in state.tried)
            if islands.population > state.room and batch.first >= state.generation:
                with devices.explaining_failures():
                    raise jax.errors.JaxRuntimeError(state.error)
        advance(islands, batch)

    monkeypatch.setattr(devices, "_started", lambda: (cpus, cpus, ""))
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)
    monkeypatch.setattr(devices, "layout_name", lambda device, asked: "tiled")
    monkeypatch.setattr("hfesp_jax.evaluation.preparing.layout_name", lambda device, asked: "tiled")
    monkeypatch.setattr(annealing.Annealing, "population_on_gpu", lambda *_: 4 * usual)
    monkeypatch.setattr(launch, "_FEWEST_CHAINS", 2 * usual)
    monkeypatch.setattr(Archipelago, "advance", failing)
    state.usual = usual
    return state


@slow
def test_chains_are_halved_until_they_fit(gpu):
    gpu.room = 2 * gpu.usual
    with pytest.warns(UserWarning, match=f"halved to {gpu.room}, since the GPU ran out of memory"):
        result = hf.run(small(), generations=2)
    assert (gpu.tried, result.population, hf.check(result)) == ([2 * gpu.room, gpu.room], gpu.room, [])


@slow
@pytest.mark.parametrize("budget", [{"generations": 2}, {"time_limit": 60, "callback": lambda _: True}])
@pytest.mark.parametrize(("error", "said"), [(FULL, "ran out of memory"), (FAILED_LAUNCH, "failed")])
def test_the_cpu_carries_on_where_the_gpu_cannot(budget, error, said, gpu):
    gpu.error = error
    with pytest.warns(UserWarning, match=f"the GPU {said}, so the CPU searched"):
        result = hf.run(small(), **budget)
    assert (result.population, result.generations > 0, hf.check(result)) == (gpu.usual, True, [])


@slow
def test_a_failure_is_an_error_where_the_user_chose_the_device_or_progress_would_be_lost(gpu):
    with pytest.raises(hf.DeviceError, match="ran out of memory"):
        hf.run(small(), generations=2, device=jax.devices()[0])
    gpu.generation, gpu.tried = 1, []
    with pytest.raises(hf.DeviceError, match="ran out of memory"):
        hf.run(small(), generations=2, callback=lambda _: False)
    assert gpu.tried == [4 * gpu.usual]


def test_a_small_gpu_gets_fewer_chains(monkeypatch):
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)
    each = method_for(hf.algorithm("anneal"), small()).bytes_on_gpu()
    monkeypatch.setattr(devices, "working_memory", lambda device: 100 * each)
    assert hf.run(small(), generations=0, layout="fused").population == 64


@slow
@pytest.mark.parametrize(
    "make",
    [
        small,
        lambda: hf.generate(100, 10, 10),
        lambda: hf.generate(2000, 3, 2),
        lambda: hf.from_arrays(np.ones((200, 20, 1), int)),
        lambda: dispatchable(300),
        lambda: random_plant(60, (3, 3, 3, 3, 3), 0, RULES + ENERGY_COST_RULES),
    ],
)
def test_the_memory_for_a_chain_covers_what_its_kernel_takes(make, monkeypatch):
    chains, taken, launch_kernel = 3, [], launching.launch

    def watched(kernel, device, items, inputs, outputs):
        if items == chains and kernel.lanes == 32:
            taken.append(kernel.scratch + sum(each.size * each.dtype.itemsize for each in outputs) // items)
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
        jax.eval_shape(lambda own: algorithm.step(key, algorithm.init(key, own, chains), own, 0.5), problem)
    assert max(taken) <= method.bytes_on_gpu() < 8 * max(taken)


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
    assert (done.returncode, "hfesp-" in done.stdout, "wp_pch_" in done.stdout) == (0, True, True), done
    assert list(tmp_path.iterdir()) == []


def test_a_kernel_gives_way_if_jax_loses_a_function(monkeypatch):
    monkeypatch.delattr(jax, "new_ref")
    monkeypatch.setattr(self_check, "_passed", set())
    kernel._kernel.cache_clear()
    with pytest.warns(UserWarning, match="cannot be made with jax .*new_ref.*the wide layout takes over"):
        assert not hf.prepare(small(), layout="fused").layout.fused


def test_a_team_gives_way_if_jax_loses_a_private_module(monkeypatch):
    monkeypatch.delattr(jax.interpreters, "partial_eval")
    monkeypatch.setitem(sys.modules, "jax.interpreters.partial_eval", None)
    with pytest.warns(UserWarning, match="cannot be made with jax .*partial_eval.*the wide layout takes over"):
        found = launching.if_it_works(
            replace(gpu_layout(1), fused="cpu"),
            lambda device: launching.in_one_thread_block(device, 1, abs, np.int32([-1])),
            lambda: "plain XLA",
        )
    assert found == "plain XLA"


@pytest.mark.parametrize("module", [None, SimpleNamespace(global_state=SimpleNamespace(client=object()))])
def test_hosts_say_so_if_jax_loses_its_store(module, monkeypatch):
    peers = hosts.Peers(timeout=1)
    peers.size = 2
    monkeypatch.setitem(sys.modules, "jax._src.distributed", module)
    with pytest.raises(hf.DeviceError, match=r"cannot reach its key-value store .*search in one process"):
        peers.gather("hello")
