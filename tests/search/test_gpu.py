"""Searches in fused kernels, tested against the same searches in XLA, and the choice between CPU and GPU.

A CPU stands in for the GPU. The kernels are also compiled for real GPUs, but not run on one.
"""

import sys
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
import kernel_costs
from compile_for_gpu import last_walk
from hfesp_jax.algorithms.anneal import step
from hfesp_jax.algorithms.anneal.plant import walk_program
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.backend import devices
from hfesp_jax.backend.fused import runtime
from hfesp_jax.backend.fused.layouts import WARP
from hfesp_jax.backend.layout import Layout, gpu_layout
from hfesp_jax.backend.threads import in_background
from hfesp_jax.errors import KernelError
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.pareto import blocks
from hfesp_jax.search import race
from hfesp_jax.search.island import Island
from plants import random_plant
from tests.helpers import dispatchable, larger, small, wild_energy_plant, wild_plant

slow = pytest.mark.slow
LINES = {
    "job order": larger,
    "operation order": small,
    "insertion": lambda: hf.from_arrays(np.random.default_rng(0).integers(1, 99, (12, 3, 1))),
}
PLANTS = {
    "plant": lambda: wild_plant(3, 14),
    "energy costs": lambda: wild_energy_plant(3, 14),
    "overtaking": lambda: wild_energy_plant(3),
}


@pytest.fixture
def trusting(monkeypatch):
    """A device on which a fused kernel has failed gets no more of them. That must not outlast the test."""
    monkeypatch.setattr(devices, "_distrusted", set())


@slow
@pytest.mark.parametrize("name", ["imoma", "nsga2", "insga2", "isfla"])
def test_the_papers_algorithms_give_what_they_give_on_a_cpu(name):
    options = {"population": 24, "generations": 30}
    in_kernels = hf.run(small(), name, layout="fused", **options)
    assert in_kernels.schedules == hf.run(small(), name, **options).schedules


@slow
@pytest.mark.parametrize("line", LINES)
def test_a_thread_block_takes_the_steps_that_xla_takes(line):
    """Both try as many moves at once. Rounding could part them in the end, so this is only one generation."""
    instance = LINES[line]()
    algorithm = method_for(hf.algorithm("anneal"), instance).algorithm
    problem, key = on_host(instance, jax.devices()[0], "fused"), np.uint32([1, 2])
    first = algorithm.init.function(key, problem, 2)
    problem_for_xla = replace(problem, layout=Layout(wide=False, candidates=WARP))
    in_kernel = jax.jit(algorithm.step)(key, first, problem, 0.6)
    in_xla = jax.jit(algorithm.step)(key, first, problem_for_xla, 0.6)
    assert (in_kernel.positions.solution != first.positions.solution).any()
    for name in "archive", "prices", "positions", "scores":
        jax.tree.map(np.testing.assert_array_equal, getattr(in_kernel, name), getattr(in_xla, name))


@slow
@pytest.mark.parametrize("name", PLANTS)
def test_a_thread_block_walks_through_a_plant_as_xla_does(name, trusting):
    """Both repeat a few sweeps of a real search's last walk."""
    program, plant, openings, tasks = last_walk(PLANTS[name](), "fused")
    tasks = tasks._replace(sweeps=np.minimum(tasks.sweeps, 6))
    in_kernel = program(plant, openings, tasks)
    assert plant.layout.fused
    devices._distrusted.add(plant.layout.fused)  # so XLA takes over
    in_xla = jax.jit(walk_program.walk_all)(plant, openings, tasks)
    assert (in_kernel.genes.jobs != tasks.genes.jobs).any()
    for field in "genes", "totals", "visited":
        jax.tree.map(np.testing.assert_array_equal, getattr(in_kernel, field), getattr(in_xla, field))


@slow
@pytest.mark.parametrize("make", [larger, lambda: dispatchable(20)], ids=["job order", "stage lists"])
def test_the_default_solver_improves_on_its_start_in_fused_kernels(make):
    start, result = (hf.run(make(), generations=count, population=2, layout="fused") for count in (0, 2))
    assert hf.check(result) == []
    assert result.front.min(axis=0).sum() < start.front.min(axis=0).sum()


@pytest.fixture
def sources(monkeypatch):
    """The sources of the fused kernels that are traced during the test. None is compiled or loaded."""
    traced = []

    def not_loading(source, device):
        traced.append(source)
        return "nothing"

    monkeypatch.setattr(runtime, "loaded", not_loading)
    return traced


@slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
def test_the_chains_compile_for_gpus_without_spills(sources):
    instance = hf.generate(120, 4, 5)
    method, problem = method_for(hf.algorithm("anneal"), instance), on_host(instance, jax.devices()[0], "fused")
    key, chains = np.uint32([1, 2]), method.population_on_gpu(problem.layout)

    def first_generation(problem):
        return method.algorithm.step(key, method.algorithm.init(key, problem, chains), problem, 0.5)

    jax.eval_shape(first_generation, problem)
    assert chains == 2048
    # The four kernels plan the generation, walk, rank the new points and record them.
    assert [source.block for source in sources] == [256, WARP, 256, 256]
    for architecture in kernel_costs.ARCHITECTURES:
        assert kernel_costs.compiled(sources[1], architecture).local_bytes == 0, architecture


@slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
def test_a_plants_walk_is_one_kernel_that_compiles_for_a_gpu(sources):
    plant = hf.prepare(wild_energy_plant(3, 14)).shape.plant
    layout = replace(gpu_layout(1), fused="cpu")
    walk_program.WalkProgram(jax.devices()[0], layout, plant, overtaking=False, chains=512).trace()
    (source,) = set(sources)
    assert source.block == WARP
    assert kernel_costs.compiled(source, 80).local_bytes <= 64  # a few words; an array there would be slow


def test_a_gpu_gets_thousands_of_chains_unless_the_user_counts_them(monkeypatch):
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)

    def chains(**options):
        return hf.run(small(), generations=0, **options).population

    assert chains(layout="fused") == 2048
    assert chains(layout="fused", population=5) == 5
    assert chains(layout="wide") == chains()


def test_a_long_line_has_fewer_chains():
    layout = replace(gpu_layout(1), fused="cuda:0")
    for size, chains in ((500, 4, 5), 2048), ((1000, 4, 5), 1024), ((20_000, 2, 1), 64):
        assert method_for(hf.algorithm("anneal"), hf.generate(*size)).population_on_gpu(layout) == chains


@slow
@pytest.mark.parametrize("fault", ["did not load", "not those of its timetables"])
def test_a_search_starts_again_where_its_kernels_fail(fault, trusting, monkeypatch):
    def failing(parts, key, state, *_):
        if fault == "did not load":
            raise KernelError(fault)
        return state._replace(archive=state.archive._replace(energy=state.archive.energy - 1))

    monkeypatch.setattr(step, "_in_four_kernels", failing)
    monkeypatch.setattr(step, "_in_xla", lambda parts, key, state, *_: state)
    # The programs with these stand-ins must reach no other test. So they are not stored on disk, and a heat
    # that is this case's own gives them their own place in memory.
    monkeypatch.setenv("HFESP_CACHE_DIR", "")
    parameters = {"heat": 1 + len(fault)}
    with pytest.warns(UserWarning, match=f"{fault}; the wide layout takes over"):
        result = hf.run(small(), layout="fused", generations=2, parameters=parameters)
    assert (result.generations, hf.check(result)) == (2, [])


@slow
def test_a_plants_search_goes_on_in_the_wide_layout_where_its_kernel_fails(trusting, monkeypatch):
    def failing(*_):
        raise KernelError("did not load")

    monkeypatch.setattr(walk_program, "in_thread_blocks", failing)
    instance = random_plant(10, (2, 1, 2), 1)  # other tests compile its program for the wide layout too
    start = hf.run(instance, generations=0, population=2)
    with pytest.warns(UserWarning, match="did not load; the wide layout takes over"):
        result = hf.run(instance, layout="fused", generations=2, population=2)
    assert (result.generations, hf.check(result)) == (2, [])
    assert (result.front.min(axis=0) < start.front.min(axis=0)).all()


def test_a_kernel_that_ranks_wrongly_gives_way_to_xla(trusting, monkeypatch):
    monkeypatch.setattr(blocks, "_in_kernels", lambda device, values: 0 * values)
    layout = Layout(wide=True, block=4, fused="cpu")
    with pytest.warns(UserWarning, match="ranks points wrongly"):
        ranks = jax.jit(lambda energy: blocks.ranks_in_blocks(layout, energy))(np.arange(40, dtype=np.int32))
    assert ranks.tolist() == list(range(40))


CPU, GPU = 0, 1  # their places in the trial


@pytest.fixture
def trial(monkeypatch):
    """Make a CPU pass for a GPU too, so that a search under a time limit starts with a trial of both.

    A test sets `slowed` to the device that is to lose. Once a trial begins, `islands` holds each one's search.
    """
    cpus, state = jax.local_devices(backend="cpu"), SimpleNamespace(slowed=None, islands=None)
    winner, advance = race.winner, Island.advance

    def noting_the_islands(searches, signals):
        state.islands = [search.islands.local[0] for search in searches]
        return winner(searches, signals)

    def delayed(island, batch):
        if state.islands and island is state.islands[state.slowed]:
            time.sleep(0.02 * batch.size)
        advance(island, batch)

    monkeypatch.setattr(devices, "_started", lambda: (cpus, cpus, ""))
    monkeypatch.setattr(race, "winner", noting_the_islands)
    monkeypatch.setattr(Island, "advance", delayed)
    return state


def imoma(**options):
    return hf.run(small(), "imoma", population=24, **options)


@pytest.mark.parametrize(("slowed", "loser"), [(CPU, "CPU"), (GPU, "GPU")])
def test_under_a_time_limit_the_faster_device_is_kept(slowed, loser, trial):
    imoma(generations=1)  # compiles
    trial.slowed = slowed
    result = imoma(time_limit=60, callback=lambda progress: progress.generation == 3)
    assert result.device.endswith(f"(faster than the {loser} in a trial)")
    assert (result.generations, result.evaluations) == (3, 24 + 3 * 48)
    assert trial.islands[slowed].evaluations == 24, "the loser must keep only its first population"


def test_a_device_that_is_still_compiling_is_not_waited_for(trial, monkeypatch):
    imoma(generations=1)
    trial.slowed = GPU
    delays = [3, 0]  # the seconds that compiling takes; the CPU asks first, and takes the last
    monkeypatch.setattr("hfesp_jax.search.race._PATIENCE", 0)
    monkeypatch.setattr(
        "hfesp_jax.search.archipelago.Archipelago.compile_search",
        lambda _: [in_background(partial(time.sleep, delays.pop()), "compile")],
    )
    assert imoma(time_limit=60, callback=lambda _: True).device.endswith("(the GPU was not ready)")


@pytest.mark.parametrize(
    "options", [{"generations": 5}, {"evaluations": 300}, {"device": "gpu"}, {"layout": "tiled"}]
)
def test_no_trial_where_a_seed_must_repeat_or_the_user_chose(options, trial):
    imoma(time_limit=60, callback=lambda progress: progress.generation == 3, **options)
    assert trial.islands is None
