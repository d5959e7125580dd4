"""Searches in fused kernels, and the choice of a device. A CPU stands in for the GPU."""

import sys
import time
from dataclasses import replace
from functools import partial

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
from tests.helpers import dispatchable, larger, small, wild_bill, wild_plant

slow = pytest.mark.slow
LINES = {
    "row order": larger,
    "operation order": small,
    "insertion": lambda: hf.from_arrays(np.random.default_rng(0).integers(1, 99, (12, 3, 1))),
}
PLANTS = {
    "plant": lambda: wild_plant(3, 14),
    "holds": lambda: wild_bill(3, 14),
    "overtaking": lambda: wild_bill(3),
}


@pytest.fixture
def trusting(monkeypatch):
    monkeypatch.setattr(devices, "_distrusted", set())


@slow
@pytest.mark.parametrize("name", ["imoma", "nsga2", "insga2", "isfla"])
def test_the_papers_algorithms_give_what_they_give_on_a_cpu(name):
    options = {"population": 24, "generations": 30}
    assert (
        hf.run(small(), name, layout="fused", **options).schedules == hf.run(small(), name, **options).schedules
    )


@slow
@pytest.mark.parametrize("line", LINES)
def test_a_thread_block_takes_the_steps_that_xla_takes(line):
    """With as many lanes. Rounding could part two chains in the end, so this follows only a few steps."""
    instance = LINES[line]()
    algorithm = method_for(hf.algorithm("anneal"), instance).algorithm
    problem, key = on_host(instance, jax.devices()[0], "fused"), np.uint32([1, 2])
    first = algorithm.init.function(key, problem, 2)
    found, expected = (
        jax.jit(algorithm.step)(key, first, each, 0.6)
        for each in (problem, replace(problem, layout=Layout(wide=False, candidates=WARP)))
    )
    assert (found.positions.solution != first.positions.solution).any()
    jax.tree.map(np.testing.assert_array_equal, found[:4], expected[:4])


@slow
@pytest.mark.parametrize("line", PLANTS)
def test_a_thread_block_walks_through_a_plant_as_xla_does(line, trusting):
    """As above, for a few sweeps of a real search. XLA takes over once the device is distrusted."""
    program, plant, openings, tasks = last_walk(PLANTS[line](), "fused")
    tasks = tasks._replace(sweeps=np.minimum(tasks.sweeps, 6))
    found = program(plant, openings, tasks)
    assert plant.layout.fused
    devices._distrusted.add(plant.layout.fused)
    expected = jax.jit(walk_program.walk_all)(plant, openings, tasks)
    assert (found.genes.jobs != tasks.genes.jobs).any()
    jax.tree.map(np.testing.assert_array_equal, found[:3], expected[:3])


@slow
@pytest.mark.parametrize("make", [larger, lambda: dispatchable(20)], ids=["row order", "stage lists"])
def test_the_default_solver(make):
    start, result = (hf.run(make(), generations=count, population=2, layout="fused") for count in (0, 2))
    assert hf.check(result) == []
    assert result.front.min(axis=0).sum() < start.front.min(axis=0).sum()


@slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
@pytest.mark.parametrize("architecture", kernel_costs.ARCHITECTURES)
def test_the_chains_compile_for_gpus_without_spills(architecture, monkeypatch):
    sources, instance = [], hf.generate(120, 4, 5)
    monkeypatch.setattr(runtime, "loaded", lambda source, device: sources.append(source) or "nothing")
    method, problem = method_for(hf.algorithm("anneal"), instance), on_host(instance, jax.devices()[0], "fused")
    key, count = np.uint32([1, 2]), method.population_on_gpu(problem.layout)
    jax.eval_shape(
        lambda problem: method.algorithm.step(key, method.algorithm.init(key, problem, count), problem, 0.5),
        problem,
    )
    assert (count, [each.block for each in sources]) == (2048, [256, WARP, 256, 256])
    assert kernel_costs.compiled(sources[1], architecture).local_bytes == 0


@slow
@pytest.mark.skipif(sys.platform == "darwin", reason="Warp has no CUDA compiler there")
def test_a_plants_walk_is_one_kernel_that_compiles_for_a_gpu(monkeypatch):
    sources, plant = [], hf.prepare(wild_bill(3, 14)).shape.plant
    monkeypatch.setattr(runtime, "loaded", lambda source, device: sources.append(source) or "nothing")
    layout = replace(gpu_layout(1), fused="cpu")
    walk_program.WalkProgram(jax.devices()[0], layout, plant, overtaking=False, chains=512).trace()
    (source,) = set(sources)
    assert source.block == WARP
    assert kernel_costs.compiled(source, 80).local_bytes <= 64  # a few words; an array there would be slow


def test_a_gpu_gets_thousands_of_chains_unless_the_user_counts_them(monkeypatch):
    monkeypatch.setattr(devices, "is_cuda", lambda device: True)
    counts = [
        hf.run(small(), generations=0, **options).population
        for options in ({"layout": "fused"}, {"layout": "fused", "population": 5}, {"layout": "wide"})
    ]
    assert counts == [2048, 5, hf.run(small(), generations=0).population]


def test_a_long_line_has_fewer_chains():
    layout, lines = replace(gpu_layout(1), fused="cuda:0"), [(500, 4, 5), (1000, 4, 5), (20_000, 2, 1)]
    counts = [
        method_for(hf.algorithm("anneal"), hf.generate(*each)).population_on_gpu(layout) for each in lines
    ]
    assert counts == [2048, 1024, 64]


@slow
@pytest.mark.parametrize("fault", ["did not load", "not those of its timetables"])
def test_a_search_starts_again_where_its_kernels_fail(fault, trusting, monkeypatch):
    def failing(parts, key, state, *_):
        if fault == "did not load":
            raise KernelError(fault)
        return state._replace(archive=state.archive._replace(energy=state.archive.energy - 1))

    monkeypatch.setenv("HFESP_CACHE_DIR", "")
    monkeypatch.setattr(step, "_in_four_kernels", failing)
    monkeypatch.setattr(step, "_in_xla", lambda parts, key, state, *_: state)
    options = {"generations": 2, "parameters": {"heat": 1 + len(fault)}}  # programs that no other test shares
    with pytest.warns(UserWarning, match=f"{fault}; the wide layout takes over"):
        result = hf.run(small(), layout="fused", **options)
    assert (result.generations, hf.check(result)) == (2, [])


@slow
def test_a_plants_search_goes_on_in_the_wide_layout_where_its_kernel_fails(trusting, monkeypatch):
    def failing(*_):
        raise KernelError("did not load")

    monkeypatch.setattr(walk_program, "in_thread_blocks", failing)
    instance = random_plant(20, (2, 2), 0, ["setups"])
    start = hf.run(instance, generations=0, population=2)
    with pytest.warns(UserWarning, match="did not load; the wide layout takes over"):
        result = hf.run(instance, layout="fused", generations=2, population=2)
    assert (result.generations, hf.check(result)) == (2, [])
    assert (result.front.min(axis=0) < start.front.min(axis=0)).all()


def test_wrong_ranks_give_way(trusting, monkeypatch):
    monkeypatch.setattr(blocks, "_in_kernels", lambda device, values: 0 * values)
    layout = Layout(wide=True, block=4, fused="cpu")
    with pytest.warns(UserWarning, match="ranks points wrongly"):
        ranks = jax.jit(lambda energy: blocks.ranks_in_blocks(layout, energy))(np.arange(40, dtype=np.int32))
    assert ranks.tolist() == list(range(40))


@pytest.fixture
def slowed(monkeypatch):
    """A machine with a GPU. Set `place` in what this gives to 0 to slow the CPU, or to 1 for the GPU."""
    cpus, entrants = jax.local_devices(backend="cpu"), {}
    monkeypatch.setattr(devices, "_started", lambda: (cpus, cpus, ""))
    winner, advance = race.winner, Island.advance

    def watched(searches, signals):
        entrants["islands"] = [each.islands.local[0] for each in searches]
        return winner(searches, signals)

    def delayed(island, batch):
        time.sleep(
            0.02 * batch.size * ("islands" in entrants and island is entrants["islands"][entrants["place"]])
        )
        advance(island, batch)

    monkeypatch.setattr(race, "winner", watched)
    monkeypatch.setattr(Island, "advance", delayed)
    return entrants


def imoma(**options):
    return hf.run(small(), "imoma", population=24, **options)


@pytest.mark.parametrize(("place", "loser"), [(0, "CPU"), (1, "GPU")])
def test_under_a_time_limit_the_faster_device_is_kept(place, loser, slowed):
    imoma(generations=1)  # compiles
    slowed["place"] = place
    result = imoma(time_limit=60, callback=lambda progress: progress.generation == 3)
    assert result.device.endswith(f"(faster than the {loser} in a trial)")
    assert (result.generations, result.evaluations) == (3, 24 + 3 * 48)
    assert slowed["islands"][place].evaluations == 24


def test_a_device_that_is_still_compiling_is_not_waited_for(slowed, monkeypatch):
    imoma(generations=1)
    delays, slowed["place"] = [3, 0], 1
    monkeypatch.setattr("hfesp_jax.search.race._PATIENCE", 0)
    monkeypatch.setattr(
        "hfesp_jax.search.archipelago.Archipelago.compile_search",
        lambda _: [in_background(partial(time.sleep, delays.pop()), "compile")],
    )
    assert imoma(time_limit=60, callback=lambda _: True).device.endswith("(the GPU was not ready)")


@pytest.mark.parametrize(
    "options", [{"generations": 5}, {"evaluations": 300}, {"device": "gpu"}, {"layout": "tiled"}]
)
def test_no_trial_where_a_seed_must_repeat_or_the_user_chose(options, slowed):
    imoma(time_limit=60, callback=lambda progress: progress.generation == 3, **options)
    assert "islands" not in slowed
